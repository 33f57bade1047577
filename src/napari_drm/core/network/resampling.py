"""Grids of other pixel sizes over a frame, and the way from one to another.

Every grid is anchored at the corner of the whole frame, so a block sees the pixels that the whole
frame would show there.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .grid import interpolation, sparse_rows


class Line(NamedTuple):
    """Cells ``start:stop`` along one axis, ``zoom`` of them to one of the frame's pixels."""

    start: int
    stop: int
    zoom: float = 1.0

    @property
    def size(self) -> int:
        return self.stop - self.start

    def zoomed(self, zoom: float, stride: int = 1) -> "Line":
        """The cells that cover these pixels of the frame, in whole multiples of ``stride``."""
        start, stop = (end * zoom / stride for end in self[:2])
        return Line(math.floor(start) * stride, math.ceil(stop - 1e-9) * stride, zoom)


@lru_cache(maxsize=64)
def _matrix(source: Line, target: Line) -> Any:
    """Beyond its ends, the source is mirrored."""
    ratio = source.zoom / target.zoom
    centres = (np.arange(target.start, target.stop) + 0.5) * ratio - 0.5 - source.start
    taps, weights = interpolation(centres, max(1.0, ratio))
    taps %= 2 * source.size
    return sparse_rows(np.minimum(taps, 2 * source.size - 1 - taps), weights, source.size)


def resampled(array: np.ndarray, sources: Sequence[Line], targets: Sequence[Line]) -> np.ndarray:
    """The array with its first axes on other lines; a view where those are parts of its own."""
    changes = [(axis, *pair) for axis, pair in enumerate(zip(sources, targets, strict=True))]
    # The axis that shrinks most goes first, and the one that grows most last.
    for axis, source, target in sorted(changes, key=lambda c: (c[2].size / c[1].size, -c[0])):
        if source.zoom == target.zoom and source.start <= target.start < target.stop <= source.stop:
            part = slice(target.start - source.start, target.stop - source.start)
            array = array[(*[slice(None)] * axis, part)]
        else:
            moved = np.moveaxis(array, axis, 0)
            rows = _matrix(source, target) @ moved.reshape(source.size, -1)
            array = np.moveaxis(rows.reshape(target.size, *moved.shape[1:]), 0, axis)
    return array
