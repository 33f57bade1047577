"""The ``cells`` preset without nuclei.

Where the stain encloses much dark space it shows membranes, and the cues are those of
``membranes``. Otherwise the stained area is the foreground, and it is parted where a *dome* over
it dips: the distance to the background, plus some brightness, less the bright rims of the cells.

Lengths are in cell diameters, and brightness in units of the stain's contrast.
"""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...arrays.extremes import dilate
from ...arrays.filters import TRUNCATE, Spacing, gaussian, median
from ...arrays.morphology import distance_inside
from ...arrays.parts import small_parts
from ...cues.background import Objects
from ...cues.detail import sample_planes
from ...cues.dips import DipWeights, dip_strength
from ...cues.noise import noise_level, quantile, sample, weighted_quantile
from ...cues.recipe import Cues, Frame, Numbers, Tuning
from ...cues.tiles import sample_tiles
from .. import membranes, nuclei
from .stain import SOFTNESS, above_background, background_reach, sigma_against_noise

FALLBACK_DIAMETER = 30.0  # pixels, for a field without stain
SURVEY_BLUR = 1.2  # pixels
ABOVE_NOISE = 1.5  # the least contrast, in deviations of a pixel's noise
# It is a membrane stain if, at one of these thresholds, this share of what it outlines is holes.
WALL_THRESHOLDS, LEAST_ENCLOSED = (0.3, 0.5, 0.75, 1.1), 0.19
DIAMETER_PER_DEPTH = 2.2  # of the stained area, at its usual ridge
# Among membranes, a region is empty space if so many large cells' worth of it lie this far from
# any clear wall. Less also clears narrow gaps, and may clear a giant cell.
EMPTY_CELLS, FAR_FROM_WALLS, CLEAR_WALL = 1.5, 0.25, 0.8
LARGE_CELL = 0.8  # the share of all enclosed space that lies in smaller holes

OUTLINE = 0.33  # lower keeps dim cytoplasm, and joins cells by their haze
BACKGROUND_RADIUS = 1.0
LARGEST_HOLE, LARGEST_SPECK = 0.39, 0.35  # the side of a square or cube of its size
DEEPEST = 0.6  # the distance to the background counts up to this
DOME_BRIGHTNESS = 0.25  # more suits cells with a bright middle, and parts those with a dark one
DOME_RIMS, RIM_BLUR = 0.6, 0.1  # more parts cells with a bright cortex, and textured ones too
DOME_BLUR = 0.07
SUMMIT_RADIUS = 0.3
EDGE_BASE, EDGE_PER_DROP, EDGE_PER_CURVATURE = 0.19, 0.45, 0.05  # more of each parts more


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """Whether the stain is "walled"; then the numbers of ``membranes``, or else its own."""
    planes = sample_planes([tile for frame in frames for tile in sample_tiles(frame)])
    noise = quantile(np.array([noise_level(p, f.spacing, f.valid) for p, f in planes]), 0.5)
    smooth = [(gaussian(plane, SURVEY_BLUR, f.spacing), f) for plane, f in planes]
    values = np.concatenate([sample(plane, f.valid) for plane, f in smooth] + [np.zeros(1)])
    dark = quantile(values, 0.05)
    contrast = max(_contrast(values - dark), ABOVE_NOISE * noise, 1e-6)

    def masks(threshold: float) -> list[np.ndarray]:
        return [plane[0] > dark + threshold * contrast for plane, _ in smooth]

    if contrast > ABOVE_NOISE * noise:
        enclosed, area = max(_enclosed(masks(threshold)) for threshold in WALL_THRESHOLDS)
        if enclosed > LEAST_ENCLOSED:
            walls = membranes.RECIPE.estimate(frames, _for_walls(preset), diameter)
            large = 2 * math.sqrt(area * math.prod(frames[0].spacing[1:]) / math.pi)
            return walls | {"walled": 1.0, "large": max(large, diameter or 0)}
        diameter = diameter or _diameter(masks(OUTLINE), frames[0].spacing)
    return {
        **{"walled": 0.0, "crowded": 0.0, "dark": dark, "empty": dark, "uneven": contrast},
        **{"contrast": contrast, "noise": noise, "diameter": diameter or FALLBACK_DIAMETER},
    }


def _contrast(raised: np.ndarray) -> float:
    """The median above Otsu's threshold. That is found on roots, so that dim cells count too."""
    from skimage.filters import threshold_otsu

    roots = np.sqrt(raised.clip(0, max(quantile(raised, 0.99), 0)))
    stained = raised[roots > threshold_otsu(roots)]
    return quantile(stained, 0.5) if len(stained) else 0.0


def _enclosed(masks: list[np.ndarray]) -> tuple[float, float]:
    """The share of holes in all that the masks outline, and the pixels of a large hole."""
    from scipy import ndimage

    parts = (ndimage.label(np.pad(~mask, 1, constant_values=True))[0] for mask in masks)
    holes = np.concatenate([np.bincount(part.ravel())[2:] for part in parts])
    if not len(holes):
        return 0.0, 0.0
    share = holes.sum() / (holes.sum() + sum(np.count_nonzero(mask) for mask in masks))
    return float(share), weighted_quantile(holes, holes, LARGE_CELL)


