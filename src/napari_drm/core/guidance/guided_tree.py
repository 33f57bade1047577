"""The hierarchy as the user's seeds and corrections shape it, ready to be cut at any strength."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..merging.levels import in_dimensions
from ..merging.nng import Weights
from ..merging.tree import Tree, cut, make_tree, without_small_regions
from .constraints import FREE, Marks, constrain, mark_fragments
from .corrections import Correction
from .refragment import Pieces, split_fragments
from .seeds import Seeds, within_mask

FADE_START = 0.75


@dataclass(frozen=True, eq=False)
class Guided:
    """Each part is computed when first needed, and shared by results that differ in strength."""

    pieces: Pieces
    marks: Marks
    erased: np.ndarray  # fragments that corrections sent to the background
    notes: tuple[str, ...]
    fill: bool
    min_size: int

    @cached_property
    def seeded(self) -> tuple[np.ndarray, np.ndarray]:
        """The fragments that hold or are joined to a seed, and their ids."""
        marked = np.flatnonzero(self.marks.group != FREE)
        ids = self.marks.seed_id[self.marks.group[marked]]
        return marked[ids != FREE], ids[ids != FREE]

    def _constrained(self, tree: Tree, weights: Weights) -> Tree:
        weights = in_dimensions(weights, self.pieces.hierarchy.source.layout)
        return constrain(
            tree, self.pieces.graph, self.pieces.origin, self.marks, self.erased, weights
        )

    @cached_property
    def automatic_tree(self) -> Tree:
        hierarchy = self.pieces.hierarchy
        tree = self._constrained(hierarchy.tree, hierarchy.source.recipe.weights)
        return without_small_regions(tree, self.pieces.graph.size, self.min_size)

    @cached_property
    def tree(self) -> Tree:
        """With ``fill``, merges are unconditional wherever a seed can be reached."""
        if not (self.fill and len(self.seeded[0])):
            return self.automatic_tree
        hierarchy = self.pieces.hierarchy
        recipe = hierarchy.source.recipe
        filled = self._constrained(hierarchy.fill_tree, recipe.fill_weights or recipe.weights)
        reached = _holding(cut(filled), self.seeded[0])
        if reached[1:].all():
            return filled._replace(level=np.full(len(filled.level), -np.inf))
        rest = self.automatic_tree
        forced, free = reached[filled.pairs[:, 0]], ~reached[rest.pairs].any(axis=1)
        return make_tree(
            np.concatenate([filled.pairs[forced], rest.pairs[free]]),
            np.concatenate([np.full(forced.sum(), -np.inf), rest.level[free]]),
            self.pieces.graph.size,
        )

    @cached_property
    def fading(self) -> np.ndarray:
        """For presets with a background: the strength above which each fragment joins it.

        Clumps go whole, the faintest first, unless the user has marked them. Those below
        ``min_size``, and with ``fill`` those without a seed in a seeded frame, go at once.
        """
        graph, clump = self.pieces.graph, cut(self.tree)
        size = np.bincount(clump, graph.size, len(clump))
        contrast = np.bincount(clump, graph.sums[:, 0], len(clump)).clip(0) / size.clip(1)
        brightest = np.zeros(self.pieces.hierarchy.source.layout.frames)
        np.maximum.at(brightest, self._frames[1:], contrast[1:])
        top = brightest[self._frames]
        share = np.divide(contrast, top, out=np.ones(len(top)), where=top > 0)
        fading = np.where(size < self.min_size, -1, FADE_START + (1 - FADE_START) * share)[clump]
        if self.fill:
            fading[np.isin(self._frames, self._frames[self.seeded[0]])] = -1
        fading[_holding(clump, np.flatnonzero(self.marks.group != FREE))] = 1
        return fading

    @cached_property
    def _frames(self) -> np.ndarray:
        if self.pieces.hierarchy.source.layout.frames == 1:
            return np.zeros(len(self.pieces.origin), np.int64)
        return self.pieces.boxes[:, 0, 0].clip(max=len(self.pieces.fragments) - 1)

    def label_table(self, region: np.ndarray, strength: float) -> np.ndarray:
        """Name the regions of a cut: by seed id, or else by their own id, if no seed has it."""
        names = np.arange(len(region), dtype=np.int32)
        fragments, ids = self.seeded
        taken = np.unique(ids[ids > 0])
        displaced = taken[taken < len(names)]
        while len(displaced):
            names[displaced] += len(names)
            displaced = displaced[np.isin(names[displaced], taken)]
        names[region[fragments]] = ids
        table = names.take(region)
        if self.pieces.hierarchy.source.recipe.has_background:
            table[self.fading < strength] = 0
        table[self.erased] = 0
        return table


def _holding(region: np.ndarray, fragments: np.ndarray) -> np.ndarray:
    """Which fragments share a region with one of the given ones."""
    holds = np.zeros(len(region), bool)
    holds[region[fragments]] = True
    return holds[region]


def guide(
    unsplit: Pieces, seeds: Seeds, corrections: Sequence[Correction], fill: bool, min_size: int
) -> Guided:
    """Place seeds and corrections on the fragments, splitting fragments where they must."""
    layout = unsplit.hierarchy.source.layout

    def pixels(kind: str) -> list[np.ndarray]:
        return [layout.flat_indices(c.points, "Corrections") for c in corrections if c.kind == kind]

    seeds, notes = within_mask(seeds, unsplit.hierarchy)
    splits = np.array(pixels("split"), np.int64).reshape(-1, 2)
    pieces = split_fragments(unsplit, seeds.pixels, seeds.ids, splits)
    flat = pieces.fragments.ravel()
    seeded, erased = flat[seeds.pixels], np.empty(0, np.int32)
    for points in pixels("background"):
        if np.isin(flat[points], seeded[seeds.ids > 0]).any():
            notes.append("A region sent to the background is back, because it holds a seed.")
        else:
            erased = np.union1d(erased, flat[points])

    def remaining(fragments: np.ndarray) -> np.ndarray:
        return np.where(np.isin(fragments, erased), 0, fragments)

    joins = [remaining(flat[join]) for join in pixels("join")]
    marks = mark_fragments(
        len(pieces.origin), remaining(seeded), seeds.ids, remaining(flat[splits]), joins
    )
    return Guided(pieces, marks, erased, (*notes, *marks.overruled), fill, min_size)
