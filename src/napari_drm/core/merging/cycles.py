"""The kernels of Algorithm 3: finding the cycles of the NNG, merging them, and updating it.

Each region has an arrow to its nearest neighbour. Two regions that point at each other are a
*cycle*, and a heap holds the cycles. ``merge_cycles`` is the algorithm's loop.

A *hub* is a region with many neighbours, such as a background. Looking through them all at each
merge would take quadratic time. So a hub has no arrow, and every arrow into it is queued as if
it were a cycle: when one reaches the top of the heap it is the cheapest edge of all, and so it
is one. A *frozen* region has neighbours that cannot be seen yet. It has no arrow either, and
does not merge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays.compiled import greater, helper, lean_kernel, lesser
from .graph import LENGTH, SQUARES, TOTAL

# More neighbours than this make a hub. Lower is quicker, but leaves more weights out of date.
HUB_DEGREE = 64
# A hub's untouched edges are weighed again once it has grown by this share; the same trade-off.
HUB_GROWTH = 0.125
# A merge can make a neighbouring edge cheaper. So beside a frozen region, which is yet to merge,
# a cycle is trusted only if its log weight is this far below that of the edge to that region.
# Higher keeps tiles and blocks closer to the true order, but leaves more for the last pass.
FROZEN_MARGIN = 0.2
EDGE_FLOOR = 1e-4  # the least mean edge strength, so that it has a logarithm

PLAIN, HUB, FROZEN = range(3)
Int64 = Any  # indices are cast to one width, or numba would compile a function once for each

# An edge's key holds its log weight, in fixed point, in the upper 32 bits and its index in the
# lower ones. Comparing keys thus breaks ties too.
KEY_SCALE = float(1 << 22)
_LOG_WEIGHT_LIMIT = 500.0  # what fits in those bits
INDEX_BITS = (1 << 32) - 1
_NO_KEY = np.iinfo(np.int64).max
_MARGIN_KEY = int(FROZEN_MARGIN * KEY_SCALE) << 32
_HASH_FACTOR = 40503

NODE = np.dtype(
    [
        ("nearest", "i8"),  # the arrow, as the key of its edge
        ("size", "f8"),
        ("head", "i4"),  # the first half-edge in its list, or -1
        ("degree", "i4"),
        ("twin", "i4"),  # during a merge: its edge to the region that is kept
        ("state", "i4"),
        ("growth", "f4"),  # since all its edges were last weighed
        ("beside_frozen", "?"),
    ],
    align=True,
)
# An edge lies in the linked lists of both its ends, as the half-edges 2 * index and
# 2 * index + 1. EDGE and HALF describe the same memory, so that one cache miss fetches it all:
# the halves' `owner` fields are the edge's `a` and `b`.
HALF = np.dtype({"names": ["owner", "next"], "formats": ["i4", "i4"], "itemsize": 20}, align=True)
EDGE = np.dtype(
    {
        "names": ["a", "key", "length", "b", "total", "squares", "alive", "queued"],
        "formats": ["i4", "i8", "f4", "i4", "f4", "f4", "?", "?"],
        "offsets": [0, 8, 16, 20, 28, 32, 36, 37],
        "itemsize": 40,
    },
    align=True,
)


class Network(NamedTuple):
    """The region graph and its NNG, followed by the fields of ``Weights``."""

    nodes: np.ndarray
    edges: np.ndarray
    halves: np.ndarray
    means: np.ndarray
    edge: float
    contrast: float
    floor: float
    size: float
    length: float
    minimum: bool


# The graph: lists of half-edges, and their weights.


@lean_kernel
def link(
    nodes: np.ndarray, edges: np.ndarray, halves: np.ndarray, ends: np.ndarray, boundary: np.ndarray
) -> None:
    """Fill in the edges, and put each in the lists of its two ends."""
    for index in range(len(edges)):
        edge = edges[index]
        edge.length, edge.total = boundary[index, LENGTH], boundary[index, TOTAL]
        edge.squares, edge.alive = boundary[index, SQUARES], True
        for side in range(2):
            half, node = halves[2 * index + side], nodes[ends[index, side]]
            half.owner, half.next = ends[index, side], node.head
            node.head = 2 * index + side
            node.degree += 1


@lean_kernel
def freeze_rims(nodes: np.ndarray, edges: np.ndarray, tile: np.ndarray) -> None:
    """Freeze the regions that have a neighbour in another tile."""
    for index in range(len(edges)):
        edge = edges[index]
        if edge.alive and tile[edge.a] != tile[edge.b]:
            nodes[edge.a].state = nodes[edge.b].state = FROZEN


@helper
def _first(net: Network, region: int) -> Int64:
    """A region's first half-edge, or -1. Dead edges are taken out of the list on the way."""
    node = net.nodes[region]
    while node.head >= 0 and not net.edges[node.head >> 1].alive:
        node.head = net.halves[node.head].next
    return np.int64(node.head)


