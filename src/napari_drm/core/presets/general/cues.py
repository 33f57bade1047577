"""The ``general`` preset: regions that differ in colour, brightness or texture.

An edge counts by how far it stands out from the edges around it, so a faint outline in a calm
area can outweigh strong strokes inside a texture.
"""

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.colour import to_lab
from ...arrays.filters import (
    TRUNCATE,
    Spacing,
    add_squared_gradient,
    gaussian,
    gradient_magnitude,
    median,
)
from ...cues.detail import detail_scale, sample_planes
from ...cues.recipe import Cues, Frame, Numbers, Recipe, Tuning
from ...cues.tiles import sample_tiles
from ...merging.levels import Slider
from ...merging.nng import Weights

DIAMETER = 64.0  # the region size, in pixels, for which the lengths below are meant
DETAIL = 1.3  # images with finer detail than this are sharp
REGIONS_ACROSS = 4  # an image is taken to be at least about this many regions wide
# The range of the estimated size over DIAMETER. Smaller follows small objects, and noise. Volumes
# may go lower, since smoothing along three axes removes more of it.
LEAST_ZOOM, MOST_ZOOM = {2: 0.6, 3: 1 / 3}, 4.0
SMALL_ZOOM = 0.75  # below this, the median filter is one step narrower
CHROMA = 3.0  # hue against lightness; more ignores shadows, and misses edges between greys
# The gradient at a coarse scale: its sigma, its weight, and the share of that for hue. More finds
# blurred edges, and rounds corners.
COARSE_SIGMA, COARSE_WEIGHT, COARSE_CHROMA = 2.5, 2.2, 0.55
# Roughness: the sigma over which it is averaged, the weight of its gradient, and its weight as a
# cue. More separates textures, and puts halos around strong edges.
TEXTURE_SIGMA, TEXTURE_WEIGHT, TEXTURE_CUE = 3.5, 3.5, 5.0
# Edges are divided by the gradient within this sigma, plus a floor. A lower floor finds fainter
# edges in calm areas, and makes edges of noise there.
SURROUND_SIGMA, SURROUND_FLOOR = 7.0, 0.025
CREST_SIGMA = 2.5  # an edge's flanks are lowered this far; wider also lowers its weak neighbours
_TINY = 1e-6  # keeps a flat image from dividing by zero
_STENCILS = 3  # pixels that derivatives and rounding add to the reach


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """Regions are taken to grow with the finest detail, but a small image holds no large ones."""
    if diameter is None:
        room = np.sqrt(np.prod(frames[0].frame_shape[1:])) / (REGIONS_ACROSS * DIAMETER)
        zoom = np.sqrt(room)
        if room > 1:
            planes = sample_planes([tile for frame in frames for tile in sample_tiles(frame)])
            zoom = np.clip(detail_scale(planes, finest=True) / DETAIL, 1, room)
        diameter = DIAMETER * np.clip(
            zoom, LEAST_ZOOM[dimensions(frames[0].frame_shape)], MOST_ZOOM
        )
    return {"diameter": diameter}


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


RECIPE = Recipe(
    title="Regions",
    summary="tissue and photographs: regions of even colour or texture",
    defaults={"median_size": 3},
    peak_bytes=(38, 4),
    estimate=estimate,
    cues=cues,
    reach=reach,
    weights=Weights(edge=4.0, contrast=0.22, floor=0.05, size=0.2, length=0.14),
    slider=Slider(centre=0.0, width=0.35),
    fill_weights=Weights(edge=4.0, contrast=0.5, floor=0.05, size=0.1, length=0.22),
    # Thin shells form along surfaces, and only a larger size term clears them early.
    in_volumes={
        "weights": Weights(edge=4.0, contrast=0.3, floor=0.05, size=0.4, length=0.2),
        "slider": Slider(centre=-0.98, width=0.45),
        "fill_weights": Weights(edge=4.0, contrast=2.0, floor=0.05, size=1.2, length=1.4),
    },
)
