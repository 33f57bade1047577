"""The planes that the shipped network is shown: the same for drawn and for real images."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

# Cell bodies; nuclei; and for stained sections, green less red and blue less green density.
BODIES, NUCLEI, HUE_1, HUE_2 = range(4)
INPUTS = 4
RANGE = 4.0  # a plane's values, less their tails, span this much
_TAILS = (0.2, 99.8)
_MARK = 3.0
_DARKEST = 0.04  # light below this share of white is the scanner's noise
_PALEST = 0.4  # a narrower range of optical density is not stretched, or glass would show nuclei


class Task(IntEnum):
    """What the network is asked to outline, and in what kind of image."""

    NUCLEI = 0
    STAINED = 1
    CELLS = 2
    CELLS_WITH_NUCLEI = 3


# The inputs that each task's planes go to. All others are 0.
USED = {
    Task.NUCLEI: [NUCLEI],
    Task.STAINED: [NUCLEI, HUE_1, HUE_2],
    Task.CELLS: [BODIES],
    Task.CELLS_WITH_NUCLEI: [BODIES, NUCLEI],
}


class Level(NamedTuple):
    """The network sees ``(plane - centre) * gain``."""

    centre: float
    gain: float


def densities(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> list[np.ndarray]:
    """A stained section's optical density, and its two hues. White is about 1."""
    r, g, b = (-np.log(np.maximum(light, 0) + _DARKEST) for light in (red, green, blue))
    return [(2 * r + g) / 3, g - r, b - g]


def levels_of(planes: Sequence[np.ndarray]) -> list[Level]:
    """The levels of one or two grey planes, or of the three `densities`, from their values."""
    stained, levels = len(planes) == 3, []
    for plane in planes[:1] if stained else planes:
        low, centre, high = np.percentile(plane, (_TAILS[0], 50, _TAILS[1])).tolist()
        span = max(high - low or float(np.ptp(plane)), _PALEST if stained else 1e-6)
        levels.append(Level(centre, RANGE / span))
    return levels + [Level(0.0, levels[0].gain)] * (2 * stained)


def marked(nuclei: np.ndarray) -> np.ndarray:
    """Labels of nuclei as an input: bright, with a dark seam in the plane where two touch."""
    plane = np.float32(_MARK) * (nuclei > 0)
    for own, marks in ((nuclei, plane), (nuclei.swapaxes(-1, -2), plane.swapaxes(-1, -2))):
        before, after = own[..., :-1], own[..., 1:]
        seam = (before != after) & (before > 0) & (after > 0)
        marks[..., :-1][seam] = marks[..., 1:][seam] = 0
    return plane
