"""Global refinement (the paper's section VI-D): reassigning fragments after the merging.

Merging decides locally and never goes back. Here each fragment on a region's rim may move to a
neighbouring region whose statistics as a whole fit it better, at a price for the boundary that
this makes (iterated conditional modes). Regions stay connected, and none disappears.
"""

import numpy as np

from .graph import LENGTH, TOTAL, Graph, contract
from .nng import mean_cues

ROUNDS = 4  # a rim moves by at most one fragment a round; more rounds take longer
# The log likelihood that a pixel of boundary costs where there is no edge. Higher keeps outlines
# short and on edges; lower lets them follow the regions' statistics.
BOUNDARY_PRICE = 20.0
# Added to each region's variance, as a share of their mean, so that flat regions can gain too.
VARIANCE_FLOOR = 0.1
_TINY = 1e-12  # keeps a flat image from dividing by zero


def refine(
    graph: Graph, region: np.ndarray, fixed: np.ndarray, min_size: int, edge_power: float
) -> np.ndarray:
    """A new table from fragment to region; the ``fixed`` fragments do not move."""
    if not len(graph.ends):
        return region
    # A region goes by the id of one of its fragments. That one stays, so the region does too.
    movable = region != np.arange(len(region))
    movable[fixed] = False
    source, target = np.concatenate([graph.ends, graph.ends[:, ::-1]]).T
    length = graph.boundary[:, LENGTH].astype(np.float64)
    strength = (graph.boundary[:, TOTAL] / length) ** edge_power
    bond = np.tile(BOUNDARY_PRICE * length * np.exp(-strength / (strength.mean() + _TINY)), 2)
    for _ in range(ROUNDS):
        # A fragment on a rim has one option for each region that it touches, its own included.
        on_rim = np.zeros(len(region), bool)
        on_rim[source[region[source] != region[target]]] = True
        near = (on_rim & movable)[source]
        options, slot = np.unique(
            source[near].astype(np.int64) << 32 | region[target[near]], return_inverse=True
        )
        fragment, candidate = options >> 32, options & (1 << 32) - 1
        cost = _misfit(graph, region, fragment, candidate) - np.bincount(slot, bond[near])
        order = np.lexsort((cost, fragment))
        best = order[np.unique(fragment[order], return_index=True)[1]]
        moved = region.copy()
        moved[fragment[best]] = candidate[best]
        moved = _repair(graph, region, moved, min_size)
        if np.array_equal(moved, region):
            break
        region = moved
    return region


def _misfit(
    graph: Graph, region: np.ndarray, fragment: np.ndarray, candidate: np.ndarray
) -> np.ndarray:
    """The negative log likelihood of each fragment's pixels under a region's Gaussian."""
    cues = graph.sums.shape[1]
    whole = contract(graph._replace(ends=graph.ends[:0], boundary=graph.boundary[:0]), region)[0]
    mean = mean_cues(whole).astype(np.float64)
    variance = (whole.products[:, :cues] / whole.size.clip(1)[:, None] - mean**2).clip(0)
    variance += VARIANCE_FLOOR * np.average(variance[1:], axis=0, weights=whole.size[1:]) + _TINY
    mean, variance, size = mean[candidate], variance[candidate], graph.size[fragment, None]
    squares = graph.products[fragment, :cues] - 2 * mean * graph.sums[fragment] + size * mean**2
    return 0.5 * (squares / variance + size * np.log(variance)).mean(axis=1)


def _repair(graph: Graph, before: np.ndarray, after: np.ndarray, min_size: int) -> np.ndarray:
    """Take back the moves in and beside any piece that is cut off, and out of regions too small."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    a, b = graph.ends.T
    while True:
        inner = after[a] == after[b]
        links = coo_array((np.ones(inner.sum(), bool), (a[inner], b[inner])), (len(after),) * 2)
        count, piece = connected_components(links, directed=False)
        rooted = np.zeros(count, bool)
        rooted[piece[after == np.arange(len(after))]] = True
        stray = ~rooted[piece]
        undo = stray.copy()
        undo[a[stray[b]]] = undo[b[stray[a]]] = True
        undo |= (np.bincount(after, graph.size, len(after)) < min_size)[before]
        undo &= after != before
        if not undo.any():
            return after
        after = np.where(undo, before, after)