@helper
def _following(net: Network, half: int) -> Int64:
    """The next half-edge in the same list, or -1."""
    here = net.halves[half]
    while here.next >= 0 and not net.edges[here.next >> 1].alive:
        here.next = net.halves[here.next].next
    return np.int64(here.next)


@helper
def _weigh(net: Network, index: int) -> None:
    """Set an edge's key from the dissimilarity of its regions as they now are."""
    edge = net.edges[index]
    weight = net.edge * math.log(np.float32(greater(edge.total / edge.length, EDGE_FLOOR)))
    if net.contrast != 0:
        squared = np.float32(0)
        for cue in range(net.means.shape[1]):
            step = net.means[edge.a, cue] - net.means[edge.b, cue]
            squared += step * step
        weight += net.contrast * math.log(np.float32(math.sqrt(squared) + net.floor))
    size_a, size_b = net.nodes[edge.a].size, net.nodes[edge.b].size
    weight += net.size * math.log(np.float32(size_a * size_b / (size_a + size_b)))
    weight -= net.length * math.log(edge.length)
    weight = lesser(greater(weight, -_LOG_WEIGHT_LIMIT), _LOG_WEIGHT_LIMIT)
    edge.key, edge.queued = np.int64(weight * KEY_SCALE) << 32 | index, False


@lean_kernel
def weigh_all(net: Network, start: int, stop: int) -> None:
    """Set the keys of a range of edges."""
    for index in range(start, stop):
        _weigh(net, index)


# The NNG: arrows, cycles and their heap.


@helper
def _draw_arrow(net: Network, region: int) -> None:
    nearest, half = _NO_KEY, _first(net, region)
    while half >= 0:
        nearest, half = lesser(nearest, net.edges[half >> 1].key), _following(net, half)
    net.nodes[region].nearest = nearest


@helper
def _claim_cycle(net: Network, key: int) -> bool:
    """Whether this edge is a cycle that is not in the heap yet. If so, it is marked as queued."""
    edge = net.edges[key & INDEX_BITS]
    a, b = net.nodes[edge.a], net.nodes[edge.b]
    is_new = (
        (not edge.queued)
        & ((a.state != PLAIN) | (a.nearest == key))
        & ((b.state != PLAIN) | (b.nearest == key))
        & ((a.state != FROZEN) | (b.state != FROZEN))
    )
    edge.queued |= is_new
    return is_new


@lean_kernel
def find_cycles(net: Network, regions: np.ndarray, keys: np.ndarray) -> int:
    """The input of Algorithm 3: draw the NNG, write its cycles to ``keys``, and count them."""
    for k in range(len(regions)):
        node = net.nodes[regions[k]]
        if node.state != FROZEN:
            node.state = HUB if node.degree > HUB_DEGREE else PLAIN
            _draw_arrow(net, regions[k])
    count = 0
    for k in range(len(regions)):
        node = net.nodes[regions[k]]
        node.beside_frozen = False
        half = _first(net, regions[k]) if node.state != FROZEN else -1
        while half >= 0:
            node.beside_frozen |= net.nodes[net.halves[half ^ 1].owner].state == FROZEN
            if _claim_cycle(net, net.edges[half >> 1].key):
                keys[count] = net.edges[half >> 1].key
                count += 1
            half = _following(net, half)
    return count


@helper
def _sift_up(heap: np.ndarray, slot: int, key: int) -> None:
    """Put a key into the heap's free ``slot``, or above it."""
    while slot > 0 and heap[(slot - 1) >> 1] > key:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = key


