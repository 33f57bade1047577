"""The order of merges: Algorithm 3, on a nearest-neighbour graph (NNG) that is updated locally.

Each region points to its nearest neighbour, and a heap holds the cycles (mutual pairs). The
cheapest cycle merges, and only the arrows in its second-order neighbourhood are redrawn.

Rescanning a *hub*, such as a background with 100,000 neighbours, at each merge would take
quadratic time. So a hub keeps no arrow: each arrow into it is queued instead, and one that
reaches the top of the heap is the cheapest edge of all, hence a cycle. A hub's untouched edges
are reweighed only once it has grown by an eighth. Under Eq. 1 they never change at all.
"""

import heapq
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays.compiled import helper, in_parallel, kernel, spans
from .graph import LENGTH, SQUARES, TOTAL, Graph

HUB_DEGREE = 64
EDGE_FLOOR = 1e-4
# A merge can make a neighbouring edge cheaper. So beside a frozen region, which is yet to merge,
# a cycle is trusted only if its log weight is this far below that of the edge to that region.
FROZEN_MARGIN = 0.2

_PLAIN, _HUB, _FROZEN = range(3)
_NO_KEY = np.iinfo(np.int64).max
_KEY_SCALE = float(1 << 22)
_EDGE_BITS = (1 << 32) - 1

# A key is a fixed-point log weight above the edge's index, so comparing keys breaks ties too.
# An edge lies in the linked lists of both its ends, as half-edges 2 * index and 2 * index + 1.
_EDGE = np.dtype(
    [
        ("key", "i8"),
        ("end", "i4", 2),
        ("next", "i4", 2),
        ("length", "f4"),
        ("total", "f4"),
        ("squares", "f4"),
        ("alive", "?"),
        ("queued", "?"),
    ],
    align=True,
)
_NODE = np.dtype(
    [
        ("nearest", "i8"),
        ("size", "f8"),
        ("head", "i4"),
        ("degree", "i4"),
        ("twin", "i4"),
        ("state", "i4"),
        ("change", "f4"),
        ("beside_frozen", "?"),
    ],
    align=True,
)


class Weights(NamedTuple):
    """Exponents of the dissimilarity ``g^edge (c + floor)^contrast h^size / len^length``.

    ``g`` is the mean edge strength along the shared boundary, ``len`` its length, ``c`` the
    distance of the mean cues, and ``h = n_a n_b / (n_a + n_b)`` for pixel counts ``n``.
    With ``minimum``, merged regions take the least weight between their fragments (Eq. 1).
    """

    edge: float = 1.0
    contrast: float = 0.0
    floor: float = 1.0
    size: float = 0.0
    length: float = 0.0
    minimum: bool = False


class Merges(NamedTuple):
    """The merges in order. A region goes by the id of the fragment that it kept."""

    edge: np.ndarray  # (m,) int32: an edge of the graph on the boundary that goes
    regions: np.ndarray  # (m, 2) int32: the region kept, and the region absorbed
    weight: np.ndarray  # (m,) float64: the log of the dissimilarity
    boundary: np.ndarray  # (m, 3) float32: the moments of the whole boundary


def agglomerate(
    graph: Graph,
    weights: Weights,
    *,
    frozen: np.ndarray | None = None,
    tilings: Sequence[np.ndarray] = (),
    least: np.ndarray | None = None,
) -> Merges:
    """Merge cycles until none is left.

    Parameters
    ----------
    frozen : (nodes,) bool
        Nodes with neighbours that the graph does not show. They do not merge, and neither does
        a region once its turn has come, or nearly come, to merge with a frozen one.
    tilings : sequence of (nodes,) uint16
        Groupings of nearby nodes. Each group first merges on its own, with its rim frozen, which
        keeps the work in the cache and lets groups run in parallel.
    least : (edges,) float
        For ``weights.minimum`` on a contracted graph: each edge's log weight by Eq. 1.
    """
    nodes, edges, means, weights = _weighted(graph, weights)
    if least is not None:
        edges["key"] = (least * _KEY_SCALE).astype(np.int64) << 32 | np.arange(len(edges))

    def merge(regions: np.ndarray) -> np.ndarray:
        order = np.empty(len(regions), np.int32)
        return order[: _agglomerate(nodes, edges, means, weights, regions, order)]

    state = np.zeros(len(nodes), np.int32) if frozen is None else frozen * _FROZEN
    orders: list[np.ndarray] = []
    for tile in tilings:
        nodes["state"] = state
        _freeze_rims(nodes, edges, tile)
        regions = np.flatnonzero(nodes["degree"])
        regions = regions[np.argsort(tile[regions], kind="stable")]
        orders += in_parallel(merge, np.split(regions, np.cumsum(np.bincount(tile[regions]))[:-1]))
    nodes["state"] = state
    order = np.concatenate([*orders, merge(np.flatnonzero(nodes["degree"]))])
    done = edges.take(order)
    boundary = np.stack([done["length"], done["total"], done["squares"]], axis=1)
    return Merges(order, done["end"].copy(), (done["key"] >> 32) / _KEY_SCALE, boundary)


