"""Writing labels as OME-TIFF and ImageJ TIFF."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..geometry import Geometry
from ..image import LABELS_MARK
from ..units import UNITS
from .calibration import ORIENTATION_TAG

_CLASSIC_TIFF_BYTES = 2**31
# ImageJ's notes are ASCII. Other units go by their symbols, which Bio-Formats knows too.
_IMAGEJ_UNITS = {"micrometer": "micron", "angstrom": "\\u00C5", "inch": "inch"}


def write_ome_tiff(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """Write labels of up to 32 bits."""
    if labels.itemsize > 4:
        raise ValueError(
            "OME-TIFF holds labels of up to 32 bits. Save these as .ome.zarr or .nrrd."
        )
    metadata: dict[str, Any] = {"axes": geometry.axes.upper(), "Name": "labels"}
    if geometry.is_calibrated:
        symbol = UNITS[geometry.unit].symbol if geometry.unit else "pixel"
        metadata["Plane"] = {}
        # The position of each plane, in the order in which the planes are stored.
        z_index = np.indices(labels.shape[:-2])[-1].ravel() if "z" in geometry.axes else 0
        steps = np.zeros((3, labels[..., 0, 0].size))
        steps[0] = z_index
        for axis, step in zip("zyx", steps, strict=True):
            (size,), (start,) = geometry.spacing_of(axis), geometry.origin_of(axis)
            if axis in geometry.axes:
                metadata[f"PhysicalSize{axis.upper()}"] = size
                metadata[f"PhysicalSize{axis.upper()}Unit"] = symbol
            if any(geometry.origin_of("zyx")):
                metadata["Plane"][f"Position{axis.upper()}"] = (start + size * step).tolist()
                metadata["Plane"][f"Position{axis.upper()}Unit"] = [symbol] * len(step)
    if "t" in geometry.axes and geometry.time_unit:
        metadata["TimeIncrement"] = geometry.spacing[0]
        metadata["TimeIncrementUnit"] = UNITS[geometry.time_unit].symbol
    tifffile.imwrite(
        path,
        labels,
        ome=True,
        bigtiff=labels.nbytes > _CLASSIC_TIFF_BYTES,
        photometric="minisblack",
        compression="zlib",
        software=LABELS_MARK,
        extratags=_orientation_tags(geometry),
        metadata=metadata,
    )


def write_imagej_tiff(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """Write labels as uint16, or else as float32."""
    if labels.dtype != np.uint16:
        # ImageJ's only wider type is float32, which is exact up to 2**24.
        if max(int(labels.max()), -int(labels.min())) > 2**24:
            raise ValueError("ImageJ TIFF holds labels up to 16,777,216. Save these as .ome.tif.")
        labels = labels.astype(np.float32)
    # With all six axes spelled out, tifffile cannot take a short one for colour.
    lengths = dict(zip(geometry.axes.upper(), labels.shape, strict=True))
    labels = labels.reshape([lengths.get(axis, 1) for axis in "TZCYXS"])
    metadata: dict[str, Any] = {"axes": "TZCYXS"}
    if geometry.is_calibrated:
        unit = geometry.unit
        metadata["unit"] = _IMAGEJ_UNITS.get(unit, UNITS[unit].symbol) if unit else "pixel"
        metadata["spacing"] = geometry.spacing[1]
    if "t" in geometry.axes and geometry.time_unit:
        metadata["finterval"] = geometry.spacing[0]
        metadata["tunit"] = "sec" if geometry.time_unit == "second" else geometry.time_unit
    for axis, start, step in zip("zyx", geometry.origin[1:], geometry.spacing[1:], strict=True):
        if start:
            metadata[f"{axis}origin"] = -start / step
    if geometry.fiji_inverted_y:
        metadata["inverty"] = "true"
    tifffile.imwrite(
        path,
        labels,
        imagej=True,
        photometric="minisblack",
        # ImageJ has no BigTIFF, but reads a stack of any size if it is not compressed.
        compression="zlib" if labels.nbytes <= _CLASSIC_TIFF_BYTES else None,
        resolution=(1 / geometry.spacing[3], 1 / geometry.spacing[2]),
        software=LABELS_MARK,
        extratags=_orientation_tags(geometry),
        metadata=metadata,
    )


def _orientation_tags(geometry: Geometry) -> list[Any]:
    note = geometry.orientation_note()
    return [(ORIENTATION_TAG, "s", 0, note, True)] if note else []
