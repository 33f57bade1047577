"""Filters that only ``nuclei`` of revision 1 uses."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.arrays.boxes import look_up
from ...core.arrays.compiled import in_parallel, kernel, spans
from ...core.arrays.filters import Spacing


def despeckle(volume: np.ndarray) -> np.ndarray:
    """Lower each pixel, in place, to the second highest of its eight neighbours in the plane.

    Hot pixels go, alone or in pairs. Unlike a median, it leaves an object of 2x2 pixels whole.
    """
    depth, height, width = volume.shape
    padded = np.pad(volume, ((0, 0), (1, 1), (1, 1)), mode="reflect")

    def lower(piece: tuple[slice, tuple[int, int]]) -> None:
        planes, (start, stop) = piece
        target = volume[planes, start:stop]
        first, second = np.full((2, *target.shape), -np.inf, np.float32)
        for y, x in product(range(3), repeat=2):
            if (y, x) != (1, 1):
                beside = padded[planes, start + y : stop + y, x : width + x]
                np.maximum(second, np.minimum(first, beside), out=second)
                np.maximum(first, beside, out=first)
        np.minimum(target, second, out=target)

    slabs = [slice(*planes) for planes in spans(depth, height * width)]
    in_parallel(lower, product(slabs, spans(height, width)))
    return volume


class Components(NamedTuple):
    """The face-connected parts of a mask. Row 0 of each table stands for the rest."""

    labels: np.ndarray
    size: np.ndarray  # pixels
    extent: np.ndarray  # the longest side of the bounding box, in the units of the spacing
    mean: np.ndarray  # of the values

    def where(self, chosen: np.ndarray) -> np.ndarray:
        """The mask of the chosen rows."""
        return look_up(chosen.astype(np.int32), self.labels) > 0


def components(mask: np.ndarray, values: np.ndarray, spacing: Spacing) -> Components:
    """Label a mask and measure its parts."""
    from scipy import ndimage

    labels, count = ndimage.label(mask[0] if len(mask) == 1 else mask)
    labels = labels.astype(np.int32, copy=False).reshape(mask.shape)
    size, total = np.zeros(count + 1, np.int64), np.zeros(count + 1)
    low, high = np.full((count + 1, 3), max(mask.shape), np.int32), np.zeros((count + 1, 3), "i4")
    _measure(labels, values, size, total, low, high)
    extent = ((high - low) * np.array(spacing, np.float32)).max(axis=1)
    return Components(labels, size, extent, total / np.maximum(size, 1))


@kernel
def _measure(
    labels: np.ndarray,
    values: np.ndarray,
    size: np.ndarray,
    total: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    depth, height, width = labels.shape
    for row in range(depth * height):
        z, y = row // height, row % height
        line, first, run = labels[z, y], 0, 0.0
        for x in range(width):
            run += values[z, y, x]
            if x + 1 == width or line[x + 1] != line[x]:
                k = line[x]
                size[k] += x + 1 - first
                total[k] += run
                low[k, 0], high[k, 0] = min(low[k, 0], z), max(high[k, 0], z + 1)
                low[k, 1], high[k, 1] = min(low[k, 1], y), max(high[k, 1], y + 1)
                low[k, 2], high[k, 2] = min(low[k, 2], first), max(high[k, 2], x + 1)
                first, run = x + 1, 0.0
