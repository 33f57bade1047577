"""The slow part of a run: fragments, graph and merge tree. Frames share one numbering."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays.boxes import bounding_boxes
from ..fragments.oversegment import oversegment
from ..merging.graph import Graph, build_graph, concatenate
from ..merging.levels import merge_graph
from ..merging.nng import Weights
from ..merging.tree import Tree, make_tree
from .frames import Estimate, Source
from .memory import require_ids

Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """All that does not depend on strength, seeds or corrections."""

    source: Source
    given: Any  # the user's own fragments, or None
    estimates: list[Estimate]  # one per frame
    offsets: np.ndarray  # frame t holds the fragments offsets[t] + 1 .. offsets[t + 1]
    fragments: np.ndarray  # (t, z, y, x) int32, read-only
    graph: Graph
    tree: Tree

    @cached_property
    def fill_tree(self) -> Tree:
        """The order in which regions join when seeds are to fill the image."""
        weights = self.source.recipe.fill_weights
        if weights is None:
            return self.tree
        return _grow(self.graph, self.source, self.estimates, self.offsets, weights)

    @cached_property
    def boxes(self) -> np.ndarray:
        return bounding_boxes(self.fragments, len(self.graph.size))


def build_hierarchy(source: Source, given: Any, progress: Progress) -> Hierarchy:
    """Run every frame through cues, fragments and graph, then merge each to the end."""
    layout = source.layout
    fragments = np.empty((layout.frames, *layout.volume), np.int32)
    estimates, graphs, offsets, not_finite = [], [], [0], 0
    for frame in range(layout.frames):

        def report(stage: str, part: float, frame: int = frame) -> None:
            progress(stage, 0.65 * (frame + part) / layout.frames)

        report("Reading the image", 0.0)
        pixels = source.read(frame)
        not_finite += pixels.not_finite
        report("Estimating scale", 0.05)
        estimate, (picture,) = source.estimate([pixels])
        report("Finding edges", 0.2)
        cues = source.cues(picture, estimate)
        picture = picture._replace(channels=[])
        report("Making fragments", 0.6)
        own = None if given is None else layout.without_channels().read(given, frame)[0]
        labels, count = oversegment(picture, cues, source.settings.oversegmentation, own)
        require_ids(offsets[-1] + count, "fragments")
        channels, edges = cues.channels, cues.edges
        del cues, pixels
        report("Building the graph", 0.8)
        covariance = source.recipe.covariance_floor is not None
        graphs.append(build_graph(labels, count, channels, edges, picture.spacing, covariance))
        if layout.frames == 1:
            fragments = labels[None]
        else:
            np.multiply(labels + np.int32(offsets[-1]), labels > 0, out=fragments[frame])
        del labels, channels, edges
        estimates.append(estimate)
        offsets.append(offsets[-1] + count)
    if not_finite:
        warnings.warn(
            f"{not_finite} pixels are NaN or infinite; they get label 0.", UserWarning, stacklevel=3
        )
    fragments.flags.writeable = False
    graph, starts = concatenate(graphs), np.array(offsets)
    del graphs
    tree = _grow(graph, source, estimates, starts, source.recipe.weights, progress)
    return Hierarchy(source, given, estimates, starts, fragments, graph, tree)


def _grow(
    graph: Graph,
    source: Source,
    estimates: list[Estimate],
    offsets: np.ndarray,
    weights: Weights,
    progress: Progress | None = None,
) -> Tree:
    edge_offsets = np.searchsorted(graph.ends[:, 0], offsets, side="right")
    pairs, levels = [], []
    for frame, estimate in enumerate(estimates):
        if progress:
            progress("Merging", 0.65 + 0.35 * frame / len(estimates))
        start = int(offsets[frame])
        nodes = slice(start, offsets[frame + 1] + 1)
        edges = slice(edge_offsets[frame], edge_offsets[frame + 1])
        ends = graph.ends[edges] - start if start else graph.ends[edges]
        size, first, sums, products = (part[nodes] for part in graph[:4])
        part = Graph(size, first, sums, products, ends, graph.boundary[edges])
        merges, level = merge_graph(part, source, estimate.numbers["diameter"], weights=weights)
        pairs.append(graph.ends[edges].take(merges.edge, axis=0))
        levels.append(level)
    return make_tree(np.concatenate(pairs), np.concatenate(levels), graph.size)