def _weighted(graph: Graph, weights: Weights) -> tuple[np.ndarray, np.ndarray, np.ndarray, Weights]:
    """The kernels' view of a graph, with weights of fixed types so that they compile once."""
    nodes, edges = np.zeros(len(graph.size), _NODE), np.zeros(len(graph.ends), _EDGE)
    nodes["size"], nodes["head"] = graph.size, -1
    means = mean_cues(graph)
    weights = Weights._make([*map(float, weights[:-1]), bool(weights.minimum)])
    _link(nodes, edges, graph.ends, graph.boundary)
    in_parallel(lambda span: _weigh_all(nodes, edges, means, weights, *span), spans(len(edges)))
    return nodes, edges, means, weights


def nearest_neighbours(graph: Graph, weights: Weights) -> np.ndarray:
    """The NNG that merging starts from: each node's nearest neighbour, or itself if it has none."""
    keys = _weighted(graph, weights)[1]["key"]
    nearest = np.full(len(graph.size), _NO_KEY)
    np.minimum.at(nearest, graph.ends, keys[:, None])
    target = np.arange(len(graph.size))
    linked = nearest != _NO_KEY
    target[linked] = graph.ends[nearest[linked] & _EDGE_BITS].sum(axis=1) - target[linked]
    return target


def edge_weights(graph: Graph, weights: Weights) -> np.ndarray:
    """The log dissimilarity of each edge of the graph."""
    a, b = graph.ends.T
    means, size = mean_cues(graph), graph.size.astype(np.float64)
    length, total = graph.boundary[:, LENGTH], graph.boundary[:, TOTAL]
    return (
        weights.edge * np.log(np.maximum(total / length, EDGE_FLOOR))
        + weights.contrast * np.log(np.linalg.norm(means[a] - means[b], axis=1) + weights.floor)
        + weights.size * np.log(size[a] * size[b] / (size[a] + size[b]))
        - weights.length * np.log(length)
    )


def mean_cues(graph: Graph) -> np.ndarray:
    """Each node's mean cues, as float32."""
    means = np.empty(graph.sums.shape, np.float32)
    return np.divide(graph.sums, np.maximum(graph.size, 1)[:, None], out=means)


@kernel
def _link(nodes: np.ndarray, edges: np.ndarray, ends: np.ndarray, boundary: np.ndarray) -> None:
    for index in range(len(edges)):
        edge = edges[index]
        edge.length, edge.total = boundary[index, LENGTH], boundary[index, TOTAL]
        edge.squares, edge.alive = boundary[index, SQUARES], True
        for side in range(2):
            node = nodes[ends[index, side]]
            edge.end[side], edge.next[side] = ends[index, side], node.head
            node.head = 2 * index + side
            node.degree += 1


@kernel
def _freeze_rims(nodes: np.ndarray, edges: np.ndarray, tile: np.ndarray) -> None:
    for index in range(len(edges)):
        a, b = edges[index].end[0], edges[index].end[1]
        if edges[index].alive and tile[a] != tile[b]:
            nodes[a].state = nodes[b].state = _FROZEN


@helper
def _weigh(
    nodes: np.ndarray, edges: np.ndarray, means: np.ndarray, weights: Weights, index: int
) -> None:
    edge = edges[index]
    a, b = edge.end[0], edge.end[1]
    weight = weights.edge * math.log(np.float32(max(edge.total / edge.length, EDGE_FLOOR)))
    if weights.contrast != 0:
        squared = np.float32(0)
        for cue in range(means.shape[1]):
            step = means[a, cue] - means[b, cue]
            squared += step * step
        weight += weights.contrast * math.log(np.float32(math.sqrt(squared) + weights.floor))
    size_a, size_b = nodes[a].size, nodes[b].size
    weight += weights.size * math.log(np.float32(size_a * size_b / (size_a + size_b)))
    weight -= weights.length * math.log(edge.length)
    edge.key = np.int64(min(max(weight, -500.0), 500.0) * _KEY_SCALE) << 32 | index
    edge.queued = False


