"""The ``cells`` preset: one whole cell around each nucleus.

`survey` finds out what the stain shows, this module turns the stain into a terrain, and
`growth` grows the nuclei through it. Without nuclei, `alone` does what it can.

Brightness is in units of a typical cell's contrast.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.extremes import dilate, erode
from ...arrays.filters import TRUNCATE, Spacing, add_squared_gradient, gaussian, median
from ...cues.background import Covered
from ...cues.recipe import Cues, Frame, Numbers, Tuning, brightness
from ...merging.nng import Weights
from . import alone
from .growth import LEVELS_PER_OCTAVE, CellLimits, Terrain, grow, level, levels
from .holes import fill_holes
from .stain import SOFTNESS, above_background, background_reach, sigma_against_noise
from .survey import survey

# In cell diameters.
BLUR, MOST_BLUR = 0.012, 0.08  # more rounds the outlines, and hides thin walls
BACKGROUND_RADIUS = {2: 0.5, 3: 0.35}  # by dimensions; less eats into large, dim cells
WALL_BLUR = 0.08  # walls are brighter, and seams darker, than the stain blurred by this
FRAGMENT_BLUR = 0.04  # more gives fewer fragments, and a coarser slider

LEAST_BLUR = 0.7  # pixels

# A cell ends where its stain fades. Lower values keep thin processes, and take in more haze.
LEAST_STAIN = 0.15
FADE = 0.42  # a share of the brightest stain on the way from the nucleus
ENOUGH_STAIN = 0.25  # beside a very bright middle, this much still counts
# With a membrane stain it also ends behind a wall. Higher values leak through faint walls.
LEAST_WALL = 0.15
FALL = 0.65  # the share of the wall's brightness at which it ends
GAP_RADIUS = 0.7  # in extents: the dark space between nucleus and wall that is bridged
NUCLEAR_COVER = 0.5  # what a nucleus counts for in that

# What slows the front. More follows faint edges, and also the texture inside the cells.
EDGE_SLOWNESS = 2.5  # the nuclear diameters that it costs to cross a change by a factor of e
WALL_SLOWNESS, SEAM_SLOWNESS = 50.0, 40.0  # on bright lines, and on dark ones
MOST_WALLED_FOR_SEAMS = 0.3  # between bright walls, what is dark lies inside the cells

MARGIN = 0.17  # in nuclear diameters: the cytoplasm that a nucleus without any stain gets
LONGEST = {2: 2.5, 3: 1.5}  # in extents, by dimensions; more costs memory in blockwise runs
LARGEST_HOLE = 1.0  # in squares of a nuclear diameter

# Transmitted light, where texture stands in for the stain. Lengths are in nuclear diameters.
TEXTURE_BLUR, TEXTURE_GAP_RADIUS, TEXTURE_LONGEST = 0.06, 0.2, 3.0
LEAST_TEXTURE, TEXTURE_PER_FLAT = 0.08, 3.5  # the second multiplies the slope of empty space
TEXTURE_SLOWNESS = 12.0


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """The survey, and the diameter of a whole cell."""
    numbers = survey(frames) | {"dimensions": dimensions(frames[0].frame_shape)}
    if diameter:
        numbers["extent"] = max(diameter - numbers["nucleus"], 0.2 * diameter) / 2
    return numbers | {"diameter": diameter or numbers["nucleus"] + 2 * numbers["extent"]}


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """The first cue, which takes the place of the first channel, is the strength to join."""
    assert frame.nuclei is not None
    spacing, joins = frame.spacing, frame.channels[0]
    read = _from_texture if numbers["transmitted"] else _from_stain
    terrain, outline = read(frame, frame.nuclei, numbers, preset)
    owners = grow(frame.nuclei, terrain, outline, frame.valid, spacing, joins)
    largest = LARGEST_HOLE * numbers["nucleus"] ** 2 / (spacing[1] * spacing[2])
    fill_holes(owners, joins, largest, frame.valid)
    edges = gaussian(
        terrain.slowness.astype(np.float32), FRAGMENT_BLUR * numbers["diameter"], spacing
    )
    return Cues([joins], edges, median(edges, preset.median_size, spacing), owners=owners)


def reach(numbers: Numbers, preset: Tuning) -> float:
    """The longest path from a nucleus, and the widest filter that shapes its terrain.

    Chains of filters look further, but what they add at the end of the longest path is too little
    to move a border, and not worth the larger blocks.
    """
    blur = TRUNCATE * _sigma(numbers, preset)
    lines = TRUNCATE * (WALL_BLUR + FRAGMENT_BLUR) * numbers["diameter"]
    filters = max(background_reach(_box_radius(numbers)), 2 * _gap_radius(numbers), lines)
    return _longest(numbers) + filters + blur + preset.median_size + 4


def _box_radius(numbers: Numbers) -> float:
    return BACKGROUND_RADIUS[int(numbers["dimensions"])] * numbers["diameter"]


def _sigma(numbers: Numbers, preset: Tuning) -> float:
    if numbers["transmitted"]:
        return preset.smoothing * numbers["blur"]
    against_noise = min(sigma_against_noise(numbers), MOST_BLUR * numbers["diameter"])
    return preset.smoothing * max(LEAST_BLUR, BLUR * numbers["diameter"], against_noise)


def _longest(numbers: Numbers) -> float:
    if numbers["transmitted"]:
        return max(TEXTURE_LONGEST * numbers["nucleus"], numbers["extent"])
    return max(LONGEST[int(numbers["dimensions"])] * numbers["extent"], numbers["nucleus"])


def _gap_radius(numbers: Numbers) -> float:
    if numbers["transmitted"]:
        return TEXTURE_GAP_RADIUS * numbers["nucleus"]
    return numbers["walled"] ** 2 * GAP_RADIUS * numbers["extent"]


def _from_stain(
    frame: Frame, nuclei: np.ndarray, numbers: Numbers, preset: Tuning
) -> tuple[Terrain, CellLimits]:
    """A cytoplasm stain, a membrane stain, or something of both."""
    spacing, walled = frame.spacing, numbers["walled"]
    raised = above_background(frame, numbers, _sigma(numbers, preset), _box_radius(numbers))
    stain = levels(raised)
    cover = _cover(raised, stain, nuclei, _gap_radius(numbers), spacing)
    raised += SOFTNESS
    logarithm = np.log(raised, out=raised)
    slowness = _slope(logarithm, spacing, EDGE_SLOWNESS * numbers["nucleus"])
    logarithm -= gaussian(logarithm, WALL_BLUR * numbers["diameter"], spacing)
    seams = logarithm * np.float32(-SEAM_SLOWNESS * max(1 - walled / MOST_WALLED_FOR_SEAMS, 0))
    logarithm *= walled * WALL_SLOWNESS
    slowness += np.maximum(logarithm, seams, out=seams)
    return Terrain(_as_bytes(slowness), stain, cover), CellLimits(
        least_cover=level(LEAST_STAIN),
        fade=-LEVELS_PER_OCTAVE * math.log2(FADE),
        enough_cover=level(ENOUGH_STAIN),
        least_wall=level(LEAST_WALL) if walled else math.inf,
        fall=-LEVELS_PER_OCTAVE * math.log2(FALL * walled or 1),
        shortest=MARGIN * numbers["nucleus"],
        longest=_longest(numbers),
    )


def _from_texture(
    frame: Frame, nuclei: np.ndarray, numbers: Numbers, preset: Tuning
) -> tuple[Terrain, CellLimits]:
    """Phase contrast, DIC or bright field: cells are where the image is not flat."""
    spacing, contrast = frame.spacing, numbers["contrast"]
    slope = _slope(
        gaussian(brightness(frame), _sigma(numbers, preset), spacing), spacing, 1 / contrast
    )
    texture = gaussian(slope, TEXTURE_BLUR * numbers["nucleus"], spacing)
    stain = levels(texture)
    cover = _cover(texture, stain, nuclei, _gap_radius(numbers), spacing)
    slope *= TEXTURE_SLOWNESS
    least = level(LEAST_TEXTURE + TEXTURE_PER_FLAT * numbers["flat"] / contrast)
    return Terrain(_as_bytes(slope), stain, cover), CellLimits(
        least, 0.0, least, math.inf, 0.0, MARGIN * numbers["nucleus"], _longest(numbers)
    )


def _cover(
    raised: np.ndarray, stain: np.ndarray, nuclei: np.ndarray, radius: float, spacing: Spacing
) -> np.ndarray:
    """The levels of the stain once the gaps within it, and between it and a nucleus, are closed."""
    if radius < 0.5:
        return stain
    closed = np.multiply(nuclei > 0, np.float32(NUCLEAR_COVER))
    closed = dilate(np.maximum(closed, raised, out=closed), radius, spacing)
    return levels(erode(closed, radius, spacing))


def _slope(volume: np.ndarray, spacing: Spacing, factor: float) -> np.ndarray:
    slope = np.zeros_like(volume)
    add_squared_gradient(slope, volume, spacing, factor**2)
    return np.sqrt(slope, out=slope)


def _as_bytes(delay: np.ndarray) -> np.ndarray:
    """One plus the delay, which is overwritten, rounded to uint8."""
    delay += 1.5
    return np.minimum(delay, 255, out=delay).astype(np.uint8)


RECIPE = replace(
    alone.RECIPE,
    with_nuclei=replace(
        alone.RECIPE,
        estimate=estimate,
        cues=cues,
        reach=reach,
        weights=Weights(),
        background=Covered(),
    ),
)
