"""The region adjacency graph, as flat arrays. Node 0 stands for label 0 and has no edges."""

from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..arrays.compiled import PIECE_PIXELS, greater, in_parallel, lean_kernel, lesser, spans
from ..arrays.filters import Spacing

LENGTH, TOTAL, SQUARES = range(3)
NO_PIXEL = np.iinfo(np.int64).max
_BOX_DEPTH = 16  # planes searched for edges at once; with fewer, more edges are found twice
_BUCKETS = 1 << 16  # of the hash table of a box's edges, which should fit the cache
_HASH_LOW, _HASH_HIGH, _HASH_SHIFT = 2654435761, 2246822519, 15


class Graph(NamedTuple):
    """Regions and their shared boundaries, with moments that add up when regions merge."""

    size: np.ndarray  # (nodes,) int64 pixel counts
    first: np.ndarray  # (nodes,) int64 index of the first pixel, which keys the random numbers
    sums: np.ndarray  # (nodes, cues) float64
    products: np.ndarray  # (nodes, k) float64: each cue squared, then any cross products
    ends: np.ndarray  # (edges, 2) int32, the lower node first
    boundary: np.ndarray  # (edges, 3) float32: area, and sums of edge strength and its square


class _HashTable(NamedTuple):
    """The edges found so far. Those of one hash form a chain, each as its number plus 1."""

    buckets: np.ndarray  # the first edge of each chain
    following: np.ndarray  # for each edge, the next of its chain
    ends: np.ndarray
    boundary: np.ndarray


def build_graph(
    fragments: np.ndarray,
    count: int,
    cues: list[np.ndarray],
    edges: np.ndarray,
    spacing: Spacing,
    covariance: bool = False,
) -> Graph:
    """The graph of (z, y, x) fragments 1..count; fragments are adjacent across pixel faces.

    A face weighs as much as its area, and its strength is the greater of its two pixels' edges.
    """
    labels = fragments.ravel()
    size, first = np.zeros(count + 1, np.int64), np.full(count + 1, NO_PIXEL)
    pairs = [(c, c) for c in range(len(cues))]
    pairs += combinations(range(len(cues)), 2) if covariance else []
    moments = np.zeros((len(pairs), count + 1, 2))

    def measure(k: int) -> None:
        if k < 0:
            _count_pixels(labels, size, first)
        else:
            _add_moments(labels, cues[pairs[k][0]].ravel(), cues[pairs[k][1]].ravel(), moments[k])

    depth, height, width = fragments.shape
    areas = np.array([np.prod(spacing) / step for step in spacing], np.float32)
    boxes = [
        (*planes, *rows)
        for planes in spans(depth, pixels=_BOX_DEPTH)
        for rows in spans(height, min(depth, _BOX_DEPTH) * width, PIECE_PIXELS)
    ]
    tasks: list[Any] = [partial(measure, k) for k in range(-1, len(pairs))]
    tasks += [partial(_edges_in, fragments, edges, areas, box) for box in boxes]
    found = in_parallel(lambda task: task(), tasks, labels.size)[1 + len(pairs) :]
    sums, products = moments[: len(cues), :, 0].T.copy(), moments[:, :, 1].T.copy()
    ends, boundary = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    del found
    ends, boundary, _ = combine_edges(ends, boundary, np.arange(count + 1, dtype=np.int32))
    return Graph(size, first, sums, products, ends, boundary)


@lean_kernel
def _count_pixels(labels: np.ndarray, size: np.ndarray, first: np.ndarray) -> None:
    for pixel in range(len(labels) - 1, -1, -1):
        label = np.uint32(labels[np.uint64(pixel)])
        size[label] += 1
        first[label] = pixel


@lean_kernel
def _add_moments(labels: np.ndarray, a: np.ndarray, b: np.ndarray, moments: np.ndarray) -> None:
    for pixel in range(len(labels)):
        label, value = np.uint32(labels[pixel]), np.float64(a[pixel])
        if value != 0:  # some cues are 0 nearly everywhere
            moments[label, 0] += value
            moments[label, 1] += value * b[pixel]