@kernel
def _weigh_all(
    nodes: np.ndarray, edges: np.ndarray, means: np.ndarray, weights: Weights, start: int, stop: int
) -> None:
    for index in range(start, stop):
        _weigh(nodes, edges, means, weights, index)


@helper
def _next_alive(edges: np.ndarray, half: int) -> int:
    while half >= 0 and not edges[half >> 1].alive:
        half = edges[half >> 1].next[half & 1]
    return half


@helper
def _first(nodes: np.ndarray, edges: np.ndarray, region: int) -> int:
    """The first half-edge of a region, or -1. Walking a list unlinks its dead edges."""
    half = _next_alive(edges, np.int64(nodes[region].head))
    nodes[region].head = half
    return half


@helper
def _following(edges: np.ndarray, half: int) -> int:
    following = _next_alive(edges, np.int64(edges[half >> 1].next[half & 1]))
    edges[half >> 1].next[half & 1] = following
    return following


@helper
def _across(edges: np.ndarray, half: int) -> np.int64:
    return np.int64(edges[half >> 1].end[half & 1 ^ 1])


@helper
def _find_nearest(nodes: np.ndarray, edges: np.ndarray, region: int) -> None:
    nearest, half = _NO_KEY, _first(nodes, edges, region)
    while half >= 0:
        nearest = min(nearest, edges[half >> 1].key)
        half = _following(edges, half)
    nodes[region].nearest = nearest


@helper
def _is_new_cycle(nodes: np.ndarray, edges: np.ndarray, key: int) -> bool:
    """Whether an edge is not yet queued and each of its plain ends points along it."""
    if key == _NO_KEY:
        return False
    edge = edges[key & _EDGE_BITS]
    a, b = nodes[edge.end[0]], nodes[edge.end[1]]
    return (
        not edge.queued
        and (a.state != _PLAIN or a.nearest == key)
        and (b.state != _PLAIN or b.nearest == key)
        and (a.state != _FROZEN or b.state != _FROZEN)
    )


@helper
def _redraw(nodes: np.ndarray, edges: np.ndarray, region: int, index: int) -> int:
    """Update a neighbour's arrow after its edge ``index`` changed; return the key to check."""
    node, key = nodes[region], edges[index].key
    if node.state != _PLAIN:
        return key
    if key <= node.nearest:
        node.nearest = key
        return key
    old = node.nearest & _EDGE_BITS
    if old == index or not edges[old].alive:
        _find_nearest(nodes, edges, region)
        return node.nearest
    return _NO_KEY


@helper
def _frozen_rival(nodes: np.ndarray, edges: np.ndarray, region: int, key: int) -> bool:
    """Whether a plain region has an edge to a frozen one within the margin of ``key``."""
    node, limit = nodes[region], key + (np.int64(FROZEN_MARGIN * _KEY_SCALE) << 32)
    half = _first(nodes, edges, region) if node.beside_frozen and node.state == _PLAIN else -1
    while half >= 0:
        if edges[half >> 1].key < limit and nodes[_across(edges, half)].state == _FROZEN:
            return True
        half = _following(edges, half)
    return False


@helper
def _pair(a: int, b: int) -> np.int64:
    return np.int64(min(a, b)) << 32 | max(a, b)


@helper
def _absorb(nodes: np.ndarray, means: np.ndarray, kept: int, absorbed: int) -> None:
    a, b = nodes[kept], nodes[absorbed]
    share = b.size / (a.size + b.size)
    for cue in range(means.shape[1]):
        means[kept, cue] += share * (means[absorbed, cue] - means[kept, cue])
    a.change += share
    a.size += b.size
    a.beside_frozen |= b.beside_frozen
    a.degree += b.degree - 2
    b.degree = 0


@helper
def _move(nodes: np.ndarray, edges: np.ndarray, half: int, kept: int, twin: int) -> int:
    """Hand a half-edge to ``kept``; of it and its ``twin`` (or -1) the cheaper one lives on."""
    index = half >> 1
    if twin >= 0:
        nodes[kept].degree -= 1
        nodes[_across(edges, half)].degree -= 1
        if edges[twin].key < edges[index].key:
            index, twin = twin, index
        edges[index].length += edges[twin].length
        edges[index].total += edges[twin].total
        edges[index].squares += edges[twin].squares
        edges[twin].alive = False
    if index == half >> 1:
        edges[index].end[half & 1], edges[index].next[half & 1] = kept, nodes[kept].head
        nodes[kept].head = half
    return index


