"""An object's pixels, stored as a mask of its bounding box."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays.axes import Box, box_between, corners
from ..arrays.compiled import kernel


@dataclass(frozen=True, eq=False)
class Shape:
    """A set of pixels of one frame. It never changes, so that cached steps can share it."""

    start: np.ndarray  # the frame's (z, y, x) of mask[0, 0, 0]
    mask: np.ndarray

    @classmethod
    def of(cls, box: Box, mask: np.ndarray) -> "Shape":
        """The pixels of a box's mask, with the empty margin cut off."""
        rows = np.asarray(mask.any(axis=2))
        if not rows.any():
            return NOTHING
        used = [rows.any(axis=1), rows.any(axis=0), mask.any(axis=(0, 1))]
        start, last = np.array([np.flatnonzero(along)[[0, -1]] for along in used]).T
        return cls(
            corners(box)[0] + start, np.ascontiguousarray(mask[box_between(start, last + 1)])
        )

    @classmethod
    def of_points(cls, points: np.ndarray) -> "Shape":
        start = points.min(axis=0)
        mask = np.zeros(points.max(axis=0) + 1 - start, bool)
        mask[tuple((points - start).T)] = True
        return cls(start, mask)

    @property
    def stop(self) -> np.ndarray:
        return self.start + self.mask.shape

    @property
    def box(self) -> Box:
        return box_between(self.start, self.stop)

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.mask))

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which of the (n, 3) pixels belong to the shape."""
        found = np.asarray(((points >= self.start) & (points < self.stop)).all(axis=1))
        found[found] = self.mask[tuple((points[found] - self.start).T)]
        return found

    def overlap(self, box: Box) -> tuple[Box, np.ndarray]:
        """The part of a box that the mask covers, counted from the box's corner, and its values."""
        start, stop = corners(box)
        low = np.maximum(start, self.start)
        high = np.maximum(np.minimum(stop, self.stop), low)
        own = box_between(low - self.start, high - self.start)
        return box_between(low - start, high - start), self.mask[own]

    def within(self, box: Box) -> np.ndarray:
        """The mask of any box, as a new array."""
        start, stop = corners(box)
        mask = np.zeros(stop - start, bool)
        part, values = self.overlap(box)
        mask[part] = values
        return mask

    def dice(self, other: "Shape") -> float:
        """From 0 to 1: how much two shapes overlap."""
        part, values = other.overlap(self.box)
        return 2 * np.count_nonzero(self.mask[part] & values) / (self.size + other.size)

    def __or__(self, other: "Shape") -> "Shape":
        if not self.size or not other.size:
            return self if self.size else other
        start = np.minimum(self.start, other.start)
        box = box_between(start, np.maximum(self.stop, other.stop))
        mask = self.within(box)
        part, values = other.overlap(box)
        mask[part] |= values
        return Shape(start, mask)

    def __sub__(self, other: "Shape") -> "Shape":
        part, values = other.overlap(self.box)
        if not (self.mask[part] & values).any():
            return self
        mask = self.mask.copy()
        mask[part] &= ~values
        return Shape.of(self.box, mask)

    def across_rim(self, point: np.ndarray, frame: Any, spacing: np.ndarray) -> np.ndarray | None:
        """The pixel nearest to a point on the other side of the rim, in a frame of that shape."""
        start, mask = self.start, self.mask
        inside = bool(self.holds(point[None])[0])
        if inside:
            start = np.maximum(start - 1, 0)
            mask = self.within(box_between(start, np.minimum(self.stop + 1, frame)))
        found = np.full(3, -1)
        _nearest(mask, not inside, point - start, spacing, found)
        return None if found[0] < 0 else start + found


NOTHING = Shape(np.zeros(3, np.int64), np.zeros((0, 0, 0), bool))


@kernel
def _nearest(
    mask: np.ndarray, value: bool, point: np.ndarray, spacing: np.ndarray, found: np.ndarray
) -> None:
    least = np.inf
    for z in range(mask.shape[0]):
        for y in range(mask.shape[1]):
            to_row = ((z - point[0]) * spacing[0]) ** 2 + ((y - point[1]) * spacing[1]) ** 2
            if to_row >= least:
                continue
            for x in range(mask.shape[2]):
                if mask[z, y, x] == value:
                    squared = to_row + ((x - point[2]) * spacing[2]) ** 2
                    if squared < least:
                        least, found[0], found[1], found[2] = squared, z, y, x
