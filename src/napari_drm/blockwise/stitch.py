"""The reduced graph of a group of blocks: contracting it, and stitching neighbours together."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..core.arrays.checks import MAX_LABEL
from ..core.guidance.constraints import FREE
from ..core.merging.graph import Graph, build_graph, concatenate, contract
from ..core.merging.levels import Levelled, Merger, merge_graph
from ..core.merging.nng import Weights, edge_weights
from ..core.merging.tree import raise_to_children, region_table
from ..core.pipeline.frames import FrameReader
from ..core.pipeline.memory import TooLargeError
from .block import Block

# A piece on a face with a neighbour behind it. Faces are numbered 6 * block + 2 * axis + side.
PORT = np.dtype([("face", "i8"), ("piece", "i4"), ("node", "i4"), ("continues", "?")])


class Part(NamedTuple):
    """A node is a region, or a piece of a fragment that goes on in another group."""

    graph: Graph
    floor: np.ndarray  # (nodes,) the level of each region's last merge
    seed: np.ndarray  # (nodes,) a seed id, or FREE
    on_border: np.ndarray  # (nodes,) bool, as in ``Block``
    least: np.ndarray  # (edges,) log weights by Eq. 1, NaN while unknown; empty if not needed
    ports: np.ndarray  # PORT

    @property
    def unfinished(self) -> np.ndarray:
        """Which nodes are only pieces."""
        flags = np.zeros(len(self.seed), bool)
        flags[self.ports["node"][self.ports["continues"]]] = True
        return flags

    def to_arrays(self) -> dict[str, np.ndarray]:
        return self.graph._asdict() | {name: getattr(self, name) for name in self._fields[1:]}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Part":
        graph = Graph(*(arrays[name] for name in Graph._fields))
        return cls(graph, *(arrays[name] for name in cls._fields[1:]))


class Seam(NamedTuple):
    """Two faces that touch, as FACE arrays with their numbers."""

    axis: int
    numbers: tuple[int, int]
    faces: tuple[np.ndarray, np.ndarray]


def first_part(block: Block, number: int, weights: Weights) -> tuple[Part, np.ndarray]:
    """The part of one block, and the table from its pieces to the part's nodes."""
    ports = [np.empty(0, PORT)]
    for side, face in block.faces.items():
        pieces = np.setdiff1d(face["piece"], np.int32(0))
        ports.append(np.empty(len(pieces), PORT))
        ports[-1]["face"], ports[-1]["piece"], ports[-1]["node"] = 6 * number + side, pieces, pieces
        ports[-1]["continues"] = np.isin(pieces, face["piece"][face["continues"]])
    graph = block.graph
    floor, least = np.full(len(graph.size), -np.inf), _unknown(graph.ends, weights)
    present = graph.size > 0
    present[0] = False
    table = np.cumsum(present, dtype=np.int32) * present
    return _renamed(
        Part(graph, floor, block.seed, block.on_border, least, np.concatenate(ports)), table
    ), table


def stitch(
    parts: list[Part], seams: Iterable[Seam], reader: FrameReader, weights: Weights
) -> tuple[Part, np.ndarray]:
    """Join parts along seams. The table takes node 0, then each part's other nodes in turn."""
    counts = np.array([(len(part.seed) - 1, len(part.graph.ends)) for part in parts])
    if counts.sum(axis=0).max() >= MAX_LABEL // 2:
        raise TooLargeError(
            f"The regions and their {counts[:, 1].sum():,} boundaries are more than one merging "
            "step can hold. Raise the strength or the diameter, or segment the image in sections."
        )
    graph = concatenate([part.graph for part in parts])
    floor = np.concatenate([[-np.inf], *(part.floor[1:] for part in parts)])
    seed = np.concatenate([[FREE], *(part.seed[1:] for part in parts)])
    on_border = np.concatenate([[False], *(part.on_border[1:] for part in parts)])
    ports = np.concatenate([part.ports for part in parts])
    offsets = (np.cumsum(counts[:, 0]) - counts[:, 0]).astype(np.int32)
    ports["node"] += np.repeat(offsets, [len(part.ports) for part in parts])
    ports = ports[np.argsort(ports["face"], kind="stable")]
    numbers, still_open = ports["face"].copy(), np.ones(len(ports), bool)

    ends, boundary, links = [graph.ends], [graph.boundary], [np.empty((0, 2), np.int32)]
    for seam in seams:
        sides = []
        for number, face in zip(seam.numbers, seam.faces, strict=True):
            rows = slice(*np.searchsorted(numbers, [number, number + 1]))
            nodes = np.zeros(face["piece"].max() + 1, np.int32)
            nodes[ports["piece"][rows]], still_open[rows] = ports["node"][rows], False
            sides.append(nodes[face["piece"]].ravel())
        pairs = np.column_stack(sides)
        links.append(pairs[(seam.faces[0]["continues"] & seam.faces[1]["continues"]).ravel()])
        found = _edges_across(seam, pairs, reader)
        ends.append(found[0])
        boundary.append(found[1])
    least = np.concatenate([*(p.least for p in parts), *(_unknown(e, weights) for e in ends[1:])])
    graph = graph._replace(ends=np.concatenate(ends), boundary=np.concatenate(boundary))
    del ends, boundary
    table = _fragments(np.concatenate(links), seed)
    return _renamed(Part(graph, floor, seed, on_border, least, ports[still_open]), table), table


