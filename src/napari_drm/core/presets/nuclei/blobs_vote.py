"""The size and contrast of a typical object, by a vote among the blobs.

Blobs vote by their size and by how well they fit an even disc. Once a blob is clear of the image's
texture, more brightness adds nothing, so that specks and debris have no more say than a nucleus.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cues.noise import weighted_quantile
from .blobs import Blobs

CLOSED_POWER = 3  # more silences edges and ridges, and nuclei that touch others
MISFIT_POWER = 2.5  # more draws a sharper line between even discs and rough ones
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
DIM_ROUGHNESS = 0.2  # like that of `VoteWeights`, for the blobs that count as dim nuclei
DIM_CLOSED_POWER = 4  # on top of CLOSED_POWER


class VoteWeights(NamedTuple):
    """How blobs vote."""

    power: float  # of the diameter: more favours clumps, less favours chromatin and specks
    roughness: float  # the misfit at which a vote is halved
    outside: float  # how much of the roughness around a blob counts as misfit


class Typical(NamedTuple):
    """The outcome of a vote. The contrast is 0 if there were no blobs."""

    diameter: float
    contrast: float
    clear: bool  # a crowd of clean blobs agrees


def typical_blob(found: Sequence[Blobs], vote_weights: VoteWeights, diameter: float = 0) -> Typical:
    """The diameter and contrast that most blobs vote for. A given ``diameter`` is kept.

    A blob's vote is ``disc_score * diameter^power * clarity^CLARITY_POWER``.
    """
    blobs = Blobs(*np.hstack(found))
    sizes = blobs.diameter
    if not len(sizes):
        return Typical(diameter, 0.0, False)
    score = disc_score(blobs, vote_weights)
    is_clean = score * blobs.clarity > CLEAN
    even_votes = score * sizes**vote_weights.power
    votes = even_votes * blobs.clarity**CLARITY_POWER
    _drop_lone_giant(votes, sizes, is_clean)
    mismatch = np.abs(np.log(sizes / (diameter or _mode(sizes, votes))))
    alike = mismatch < mismatch.min() + ALIKE
    return Typical(
        diameter or weighted_quantile(sizes[alike], votes[alike], 0.5),
        _typical_contrast(Blobs(*(part[alike] for part in blobs)), votes[alike], even_votes[alike]),
        bool(np.count_nonzero(is_clean[alike]) >= CROWD),
    )


def disc_score(blobs: Blobs, vote_weights: VoteWeights) -> np.ndarray:
    """How much each blob is like an even disc, from just above 0 to 1.

    It is ``weight * closed^CLOSED_POWER / (1 + misfit^MISFIT_POWER)``, where the misfit is
    ``(rough_inside + outside * rough_outside) / roughness^2``.
    """
    rough = blobs.rough_inside + vote_weights.outside * blobs.rough_outside
    misfit = rough / vote_weights.roughness**2
    return blobs.weight * blobs.closed**CLOSED_POWER / (1 + misfit**MISFIT_POWER) + 1e-30


def _drop_lone_giant(votes: np.ndarray, sizes: np.ndarray, is_clean: np.ndarray) -> None:
    """Cancel a vote that dwarfs all others, if a crowd of much smaller, clean blobs disagrees."""
    if len(votes) > CROWD:
        second, giant = np.argpartition(votes, -2)[-2:]
        rivals = (sizes > LEAST_RIVAL) & (sizes < sizes[giant] / 2) & is_clean
        if votes[giant] > GIANT * votes[second] and np.count_nonzero(rivals) >= CROWD:
            votes[giant] = 0


def _typical_contrast(blobs: Blobs, votes: np.ndarray, even_votes: np.ndarray) -> float:
    """The median, or less if there are dim nuclei too. ``even_votes`` do not favour clear blobs."""
    usual = weighted_quantile(blobs.contrast, votes, 0.5)
    # Only clean discs can show that there are dim nuclei; patches of cytoplasm are rougher.
    clean = blobs.closed**DIM_CLOSED_POWER / (1 + (blobs.rough_inside / DIM_ROUGHNESS**2) ** 2)
    dim = weighted_quantile(blobs.contrast, even_votes * clean, DIM_SHARE)
    return min(usual, max(ABOVE_DIM * dim, LEAST_OF_USUAL * usual))


def _mode(sizes: np.ndarray, votes: np.ndarray) -> float:
    """The size with the most votes within about 30% of it."""
    tally = np.bincount((10 * np.log(sizes)).astype(int), votes)
    tally = np.convolve(tally, np.exp(-0.08 * np.arange(-9, 10) ** 2))[9:-9]
    return math.exp((tally.argmax() + 0.5) / 10)
