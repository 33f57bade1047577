"""NIfTI-1 and -2, Analyze and MGH, placed as nibabel, FSL and SPM place them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..errors import FileError, check_fits, reading, require
from ..geometry import Geometry
from ..image import LABELS_MARK, ImageFile, Request, Scene, arrange
from ..units import TIMES, factor, unit_name
from .patient import RAS_TO_LPS, is_anatomical, label_mark, placed_in_patient, with_depth, x_first

_KIND = "NIfTI, Analyze or MGH"
_LENGTH_CODES = {1: "meter", 2: "mm", 3: "um"}
_TIME_CODES = {8: "s", 16: "ms", 24: "us"}
_SCANNER, _ALIGNED = 1, 2  # codes of the sform and the qform
_LONGEST_NIFTI1_AXIS = 32767


def nifti_scenes(path: Path) -> list[Scene]:
    """The one image of a file, or of a header with its pixels."""
    return [Scene("", _read, _pair(path))]


def _pair(path: Path) -> tuple[Path, ...]:
    for own, other in ((".hdr", ".img"), (".img", ".hdr"), (".HDR", ".IMG"), (".IMG", ".HDR")):
        start, found, end = path.name.rpartition(own)
        if found and end.lower() in ("", ".gz"):
            if not (partner := path.with_name(start + other + end)).is_file():
                raise FileError(f"{path} is one half of an image, and {partner.name} is missing.")
            return path, partner
    return ()


def _read(request: Request) -> ImageFile:
    path, nibabel = request.path, require("nibabel")
    with reading(path, _KIND):
        volume = nibabel.load(path, mmap=False)
        if not hasattr(volume, "affine"):
            raise FileError(f"{path} holds surfaces or a table (CIFTI), not an image.")
        check_fits(path, volume.shape[::-1], volume.get_data_dtype())
        pixels = np.asarray(volume.dataobj).T
        if pixels.dtype == np.float64 and volume.get_data_dtype().itemsize < 8:
            pixels = pixels.astype(np.float32)  # scaled values
        # NIfTI's fifth axis holds the components of a vector.
        axes = "qqctzyx"[-pixels.ndim :]
        if pixels.dtype.names:
            pixels, axes = structured_to_unstructured(pixels), axes + "s"
        mark = _mark(volume.header)
        image = arrange(request, [pixels], axes, _geometry(volume, mark))
    return replace(image, is_labels=mark.startswith(LABELS_MARK))


def _mark(header: Any) -> str:
    return header["descrip"].item().decode("latin-1") if "descrip" in header else ""


def _geometry(volume: Any, mark: str) -> Geometry:
    header, affine, nibabel = volume.header, volume.affine, require("nibabel")
    zooms = header.get_zooms()
    steps = np.linalg.norm(affine[:3, :3], axis=0)
    unit: str | None = "mm"
    time_unit, codes, to_qform = None, (_ALIGNED, 0), np.eye(4)
    if isinstance(header, nibabel.Nifti1Header):
        units = int(header["xyzt_units"])  # nibabel's own reading fails on unused bits
        unit, time_unit = _LENGTH_CODES.get(units & 7), _TIME_CODES.get(units & 56)
        codes = (int(header["sform_code"]), int(header["qform_code"]))
        # Every tool takes an unknown unit for millimetres, but the identity states nothing.
        if unit is None:
            states_nothing = np.array_equal(abs(affine), np.eye(4)) or mark.startswith(LABELS_MARK)
            unit = None if states_nothing or (not any(codes) and set(steps) == {1}) else "mm"
        if all(codes):
            to_qform = header.get_qform() @ np.linalg.inv(affine)
    elif isinstance(volume, nibabel.MGHImage):
        steps, time_unit = np.array(zooms[:3], float), "ms"
    # Headers hold 32-bit numbers, whose further digits are noise.
    spacing = {axis: f"{step:.7g}" for axis, step in zip("xyz", steps, strict=True)}
    to_seconds = factor(time_unit := unit_name(time_unit, TIMES), "second")
    spacing["t"] = f"{float(zooms[3]) * to_seconds:.7g}" if len(zooms) > 3 else "0"
    start, time_unit = {"t": header.get("toffset", 0) * to_seconds}, time_unit and "second"
    geometry = Geometry.from_axes(spacing, start, dict.fromkeys("zyx", unit) | {"t": time_unit})
    to_qform[:3, 3] *= factor(geometry.unit, "millimeter")
    same_forms = np.allclose(to_qform, np.eye(4), atol=1e-4)
    return placed_in_patient(
        geometry,
        RAS_TO_LPS @ affine[:3, :3] / geometry.spacing[:0:-1],
        RAS_TO_LPS @ affine[:3, 3],
        in_volume=len(volume.shape) > 2 or bool(affine[2, [0, 1, 3]].any()),
        anatomical=len(volume.shape) > 2 and is_anatomical(geometry.unit, mark),
        nifti_codes=codes,
        to_qform=() if same_forms else tuple(map(tuple, to_qform.tolist())),
    )


def write_nifti(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """Write in millimetres and seconds, with both forms and codes of the image's own header."""
    nibabel = require("nibabel")
    labels = with_depth(labels, geometry)
    direction, spacing, origin = x_first(geometry, 3)
    if not geometry.nifti_codes and not np.allclose(direction.T @ direction, np.eye(3), atol=1e-4):
        raise ValueError("ITK does not read NIfTI with sheared axes. Save these labels as .nrrd.")
    affine = np.eye(4)
    affine[:3] = RAS_TO_LPS @ np.column_stack([direction * spacing, origin])
    affine[:3] *= factor(geometry.unit, "millimeter")

    kind = nibabel.Nifti2Image if max(labels.shape) > _LONGEST_NIFTI1_AXIS else nibabel.Nifti1Image
    volume = kind(labels.T, None, dtype=labels.dtype)
    header, (sform, qform) = volume.header, geometry.nifti_codes or (_SCANNER, _SCANNER)
    header.set_qform(np.array(geometry.to_qform or np.eye(4)) @ affine, qform)
    header.set_sform(affine, sform)
    if not np.allclose(header.get_best_affine(), affine, atol=1e-3):  # moved since it was read
        header.set_sform(affine, sform or _ALIGNED)
    to_seconds = factor(geometry.time_unit, "second")
    header["pixdim"][4] = geometry.spacing[0] * to_seconds
    header["toffset"] = geometry.origin[0] * to_seconds
    header.set_xyzt_units(geometry.unit and "mm", geometry.time_unit and "sec")
    header["descrip"] = label_mark(geometry)
    volume.to_filename(path)