@helper
def _remove_top(heap: np.ndarray, last: int) -> None:
    """Move the gap at the top down to a leaf, and fill it with the key in the ``last`` slot."""
    slot = np.int64(0)
    while 2 * slot + 1 < last:
        child = 2 * slot + 1 + (heap[2 * slot + 2] < heap[2 * slot + 1])
        heap[slot], slot = heap[child], child
    _sift_up(heap, slot, heap[last])


# One merge.


@helper
def _has_frozen_rival(net: Network, region: int, key: int) -> bool:
    """Whether a plain region's edge to a frozen one is within the margin of ``key``."""
    node = net.nodes[region]
    if net.minimum | (not node.beside_frozen) | (node.state != PLAIN):
        return False
    half = _first(net, region)
    while half >= 0:
        other = net.nodes[net.halves[half ^ 1].owner]
        if (net.edges[half >> 1].key < key + _MARGIN_KEY) & (other.state == FROZEN):
            return True
        half = _following(net, half)
    return False


@helper
def _freeze(net: Network, region: int, changed: np.ndarray, count: int) -> int:
    """Make a region wait. Every arrow into it now counts as a cycle, so its edges are listed."""
    half = _first(net, region) if net.nodes[region].state != FROZEN else -1
    while half >= 0:
        net.nodes[net.halves[half ^ 1].owner].beside_frozen = True
        changed[count] = half >> 1
        count, half = count + 1, _following(net, half)
    net.nodes[region].state = FROZEN
    return count


@helper
def _add_region(net: Network, kept: int, absorbed: int) -> None:
    a, b = net.nodes[kept], net.nodes[absorbed]
    share = b.size / (a.size + b.size)
    for cue in range(net.means.shape[1]):
        net.means[kept, cue] += share * (net.means[absorbed, cue] - net.means[kept, cue])
    a.growth += share
    a.size += b.size
    a.beside_frozen |= b.beside_frozen
    a.degree += b.degree - 2
    b.degree = 0


@helper
def _connects(net: Network, index: int, a: int, b: int) -> bool:
    edge = net.edges[index]
    return edge.alive & (((edge.a == a) & (edge.b == b)) | ((edge.a == b) & (edge.b == a)))


@helper
def _edge_to_hub(net: Network, hub: int, other: int, recent: np.ndarray) -> Int64:
    """The edge between a hub and another region, or -1; the shorter list is searched.

    If both lists are long, ``recent`` remembers what was found, by a hash of the pair.
    """
    region = hub if net.nodes[hub].degree < net.nodes[other].degree else other
    is_long = net.nodes[region].degree > HUB_DEGREE
    slot = (hub * _HASH_FACTOR + other) % len(recent) if is_long else 0
    if is_long and _connects(net, np.int64(recent[slot]), hub, other):
        return np.int64(recent[slot])
    half = _first(net, region)
    while half >= 0 and net.halves[half ^ 1].owner != hub + other - region:
        half = _following(net, half)
    recent[slot] = greater(half >> 1, 0)
    return half >> 1


@helper
def _hand_over(net: Network, half: int, kept: int, twin: int) -> int:
    """Give a half-edge to ``kept``, and return the edge that now holds that boundary.

    ``twin`` is the edge by which ``kept`` already borders on the same neighbour, or -1. The two
    are added up, and the cheaper one lives on, which is all that Eq. 1 needs.
    """
    index = half >> 1
    if twin >= 0:
        net.nodes[kept].degree -= 1
        net.nodes[net.halves[half ^ 1].owner].degree -= 1
        if net.edges[twin].key < net.edges[index].key:
            index, twin = twin, index
        living, dying = net.edges[index], net.edges[twin]
        living.length += dying.length
        living.total += dying.total
        living.squares += dying.squares
        dying.alive = False
    if index == half >> 1:
        net.halves[half].owner, net.halves[half].next = kept, net.nodes[kept].head
        net.nodes[kept].head = half
    return index


@helper
def _update_arrow(net: Network, region: int, index: int) -> int:
    """Redraw a neighbour's arrow after its edge ``index`` changed; return the edge to check."""
    node, key = net.nodes[region], net.edges[index].key
    if node.state != PLAIN:
        return index
    old = node.nearest & INDEX_BITS
    if key <= node.nearest:
        node.nearest = key
    elif (old == index) | (not net.edges[old].alive):
        _draw_arrow(net, region)
    else:
        return -1
    return node.nearest & INDEX_BITS


