"""Seeds, given as points or as painted strokes, checked and turned into pixels with ids."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import Layout, as_array, name_points
from ..fragments.oversegment import whole_numbers
from ..pipeline.hierarchy import Hierarchy
from .corrections import MAX_LABEL


class Seeds(NamedTuple):
    """The seeds as the user gave them, and as pixels."""

    given: np.ndarray | None  # points or a label array, copied
    given_ids: np.ndarray | None
    pixels: np.ndarray  # flat indices into (t, z, y, x)
    ids: np.ndarray

    @property
    def painted(self) -> bool:
        return self.given is not None and self.given_ids is None

    def same_as(self, other: "Seeds") -> bool:
        return self is other or (
            self.painted == other.painted
            and np.array_equal(self.pixels, other.pixels)
            and np.array_equal(self.ids, other.ids)
        )


def read_seeds(seeds: Any, seed_ids: Any, layout: Layout) -> Seeds:
    """Check all that can be checked without the image's values."""
    if seeds is None:
        if seed_ids is not None and np.size(seed_ids):
            raise ValueError("seed_ids were given without seeds.")
        return Seeds(None, None, np.empty(0, np.int64), np.empty(0, np.int64))
    given = np.array(as_array(seeds, "array of seeds"))
    frame_shape = tuple(layout.image_shape[axis] for axis in layout.space_axes)
    could_be_points = given.ndim == 2 and given.shape[1] == len(layout.shape)
    is_points = could_be_points and (seed_ids is not None or given.dtype.kind == "f")
    if given.shape in (layout.shape, frame_shape) and not is_points:
        if seed_ids is not None:
            raise ValueError("A label array of seeds holds its own ids: leave seed_ids out.")
        strokes = layout.to_engine(layout.like_labels(given, "array of seeds")).ravel()
        pixels = np.flatnonzero(strokes != 0)
        return Seeds(given, None, pixels, _checked_ids(strokes[pixels]))

    given = given.astype(np.float64) if given.size else np.empty((0, len(layout.shape)))
    pixels = layout.flat_indices(given, "Seeds")
    ids = np.arange(1, len(given) + 1)
    if seed_ids is not None:
        ids = _checked_ids(np.asarray(as_array(seed_ids, "array of seed_ids")))
    if ids.shape != pixels.shape:
        raise ValueError(f"There are {len(given)} seeds, but seed_ids has shape {ids.shape}.")
    order = np.argsort(pixels, kind="stable")
    clash = (np.diff(pixels[order]) == 0) & (np.diff(ids[order]) != 0)
    if clash.any():
        raise ValueError(
            f"Seeds with different ids lie on one pixel: {name_points(given[order[1:][clash]])}. "
            "Move or remove one of them."
        )
    return Seeds(given, ids, pixels, ids)


def _checked_ids(ids: np.ndarray) -> np.ndarray:
    ids = whole_numbers(ids, "Seed ids")
    if ids.max(initial=0) > MAX_LABEL:
        raise ValueError(f"Seed ids must be at most {MAX_LABEL}, not {ids.max()}.")
    return ids


def within_mask(seeds: Seeds, hierarchy: Hierarchy) -> tuple[Seeds, list[str]]:
    """Refuse points where there is nothing to label; strokes are clipped, with a note."""
    source, shape = hierarchy.source, hierarchy.fragments.shape
    excluded = (hierarchy.fragments.ravel()[seeds.pixels] == 0) & (seeds.ids > 0)
    if source.recipe.has_background:
        t, z, y, x = np.unravel_index(seeds.pixels, shape)
        for frame in np.unique(t[excluded]):
            here = np.flatnonzero(excluded & (t == frame))
            a, b, c = (slice(along[here].min(), along[here].max() + 1) for along in (z, y, x))
            valid = source.read(int(frame), (a, b, c)).valid
            at = (z[here] - a.start, y[here] - b.start, x[here] - c.start)
            excluded[here] = False if valid is None else ~valid[at]
    if not excluded.any():
        return seeds, []
    where = name_points(source.layout.points(seeds.pixels[excluded]))
    problem = f"outside the mask, or on NaN or unlabelled pixels: {where}."
    if not seeds.painted:
        raise ValueError(f"Seeds lie {problem} Move or remove them.")
    note = f"Painted seeds have no effect {problem}"
    warnings.warn(note, UserWarning, stacklevel=2)
    return seeds._replace(pixels=seeds.pixels[~excluded], ids=seeds.ids[~excluded]), [note]
