"""The size and contrast of a typical object, by a vote among the blobs.

Blobs vote by their size and by how well they fit an even disc. Once a blob is clear of the image's
texture, more brightness adds nothing, so that specks and debris have no more say than a nucleus.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .blobs import Blobs

CLOSED_POWER = 3  # more silences edges and ridges, and nuclei that touch others
CLARITY_POWER = 6  # more silences the mottle of the background, and dim nuclei
ALIKE = 0.5  # blobs within this of a size, in natural logarithms, count as of that size
CLEAN = 0.6  # the fit, out of 1, of a blob that is surely an object

GIANT = 3.0  # times the next vote: such a blob may be debris, or a piece of tissue
CROWD = 4  # this many smaller, clean blobs overrule a giant
LEAST_RIVAL = 7.0  # pixels; smaller blobs may be specks, and overrule nothing

# The typical contrast is the median, but at most ABOVE_DIM times that of the dimmest DIM_SHARE.
# Less of either finds dimmer nuclei among bright ones, and more that is no nucleus.
DIM_SHARE = 0.1
ABOVE_DIM = 2.0
LEAST_OF_USUAL = 0.2  # of the median
DIM_ROUGHNESS = 0.2  # like that of a `Ballot`, for the blobs that count as dim nuclei
DIM_CLOSED_POWER = 4  # on top of CLOSED_POWER


class Ballot(NamedTuple):
    """How blobs vote."""

    power: float  # of the diameter: more favours clumps, less favours chromatin and specks
    roughness: float  # the misfit at which a vote is halved
    outside: float  # how much of the roughness around a blob counts as misfit


class Typical(NamedTuple):
    """The outcome of a vote. The contrast is 0 if there were no blobs."""

    diameter: float
    contrast: float
    clear: bool  # a crowd of clean blobs agrees


def typical_blob(found: Sequence[Blobs], ballot: Ballot, diameter: float = 0) -> Typical:
    """What stands for the blobs. A given ``diameter`` is kept."""
    blobs = Blobs(*np.hstack(found))
    sizes = blobs.diameter
    if not len(sizes):
        return Typical(diameter, 0.0, False)
    misfit = (blobs.rough_inside + ballot.outside * blobs.rough_outside) / ballot.roughness**2
    fit = blobs.weight * blobs.closed**CLOSED_POWER / (1 + misfit**2.5) + 1e-30
    even_votes = fit * sizes**ballot.power
    votes = even_votes * blobs.clarity**CLARITY_POWER
    if len(votes) > CROWD:
        second, giant = np.argpartition(votes, -2)[-2:]
        rivals = (sizes > LEAST_RIVAL) & (sizes < sizes[giant] / 2) & (fit * blobs.clarity > CLEAN)
        if votes[giant] > GIANT * votes[second] and np.count_nonzero(rivals) >= CROWD:
            votes[giant] = 0
    mismatch = np.abs(np.log(sizes / (diameter or _mode(sizes, votes))))
    alike = mismatch < mismatch.min() + ALIKE
    contrasts, votes = blobs.contrast[alike], votes[alike]
    usual = _weighted_quantile(contrasts, votes, 0.5)
    # Only clean discs can show that there are dim nuclei; patches of cytoplasm are rougher.
    clean = blobs.closed**DIM_CLOSED_POWER / (1 + (blobs.rough_inside / DIM_ROUGHNESS**2) ** 2)
    dim = _weighted_quantile(contrasts, (even_votes * clean)[alike], DIM_SHARE)
    contrast = min(usual, max(ABOVE_DIM * dim, LEAST_OF_USUAL * usual))
    clear = np.count_nonzero((fit * blobs.clarity)[alike] > CLEAN) >= CROWD
    return Typical(diameter or _weighted_quantile(sizes[alike], votes, 0.5), contrast, bool(clear))


def _mode(sizes: np.ndarray, votes: np.ndarray) -> float:
    """The size with the most votes within about 30% of it."""
    tally = np.bincount((10 * np.log(sizes)).astype(int), votes)
    tally = np.convolve(tally, np.exp(-0.08 * np.arange(-9, 10) ** 2))[9:-9]
    return math.exp((tally.argmax() + 0.5) / 10)


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, share * sums[-1])]])
