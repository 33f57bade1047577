"""A cell stain above its background, as `cells` uses it with and without nuclei."""

import math

import numpy as np

from ...arrays.coarse import CoarseGrid
from ...arrays.extremes import dilate, erode
from ...arrays.filters import gaussian
from ...cues.recipe import Frame, Numbers, brightness

# How far the background may rise above the empty space, in contrasts: where that is even, and
# where it is not. More eats into large clumps, and into cells in a corner of the frame.
LEAST_CEILING, CEILING = 0.08, 0.3
CROWD_LIFT = 0.25  # where no empty space shows, the darkest stain is taken to be this bright
NOISE_LEFT = 0.04  # noisy images are smoothed until only this share of the contrast is left
SOFTNESS = 0.2  # added before a logarithm, so that noise in the dark is no edge
_CELLS_PER_RADIUS = 8  # of the grid on which the background is found


def noise_after(noise: float, sigma: float) -> float:
    """What a Gaussian of ``sigma`` pixels leaves of white noise in a plane."""
    return noise / max(2 * math.sqrt(math.pi) * sigma, 1)


def sigma_against_noise(numbers: Numbers) -> float:
    return numbers["noise"] / numbers["contrast"] / NOISE_LEFT / (2 * math.sqrt(math.pi))


def above_background(frame: Frame, numbers: Numbers, sigma: float, radius: float) -> np.ndarray:
    """The smoothed stain in contrasts, less its background and some noise; not negative.

    The background is what is left without all that is too narrow to hold a box of ``radius``.
    """
    contrast = numbers["contrast"]
    smooth = gaussian(brightness(frame), sigma, frame.spacing)
    grid = CoarseGrid.of(smooth.shape, frame.spacing, frame.origin, radius / _CELLS_PER_RADIUS)
    background = dilate(erode(grid.shrink(smooth), radius, grid.spacing), radius, grid.spacing)
    rise = min(LEAST_CEILING * contrast + 2 * numbers["uneven"], CEILING * contrast)
    ceiling = numbers["empty"] + rise
    ceiling += numbers["crowded"] * (numbers["dark"] - CROWD_LIFT * contrast - ceiling)
    np.minimum(background, ceiling, out=background)
    background += 2 * noise_after(numbers["noise"], sigma)
    smooth -= grid.enlarge(background)
    smooth *= 1 / contrast
    return np.maximum(smooth, 0, out=smooth)


def background_reach(radius: float) -> float:
    """How far the background looks: its box twice, and the cells of its grid."""
    return (2 + 3 / _CELLS_PER_RADIUS) * radius
