"""The result of a run: labels, and the tree to cut others from at almost no cost."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays.boxes import central_pixels
from ..guidance.corrections import Correction, checked_corrections, unpainted
from ..guidance.guide import Guidance, Run, guide, within_reach
from ..guidance.labelling import Labelling
from ..guidance.overlays import seeds_against_locks
from ..guidance.seeds import Seeds, read_seeds, require_in_image
from ..guidance.setting_notes import setting_notes
from ..guidance.shown import Shown
from ..measuring.intensities import paint_means
from ..measuring.other_image import on_same_grid
from ..measuring.patient import Scanner
from ..measuring.regions import Context
from ..measuring.relations import as_children
from ..measuring.summary import MEASURED
from ..measuring.table import measure_contacts, measure_regions
from ..pipeline.settings import LIVE_SETTINGS, Settings
from ..review.explanation import Explanation, explain
from ..review.summary import summary_of
from ..review.uncertainty import Assessment, assess, finds_objects
from . import serialise
from .stored import StoredResult, write_state
from .tracks import Tracks, stored_tracks

if TYPE_CHECKING:
    import pandas as pd

KEEP: Any = type("Keep", (), {"__repr__": lambda self: "<unchanged>"})()


class Result:
    """What `segment` returns. It never changes; `remerge` gives another.

    It refers to the image without copying it, so leave the image as it is while you use it.

    Attributes
    ----------
    settings : Settings
        The arguments of the run.
    corrections : tuple of Correction
        The edits that the labels include.
    metadata : dict
        Your own JSON values and arrays, kept by `remerge` and in project files.
        ``metadata["names"] = {"1": "liver"}`` names objects in the table. The widget and the
        command line put the image's calibration under "geometry", and the widget the names of
        its channels under "channel_names". All other keys are yours.

    Examples
    --------
    >>> result = napari_drm.segment(skimage.data.coins(), preset="nuclei")
    >>> result.labels.shape
    (303, 384)
    >>> len(result.measure()) == result.n_regions
    True
    """

    def __init__(
        self,
        run: Run,
        settings: Settings,
        seeds: Seeds,
        corrections: tuple[Correction, ...],
        guidance: Guidance | None = None,
        saved: Shown | None = None,
    ) -> None:
        self.settings, self.corrections = settings, corrections
        self.metadata: dict[str, Any] = {}
        self._run, self._seeds, self._hierarchy, self._saved = run, seeds, run.hierarchy, saved
        self._reader, self._layout = self._hierarchy.reader, self._hierarchy.reader.layout
        self._guidance = guidance or guide(run, seeds, corrections, settings)
        self._fragments = self._guidance.fragments
        shown = saved if saved is not None and saved.settings == settings else None
        only_painted = shown is not None and shown.has_the_same(seeds, corrections)
        self._labelling = Labelling(
            self._guidance, settings, corrections, seeds.ids, shown, only_painted
        )
        self._nuclei_result: Result | None = None  # where ``nuclei`` was given as a result
        self._placed: Seeds | None = None  # all the points of a session, if it set some aside
        self._viewer: dict[str, Any] = {}  # what the plugin keeps with the result
        _ = self._labelling.n_merges  # builds the guided tree now, in the caller's thread

    def __repr__(self) -> str:
        return (
            f"<Result: {self.n_regions} regions from {self.n_fragments} fragments, "
            f"preset {self.settings.preset.name!r}, shape {self._layout.shape}>"
        )

    def _render(self) -> np.ndarray:
        return self._labelling.render()

    @cached_property
    def labels(self) -> np.ndarray:
        """The int32 regions, in the image's shape without its channel axis.

        A region that does not change keeps its value, so the values have gaps. Frames share no
        value but the ids of seeds.
        """
        return self._layout.from_engine(self._render())

    @property
    def oversegmentation(self) -> np.ndarray:
        """The int32 fragments, numbered from 1; read-only, as other results share it."""
        return self._fragments.oversegmentation

    @cached_property
    def nuclei(self) -> np.ndarray | None:
        """For "cells" with nuclei: the int32 nuclei, each with the label of its cell; else None.

        The nucleus of a cell that was cleared away is left out too.
        """
        if self._reader.nuclei is None:
            return None
        return np.where(np.asarray(self._reader.nuclei) != 0, self.labels, np.int32(0))

    @property
    def image(self) -> Any:
        """The image, which is not copied."""
        return self._reader.image

    @property
    def mask(self) -> Any:
        """The mask, or None."""
        return self._reader.mask

    @property
    def given_fragments(self) -> Any:
        """The label array passed as ``oversegmentation``, or None."""
        return self._hierarchy.given

    @property
    def seeds(self) -> np.ndarray | None:
        """The points or the label array passed as ``seeds``, or None."""
        return self._seeds.given

    @property
    def seed_ids(self) -> np.ndarray | None:
        """The id of each point; None without points."""
        return self._seeds.given_ids

    @property
    def tracks(self) -> "Tracks | None":
        """The tracks that were saved in this result's project, or None; see `track`."""
        return stored_tracks(self, self._viewer.get("stored", {}))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Sentences on edits and settings that did not work as meant, and on a result in doubt."""
        doubts = self._assessment.notes() if finds_objects(self._labelling) else ()
        return (*self._edit_notes, *doubts)

    @cached_property
    def _edit_notes(self) -> tuple[str, ...]:
        locks = seeds_against_locks(self.corrections, self._seeds, self.settings.pick)
        return (*self._guidance.notes, *locks, *setting_notes(self._labelling))

    @cached_property
    def _assessment(self) -> Assessment:
        return assess(self._labelling, self._render())

    def _uncertainty(self, frame: int) -> np.ndarray:
        return self._assessment.uncertainty[self._assessment.rows_of(frame)]

    @property
    def diameter(self) -> float:
        """The object size used, in physical units; the median over frames."""
        pixels = np.median([estimate.numbers["diameter"] for estimate in self._hierarchy.estimates])
        return self.settings.diameter or float(pixels * self._layout.pixel)

    @property
    def n_fragments(self) -> int:
        """The number of fragments, without 0."""
        return len(self._fragments.origin) - 1

    @property
    def n_merges(self) -> int:
        """The number of merges that led from the fragments to the regions."""
        return self._labelling.n_merges

    @cached_property
    def n_regions(self) -> int:
        """The number of labels other than 0."""
        values = self._labelling.values()
        return int(np.count_nonzero(np.diff(np.sort(values), prepend=0)))

    def remerge(
        self,
        *,
        strength: float = KEEP,
        lambda1: float | None = KEEP,
        seeds: Any = KEEP,
        seed_ids: Any = KEEP,
        fill: bool = KEEP,
        pick: bool = KEEP,
        min_size: int = KEEP,
        max_size: int | None = KEEP,
        clear_border: bool = KEEP,
        refine: bool = KEEP,
        corrections: Iterable[Correction] = KEEP,
    ) -> "Result":
        """Give the result that `segment` would give with these changes, from the same tree.

        Parameters
        ----------
        strength, lambda1, fill, pick, min_size, max_size, clear_border, refine, corrections
            As for `segment`. What is left out stays as it is, except that a new ``strength``
            replaces ``lambda1``.
        seeds, seed_ids
            New ``seeds`` without ``seed_ids`` are numbered 1..N; ``seeds=None`` removes them.

        Returns
        -------
        Result
        """
        changes = {k: v for k, v in locals().items() if k in LIVE_SETTINGS and v is not KEEP}
        if strength is not KEEP:
            changes.setdefault("lambda1", None)
        settings = replace(self.settings, **changes)
        placed, edits = self._seeds, self.corrections
        if seeds is not KEEP or seed_ids is not KEEP:
            given, ids = (
                self.seeds if seeds is KEEP else seeds,
                None if seed_ids is KEEP else seed_ids,
            )
            placed = require_in_image(read_seeds(given, ids, self._layout))
        if corrections is not KEEP:
            edits = checked_corrections(corrections, self._layout)

        guidance = None
        same = settings.pick == self.settings.pick and placed.same_as(self._seeds)
        if same and unpainted(edits) == unpainted(self.corrections):
            guidance = self._guidance.under(settings)
        result = Result(self._run, settings, placed, edits, guidance, self._saved)
        result.metadata, result._viewer = copy.copy(self.metadata), copy.copy(self._viewer)
        result._nuclei_result = self._nuclei_result
        result._placed = self._placed if placed.same_as(self._seeds) else None
        return result

    def measure(
        self,
        image: Any = None,
        *,
        channel_axis: int | str | None = "auto",
        columns: Iterable[str] | None = None,
        children: Any = None,
        ring: float | None = None,
    ) -> "pd.DataFrame":
        """Measure the size, shape and intensities of each region.

        Parameters
        ----------
        image : array, optional
            Another image on the grid of the labels, to take the intensities from.
        channel_axis : int, None or "auto"
            Of that image. "auto" is the one axis that the labels lack.
        columns : iterable of str, optional
            Names such as "size" or "mean_1", or families such as "mean". By default the usual
            ones. The page *Measurements* lists them.
        children : Result or label array, optional
            Objects such as spots. Each belongs to the region that most of it lies in. Adds
            ``n_children``, and their total size and their intensities.
        ring : float, optional
            Adds the columns of a ring of cytoplasm around each nucleus, this wide in the units
            of the spacing.

        Returns
        -------
        pandas.DataFrame
            One row per region and frame.
        """
        pixels, layout = self.image, self._layout
        if image is not None:
            pixels, layout = on_same_grid(image, channel_axis, layout)
        return measure_regions(
            pixels,
            layout,
            self._render(),
            self._fragments.labels,
            nuclei=None if self.nuclei is None else self._layout.to_engine(self.nuclei),
            names=self.metadata.get("names"),
            columns=columns,
            uncertainty=self._uncertainty,
            context=self._context(children, ring),
        )

    def _context(self, children: Any, ring: float | None) -> Context:
        layout = self._layout
        if children is not None:
            children = children.labels if isinstance(children, Result) else children
            children = layout.to_engine(as_children(layout.like_labels(children, "children")))
        mask = None if self.mask is None else layout.to_engine(np.asarray(self.mask))
        scanner = Scanner.of(self.metadata.get("geometry"), layout)
        return Context(children, ring, scanner, mask, self._hierarchy.padding)

    def contacts(self) -> "pd.DataFrame":
        """List the pairs of regions that share a side of a pixel, or a face of a voxel.

        Returns
        -------
        pandas.DataFrame
            One row for each pair: ``label_a``, the higher ``label_b``, the ``frame`` if there
            are frames, and the length or area of their ``shared_boundary``. Those of a region
            that is surrounded by others add up to its ``perimeter`` or ``surface``.
        """
        return measure_contacts(self._layout, self._render())

    def summary(self) -> "pd.DataFrame":
        """Count the regions, and say how far to trust the count.

        Returns
        -------
        pandas.DataFrame
            One row for each frame, also for one without regions: the count, density, covered
            share, medians and doubts. The page *Measurements* lists the columns.
        """
        return summary_of(self.measure(columns=MEASURED), self._hierarchy, self._assessment)

    def explain(self, point_a: Any, point_b: Any) -> Explanation:
        """Say at which strength two points join, and on what evidence.

        Parameters
        ----------
        point_a, point_b : sequence of float
            Pixel coordinates, such as one on each side of a boundary.

        Returns
        -------
        Explanation
            A dataclass with ``joined``, ``strength``, ``reason``, and the evidence: ``sizes``,
            ``boundary``, ``edge``, ``unevenness`` and ``contrast``. It prints as sentences.
        """
        pixels = self._layout.flat_indices([point_a, point_b], "Points")
        return explain(self._labelling, pixels, self.labels[tuple(self._layout.points(pixels).T)])

    def mean_colour(self) -> np.ndarray:
        """Paint each region in its mean value.

        Returns
        -------
        array
            Of the image's shape and type.
        """
        return paint_means(self.image, self._layout, self._render())

    def replay(self, step: int) -> np.ndarray:
        """Show the merging part of the way.

        Parameters
        ----------
        step : int
            From 0 to ``n_merges``.

        Returns
        -------
        array
            The labels after the first ``step`` merges: the fragments at 0, and the result at the
            last step. Only then do faint objects go, and cells end at their outlines.
        """
        if not 0 <= step <= self.n_merges:
            raise ValueError(f"step must be from 0 to {self.n_merges}, not {step}.")
        labels = self._render() if step == self.n_merges else self._labelling.after(step)
        return self._layout.from_engine(labels)

    def boundary_strength(self) -> np.ndarray:
        """Map the strength at which each boundary goes.

        Returns
        -------
        array
            float32, shaped like the labels, and 0 inside fragments.
        """
        return self._layout.from_engine(self._labelling.boundary_strength())

    def candidates(self, point: Any) -> list[np.ndarray]:
        """Find the objects that one click may mean, such as a nucleus and its cell.

        With ``pick=True`` a seed gets the first, and ``Correction("pick", [point], 1)`` the second.

        Parameters
        ----------
        point : sequence of float
            Pixel coordinates inside the object. Other seeds and the strength play no part.

        Returns
        -------
        list of arrays
            One to three bool masks, shaped like the labels, the likeliest first.
        """
        click = require_in_image(read_seeds([point], [1], self._layout))
        usable, notes = within_reach(click, self._hierarchy)
        if not len(usable):
            raise ValueError(notes[0])
        masks = self._run.picker.candidates(int(click.pixels[0]))
        return [self._layout.from_engine(mask) for mask in masks]

    def anchors(self, point: Any) -> np.ndarray:
        """Find the points by which a `Correction` can name a whole region.

        Parameters
        ----------
        point : sequence of float
            Pixel coordinates inside the region.

        Returns
        -------
        (N, ndim) array
            A pixel inside each of its fragments; none for label 0.
        """
        return self._pixels_in(np.flatnonzero(self._labelling.members(self._fragment_at(point))))

    def last_merge(self, point: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """Find the points by which a `Correction` can take back a region's last merge.

        Parameters
        ----------
        point : sequence of float
            Pixel coordinates inside the region.

        Returns
        -------
        tuple of two arrays, or None
            A pixel on each side of that merge; None if the region is one fragment.
        """
        sides = self._labelling.last_merge(self._fragment_at(point))
        if sides is None:
            return None
        first, second = self._pixels_in(sides)
        return first, second

    def _fragment_at(self, point: Any) -> int:
        return int(self._fragments.labels.ravel()[self._layout.flat_indices([point], "Points")[0]])

    def _pixels_in(self, chosen: np.ndarray) -> np.ndarray:
        fragments = self._fragments
        return self._layout.points(central_pixels(fragments.labels, fragments.boxes, chosen))

    def _array_arguments(self) -> dict[str, Any]:
        """The arguments of `segment` that the settings leave out, but for seeds and corrections."""
        arrays = {"mask": self.mask, "oversegmentation": self.given_fragments}
        if not isinstance(self.settings.nuclei, int):
            arrays["nuclei"] = self._nuclei_result or self._reader.nuclei
        return {name: array for name, array in arrays.items() if array is not None}

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Take the result apart, as `save` does.

        Returns
        -------
        info : dict
            JSON values.
        arrays : dict of arrays
            With ``info``, everything but the image.
        """
        info, arrays = write_state(
            StoredResult(
                self._hierarchy,
                self.settings,
                self._seeds,
                self._placed,
                self.corrections,
                self._fragments.splits,
                self._labelling.picked(),
                self._render(),
                self.metadata,
                self._viewer,
            )
        )
        if (inner := self._nuclei_result) is not None:
            serialise.nest(info, arrays, np.asarray(inner.image), *inner.to_state())
        return info, arrays

    @classmethod
    def from_state(
        cls, image: Any, info: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Result":
        """Put a result together again, without segmenting.

        Parameters
        ----------
        image : array
            The image that it was made from.
        info, arrays : dict
            What `to_state` gave.

        Returns
        -------
        Result
        """
        stored = serialise.unpack(image, info, arrays)
        state = (stored.settings, stored.seeds, stored.corrections)
        run = Run(stored.hierarchy, stored.splits, stored.picks)
        result = cls(run, *state)
        if stored.labels is not None:
            saved = Shown(
                *state, stored.labels, result._labelling.unpainted, result._labelling.lay_over
            )
            result = cls(run, *state, result._guidance, saved)
        result.metadata, result._viewer = stored.metadata, stored.viewer
        result._placed = stored.placed
        if (inner := serialise.nested(info, arrays)) is not None:
            result._nuclei_result = cls.from_state(*inner)
        return result
