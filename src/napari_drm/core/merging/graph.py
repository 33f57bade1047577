"""The region adjacency graph, as flat arrays. Node 0 stands for label 0 and has no edges."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays.compiled import PIECE_PIXELS, in_parallel, kernel, spans
from ..arrays.filters import Spacing

LENGTH, TOTAL, SQUARES = range(3)
NO_PIXEL = np.iinfo(np.int64).max


class Graph(NamedTuple):
    """Regions and their shared boundaries, with moments that add up when regions merge."""

    size: np.ndarray  # (nodes,) int64 pixel counts
    first: np.ndarray  # (nodes,) int64 index of the first pixel, which keys the random numbers
    sums: np.ndarray  # (nodes, cues) float64
    products: np.ndarray  # (nodes, k) float64: each cue squared, then any cross products
    ends: np.ndarray  # (edges, 2) int32, the lower node first
    boundary: np.ndarray  # (edges, 3) float32: area, and sums of edge strength and its square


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

    in_parallel(measure, range(-1, len(pairs)))
    sums, products = moments[: len(cues), :, 0].T.copy(), moments[:, :, 1].T.copy()

    depth, height, width = fragments.shape
    areas = np.array([np.prod(spacing) / step for step in spacing], np.float32)
    boxes = [
        (*planes, *rows)
        for planes in spans(depth, pixels=16)
        for rows in spans(height, min(depth, 16) * width, PIECE_PIXELS)
    ]
    found = in_parallel(lambda box: _boundaries(fragments, edges, areas, *box), boxes)
    ends, boundary = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    del found
    ends, boundary, _ = combine_edges(ends, boundary, np.arange(count + 1, dtype=np.int32))
    return Graph(size, first, sums, products, ends, boundary)


@kernel
def _count_pixels(labels: np.ndarray, size: np.ndarray, first: np.ndarray) -> None:
    for pixel in range(len(labels) - 1, -1, -1):
        label = np.uint32(labels[np.uint64(pixel)])
        size[label] += 1
        first[label] = pixel


@kernel
def _add_moments(labels: np.ndarray, a: np.ndarray, b: np.ndarray, moments: np.ndarray) -> None:
    for pixel in range(len(labels)):
        label, value = np.uint32(labels[pixel]), np.float64(a[pixel])
        moments[label, 0] += value
        moments[label, 1] += value * b[pixel]


@kernel
def _boundaries(
    fragments: np.ndarray,
    edges: np.ndarray,
    areas: np.ndarray,
    front: int,
    back: int,
    top: int,
    bottom: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The edges within a box of rows, gathered in a hash table small enough for the cache."""
    depth, height, width = fragments.shape
    most = 3 * (back - front) * (bottom - top) * width
    ends, boundary = np.empty((most, 2), np.int32), np.empty((most, 3), np.float32)
    following, columns = np.empty(most, np.int32), np.empty(width + 1, np.uint32)
    buckets = np.zeros(1 << 16, np.int32)
    count = 0
    for z in range(front, back):
        for y in range(top, bottom):
            for axis in range(3):
                far_z, far_y, shift = z + (axis == 0), y + (axis == 1), np.int64(axis == 2)
                if far_z == depth or far_y == height:
                    continue
                near, far = fragments[z, y], fragments[far_z, far_y, shift:]
                near_edge, far_edge = edges[z, y], edges[far_z, far_y, shift:]
                found, area = 0, areas[axis]
                for x in range(width - shift):
                    columns[np.uint64(found)] = x
                    found += near[x] != far[x]
                for k in range(found):
                    column = columns[k]
                    low, high = min(near[column], far[column]), max(near[column], far[column])
                    if low == 0:
                        continue
                    bucket = np.uint16((low * 2654435761 + high * 2246822519) >> 15)
                    edge = buckets[bucket] - 1
                    while edge >= 0 and (ends[edge, 0] != low or ends[edge, 1] != high):
                        edge = following[edge] - 1
                    if edge < 0:
                        edge, count = count, count + 1
                        following[edge], buckets[bucket] = buckets[bucket], count
                        ends[edge, 0], ends[edge, 1] = low, high
                        boundary[edge, 0] = boundary[edge, 1] = boundary[edge, 2] = 0
                    strength = max(near_edge[column], far_edge[column])
                    boundary[edge, LENGTH] += area
                    boundary[edge, TOTAL] += area * strength
                    boundary[edge, SQUARES] += area * strength * strength
    return ends[:count].copy(), boundary[:count].copy()


def combine_edges(
    ends: np.ndarray, boundary: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rename nodes by an int32 ``table``, drop loops and edges to node 0, and add up twins.

    Returns the new ends and boundaries, and for each new edge one old edge that it contains.
    """
    new_ends, new_boundary = np.empty_like(ends), np.empty_like(boundary)
    source = np.empty(len(ends), np.int32)
    count = _combine_edges(ends, boundary, table, table.max() + 1, new_ends, new_boundary, source)
    return new_ends[:count], new_boundary[:count], source[:count]


@kernel
def _combine_edges(
    ends: np.ndarray,
    boundary: np.ndarray,
    table: np.ndarray,
    nodes: int,
    new_ends: np.ndarray,
    new_boundary: np.ndarray,
    source: np.ndarray,
) -> int:
    head, seen = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32)
    following = np.empty(len(ends), np.int32)
    for edge in range(len(ends) - 1, -1, -1):
        a, b = table[ends[edge, 0]], table[ends[edge, 1]]
        if a != b:
            following[edge], head[min(a, b)] = head[min(a, b)], edge + 1
    count = 0
    for low in range(1, nodes):
        start, edge = count, head[low] - 1
        while edge >= 0:
            high = max(table[ends[edge, 0]], table[ends[edge, 1]])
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


@kernel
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
