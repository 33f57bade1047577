"""A coarser grid for wide filters, with the same cells in every block of a frame."""

from typing import NamedTuple

import numpy as np

from .filters import Spacing


class Grid(NamedTuple):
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
    ) -> "Grid":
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
                # In half pixels from the centre of the first cell.
                places = 2 * (np.arange(size) + start % n) + 1 - n
                before, beyond = np.divmod(np.maximum(places, 0), 2 * n)
                rises = cells.take(np.arange(1, cells.shape[axis] + 1), axis, mode="clip")
                rises -= cells
                rises = rises.take(before, axis)
                rises *= (beyond / (2 * n)).astype(np.float32).reshape(-1, *[1] * (2 - axis))
                rises += cells.take(before, axis)
                cells = rises
        return cells
