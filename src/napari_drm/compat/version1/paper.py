"""The cues of ``paper`` in revision 1."""

from ...core.arrays.colour import to_lab
from ...core.arrays.filters import TRUNCATE, gaussian, gradient_magnitude, median_with_crests
from ...core.cues.recipe import Cues, Frame, Numbers, Tuning

DIAMETER = 64.0
CHROMA = 1.5
EDGE_SIGMA = 1.4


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
