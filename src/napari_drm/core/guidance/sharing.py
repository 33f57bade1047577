"""Sharing a region fairly among the seeds of different objects in it.

Where a preset has taken two objects for one, the order of its merges says little about the border
between them: the last fragment to join is often a speck. So each seed gets the fragments near it,
and a random walk from these cores settles the rest, which cuts at a neck or along an edge.
"""

from typing import Any

import numpy as np

from ..merging.graph import LENGTH, TOTAL, Graph
from .constraints import FREE

CORE = 0.15  # a seed's core reaches this share of the way to its nearest rival
EDGE = 3.0  # how strongly an edge holds up the walk; with more, texture decides
LEAK = 1e-3  # the strongest edge still lets this much through
MOST_RIVALS = 8  # a region with more of them is a crowd with its gaps, which the merges part better
MOST_WALKED = 50_000  # fragments of one region; a larger one would keep the user waiting
SIDES_OF_GROUND = 3  # a region that reaches so many sides of the frame is the ground, and no object


def contested(
    region: np.ndarray, seeded: np.ndarray, groups: np.ndarray, at_sides: np.ndarray
) -> np.ndarray:
    """Which nodes lie in a region, other than 0, that a few groups of ``seeded`` nodes share.

    ``at_sides`` says for each node which sides of the frame it reaches.
    """
    pairs, count = np.unique(region[seeded].astype(np.int64) << 32 | groups), len(region)
    rivals = np.bincount(pairs >> 32, minlength=count)
    sides = sum(np.bincount(region[at], minlength=count) > 0 for at in at_sides.T)
    wanted = (rivals > 1) & (rivals <= MOST_RIVALS) & (sides < SIDES_OF_GROUND)
    wanted &= np.bincount(region, minlength=count) <= MOST_WALKED
    return wanted[region] & (region > 0)


def share_out(
    graph: Graph, region: np.ndarray, seeded: np.ndarray, groups: np.ndarray, centres: np.ndarray
) -> np.ndarray:
    """The group of each node, or FREE where ``region`` is 0. Each share hangs together."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    nodes, sides = np.flatnonzero(region), np.full(len(region), FREE, np.int32)
    inner = (region[graph.ends[:, 0]] == region[graph.ends[:, 1]]) & (region[graph.ends[:, 0]] > 0)
    ends, boundary = np.searchsorted(nodes, graph.ends[inner]), graph.boundary[inner]
    starts, groups = np.searchsorted(nodes, seeded[region[seeded] > 0]), groups[region[seeded] > 0]
    lengths = np.linalg.norm(np.subtract(*centres[nodes][ends.T]), axis=1) + 0.5

    def links(values: np.ndarray, kept: Any = slice(None)) -> Any:
        return coo_array((values[kept], tuple(ends[kept].T)), shape=(len(nodes),) * 2).tocsr()

    def nearest(side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The side of the nearest node that has one, and the distance to it."""
        known = np.flatnonzero(side != FREE)
        distance, _, source = dijkstra(links(lengths), False, known, True, min_only=True)
        return np.where(source < 0, FREE, side[source.clip(0)]), distance

    side = np.full(len(nodes), FREE, np.int32)
    side[starts] = groups
    side, distance = nearest(side)
    border = side[ends[:, 0]] != side[ends[:, 1]]
    to_rival = np.full(groups.max() + 1, np.inf)
    np.minimum.at(to_rival, side[ends[border]], (distance[ends].sum(1) + lengths)[border, None])
    region = np.unique_inverse(region[nodes])[1]
    passing = _passing(boundary, region[ends[:, 0]]) / lengths
    side = _walked(links(passing), region, side, distance <= CORE * to_rival[side])

    piece = connected_components(links(lengths, np.equal(*side[ends.T])), directed=False)[1]
    sides[nodes] = nearest(np.where(np.isin(piece, piece[starts]), side, FREE))[0]
    return sides


def _passing(boundary: np.ndarray, region: np.ndarray) -> np.ndarray:
    """How much passes each boundary; its strength counts against the usual one of its region."""
    area, total = boundary[:, LENGTH].astype(float), np.abs(boundary[:, TOTAL])
    usual = np.bincount(region, total)[region] / np.bincount(region, area)[region]
    return area * (np.exp(-EDGE * np.maximum(total / area / (usual + 1e-12) - 1, 0)) + LEAK)


def _walked(passing: Any, region: np.ndarray, side: np.ndarray, core: np.ndarray) -> np.ndarray:
    """The side whose core a random walk from each node most likely reaches first."""
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import splu

    reached, keys = side != FREE, region.astype(np.int64) << 32 | side.clip(0)
    rivals = np.unique(keys[reached])
    index = np.searchsorted(rivals, keys)
    first = np.searchsorted(rivals >> 32, region)
    free, fixed = (np.flatnonzero(reached & part) for part in (~core, core))
    if not len(free):
        return side
    rows, rank = laplacian(passing + passing.T).tocsr()[free], (index - first)[fixed]
    chances = splu(rows[:, free].tocsc()).solve(-(rows[:, fixed] @ np.eye(rank.max() + 1)[rank]))
    side = side.copy()
    side[free] = rivals[first[free] + chances.argmax(axis=1)] & 0xFFFFFFFF
    return side
