"""From a graph to its merges and their levels, and from a strength to a level."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays.axes import Layout, dimensions
from .graph import Graph
from .nng import Merges, Weights, agglomerate
from .sprt import Sampling, SequentialTest
from .tree import raise_to_children

_TILE_NODES = 8192  # the nodes of a 2D tile, whose merging then stays in the cache
_FEWEST_TILES, _MOST_TILES = 4, 1 << 13  # fewer gain nothing; more would not fit their uint16 ids
_EXTREME = 1e30  # beyond every level, but finite, as unconditional merges have the level -inf
BEYOND_THE_SLIDER = 2 * _EXTREME  # no strength accepts a merge of this level


class Merger(NamedTuple):
    """All that decides how a frame's graph merges."""

    weights: Weights  # as stated for 2D
    test: SequentialTest
    sampling: Sampling
    layout: Layout
    diameter: float  # in pixels


class Levelled(NamedTuple):
    """Merges in the order in which they were made."""

    merges: Merges
    level: np.ndarray


class Slider(NamedTuple):
    """A strength s accepts merges up to the level ``centre + width * logit(s)``."""

    centre: float
    width: float

    def level(self, strength: float) -> float:
        """The highest level that the strength accepts."""
        if strength in (0, 1):
            return _EXTREME if strength else -_EXTREME
        return self.centre + self.width * math.log(strength / (1 - strength))

    def strength(self, level: np.ndarray) -> np.ndarray:
        """The least strength that accepts each level."""
        return 0.5 + 0.5 * np.tanh((level - self.centre) / (2 * self.width))


def in_dimensions(weights: Weights, layout: Layout) -> Weights:
    """In 3D, turn the exponents of an area and a length into those of a volume and an area."""
    ndim = dimensions(layout.volume)
    return weights._replace(size=weights.size * 2 / ndim, length=weights.length / (ndim - 1))


def merge_graph(
    graph: Graph,
    merger: Merger,
    *,
    frozen: np.ndarray | None = None,
    floor: np.ndarray | None = None,
    least: np.ndarray | None = None,
) -> Levelled:
    """Order the merges of one frame's graph by the NNG, and level them by the sequential test.

    Where nodes are regions that have merged before, ``floor`` holds their levels. See
    ``agglomerate`` for ``frozen`` and ``least``.
    """
    stated, layout = merger.weights, merger.layout
    weights = in_dimensions(stated, layout)
    merges = agglomerate(
        graph, weights, frozen=frozen, tilings=_tilings(graph, layout), least=least
    )
    level = merger.test.critical(graph, merges, weights, merger.sampling)
    # Count sizes and lengths in diameters, so that a level means the same at any magnification.
    level += weights.size * math.log(math.prod(layout.relative_spacing))
    level -= (2 * stated.size - stated.length) * math.log(merger.diameter)
    floor = np.full(len(graph.size), -np.inf) if floor is None else floor.astype(np.float64)
    raise_to_children(merges.regions, level, floor)
    return Levelled(merges, level)


def _tilings(graph: Graph, layout: Layout) -> list[np.ndarray]:
    """Group the nodes into boxes by their first pixels, then into boxes across those seams."""
    wanted = len(graph.size) // (_TILE_NODES * (dimensions(layout.volume) - 1))
    if wanted < _FEWEST_TILES:
        return []
    first = np.concatenate([graph.first[1:2], graph.first[1:]])
    offsets = [along - along.min() for along in np.unravel_index(first, layout.volume)]
    extent = np.array([along.max() + 1 for along in offsets])
    parts = np.ones(3, np.int64)
    while 2 * parts.prod() <= min(wanted, _MOST_TILES):
        parts[np.argmax(extent * layout.relative_spacing / parts)] *= 2
    tilings = []
    for shift in (0.0, 0.5):
        cells = [
            (along * (count / size) + shift * (count > 1)).astype(np.int64)
            for along, count, size in zip(offsets, parts, extent, strict=True)
        ]
        tilings.append(np.ravel_multi_index(cells, parts + 1).astype(np.uint16))
    return tilings
