"""Whether a preset's regions cover the whole frame, or are objects on a background.

What a run does differently for the two is a method here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

FADE_START = 0.75  # the strength at which the faintest objects start to go
STANDS_OUT = 5.0  # a pixel this many typical deviations from the median is worth a look


class Clumps(NamedTuple):
    """Groups of touching objects. Each array has one entry per clump."""

    contrast: np.ndarray  # the mean of the first cue, not negative
    size: np.ndarray  # in pixels
    frame: np.ndarray
    total: np.ndarray  # the sum of the last cue


Fade = Callable[[Clumps], np.ndarray]  # the strength above which each clump becomes background


def fade_below_brightest(clumps: Clumps) -> np.ndarray:
    """The strength above which each clump goes, by its share of its frame's brightest."""
    brightest = np.zeros(clumps.frame.max(initial=0) + 1)
    np.maximum.at(brightest, clumps.frame, clumps.contrast)
    top = brightest[clumps.frame]
    share = np.divide(clumps.contrast, top, out=np.ones(len(top)), where=top > 0)
    return FADE_START + (1 - FADE_START) * share


@dataclass(frozen=True)
class Covered:
    """Every valid pixel belongs to a region."""

    # A region in which this cue adds up to more than 1 is empty space, and gets label 0. Merging
    # only adds to the sum, so what is empty stays so at higher strengths.
    empty_cue: int | None = None
    fade: Fade | None = None
    fades_objects: bool = False  # the regions at the usual strength fade, and not whole clumps

    def interest(self, values: np.ndarray, sample: np.ndarray) -> np.ndarray | None:
        """How much each of (c, n) pixels says about the scale; None if all say as much."""
        return None

    def seed_reach(self, diameter: float, fragment_width: float) -> float:
        """How far from itself a seed may change the fragments."""
        return fragment_width

    def given_reach(self, diameter: float) -> float:
        """How much of a user's own fragment must be seen to decide whether it is kept."""
        return 0.0

    def fill_trees(self, ids: np.ndarray, gaps: bool) -> tuple[bool, ...]:
        """The trees that filling from seeds with these ids needs: True grows seeds, False not.

        Where there are ``gaps`` in the fragments, some may be out of every seed's reach.
        """
        if not len(ids):
            return (False,)
        return (True, False) if gaps else (True,)


@dataclass(frozen=True)
class Objects(Covered):
    """Regions lie on a background without fragments, where a seed makes a new object."""

    fade: Fade | None = fade_below_brightest

    def interest(self, values: np.ndarray, sample: np.ndarray) -> np.ndarray | None:
        deviation = np.abs(values - np.median(sample, axis=1, keepdims=True)).sum(axis=0)
        stands_out = deviation > STANDS_OUT * np.median(deviation)  # debris counts no more
        return stands_out.astype(float) if stands_out.any() else np.ones(len(deviation))

    def seed_reach(self, diameter: float, fragment_width: float) -> float:
        return diameter

    def given_reach(self, diameter: float) -> float:
        return diameter

    def fill_trees(self, ids: np.ndarray, gaps: bool) -> tuple[bool, ...]:
        return (bool(ids.any()),)
