"""Placing seeds, nuclei and corrections on the fragments of a hierarchy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays.boxes import bounding_boxes
from ..merging.graph import Graph
from ..merging.tree import Tree
from ..pipeline.hierarchy import Hierarchy
from ..pipeline.settings import Settings
from .clean_up import labels_on_border
from .constraints import mark_fragments
from .corrections import Correction
from .guided_tree import GuidedTree
from .refragment import split_fragments
from .seeds import Seeds, find_strays, object_to_strays, read_seeds, unused_note

if TYPE_CHECKING:
    from .picking.picker import Picker


@dataclass(frozen=True, eq=False)
class Fragments:
    """The fragments of a result: those of its hierarchy, or more where seeds have split them."""

    hierarchy: Hierarchy
    labels: np.ndarray  # (t, z, y, x), read-only
    graph: Graph
    origin: np.ndarray  # the hierarchy's fragment that each came from; 0 for the background

    @classmethod
    def unsplit(cls, hierarchy: Hierarchy) -> "Fragments":
        origin = np.arange(hierarchy.tree.nodes, dtype=np.int32)
        return cls(hierarchy, hierarchy.fragments, hierarchy.graph, origin)

    @cached_property
    def boxes(self) -> np.ndarray:
        if self.labels is self.hierarchy.fragments:
            return self.hierarchy.boxes
        return bounding_boxes(self.labels, len(self.origin))

    @cached_property
    def frames(self) -> np.ndarray:
        """The frame that each fragment lies in."""
        if len(self.labels) == 1:
            return np.zeros(len(self.origin), np.int64)
        return self.boxes[:, 0, 0].clip(max=len(self.labels) - 1)

    @cached_property
    def on_border(self) -> np.ndarray:
        """Which fragments touch the edge of their frame."""
        flags = np.zeros(len(self.origin), bool)
        for frame, labels in enumerate(self.labels):
            flags[labels_on_border(labels, labels.shape, self.hierarchy.padding(frame))] = True
        return flags

    @cached_property
    def picker(self) -> "Picker":
        """One for all results of a run, since it remembers the work of earlier clicks."""
        from .picking.picker import Picker

        return Picker(self.hierarchy)

    @cached_property
    def oversegmentation(self) -> np.ndarray:
        return self.hierarchy.reader.layout.from_engine(self.labels)


class Guidance(NamedTuple):
    """What the seeds and corrections have made of a hierarchy."""

    fragments: Fragments
    tree: GuidedTree
    notes: tuple[str, ...]  # one for each that could not take effect
    picks: Seeds | None = None  # with ``pick``: the seeds, which then leave the tree as it is

    def under(self, settings: Settings) -> "Guidance":
        """The same seeds and corrections under another ``fill`` or ``min_size``."""
        if (settings.fill, settings.min_size) == (self.tree.fill, self.tree.min_size):
            return self
        return self._replace(
            tree=replace(self.tree, fill=settings.fill, min_size=settings.min_size)
        )


def within_reach(seeds: Seeds, hierarchy: Hierarchy) -> tuple[Seeds, list[str]]:
    """Refuse points where there is nothing to label. Strokes there, and seeds on padding, go."""
    reader, fragments, notes = hierarchy.reader, hierarchy.fragments, []
    unused = find_strays(seeds, reader, hierarchy.given, fragments)
    if unused.any():
        notes.append(object_to_strays(reader.layout, seeds.pixels[unused], seeds.painted))
    frames, within = np.divmod(seeds.pixels, fragments[0].size)
    doubtful = (fragments.ravel()[seeds.pixels] == 0) & (seeds.ids > 0) & ~unused
    padded = np.zeros(len(seeds), bool)
    for frame in np.unique(frames[doubtful]).tolist():
        if (padding := hierarchy.padding(frame)) is not None:
            here = doubtful & (frames == frame)
            padded[here] = padding.ravel()[within[here]]
    if padded.any():
        notes.append(unused_note(seeds, padded, "on the constant padding around the image"))
    return seeds.only(~(unused | padded)), notes


def guide(
    unsplit: Fragments, seeds: Seeds, corrections: Sequence[Correction], settings: Settings
) -> Guidance:
    """Place seeds and corrections on the fragments, splitting fragments where they must."""
    hierarchy = unsplit.hierarchy
    reader, layout = hierarchy.reader, hierarchy.reader.layout

    def pixels(kind: str) -> list[np.ndarray]:
        return [layout.flat_indices(c.points, "Corrections") for c in corrections if c.kind == kind]

    seeds, notes = within_reach(seeds, hierarchy)
    picks = seeds if settings.pick else None
    if picks is not None:
        if any(correction.kind != "paint" for correction in corrections):
            notes.append("While objects are picked, only the brush corrects them.")
        seeds, corrections = read_seeds(None, None, layout), ()
    splits = np.array(pixels("split"), np.int64).reshape(-1, 2)
    fragments = _split(unsplit, seeds, splits)
    flat = fragments.labels.ravel()
    seeded, ids, erased = flat[seeds.pixels], seeds.ids, np.empty(0, np.int32)
    for points in pixels("background"):
        if np.isin(flat[points], seeded[ids > 0]).any():
            notes.append("A region sent to the background is back, because it holds a seed.")
        else:
            erased = np.union1d(erased, flat[points])
    owner = None if hierarchy.owner is None else hierarchy.owner[fragments.origin]
    if owner is not None:  # each nucleus acts as a seed, unless the user has put one in it
        nuclear = np.setdiff1d(np.flatnonzero(hierarchy.nuclear[fragments.origin]), seeded)
        seeded, ids = np.concatenate([nuclear, seeded]), np.concatenate([owner[nuclear], ids])

    def remaining(nodes: np.ndarray) -> np.ndarray:
        return np.where(np.isin(nodes, erased), 0, nodes)

    def unguided(fill: bool) -> Tree:
        return hierarchy.fill_tree if fill else hierarchy.tree

    joins = [remaining(flat[join]) for join in pixels("join")]
    nodes = len(fragments.origin)
    marks = mark_fragments(nodes, remaining(seeded), ids, remaining(flat[splits]), joins)
    tree = GuidedTree(
        fragments.graph,
        fragments.origin,
        fragments.frames,
        unguided,
        reader.recipe,
        layout,
        marks,
        erased,
        settings.fill,
        settings.min_size,
        owner,
    )
    return Guidance(fragments, tree, (*notes, *marks.overruled), picks)


def _split(unsplit: Fragments, seeds: Seeds, apart: np.ndarray) -> Fragments:
    hierarchy = unsplit.hierarchy
    split = split_fragments(
        unsplit.labels, lambda: unsplit.boxes, hierarchy.view, seeds.pixels, seeds.ids, apart
    )
    if split is None:
        return unsplit
    split.fragments.flags.writeable = False
    graph = split.patched(hierarchy.graph, hierarchy.reader)
    return Fragments(hierarchy, split.fragments, graph, split.origin)
