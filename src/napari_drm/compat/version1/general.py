"""The cues of ``general`` in revision 1."""

import numpy as np

from ...core.arrays.colour import to_lab
from ...core.arrays.filters import (
    TRUNCATE,
    Spacing,
    add_squared_gradient,
    gaussian,
    gradient_magnitude,
    median,
)
from ...core.cues.recipe import Cues, Frame, Numbers, Tuning

DIAMETER = 64.0
SMALL_ZOOM = 0.75
CHROMA = 3.0
COARSE_SIGMA, COARSE_WEIGHT, COARSE_CHROMA = 2.5, 2.2, 0.55
TEXTURE_SIGMA, TEXTURE_WEIGHT, TEXTURE_CUE = 3.5, 3.5, 5.0
SURROUND_SIGMA, SURROUND_FLOOR = 7.0, 0.025
CREST_SIGMA = 2.5
_TINY = 1e-6
_STENCILS = 3


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """Gradients at two scales and of texture, divided by the gradient's level in the surround."""
    spacing, zoom = frame.spacing, numbers["diameter"] / DIAMETER
    channels = to_lab(frame.channels, CHROMA) if frame.colour else frame.channels
    grey = channels[:1] if frame.colour else channels

    roughness = gradient_magnitude(channels, preset.smoothing * zoom, spacing)
    roughness *= zoom
    edges = np.square(roughness)
    np.sqrt(roughness, out=roughness)
    for number, channel in enumerate(channels):
        weight = COARSE_WEIGHT * zoom * (1 if number < len(grey) else COARSE_CHROMA)
        coarse = gaussian(channel, COARSE_SIGMA * preset.smoothing * zoom, spacing)
        add_squared_gradient(edges, coarse, spacing, weight**2)
        del coarse
    texture = gradient_magnitude(grey, (zoom - 1) / 2 if zoom > 1 else 0, spacing)
    texture = gaussian(np.sqrt(texture, out=texture), TEXTURE_SIGMA * zoom, spacing)
    add_squared_gradient(edges, texture, spacing, TEXTURE_WEIGHT**2 * zoom**3)
    del texture

    surround = gaussian(roughness, SURROUND_SIGMA * zoom, spacing)
    np.square(surround, out=surround)
    surround += SURROUND_FLOOR
    np.sqrt(edges, out=edges)
    edges /= surround
    del surround
    roughness *= TEXTURE_CUE
    window = preset.median_size - 2 * (zoom < SMALL_ZOOM)
    crests = _crests(edges, CREST_SIGMA * zoom, spacing)
    return Cues([*channels, roughness], crests, median(edges, max(window, 1), spacing), textures=1)


def _crests(edges: np.ndarray, sigma: float, spacing: Spacing) -> np.ndarray:
    """Edges with their flanks lowered, as fourth roots, which the weights raise again.

    Both keep a boundary that merely ends on a strong edge from borrowing its strength.
    """
    share = gaussian(edges, sigma, spacing)
    share += _TINY
    np.minimum(np.divide(edges, share, out=share), 1, out=share)
    crests = np.multiply(edges, share)
    crests *= np.square(share, out=share)
    return np.sqrt(np.sqrt(crests, out=crests), out=crests)


def reach(numbers: Numbers, preset: Tuning) -> float:
    sigma = max(COARSE_SIGMA * preset.smoothing, preset.smoothing + SURROUND_SIGMA)
    return (
        TRUNCATE * (sigma + CREST_SIGMA) * numbers["diameter"] / DIAMETER
        + preset.median_size
        + _STENCILS
    )