def _edges_in(
    fragments: np.ndarray, edges: np.ndarray, areas: np.ndarray, box: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The ends and boundaries of the edges that start in a box of planes and rows."""
    front, back, top, bottom = box
    width = fragments.shape[2]
    most = 3 * (back - front) * (bottom - top) * width
    ends, boundary = np.empty((most, 2), np.int32), np.empty((most, 3), np.float32)
    table = _HashTable(np.zeros(_BUCKETS, np.int32), np.empty(most, np.int32), ends, boundary)
    columns, shape = np.empty(width + 1, np.uint32), fragments.shape
    count = _gather_edges(fragments.ravel(), edges.ravel(), shape, areas, box, table, columns)
    return ends[:count].copy(), boundary[:count].copy()


@lean_kernel
def _gather_edges(
    fragments: np.ndarray,
    edges: np.ndarray,
    shape: tuple[int, int, int],
    areas: np.ndarray,
    box: tuple[int, int, int, int],
    table: _HashTable,
    columns: np.ndarray,
) -> int:
    """Add up the faces of each pair of fragments in the table, and count the pairs."""
    depth, height, width = shape
    front, back, top, bottom = box
    buckets, following, ends, boundary = table
    count = 0
    for z in range(front, back):
        for y in range(top, bottom):
            for axis in range(3):
                far_z, far_y, shift = z + (axis == 0), y + (axis == 1), np.int64(axis == 2)
                if (far_z == depth) | (far_y == height):
                    continue
                near = np.uint64((z * height + y) * width)
                far = np.uint64((far_z * height + far_y) * width + shift)
                # Listing the columns that differ first spares the processor a guess per pixel.
                found, area = 0, areas[axis]
                for x in range(np.uint64(width - shift)):
                    columns[np.uint64(found)] = x
                    found += fragments[near + x] != fragments[far + x]
                for k in range(found):
                    a, b = near + columns[k], far + columns[k]
                    low = lesser(fragments[a], fragments[b])
                    high = greater(fragments[a], fragments[b])
                    if low == 0:
                        continue
                    bucket = (low * _HASH_LOW + high * _HASH_HIGH) >> _HASH_SHIFT & _BUCKETS - 1
                    edge = buckets[bucket] - 1
                    while edge >= 0 and (ends[edge, 0] != low) | (ends[edge, 1] != high):
                        edge = following[edge] - 1
                    if edge < 0:
                        edge, count = count, count + 1
                        following[edge], buckets[bucket] = buckets[bucket], count
                        ends[edge, 0], ends[edge, 1] = low, high
                        boundary[edge, 0] = boundary[edge, 1] = boundary[edge, 2] = 0
                    strength = greater(edges[a], edges[b])
                    boundary[edge, LENGTH] += area
                    boundary[edge, TOTAL] += area * strength
                    boundary[edge, SQUARES] += area * strength * strength
    return count


def combine_edges(
    ends: np.ndarray, boundary: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rename nodes by an int32 ``table``, drop loops and edges to node 0, and add up twins.

    Returns the new ends and boundaries, and for each new edge one old edge that it contains.
    """
    new_ends, new_boundary = np.empty_like(ends), np.empty_like(boundary)
    source = np.empty(len(ends), np.int32)
    head, seen = np.zeros((2, int(table.max()) + 1), np.int32)
    lists = (head, np.empty_like(source), seen)
    count = _combine_edges(ends, boundary, table, *lists, new_ends, new_boundary, source)
    return new_ends[:count], new_boundary[:count], source[:count]


@lean_kernel
def _combine_edges(
    ends: np.ndarray,
    boundary: np.ndarray,
    table: np.ndarray,
    head: np.ndarray,
    following: np.ndarray,
    seen: np.ndarray,
    new_ends: np.ndarray,
    new_boundary: np.ndarray,
    source: np.ndarray,
) -> int:
    """List the edges by their lower end; within a list, ``seen`` finds each higher end's edge."""
    for edge in range(len(ends) - 1, -1, -1):
        a, b = table[ends[edge, 0]], table[ends[edge, 1]]
        if a != b:
            following[edge], head[lesser(a, b)] = head[lesser(a, b)], edge + 1
    count = 0
    for low in range(1, len(head)):
        start, edge = count, head[low] - 1
        while edge >= 0:
            high = greater(table[ends[edge, 0]], table[ends[edge, 1]])
            if seen[high] <= start:
                new_ends[count, 0], new_ends[count, 1], source[count] = low, high, edge
                new_boundary[count, 0] = new_boundary[count, 1] = new_boundary[count, 2] = 0
                count += 1
                seen[high] = count
            for k in range(3):
                new_boundary[seen[high] - 1, k] += boundary[edge, k]
            edge = following[edge] - 1
    return count


def contract(graph: Graph, table: np.ndarray) -> tuple[Graph, np.ndarray]:
    """The graph with node ``i`` renamed ``table[i]``, and one old edge for each new edge."""
    nodes = int(table.max()) + 1
    size, first = np.zeros(nodes, np.int64), np.full(nodes, NO_PIXEL)
    np.add.at(size, table, graph.size)
    np.minimum.at(first, table, graph.first)
    sums, products = (np.zeros((nodes, part.shape[1])) for part in (graph.sums, graph.products))
    _add_rows(table, graph.sums, sums)
    _add_rows(table, graph.products, products)
    ends, boundary, source = combine_edges(graph.ends, graph.boundary, table)
    return Graph(size, first, sums, products, ends, boundary), source


@lean_kernel
def _add_rows(table: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(table)):
        for k in range(rows.shape[1]):
            out[table[row], k] += rows[row, k]


def concatenate(graphs: list[Graph]) -> Graph:
    """Separate graphs as one, each numbered on from the one before."""
    if len(graphs) == 1:
        return graphs[0]
    offsets = np.cumsum([0] + [len(graph.size) - 1 for graph in graphs]).tolist()
    size, first, sums, products = (
        np.concatenate([graphs[0][field][:1]] + [graph[field][1:] for graph in graphs])
        for field in range(4)
    )
    ends = np.concatenate([g.ends + offset for g, offset in zip(graphs, offsets, strict=False)])
    return Graph(size, first, sums, products, ends, np.concatenate([g.boundary for g in graphs]))
