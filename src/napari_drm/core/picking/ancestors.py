"""The regions of the merge tree that hold a click, from its fragment to the whole frame."""

from typing import NamedTuple

import numpy as np

from ..arrays.axes import box_between
from ..arrays.compiled import kernel
from .grid import CellGrid
from .scaled_frame import ScaledFrame
from .shape import Shape


class Ancestors(NamedTuple):
    """Ever larger regions, ranked from 0; the last holds all that never joins."""

    scaled: ScaledFrame
    rank: np.ndarray  # for each fragment, the first region that holds it
    born: np.ndarray  # for each region, the strength at which it forms

    @classmethod
    def of(cls, scaled: ScaledFrame, click: np.ndarray) -> "Ancestors":
        tree, fragment = scaled.hierarchy.tree, int(scaled.fragments[tuple(click)])
        rank, merges = np.empty(tree.nodes, np.int32), np.empty(len(tree.level), np.int64)
        count = _climb(tree.regions, fragment, rank, merges)
        born = scaled.hierarchy.reader.rules.slider.strength(tree.level[merges[:count]])
        rank[0] = count + 1
        return cls(scaled, rank, np.concatenate([[0], born, [1]]))

    @property
    def lifetime(self) -> np.ndarray:
        """The range of strengths over which each region stays as it is."""
        return np.diff(self.born, append=1)

    @property
    def size(self) -> np.ndarray:
        return np.cumsum(np.bincount(self.rank, self.scaled.hierarchy.graph.size, len(self.born)))

    def ranks_on(self, grid: CellGrid) -> np.ndarray:
        return self.rank[grid.sample(self.scaled.fragments)]

    def total(self, ranks: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The sum of the cells' values within each region."""
        return np.cumsum(np.bincount(ranks.ravel(), values.ravel(), len(self.born)))

    def extent(self, region: int) -> tuple[np.ndarray, np.ndarray]:
        """The first pixel of the region's bounding box, and the one past its last."""
        boxes = self.scaled.hierarchy.boxes[np.flatnonzero(self.rank <= region)]
        return boxes[:, 0, 1:].min(axis=0), boxes[:, 1, 1:].max(axis=0)

    def shape_at(self, strength: float) -> Shape:
        """The region that a plain cut gives."""
        region = int(np.searchsorted(self.born[:-1], strength, side="right")) - 1
        box = box_between(*self.extent(region))
        return Shape.of(box, self.rank[self.scaled.fragments[box]] <= region)


def vote(weights: np.ndarray) -> np.ndarray:
    """For each rank, the share of the regions' weights that lies with those that hold it."""
    return (np.cumsum(weights[::-1])[::-1] / (weights.sum() + 1e-9)).astype(np.float32)


@kernel
def _climb(regions: np.ndarray, fragment: int, rank: np.ndarray, merges: np.ndarray) -> int:
    """Find the merges that the fragment takes part in, then hand their ranks down the tree."""
    rank[:] = -1
    rank[fragment], region, count = 0, fragment, 0
    for merge in range(len(regions)):
        kept, absorbed = regions[merge, 0], regions[merge, 1]
        if region == kept or region == absorbed:  # noqa: SIM109 (a tuple is slower in a kernel)
            merges[count] = merge
            count += 1
            rank[kept + absorbed - region], region = count, kept
    for merge in range(len(regions) - 1, -1, -1):
        if rank[regions[merge, 1]] < 0:
            rank[regions[merge, 1]] = rank[regions[merge, 0]]
    for node in range(len(rank)):
        if rank[node] < 0:
            rank[node] = count + 1
    return count