def _diameter(masks: list[np.ndarray], spacing: Spacing) -> float:
    """From the summits of the distance to the background, of which the higher count for more."""
    from scipy import ndimage

    summits = [np.zeros(0)]
    for mask in masks:
        if not mask.all():
            depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask, spacing[1:]), 1)
            summits.append(depth[(depth == ndimage.maximum_filter(depth, 5)) & (depth > 1.5)])
    depths = np.concatenate(summits)
    if not len(depths):
        return FALLBACK_DIAMETER
    return DIAMETER_PER_DEPTH * weighted_quantile(depths, depths, 0.5)


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """As in ``membranes``, the second channel adds up to more than 1 over empty space."""
    if numbers["walled"]:
        return _walls(frame, numbers, preset)
    spacing, diameter = frame.spacing, numbers["diameter"]
    raised = above_background(frame, numbers, _sigma(numbers, preset), BACKGROUND_RADIUS * diameter)
    stained = raised > OUTLINE
    stained.put(small_parts(~stained, _pixels(LARGEST_HOLE * diameter, frame)).pixels(), True)
    stained.put(small_parts(stained, _pixels(LARGEST_SPECK * diameter, frame)).pixels(), False)
    raised *= 1 / SOFTNESS
    bright = np.log1p(raised, out=raised)
    domes = _domes(bright, stained, spacing, diameter)

    weights = DipWeights(SUMMIT_RADIUS, EDGE_BASE, EDGE_PER_DROP, EDGE_PER_CURVATURE)
    edges = dip_strength(domes, stained, spacing, diameter, weights)
    flood = median(np.negative(domes, out=domes), preset.median_size, spacing)
    return Cues([bright, np.zeros_like(edges)], edges, flood, stained, textures=1)


def _for_walls(preset: Tuning) -> Tuning:
    """The preset with its smoothing on the scale that ``membranes`` expects."""
    usual = membranes.RECIPE.defaults["smoothing"]
    return replace(cast(Any, preset), smoothing=preset.smoothing * usual)


def _walls(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    found = membranes.RECIPE.cues(frame, numbers, _for_walls(preset))
    far = dilate(found.edges, FAR_FROM_WALLS * numbers["large"], frame.spacing) < CLEAR_WALL
    found.channels[1][far] += 1 / (EMPTY_CELLS * _pixels(numbers["large"], frame))
    return found


def _domes(bright: np.ndarray, mask: np.ndarray, spacing: Spacing, diameter: float) -> np.ndarray:
    rims = gaussian(bright, RIM_BLUR * diameter, spacing)
    np.maximum(np.subtract(bright, rims, out=rims), 0, out=rims)
    rims *= mask
    rims *= -DOME_RIMS
    rims += DOME_BRIGHTNESS * bright
    height = distance_inside(mask, DEEPEST * diameter, spacing)
    height *= 2 / diameter
    height += rims
    del rims
    return gaussian(np.maximum(height, 0, out=height), DOME_BLUR * diameter, spacing)


def _pixels(side: float, frame: Frame) -> float:
    """In a square or cube with this side, or in what a thin stack holds of it."""
    sides = zip(frame.spacing, frame.frame_shape, strict=True)
    return math.prod(min(side / step, size) if size > 1 else 1 for step, size in sides)


def _sigma(numbers: Numbers, preset: Tuning) -> float:
    against_noise = min(sigma_against_noise(numbers), DOME_BLUR * numbers["diameter"])
    return preset.smoothing * max(1.0, against_noise)


def reach(numbers: Numbers, preset: Tuning) -> float:
    """The filters, one after another. Holes and specks are narrower than that."""
    if numbers["walled"]:
        walls = membranes.RECIPE.reach(numbers, _for_walls(preset))
        return walls + FAR_FROM_WALLS * numbers["large"] + 1
    diameters = background_reach(BACKGROUND_RADIUS) + DEEPEST + TRUNCATE * DOME_BLUR + SUMMIT_RADIUS
    blur = TRUNCATE * _sigma(numbers, preset)
    return diameters * numbers["diameter"] + blur + preset.median_size + 4


RECIPE = replace(
    membranes.RECIPE,
    title="Whole cells",
    summary="cells in phase contrast, DIC or bright field, or with stained walls or cytoplasm",
    defaults={"smoothing": 1.0},
    uses=frozenset({"invert", "nuclei"}),
    nuclei_preset="nuclei",
    peak_bytes=(max(40, nuclei.RECIPE.peak_bytes[0]), 4),  # of any run: with nuclei, or for them
    estimate=estimate,
    cues=cues,
    reach=reach,
    # Among membranes, the background shows only once the fragments have merged.
    background=Objects(empty_cue=membranes.RECIPE.background.empty_cue),
)