def _edges_across(
    seam: Seam, pairs: np.ndarray, reader: FrameReader
) -> tuple[np.ndarray, np.ndarray]:
    """Laid out in one row, with label 0 after each, the pixel pairs touch only across the seam."""
    edges = np.column_stack([face["edge"].ravel() for face in seam.faces])
    usable = ~np.isnan(edges).any(axis=1)
    present, local = np.unique_inverse(np.append(np.int32(0), pairs[usable]))
    row, strength = (
        np.pad(values, ((0, 1), (0, 1))).reshape(1, 1, -1)
        for values in (local[1:].reshape(-1, 2).astype(np.int32), edges[usable])
    )
    z, y, x = np.roll(reader.layout.relative_spacing, 2 - seam.axis).tolist()
    graph = build_graph(row, len(present) - 1, [strength], strength, (z, y, x))
    return present[graph.ends], graph.boundary


def _fragments(links: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """The table that unites linked pieces, except where that would unite two seed ids."""

    def components(links: np.ndarray) -> np.ndarray:
        matrix = coo_array((np.ones(len(links), bool), tuple(links.T)), (len(seed),) * 2)
        return connected_components(matrix, directed=False)[1].astype(np.int32)

    table, seeded = components(links), np.flatnonzero(seed != FREE)
    holders = np.unique(np.column_stack([table[seeded], seed[seeded]]), axis=0)[:, 0]
    contested = holders[1:][holders[1:] == holders[:-1]]
    return components(links[~np.isin(table[links[:, 0]], contested)]) if len(contested) else table


def merge(part: Part, merger: Merger) -> tuple[Levelled, Part]:
    """The merges that cannot depend on other groups, and the part with what weights are known.

    A node on an open face has neighbours that are not shown, and the weights of a mere piece's
    edges are not final; so neither those nodes nor a piece's neighbours may merge yet.
    """
    graph, weights, least = part.graph, merger.weights, None
    unfinished = part.unfinished
    unsure = unfinished[graph.ends[:, 0]] | unfinished[graph.ends[:, 1]]
    frozen = np.zeros(len(graph.size), bool)
    frozen[part.ports["node"]] = frozen[graph.ends[unsure]] = True
    if weights.minimum:
        least = np.where(np.isnan(part.least), edge_weights(graph, weights), part.least)
        part = part._replace(least=np.where(unsure, np.nan, least))
    return merge_graph(graph, merger, frozen=frozen, floor=part.floor, least=least), part


def reduce(part: Part, merger: Merger, threshold: float) -> tuple[Part, np.ndarray]:
    """Contract the merges up to the threshold that unite no two seed ids."""
    (merges, level), part = merge(part, merger)
    highest, lowest = np.full(len(level), -np.inf), np.full(len(level), -np.inf)
    for extreme, sign in ((highest, 1), (lowest, -1)):
        ids = np.where(part.seed == FREE, -np.inf, sign * part.seed)
        raise_to_children(merges.regions, extreme, ids)
    accepted = (highest <= -lowest) & (level <= threshold)

    region = region_table(merges.regions[accepted], len(part.seed))
    table = (np.cumsum(region == np.arange(len(region)), dtype=np.int32) - 1)[region]
    reduced = _renamed(part, table)
    np.maximum.at(reduced.floor, table[merges.regions[accepted, 0]], level[accepted])
    return reduced, table


def _renamed(part: Part, table: np.ndarray) -> Part:
    """The part with node ``i`` renamed ``table[i]``."""
    graph = contract(part.graph, table)[0]
    floor, seed = np.full(len(graph.size), -np.inf), np.full(len(graph.size), FREE, np.int64)
    np.maximum.at(floor, table, part.floor)
    np.maximum.at(seed, table, part.seed)
    seed[0] = FREE
    on_border = np.bincount(table, part.on_border) > 0
    least = part.least
    if len(least):
        old, new = _keys(table[part.graph.ends]), _keys(graph.ends)
        order, kept = np.argsort(new), np.isin(old, new)
        least = np.full(len(new), np.inf)
        with np.errstate(invalid="ignore"):
            np.minimum.at(least, order[np.searchsorted(new[order], old[kept])], part.least[kept])
    ports = part.ports.copy()
    ports["node"] = table[ports["node"]]
    return Part(graph, floor, seed, on_border, least, ports)


def _keys(ends: np.ndarray) -> np.ndarray:
    a, b = ends.astype(np.int64).T
    return np.minimum(a, b) << 32 | np.maximum(a, b)


def _unknown(ends: np.ndarray, weights: Weights) -> np.ndarray:
    return np.full(len(ends) if weights.minimum else 0, np.nan)
