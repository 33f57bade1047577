"""The face-connected parts of a (z, y, x) mask."""

from typing import NamedTuple

import numpy as np

from .boxes import look_up
from .compiled import greater, kernel, lean_kernel, lesser, root_of
from .filters import Spacing


class Runs(NamedTuple):
    """Stretches of pixels along rows, in the order of the flattened mask."""

    start: np.ndarray
    length: np.ndarray
    part: np.ndarray  # the same number for the runs of one part

    def pixels(self) -> np.ndarray:
        """The flat indices of all pixels."""
        shifts = self.start + self.length - np.cumsum(self.length)
        return np.repeat(shifts, self.length) + np.arange(self.length.sum())


def small_parts(mask: np.ndarray, pixels: float) -> Runs:
    """The parts that have fewer than so many pixels. The time goes by runs, not by pixels."""
    depth, height, width = mask.shape
    # An empty column and an empty row keep rows and planes from running into the next.
    padded = np.zeros((depth, height + 1, width + 1), bool)
    padded[:, :-1, 1:] = mask
    flat = padded.ravel()
    start, stop = np.flatnonzero(flat[1:] != flat[:-1]).reshape(-1, 2).T.copy()
    part, length = np.arange(len(start)), stop - start
    for stride in padded.strides[depth == 1 : 2]:
        _join_runs(start, stop, stride, part)
    small = np.flatnonzero((np.bincount(part, length) < pixels)[part])
    start = np.ravel_multi_index(np.unravel_index(start[small], padded.shape), mask.shape)
    return Runs(start, length[small], part[small])


@lean_kernel
def _join_runs(start: np.ndarray, stop: np.ndarray, stride: int, parent: np.ndarray) -> None:
    """Join the runs that overlap when shifted by ``stride``; each then names its part's first."""
    earlier = later = np.int64(0)
    while later < len(start):
        if (start[earlier] + stride < stop[later]) & (start[later] < stop[earlier] + stride):
            a, b = root_of(parent, earlier), root_of(parent, later)
            parent[greater(a, b)] = lesser(a, b)
        ends_first = stop[earlier] + stride < stop[later]
        earlier, later = earlier + ends_first, later + (not ends_first)
    for run in range(len(parent)):
        parent[run] = parent[parent[run]]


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
