"""The size, shape and neighbours of the regions of one frame."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..arrays.boxes import positions
from .contacts import Contacts, find_contacts
from .ellipses import fit_ellipses
from .hulls import measure_hulls
from .numbering import compact
from .perimeter import boundary_sizes


class Shapes:
    """Each array has a row for each of `values`, the background first.

    Columns share what they are computed from. `spacing` has two steps for a plane.
    """

    def __init__(
        self, labels: np.ndarray, spacing: tuple[float, ...], check: Callable[[], None]
    ) -> None:
        self.values, index = compact(labels)
        self.index, self.count = np.ascontiguousarray(index), len(self.values)
        self.spacing, self.check = spacing, check

    def column(self, name: str) -> np.ndarray:
        """One of the columns of shape or of contact."""
        match name:
            case "perimeter" | "surface":
                return self.boundary
            case "equivalent_diameter_area":
                return self.diameter
            case "circularity" | "sphericity":
                return self._roundness()
            case "extent":
                return self.pixels / np.diff(self.boxes, axis=1)[:, 0].prod(axis=1, dtype=float)
            case "solidity":
                return self.pixels / self.hulls[0]
            case "feret_diameter_max":
                return self.hulls[1]
            case "n_neighbours":
                return self.contacts.per_region(self.count)[0]
            case "shared_boundary":
                return self.contacts.per_region(self.count)[1]
        return self.ellipses[name]

    def _roundness(self) -> np.ndarray:
        ndim = len(self.spacing)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = math.pi * self.diameter ** (ndim - 1) / self.boundary
        # The outline of a few pixels can come out shorter than that of a disc of their size.
        return np.minimum(ratio**2 if ndim == 2 else ratio, 1)

    @cached_property
    def pixels(self) -> np.ndarray:
        return count_pixels(self.index, self.count)

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        return positions(self.index[None], self.count)

    @property
    def boxes(self) -> np.ndarray:
        return self.positions[0][..., 1:]

    @cached_property
    def diameter(self) -> np.ndarray:
        ndim = len(self.spacing)
        return (2 * ndim * self.pixels * math.prod(self.spacing) / math.pi) ** (1 / ndim)

    @cached_property
    def boundary(self) -> np.ndarray:
        return boundary_sizes(self.index, self.pixels, self.spacing)

    @cached_property
    def contacts(self) -> Contacts:
        return find_contacts(self.index, self.boundary, self.spacing)

    @cached_property
    def ellipses(self) -> dict[str, np.ndarray]:
        return fit_ellipses(self.index, self.pixels, self.boxes[:, 0], self.spacing)

    @cached_property
    def hulls(self) -> tuple[np.ndarray, np.ndarray]:
        return measure_hulls(self.index, self.boxes, self.spacing, self.check)


def count_pixels(index: np.ndarray, count: int) -> np.ndarray:
    """`np.bincount`, without its int64 copy of a whole volume."""
    counts = np.zeros(count, np.int64)
    np.add.at(counts, index.ravel(), 1)
    return counts