@lean_kernel
def merge_cycles(
    net: Network,
    heap: np.ndarray,
    changed: np.ndarray,
    recent: np.ndarray,
    order: np.ndarray,
    counts: np.ndarray,
) -> bool:
    """The loop of Algorithm 3. It returns False if it needs room in the heap to go on.

    ``counts`` holds the number of keys in ``heap``, and of merged edges in ``order``. A merged
    edge keeps its key and boundary, and its ends become the regions kept and absorbed.
    """
    while counts[0] > 0:  # Step 6: until no cycle is left.
        if counts[0] + len(changed) > len(heap):
            return False
        # Step 2: take the cheapest cycle. Its key is out of date if the edge has changed since.
        key = heap[0]
        edge = net.edges[key & INDEX_BITS]
        kept, absorbed = np.int64(edge.a), np.int64(edge.b)
        a, b = net.nodes[kept], net.nodes[absorbed]
        counts[0] -= 1
        _remove_top(heap, counts[0])
        if (not edge.alive) | (edge.key != key):
            continue
        edge.queued = False
        if (a.state < b.state) | ((a.state == b.state) & (a.degree < b.degree)):
            kept, absorbed, a, b = absorbed, kept, b, a  # so that fewer edges have to move

        count = np.int64(0)  # of the edges in `changed`, which may have become cycles
        if (
            a.state == FROZEN
            or _has_frozen_rival(net, kept, key)
            or _has_frozen_rival(net, absorbed, key)
        ):
            count = _freeze(net, absorbed, changed, _freeze(net, kept, changed, count))
        else:
            # Step 3: merge the pair.
            edge.alive, edge.a, edge.b = False, kept, absorbed
            order[counts[1]] = key & INDEX_BITS
            counts[1] += 1
            _add_region(net, kept, absorbed)
            # Step 4: update the RAG, and then the NNG.
            count = _update_graph(net, kept, absorbed, changed, recent)
            _update_arrows(net, kept, changed, count)

        # The rest of step 4: update the cycles.
        for k in range(count):
            if changed[k] >= 0 and _claim_cycle(net, net.edges[changed[k]].key):
                _sift_up(heap, counts[0], net.edges[changed[k]].key)
                counts[0] += 1
    return True


@helper
def _update_graph(
    net: Network, kept: int, absorbed: int, changed: np.ndarray, recent: np.ndarray
) -> int:
    """Hand the absorbed region's edges over; list the edges to weigh again, and count them.

    Those are all edges of the new region. For a hub that has hardly grown, only the moved ones.
    """
    node = net.nodes[kept]
    is_hub = node.state == HUB
    half = -1 if is_hub else _first(net, kept)
    while half >= 0:
        net.nodes[net.halves[half ^ 1].owner].twin = half >> 1
        half = _following(net, half)

    count, half = 0, _first(net, absorbed)
    while half >= 0:
        other, following = np.int64(net.halves[half ^ 1].owner), _following(net, half)
        twin: Int64 = np.int64(net.nodes[other].twin)
        if is_hub:
            twin = _edge_to_hub(net, kept, other, recent)
        elif not _connects(net, twin, kept, other):  # left from an earlier merge
            twin = -1
        changed[count] = _hand_over(net, half, kept, twin)
        count, half = count + 1, following

    if (not is_hub) | ((node.growth > HUB_GROWTH) & (not net.minimum)):
        node.state = HUB if node.degree > HUB_DEGREE else PLAIN
        node.growth, count, half = 0, 0, _first(net, kept)
        while half >= 0:
            changed[count] = half >> 1
            count, half = count + 1, _following(net, half)
    return count


@helper
def _update_arrows(net: Network, kept: int, changed: np.ndarray, count: int) -> None:
    """Weigh the listed edges of ``kept``, and redraw the arrows at both their ends.

    Each entry is replaced by the edge that may now be a cycle at that neighbour, or by -1.
    """
    nearest = _NO_KEY
    for k in range(count):
        index = changed[k]
        edge = net.edges[index]
        if not net.minimum:
            _weigh(net, index)
        nearest = lesser(nearest, edge.key)
        changed[k] = _update_arrow(net, edge.a + edge.b - kept, index)
    net.nodes[kept].nearest = nearest
