"""From a graph to its merges and their levels, and from a strength to a level."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays.axes import Layout, dimensions
from ..pipeline.frames import Source
from ..pipeline.settings import Settings
from ..presets.recipe import Recipe
from .graph import Graph
from .nng import Merges, Weights, agglomerate
from .sprt import critical_lambda, critical_weight, paper_trials, wald
from .tree import raise_to_children

_TILE_NODES = 8192
_EXTREME = 1e30


class Levelled(NamedTuple):
    """Merges in the order in which they were made."""

    merges: Merges
    level: np.ndarray


def in_dimensions(weights: Weights, layout: Layout) -> Weights:
    """In 3D, turn the exponents of an area and a length into those of a volume and an area."""
    ndim = dimensions(layout.volume)
    return weights._replace(size=weights.size * 2 / ndim, length=weights.length / (ndim - 1))


def merge_graph(
    graph: Graph,
    source: Source,
    diameter: float,
    *,
    weights: Weights | None = None,
    frozen: np.ndarray | None = None,
    floor: np.ndarray | None = None,
    least: np.ndarray | None = None,
) -> Levelled:
    """Order the merges of one frame's graph by the NNG, and level them by the sequential test.

    ``diameter`` is in pixels. Where nodes are regions that have merged before, ``floor`` holds
    their levels. See ``agglomerate`` for ``frozen`` and ``least``.
    """
    recipe, layout, preset = source.recipe, source.layout, source.settings.preset
    flat = weights or recipe.weights
    weights = in_dimensions(flat, layout)
    merges = agglomerate(
        graph, weights, frozen=frozen, tilings=_tilings(graph, layout), least=least
    )
    test, seed = wald(preset.alpha, preset.beta, preset.max_trials), source.settings.random_state
    if recipe.covariance_floor is not None:
        forms = paper_trials(graph, merges, recipe.covariance_floor, test.trials, seed)
        level = critical_lambda(forms, preset.lambda2, test)
    else:
        level = critical_weight(graph, merges, weights, test, seed)
        level += weights.size * math.log(math.prod(layout.relative_spacing))
        level -= (2 * flat.size - flat.length) * math.log(diameter)
    floor = np.full(len(graph.size), -np.inf) if floor is None else floor.astype(np.float64)
    raise_to_children(merges.regions, level, floor)
    return Levelled(merges, level)


def _tilings(graph: Graph, layout: Layout) -> list[np.ndarray]:
    """Group the nodes into boxes by their first pixels, then into boxes across those seams."""
    wanted = len(graph.size) // (_TILE_NODES * (dimensions(layout.volume) - 1))
    if wanted < 4:
        return []
    first = np.concatenate([graph.first[1:2], graph.first[1:]])
    offsets = [along - along.min() for along in np.unravel_index(first, layout.volume)]
    extent = np.array([along.max() + 1 for along in offsets])
    parts = np.ones(3, np.int64)
    while 2 * parts.prod() <= min(wanted, 1 << 13):
        parts[np.argmax(extent * layout.relative_spacing / parts)] *= 2
    tilings = []
    for shift in (0.0, 0.5):
        cells = [
            (along * (count / size) + shift * (count > 1)).astype(np.int64)
            for along, count, size in zip(offsets, parts, extent, strict=True)
        ]
        tilings.append(np.ravel_multi_index(cells, parts + 1).astype(np.uint16))
    return tilings


def threshold(settings: Settings, recipe: Recipe) -> float:
    """The highest level that the strength, or lambda1, accepts."""
    if settings.lambda1 is not None:
        return math.log(settings.lambda1)
    if settings.strength in (0, 1):
        return _EXTREME if settings.strength else -_EXTREME
    return recipe.centre + recipe.width * math.log(settings.strength / (1 - settings.strength))


def strength_at(level: np.ndarray, recipe: Recipe) -> np.ndarray:
    """The least strength that accepts each level."""
    return 0.5 + 0.5 * np.tanh((level - recipe.centre) / (2 * recipe.width))
