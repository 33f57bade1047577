"""The labels that a project showed when it was saved, which outrank those computed anew."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..pipeline.settings import Settings
from .corrections import Correction, pixels_of, unpainted
from .seeds import Seeds


@dataclass(frozen=True, eq=False)
class Shown:
    """Stored (t, z, y, x) labels, and what they were made with."""

    settings: Settings
    seeds: Seeds
    corrections: tuple[Correction, ...]
    labels: np.ndarray
    computed: Callable[[], np.ndarray]  # what today's code makes of the same, before the brush
    lay_over: Callable[[np.ndarray], object]  # puts its strokes and locks on labels

    def has_the_same(self, seeds: Seeds, corrections: tuple[Correction, ...]) -> bool:
        """Whether these are its own seeds and corrections, but for strokes and locks."""
        return (
            np.array_equal(seeds.pixels, self.seeds.pixels)
            and np.array_equal(seeds.ids, self.seeds.ids)
            and unpainted(corrections) == unpainted(self.corrections)
        )

    @cached_property
    def bare(self) -> np.ndarray:
        """The labels without the strokes and locks."""
        if len(unpainted(self.corrections)) == len(self.corrections):
            return self.labels
        computed = self.computed()
        overlaid = computed.copy()
        self.lay_over(overlaid)
        hidden = overlaid != computed
        for pixels in pixels_of(self.corrections, "paint", self.seeds.layout):
            hidden.ravel()[pixels] = True
        return np.where(hidden, computed, self.labels)

    @cached_property
    def _deviations(self) -> tuple[np.ndarray, np.ndarray]:
        """The unpainted pixels to which today's code gives another label, and that label."""
        computed = self.computed().ravel()
        differs = computed != self.bare.ravel()
        return np.flatnonzero(differs), computed[differs]

    def keep_in(self, edited: np.ndarray) -> np.ndarray:
        """Give the pixels that an edit has not touched their stored labels, in place.

        They usually have them already. They may not if the project lacks what its labels hid.
        """
        pixels, before = self._deviations
        if len(pixels):
            stored, flat = self.bare.ravel()[pixels], edited.reshape(-1)
            gone = np.setdiff1d(
                self.computed(), flat
            )  # the labels that the edit has done away with
            kept = (flat[pixels] == before) & ~np.isin(stored, gone)
            flat[pixels[kept]] = stored[kept]
        return edited