@kernel
def _agglomerate(
    nodes: np.ndarray,
    edges: np.ndarray,
    means: np.ndarray,
    weights: Weights,
    regions: np.ndarray,
    order: np.ndarray,
) -> int:
    cycles = [_NO_KEY]
    hub_edges: Any = {np.int64(0): np.int64(0)}
    checks = np.empty(2 * len(regions), np.int64)

    for region in regions:
        if nodes[region].state != _FROZEN:
            nodes[region].state = _HUB if nodes[region].degree > HUB_DEGREE else _PLAIN
            _find_nearest(nodes, edges, region)
    for region in regions:
        half = _first(nodes, edges, region) if nodes[region].state != _FROZEN else -1
        nodes[region].beside_frozen = False
        while half >= 0:
            index = half >> 1
            nodes[region].beside_frozen |= nodes[_across(edges, half)].state == _FROZEN
            if nodes[region].state == _HUB:
                hub_edges[_pair(region, _across(edges, half))] = index
            if _is_new_cycle(nodes, edges, edges[index].key):
                edges[index].queued = True
                heapq.heappush(cycles, edges[index].key)
            half = _following(edges, half)

    count = 0
    while cycles[0] != _NO_KEY:
        key = heapq.heappop(cycles)
        edge = edges[key & _EDGE_BITS]
        if not edge.alive or edge.key != key:
            continue
        edge.queued = False
        kept, absorbed = np.int64(edge.end[0]), np.int64(edge.end[1])
        a, b = nodes[kept], nodes[absorbed]
        if (a.state, a.degree) < (b.state, b.degree):
            kept, absorbed, a, b = absorbed, kept, b, a
        pending = 0

        wait = a.state == _FROZEN
        for region in (kept, absorbed):
            wait = wait or (not weights.minimum and _frozen_rival(nodes, edges, region, key))
        if wait:
            for region in (kept, absorbed):
                half = _first(nodes, edges, region) if nodes[region].state != _FROZEN else -1
                nodes[region].state = _FROZEN
                while half >= 0:
                    nodes[_across(edges, half)].beside_frozen = True
                    checks[pending] = edges[half >> 1].key
                    pending += 1
                    half = _following(edges, half)
        else:
            edge.alive, edge.end[0], edge.end[1] = False, kept, absorbed
            order[count] = key & _EDGE_BITS
            count += 1
            _absorb(nodes, means, kept, absorbed)
            was_hub = a.state == _HUB
            reweigh_all = not was_hub or (a.change > 0.125 and not weights.minimum)

            half = -1 if was_hub else _first(nodes, edges, kept)
            while half >= 0:
                nodes[_across(edges, half)].twin = half >> 1
                half = _following(edges, half)

            half = _first(nodes, edges, absorbed)
            while half >= 0:
                other, following = _across(edges, half), _following(edges, half)
                pair = _pair(kept, other)
                twin: Any = np.int64(nodes[other].twin)
                if was_hub and pair in hub_edges:
                    twin = hub_edges[pair]
                ends = edges[twin].end
                if not edges[twin].alive or _pair(np.int64(ends[0]), np.int64(ends[1])) != pair:
                    twin = -1
                index = _move(nodes, edges, half, kept, twin)
                if was_hub or nodes[other].state == _HUB:
                    hub_edges[pair] = index
                if not reweigh_all:
                    if not weights.minimum:
                        _weigh(nodes, edges, means, weights, index)
                    checks[pending] = _redraw(nodes, edges, other, index)
                    pending += 1
                half = following

            if reweigh_all:
                a.state = _HUB if a.degree > HUB_DEGREE else _PLAIN
                a.change, a.nearest = 0, _NO_KEY
                half = _first(nodes, edges, kept)
                while half >= 0:
                    index, other = half >> 1, _across(edges, half)
                    if not weights.minimum:
                        _weigh(nodes, edges, means, weights, index)
                    if a.state == _HUB and not was_hub:
                        hub_edges[_pair(kept, other)] = index
                    a.nearest = min(a.nearest, edges[index].key)
                    checks[pending] = _redraw(nodes, edges, other, index)
                    pending += 1
                    half = _following(edges, half)

        for k in range(pending):
            if _is_new_cycle(nodes, edges, checks[k]):
                edges[checks[k] & _EDGE_BITS].queued = True
                heapq.heappush(cycles, checks[k])
    return count
