"""NIfTI, NRRD and MetaImage, in the patient coordinates of ITK, ITK-SNAP and 3D Slicer."""

import gzip
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError, check_fits, damaged, library_message, reading, require
from .geometry import Geometry
from .image import LABELS_MARK, ImageFile, Request, arrange
from .units import LENGTHS, UNITS, factor, unit_name

_NOTES = "ITK_FileNotes"


def read_medical(request: Request) -> ImageFile:
    path = request.path
    with reading(path, "NIfTI, NRRD or MetaImage"):
        header = read_header(path)
        check_header_fits(path, header)
        kind = header.GetImageIOFromFileName(str(path))
        if kind == "NiftiImageIO":
            _check_nifti_length(path, header)
        try:
            volume = header.Execute()
        except RuntimeError as error:
            if kind != "MetaImageIO":
                raise
            # MetaIO gives the same wrong reason, a missing file, for every failure.
            raise damaged(path, "its pixel data is short or missing") from error
        unit = _nrrd_unit(path) if kind == "NrrdImageIO" else "millimeter"
        image = from_itk(request, volume, unit, "second" if kind == "NiftiImageIO" else None)
        if kind == "NiftiImageIO" and image.data.dtype.kind == "f" and not image.channel_names:
            _restore_non_finite(path, image.data)
    marked = header.HasMetaDataKey(_NOTES) and header.GetMetaData(_NOTES) == LABELS_MARK
    return replace(image, is_labels=marked)


def read_header(path: Path | str) -> Any:
    """A SimpleITK reader that has read the header of `path` and no pixels."""
    reader = require("SimpleITK").ImageFileReader()
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def check_header_fits(path: Path, header: Any, n_files: int = 1) -> None:
    sitk = require("SimpleITK")
    dtype = sitk.GetArrayFromImage(sitk.Image([1, 1], header.GetPixelID())).dtype
    shape = (n_files, *header.GetSize()[::-1], header.GetNumberOfComponents())
    check_fits(path, [length for length in shape if length != 1], dtype)


def from_itk(request: Request, volume: Any, unit: str | None, time_unit: str | None) -> ImageFile:
    """Convert a SimpleITK image. Nothing of its header is kept but the geometry."""
    ndim = volume.GetDimension()
    if ndim > 4:
        raise FileError(f"{request.path} has {ndim} dimensions. Split it into 3D or 4D files.")
    axes, n_space = "tzyx"[-ndim:], min(ndim, 3)
    direction = np.eye(3)
    direction[:n_space, :n_space] = np.reshape(volume.GetDirection(), (ndim, ndim))[:3, :3]
    geometry = Geometry.from_axes(
        dict(zip("xyzt", volume.GetSpacing(), strict=False)),
        dict(zip("xyzt", volume.GetOrigin(), strict=False)),
        {"x": unit, "t": time_unit if ndim == 4 else None},
    )
    geometry = replace(
        geometry, direction=tuple(map(tuple, direction[::-1, ::-1].tolist())), in_volume=ndim > 2
    )
    pixels = require("SimpleITK").GetArrayFromImage(volume)
    if pixels.ndim > ndim:
        axes += "s" if pixels.dtype == np.uint8 else "c"
    return arrange(request, [pixels], axes, geometry)


def write_itk(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """Write NIfTI or MetaImage, in millimetres and seconds."""
    sitk = require("SimpleITK")
    labels, direction, spacing, origin = _as_xyzt(labels, geometry)
    is_nifti = ".nii" in path.name.lower()[-7:]
    if is_nifti and not np.allclose(direction.T @ direction, np.eye(len(direction)), atol=1e-4):
        raise ValueError("ITK does not read NIfTI with sheared axes. Save these labels as .nrrd.")
    if is_nifti and max(labels.shape) > 32767:
        raise ValueError("NIfTI holds up to 32,767 pixels per axis. Save these labels as .nrrd.")
    to_standard = [factor(geometry.unit, "millimeter")] * 3 + [factor(geometry.time_unit, "second")]
    volume = sitk.GetImageFromArray(labels, isVector=False)
    volume.SetDirection(direction.ravel().tolist())
    volume.SetSpacing((spacing * to_standard[: labels.ndim]).tolist())
    volume.SetOrigin((origin * to_standard[: labels.ndim]).tolist())
    volume.SetMetaData(_NOTES, LABELS_MARK)
    draft = path.with_name("labels" + "".join(path.suffixes[-2:]).lower())  # ITK minds the case
    try:
        sitk.WriteImage(volume, str(draft), useCompression=True)
        read_medical(Request(draft))  # ITK does not report every failed write
    except (RuntimeError, FileError) as error:
        raise OSError(
            f"Could not write all of {path.name}; is the disk full? ({library_message(error)})"
        ) from error
    draft.rename(path)


def write_nrrd(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """Write NRRD in the geometry's own unit, which ITK's writer could not record."""
    labels, direction, spacing, origin = _as_xyzt(labels, geometry)
    header: dict[str, Any] = {
        "space directions": (direction * spacing).T,
        "space origin": origin,
        "kinds": ["domain"] * labels.ndim,
        _NOTES: LABELS_MARK,
    }
    if labels.ndim == 3:
        header["space"] = "left-posterior-superior"
    else:
        header["space dimension"] = labels.ndim
    units = [geometry.unit_of(axis) for axis in "xyzt"[: labels.ndim]]
    header["space units"] = [_ascii_symbol(unit) for unit in units]
    with path.open("wb") as stream:
        require("nrrd").write(stream, labels, header, index_order="C", compression_level=4)


def _ascii_symbol(unit: str | None) -> str:
    if unit is None:
        return "pixel"
    symbol = UNITS[unit].symbol.replace("µ", "u")
    return symbol if symbol.isascii() else unit


def _as_xyzt(labels: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, ...]:
    """The labels with a z axis where one is needed, and direction, spacing and origin, x first."""
    if "z" not in geometry.axes and (geometry.in_volume or "t" in geometry.axes):
        labels = labels[..., np.newaxis, :, :]
    direction = np.eye(4)
    direction[:3, :3] = np.array(geometry.direction)[::-1, ::-1]
    n = labels.ndim
    spacing, origin = np.array(geometry.spacing[::-1]), np.array(geometry.origin[::-1])
    return labels, direction[:n, :n], spacing[:n], origin[:n]


def _nrrd_unit(path: Path) -> str | None:
    units = require("nrrd").read_header(str(path)).get("space units") or ["mm"]
    return unit_name(units[0] or "mm", LENGTHS)


def _restore_non_finite(path: Path, pixels: np.ndarray) -> None:
    # ITK reads NaN and infinity in NIfTI as 0, which would pass for a measured value.
    nifti = require("nibabel").load(path)
    if nifti.get_data_dtype().kind == "f":
        stored = np.asarray(nifti.dataobj).T.reshape(pixels.shape)
        np.copyto(pixels, stored, where=~np.isfinite(stored))


def _check_nifti_length(path: Path, header: Any) -> None:
    # ITK fills the missing end of a NIfTI file with zeros and says nothing.
    def field(key: str) -> int:
        return int(float(header.GetMetaData(key)))

    n_voxels = math.prod(field(f"dim[{i + 1}]") for i in range(field("dim[0]")))
    needed = field("vox_offset") + n_voxels * field("bitpix") // 8
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as stream:
        length = stream.seek(0, 2)
    if length < needed:
        raise damaged(path, f"its header claims {needed:,} bytes, but it holds {length:,}")
