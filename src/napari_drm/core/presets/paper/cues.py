"""The ``paper`` preset: the method as published, with Eq. 1 and the likelihoods of Eq. 4.

The paper leaves the weight of an edge open. Here it is the distance of two fragments' mean
colours times a power of the gradient along their boundary.
"""

from ...arrays.colour import to_lab
from ...arrays.filters import TRUNCATE, gaussian, gradient_magnitude, median_with_crests
from ...cues.recipe import Cues, Frame, Numbers, Recipe, Tuning
from ...merging.levels import Slider
from ...merging.nng import Weights
from ...merging.paper_test import PaperTest
from ..general.cues import DIAMETER

CHROMA = 1.5  # hue against lightness; more ignores shadows, and misses edges between greys
EDGE_SIGMA = 1.4  # times the preset's smoothing; more ignores texture, and thin objects


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """The paper has no notion of object size; a given one scales the smoothing."""
    return {"diameter": diameter or DIAMETER}


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    spacing, sigma = frame.spacing, preset.smoothing * numbers["diameter"] / DIAMETER
    channels = to_lab(frame.channels, CHROMA) if frame.colour else frame.channels
    flood = median_with_crests(
        gradient_magnitude(channels, sigma, spacing), preset.median_size, spacing
    )
    edges = gradient_magnitude(channels, EDGE_SIGMA * sigma, spacing)
    return Cues([gaussian(channel, sigma, spacing) for channel in channels], edges, flood)


def reach(numbers: Numbers, preset: Tuning) -> float:
    sigma = EDGE_SIGMA * preset.smoothing * numbers["diameter"] / DIAMETER
    return TRUNCATE * sigma + preset.median_size + 2


RECIPE = Recipe(
    title="As published",
    summary="the algorithm as published",
    defaults={"smoothing": 1.8, "median_size": 5},
    uses=frozenset({"lambda1", "lambda2"}),
    peak_bytes=(34, 7),
    estimate=estimate,
    cues=cues,
    reach=reach,
    weights=Weights(edge=1.5, contrast=1.0, floor=1e-6, minimum=True),
    slider=Slider(centre=1.1, width=0.45),
    test=PaperTest(covariance_floor=5e-3),
)
