"""DICOM files and series. Only the pixels and their geometry leave this module."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError, reading, require
from .image import ImageFile, Request, pick_series
from .medical import check_header_fits, from_itk, read_header

_RESCALE_TAGS = ("0028|1052", "0028|1053")
_UNEVEN = 0.2  # of the usual distance between slices


def is_dicom(path: Path) -> bool:
    """Whether `path` is a DICOM file other than an index, whatever its extension."""
    if not path.is_file() or path.name.upper() == "DICOMDIR" or path.name.startswith("."):
        return False
    with path.open("rb") as stream:
        return stream.read(132)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".dicom")


def read_dicom(request: Request) -> ImageFile:
    """Read one file, or a series of a folder (the longest is series 0), in rescaled values."""
    path, sitk = request.path, require("SimpleITK")
    with reading(path, "DICOM"), _quiet(sitk):
        series = _series_in(path) if path.is_dir() else [[str(path)]]
        files = pick_series(request, series)
        headers = [read_header(file) for file in files]
        check_header_fits(path, headers[0], len(files))
        volume = headers[0].Execute() if len(files) == 1 else _read_stack(path, files, headers)
        image = from_itk(request, volume, "millimeter", None)
    return replace(image, n_series=len(series))


def _series_in(folder: Path) -> list[list[str]]:
    reader = require("SimpleITK").ImageSeriesReader
    series = [
        list(reader.GetGDCMSeriesFileNames(str(folder), uid))
        for uid in reader.GetGDCMSeriesIDs(str(folder))
    ]
    used = {Path(file).name for files in series for file in files}
    # GDCM passes over what it cannot parse, which would shorten the volume without a word.
    for file in sorted(folder.iterdir()):
        if file.name not in used and is_dicom(file):
            raise FileError(
                f"{file} is truncated, corrupt or holds no image, so the series may be "
                "incomplete. Replace it, or move it out of the folder."
            )
    return sorted(series, key=len, reverse=True)


def _read_stack(folder: Path, files: list[str], headers: list[Any]) -> Any:
    sitk = require("SimpleITK")
    positions = np.array([header.GetOrigin() for header in headers])
    gaps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    if gaps.min() == 0 or np.ptp(gaps) > _UNEVEN * np.median(gaps):
        raise FileError(
            f"The slices in {folder} are {gaps.min():.3g} to {gaps.max():.3g} mm apart, so no "
            "single spacing fits. A slice is missing, or the series has several phases or "
            "thicknesses: put one evenly spaced run of slices in a folder of its own."
        )
    reader = sitk.ImageSeriesReader()
    reader.SetFileNames(files)
    rescales = {
        tuple(header.GetMetaData(tag) for tag in _RESCALE_TAGS if header.HasMetaDataKey(tag))
        for header in headers
    }
    if len(rescales) > 1:  # as in PET; ITK would cast every slice to the type of the first
        reader.SetOutputPixelType(sitk.sitkFloat32)
    volume = reader.Execute()
    # With a tilted gantry the slices do not advance along their normal, as ITK assumes.
    direction = np.reshape(volume.GetDirection(), (3, 3))
    advance = (positions[-1] - positions[0]) / np.linalg.norm(positions[-1] - positions[0])
    if not np.allclose(advance, direction[:, 2], atol=1e-3):
        direction[:, 2] = advance
        volume.SetDirection(direction.ravel().tolist())
    return volume


@contextmanager
def _quiet(sitk: Any) -> Iterator[None]:
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)
