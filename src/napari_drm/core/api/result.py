"""The result of a run: labels, and the tree to cut others from at almost no cost."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.boxes import central_pixels
from ..guidance.constraints import FREE
from ..guidance.corrections import Correction
from ..guidance.guided_tree import Guided, guide
from ..guidance.refragment import Pieces
from ..guidance.seeds import Seeds, read_seeds
from ..measuring import table as measure
from ..merging.levels import strength_at, threshold
from ..merging.refinement import refine
from ..merging.tree import NEVER, cut, first_joined, look_up, merges_up_to
from ..pipeline.hierarchy import Hierarchy
from ..pipeline.settings import Settings
from . import serialise as state

if TYPE_CHECKING:
    import pandas as pd

KEEP: Any = type("Keep", (), {"__repr__": lambda self: "<unchanged>"})()


def checked_corrections(
    corrections: Iterable[Correction], layout: Layout
) -> tuple[Correction, ...]:
    """The corrections as a tuple, if they all lie in the image."""
    corrections = tuple(corrections)
    for correction in corrections:
        if not isinstance(correction, Correction):
            raise TypeError(f"corrections must be Correction objects, not {correction!r}.")
        layout.flat_indices(correction.points, "Corrections")
    return corrections


class Result:
    """What ``segment`` returns. It never changes; ``remerge`` gives another.

    Attributes
    ----------
    settings : Settings
        The arguments of the run.
    corrections : tuple of Correction
    metadata : dict
        The caller's own JSON-compatible values, kept by ``remerge`` and in project files.
    """

    def __init__(
        self,
        unsplit: Pieces,
        settings: Settings,
        seeds: Seeds,
        corrections: tuple[Correction, ...],
        guided: Guided | None = None,
    ) -> None:
        self.settings, self.corrections = settings, corrections
        self.metadata: dict[str, Any] = {}
        self._unsplit, self._seeds, self._hierarchy = unsplit, seeds, unsplit.hierarchy
        self._source, self._layout = self._hierarchy.source, self._hierarchy.source.layout
        self._guided = guided or guide(
            unsplit, seeds, corrections, settings.fill, settings.min_size
        )
        self._pieces, self._tree = self._guided.pieces, self._guided.tree
        self._threshold = threshold(settings, self._source.recipe)

    @classmethod
    def _of(
        cls, hierarchy: Hierarchy, settings: Settings, seeds: Seeds, edits: tuple[Correction, ...]
    ) -> "Result":
        origin = np.arange(hierarchy.tree.nodes, dtype=np.int32)
        return cls(
            Pieces(hierarchy, hierarchy.fragments, hierarchy.graph, origin), settings, seeds, edits
        )

    def __repr__(self) -> str:
        return (
            f"<Result: {self.n_regions} regions from {self.n_fragments} fragments, "
            f"preset {self.settings.preset.name!r}, shape {self._layout.shape}>"
        )

    @cached_property
    def labels(self) -> np.ndarray:
        """The int32 regions. A region that does not change keeps its value, so there are gaps."""
        return self._layout.from_engine(self._render())

    @property
    def oversegmentation(self) -> np.ndarray:
        """The int32 fragments, numbered from 1; read-only, as other results share it."""
        return self._pieces.oversegmentation

    @property
    def image(self) -> Any:
        """The image, which is not copied."""
        return self._source.image

    @property
    def mask(self) -> Any:
        return self._source.mask

    @property
    def given_fragments(self) -> Any:
        """The label array passed as ``oversegmentation``, or None."""
        return self._hierarchy.given

    @property
    def seeds(self) -> np.ndarray | None:
        return self._seeds.given

    @property
    def seed_ids(self) -> np.ndarray | None:
        return self._seeds.given_ids

    @property
    def notes(self) -> tuple[str, ...]:
        """One sentence for each correction or stroke that could not take effect."""
        return self._guided.notes

    @property
    def diameter(self) -> float:
        """The object size used, in physical units; the median over frames."""
        pixels = np.median([estimate.numbers["diameter"] for estimate in self._hierarchy.estimates])
        return self.settings.diameter or float(pixels * self._layout.pixel)

    @property
    def n_fragments(self) -> int:
        return self._tree.nodes - 1

    @property
    def n_merges(self) -> int:
        return merges_up_to(self._tree, self._threshold)

    @cached_property
    def n_regions(self) -> int:
        """The number of labels other than 0."""
        values = self._table
        if any(correction.kind == "paint" for correction in self.corrections):
            labels = self._render().ravel()
            values = labels[np.concatenate([[True], labels[1:] != labels[:-1]])]
        ordered = np.sort(values)
        return int(np.count_nonzero(ordered[1:] != ordered[:-1]) + (ordered[0] != 0))

    @cached_property
    def _table(self) -> np.ndarray:
        region = cut(self._tree, self.n_merges)
        if self.settings.refine:
            marked = np.flatnonzero(self._guided.marks.group != FREE)
            power = self._source.recipe.weights.edge
            region = refine(self._pieces.graph, region, marked, self.settings.min_size, power)
        return self._guided.label_table(region, self.settings.strength)

    def _render(self) -> np.ndarray:
        labels = look_up(self._table, self._pieces.fragments)
        for edit in self.corrections:
            if edit.kind == "paint":
                labels.ravel()[self._layout.flat_indices(edit.points, "Corrections")] = edit.value
        return labels

    def remerge(
        self,
        *,
        strength: float = KEEP,
        lambda1: float | None = KEEP,
        seeds: Any = KEEP,
        seed_ids: Any = KEEP,
        fill: bool = KEEP,
        min_size: int = KEEP,
        refine: bool = KEEP,
        corrections: Iterable[Correction] = KEEP,
    ) -> "Result":
        """The result that ``segment`` would give with these changes, from the same tree.

        What is left out stays as it is, except that a new ``strength`` replaces ``lambda1``, and
        new ``seeds`` without ``seed_ids`` are numbered 1..N. ``seeds=None`` removes the seeds.
        """
        if strength is not KEEP and lambda1 is KEEP:
            lambda1 = None
        changes: dict[str, Any] = dict(
            strength=strength, lambda1=lambda1, fill=fill, min_size=min_size, refine=refine
        )
        settings = replace(self.settings, **{k: v for k, v in changes.items() if v is not KEEP})
        placed, edits = self._seeds, self.corrections
        if seeds is not KEEP or seed_ids is not KEEP:
            given = self.seeds if seeds is KEEP else seeds
            placed = read_seeds(given, None if seed_ids is KEEP else seed_ids, self._layout)
        if corrections is not KEEP:
            edits = checked_corrections(corrections, self._layout)

        guided = None
        unpainted = ([c for c in group if c.kind != "paint"] for group in (edits, self.corrections))
        if placed.same_as(self._seeds) and next(unpainted) == next(unpainted):
            guided = self._guided
            if (settings.fill, settings.min_size) != (guided.fill, guided.min_size):
                guided = replace(guided, fill=settings.fill, min_size=settings.min_size)
        result = Result(self._unsplit, settings, placed, edits, guided)
        result.metadata = copy.copy(self.metadata)
        return result

    def measure(self) -> "pd.DataFrame":
        """One row per region and frame: size, centroid, box, and each channel's mean and std."""
        return measure.measure(self._source, self._render(), self._pieces.fragments)

    def mean_colour(self) -> np.ndarray:
        """The image with each region painted in its mean value."""
        return measure.mean_colour(self._source, self._render())

    def replay(self, step: int) -> np.ndarray:
        """The labels after the first ``step`` of the ``n_merges`` merges."""
        if not 0 <= step <= self.n_merges:
            raise ValueError(f"step must be from 0 to {self.n_merges}, not {step}.")
        if step == self.n_merges:
            return self._layout.from_engine(self._render())
        table = self._guided.label_table(cut(self._tree, step), self.settings.strength)
        return self._layout.from_engine(look_up(table, self._pieces.fragments))

    def boundary_strength(self) -> np.ndarray:
        """The strength at which each boundary goes, as float32; 0 inside fragments."""
        tree, fragments = self._guided.automatic_tree, self._pieces.fragments
        strengths = np.append(strength_at(tree.level, self._source.recipe), 1).astype(np.float32)
        out = np.zeros(fragments.shape, np.float32)
        for axis in (1, 2, 3):
            near, far, target = (np.moveaxis(a, axis, 0) for a in (fragments, fragments, out))
            differ = near[:-1] != far[1:]
            merge = first_joined(tree, np.column_stack([near[:-1][differ], far[1:][differ]]))
            found = strengths[np.where(merge == NEVER, -1, merge)]
            target[:-1][differ] = np.maximum(target[:-1][differ], found)
        return self._layout.from_engine(out)

    def anchors(self, point: Any) -> np.ndarray:
        """A pixel inside each fragment of the region at ``point``; none for label 0."""
        label = self._table[self._fragment_at(point)]
        return self._pixels_in(np.flatnonzero((self._table == label) & (label != 0)))

    def last_merge(self, point: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """A pixel on each side of the last merge of the region at ``point``, if it had one."""
        label = self._table[self._fragment_at(point)]
        sides = self._tree.regions[: self.n_merges]
        inside = np.flatnonzero((self._table[sides] == label).all(axis=1) & (label != 0))
        if not len(inside):
            return None
        first, second = self._pixels_in(sides[inside[-1]])
        return first, second

    def _fragment_at(self, point: Any) -> int:
        return int(self._pieces.fragments.ravel()[self._layout.flat_indices([point], "Points")[0]])

    def _pixels_in(self, fragments: np.ndarray) -> np.ndarray:
        pieces = self._pieces
        return self._layout.points(central_pixels(pieces.fragments, pieces.boxes, fragments))

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Everything but the image, as JSON-compatible values and arrays."""
        stored = state.Stored(self._hierarchy, self.settings, self._seeds, self.corrections)
        info, arrays = state.pack(stored)
        return {**info, "metadata": self.metadata}, arrays

    @classmethod
    def from_state(
        cls, image: Any, info: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Result":
        """The inverse of ``to_state``; nothing is segmented again."""
        result = cls._of(*state.unpack(image, info, arrays))
        result.metadata = dict(info.get("metadata", {}))
        return result
