"""A coarser grid for wide filters, with the same cells in every block of a frame."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .compiled import lean_kernel, lesser
from .filters import Spacing


class CoarseGrid(NamedTuple):
    """Cells of ``factors`` pixels over a (z, y, x) block that starts at ``origin`` in its frame.

    Shrinking and enlarging together look two cells far.
    """

    shape: tuple[int, ...]
    factors: tuple[int, ...]
    origin: tuple[int, ...]
    spacing: Spacing  # of the cells

    @classmethod
    def of(
        cls, shape: tuple[int, ...], spacing: Spacing, origin: tuple[int, ...], cell: float
    ) -> "CoarseGrid":
        """The grid of the largest cells that are at most ``cell`` wide, or else of pixels."""
        pairs = zip(shape, spacing, strict=True)
        z, y, x = (max(int(cell / step), 1) if size > 1 else 1 for size, step in pairs)
        return cls(shape, (z, y, x), origin, (z * spacing[0], y * spacing[1], x * spacing[2]))

    @property
    def first_cell(self) -> tuple[int, ...]:
        """The origin of a shrunken block among the cells of the frame."""
        return tuple(start // n for start, n in zip(self.origin, self.factors, strict=True))

    def shrink(self, volume: np.ndarray) -> np.ndarray:
        """The mean of each cell; the volume itself if the cells are pixels."""
        for axis, (size, n, start) in enumerate(zip(*self[:3], strict=True)):
            if n > 1:
                first = np.arange(-(start % n), size, n)
                total = volume.take(first, axis, mode="clip")
                for k in range(1, n):
                    total += volume.take(first + k, axis, mode="clip")
                total *= np.float32(1 / n)
                volume = total
        return volume

    def enlarge(self, cells: np.ndarray) -> np.ndarray:
        """Interpolate linearly between the cells' centres; the cells themselves if pixels."""
        for axis in (2, 1, 0):
            size, n, start = self.shape[axis], self.factors[axis], self.origin[axis]
            if n > 1:
                shape = (*cells.shape[:axis], size, *cells.shape[axis + 1 :])
                out, inner = np.empty(shape, np.float32), math.prod(shape[axis + 1 :])
                places = _places(size, n, start % n)
                _interpolate(cells.ravel(), cells.shape[axis], inner, *places, out.ravel())
                cells = out
        return cells


@lru_cache(maxsize=32)
def _places(size: int, factor: int, offset: int) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the last cell whose centre lies before it, and its share of the next."""
    half_pixels = 2 * (np.arange(size) + offset) + 1 - factor  # from the first cell's centre
    before, beyond = np.divmod(np.maximum(half_pixels, 0), 2 * factor)
    return before, (beyond / (2 * factor)).astype(np.float32)


@lean_kernel
def _interpolate(
    cells: np.ndarray,
    count: int,
    inner: int,
    before: np.ndarray,
    share: np.ndarray,
    out: np.ndarray,
) -> None:
    """Along the middle axis of flat ``cells`` whose shape is (any, count, inner)."""
    for line in range(len(cells) // (count * inner)):
        for k in range(len(before)):
            low = np.uint64((line * count + before[k]) * inner)
            high = np.uint64((line * count + lesser(before[k] + 1, count - 1)) * inner)
            at, part = np.uint64((line * len(before) + k) * inner), share[k]
            if inner == 1:  # entering the loop would take longer than the pixel
                out[at] = (cells[high] - cells[low]) * part + cells[low]
                continue
            for x in range(np.uint64(inner)):
                out[at + x] = (cells[high + x] - cells[low + x]) * part + cells[low + x]
