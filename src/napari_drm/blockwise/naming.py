"""The global step: what is left of a frame's graph merges to the end, and is cut and named."""

from functools import cached_property

import numpy as np

from ..core.guidance.constraints import FREE, mark_fragments
from ..core.guidance.guided_tree import Guided
from ..core.guidance.refragment import Pieces
from ..core.merging.levels import threshold
from ..core.merging.tree import Tree, cut, make_tree, merges_up_to
from ..core.pipeline.frames import Source
from ..core.pipeline.hierarchy import Hierarchy
from .job import Frame
from .stitch import Part, merge, weights_for


class _OneTree(Hierarchy):
    """A reduced graph suits only the order of merges that reduced it."""

    @cached_property
    def fill_tree(self) -> Tree:
        return self.tree


def name_regions(part: Part, source: Source, frame: Frame, fill: bool) -> np.ndarray:
    """For each node: its seed id, -1, -2, ... for the regions without a seed, or 0."""
    graph, settings = part.graph, source.settings
    diameter, nodes = frame.estimate.numbers["diameter"], len(graph.size)
    merges, level = merge(part, source, diameter, weights_for(source, fill))[0]
    tree = make_tree(graph.ends[merges.edge], level, graph.size)

    source = source._replace(layout=source.layout._replace(time_axis=None))
    no_pixels, offsets = np.empty((1, 0, 0, 0), np.int32), np.array([0, nodes - 1])
    hierarchy = _OneTree(source, None, [frame.estimate], offsets, no_pixels, graph, tree)
    pieces = Pieces(hierarchy, no_pixels, graph, np.arange(nodes, dtype=np.int32))
    seeded, nothing = np.flatnonzero(part.seed != FREE), np.empty((0, 2), np.int32)
    marks = mark_fragments(nodes, seeded, part.seed[seeded], nothing, [])
    guided = Guided(pieces, marks, nothing.ravel(), (), fill, settings.min_size)
    region = cut(guided.tree, merges_up_to(guided.tree, threshold(settings, source.recipe)))
    names = guided.label_table(region, settings.strength).astype(np.int64)

    if len(frame.fills) > 1:  # one tree labels what seeds can reach, the other the rest
        clump = cut(guided.tree)
        names[np.isin(clump, clump[seeded]) != fill] = 0
    free = np.flatnonzero((names > 0) & ~np.isin(names, part.seed[seeded]))
    free = free[np.argsort(graph.first[free])]
    _, first, number = np.unique(names[free], return_index=True, return_inverse=True)
    names[free] = -1 - np.argsort(np.argsort(first))[number]
    return names
