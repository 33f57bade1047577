"""Seeds as the user placed them, and which of them a segmentation can use."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..api.result import Result
from .corrections import MAX_LABEL, nearest_pixels

_LISTED = 3


@dataclass(frozen=True, eq=False)
class SeedList:
    """Points in pixel coordinates, one id each. Painted strokes are held pixel by pixel."""

    points: np.ndarray
    ids: np.ndarray
    painted: bool = False

    @classmethod
    def create(cls, seeds: Any, ids: Any, shape: tuple[int, ...]) -> Self:
        """Check and copy what `segment` takes as `seeds` and `seed_ids`."""
        seeds = np.asarray([] if seeds is None else seeds)
        painted = seeds.shape == shape and seeds.dtype.kind in "iub" and ids is None
        if painted:
            seeds, ids = np.argwhere(seeds), seeds[seeds != 0]
        elif seeds.size == 0:
            seeds = np.empty((0, len(shape)))
        elif seeds.ndim != 2 or seeds.shape[1] != len(shape):
            raise ValueError(
                f"The seeds have shape {seeds.shape}. Give points of shape (N, {len(shape)}) "
                f"or an integer label array of shape {shape}."
            )
        ids = np.arange(1, len(seeds) + 1) if ids is None else np.asarray(ids)
        if ids.shape != (len(seeds),):
            raise ValueError(f"There are {len(seeds)} seeds but {ids.size} ids. Give one each.")
        if ids.size and (
            ids.dtype.kind not in "iubf"
            or not ((ids >= 0) & (ids <= MAX_LABEL) & (ids % 1 == 0)).all()
        ):
            raise ValueError(f"Seed ids must be whole numbers from 0 (background) to {MAX_LABEL}.")
        return cls(seeds.astype(np.float64), ids.astype(np.int64), painted)

    @classmethod
    def of(cls, result: Result) -> Self:
        """The seeds of `result`, with those that were set aside when it was made."""
        shape = result.oversegmentation.shape
        seeds = result.seeds
        if seeds is not None and result.seed_ids is None:
            seeds = result._layout.like_labels(seeds, "seeds").astype(np.int32)
        used = cls.create(seeds, result.seed_ids, shape)
        if stored := result.metadata.get("points"):
            placed = cls.create(np.array(stored["coordinates"], float), stored["ids"], shape)
            if placed.usable(result)[0].same_as(used):
                return placed
        return used

    def __len__(self) -> int:
        return len(self.ids)

    def same_as(self, other: "SeedList") -> bool:
        return np.array_equal(self.ids, other.ids) and np.array_equal(
            self.points, other.points, equal_nan=True
        )

    def pixels(self) -> np.ndarray:
        return nearest_pixels(np.nan_to_num(self.points, nan=-1))

    def as_labels(self, shape: tuple[int, ...]) -> np.ndarray:
        labels = np.zeros(shape, np.int32)
        labels[tuple(self.pixels().T)] = self.ids
        return labels

    def as_arguments(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """The `seeds` and `seed_ids` of `segment`."""
        if not len(self):
            return {"seeds": None, "seed_ids": None}
        if self.painted:
            return {"seeds": self.as_labels(shape), "seed_ids": None}
        return {"seeds": self.points, "seed_ids": self.ids}

    def usable(self, result: Result) -> tuple[Self, tuple[str, ...]]:
        """The seeds that `result` can take, and a note on each group that it cannot."""
        shape = result.oversegmentation.shape
        pixels = self.pixels()
        outside = ((pixels < 0) | (pixels >= shape)).any(axis=1)
        flat = np.ravel_multi_index(tuple(pixels.T), shape, mode="clip")
        masked = np.zeros(len(self), bool)
        masked[~outside] = _never_labelled(result, pixels[~outside]) & (self.ids[~outside] > 0)
        flat[outside | masked] = -1
        _, last, inverse = np.unique(flat[::-1], return_index=True, return_inverse=True)
        covered = (flat >= 0) & (self.ids != self.ids[::-1][last][inverse][::-1])
        notes = tuple(
            self._note(unused, reason)
            for unused, reason in [
                (outside, "outside the image"),
                (masked, "outside the mask or on a pixel without a value"),
                (covered, "on the same pixel as a later seed with another id"),
            ]
            if unused.any()
        )
        keep = (flat >= 0) & ~covered
        return type(self)(self.points[keep], self.ids[keep], self.painted), notes

    def _note(self, unused: Any, reason: str) -> str:
        count, ids = int(unused.sum()), np.unique(self.ids[unused])
        noun = "painted seed pixel" if self.painted else "seed"
        subject = f"1 {noun} is" if count == 1 else f"{count} {noun}s are"
        listed = ", ".join(map(str, ids[:_LISTED])) + (", ..." if len(ids) > _LISTED else "")
        return f"{subject} {reason} and not used (id {listed})."


def _never_labelled(result: Result, pixels: np.ndarray) -> np.ndarray:
    """Which pixels are excluded. A preset's own background is not: a seed there makes an object."""
    source, fragments = result._source, result._hierarchy.fragments
    flat = source.layout.flat_indices(pixels, "Seeds")
    empty = fragments.ravel()[flat] == 0
    frames, within = np.divmod(flat, fragments[0].size)
    for frame in np.unique(frames[empty]) if source.recipe.has_background else ():
        valid, here = source.read(int(frame)).valid, frames == frame
        empty[here] &= False if valid is None else ~valid.ravel()[within[here]]
    return empty
