"""Measurements of medical scans: where a region lies in the patient, and its hottest millilitre."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import Layout

_MILLIMETERS = {None: 1.0, "millimeter": 1.0, "centimeter": 10.0, "meter": 1000.0}
_PEAK_RADIUS = (3 * 1000 / (4 * math.pi)) ** (1 / 3)  # of a ball of one millilitre, in mm


class Scanner(NamedTuple):
    """What the labels' calibration says beyond their spacing."""

    millimeters: float | None = 1.0  # in a unit of the spacing; None for a microscope's units
    # 3 x 4, from a (z, y, x) pixel to x, y and z in mm, growing to the left, the back and the head.
    to_patient: np.ndarray | None = None
    frames_are_slices: bool = False

    @classmethod
    def of(cls, geometry: Any, layout: Layout) -> "Scanner":
        """From the stored form of a file's geometry, if there is one that fits the labels."""
        if not isinstance(geometry, Mapping) or len(geometry.get("axes", "")) != len(layout.shape):
            return cls()
        millimeters = _MILLIMETERS.get(geometry.get("unit"))
        if millimeters is None or not geometry.get("anatomical"):
            return cls(millimeters)
        steps = np.multiply(geometry["direction"], (geometry["spacing"][1], *layout.spacing)[-3:])
        matrix = np.column_stack([steps, geometry["origin"][1:]])[::-1] * millimeters
        return cls(millimeters, matrix, len(layout.space_axes) == 2 and geometry["axes"] == "zyx")

    def in_patient(self, centres: np.ndarray, frame: int) -> np.ndarray:
        """(N, 2) or (N, 3) pixel coordinates in one frame, as (N, 3) x, y and z."""
        assert self.to_patient is not None
        points = np.full((len(centres), 3), float(frame * self.frames_are_slices))
        points[:, -centres.shape[1] :] = centres
        return points @ self.to_patient[:, :3].T + self.to_patient[:, 3]


def peaks(index: np.ndarray, count: int, channel: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each index, the highest mean of a 1 mL ball that is centred on one of its voxels.

    The ball holds the voxels whose centres lie in it, inside the region or not, as in the global
    intensity peak of the IBSI standard. `steps` is the voxel's size in mm.
    """
    from scipy import ndimage, signal

    highest = np.full(count, np.nan)
    if not index.any():
        return highest
    reach = np.minimum(_PEAK_RADIUS / steps, np.subtract(index.shape, 1)).astype(int)
    offsets = np.ix_(*(np.arange(-r, r + 1) * step for r, step in zip(reach, steps, strict=True)))
    ball = (sum(offset**2 for offset in offsets) <= _PEAK_RADIUS**2) * np.float64(1)
    tight = ndimage.find_objects((index > 0).view(np.uint8))[0]
    box = tuple(slice(max(s.start - r, 0), s.stop + r) for s, r in zip(tight, reach, strict=True))
    index, values = index[box], channel[box].astype(float)
    finite = np.isfinite(values)
    total = signal.fftconvolve(np.where(finite, values, 0), ball, "same")
    voxels = np.rint(signal.fftconvolve(finite.astype(float), ball, "same"))
    used = (index > 0) & finite
    np.fmax.at(highest, index[used], total[used] / voxels[used])
    return highest
