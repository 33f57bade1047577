"""The ``nuclei`` preset: compact objects on a background.

The foreground is what rises above the local background by a share of the nearby peak. Over it
lies a *dome* per object: the distance to the background plus the brightness. The dome of a convex
object is concave, so where the surface dips, at a neck or along a dark seam, two objects meet.
Fragments are the basins of the surface turned over, and the depth of a dip is the edge strength.

Lengths are in object diameters, and brightness in units of a typical object's contrast.
"""

import math

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.coarse import CoarseGrid
from ...arrays.extremes import dilate, erode
from ...arrays.filters import TRUNCATE, Spacing, gaussian, median
from ...arrays.morphology import lower_hot_pixels
from ...cues.background import FADE_START, Clumps, Objects
from ...cues.dips import DipWeights, dip_strength
from ...cues.noise import noise_level, quantile, sample
from ...cues.recipe import Cues, Frame, Numbers, Recipe, Tuning, brightness
from ...merging.levels import Slider
from ...merging.nng import Weights
from ...merging.sprt import BoundaryTest
from .blobs import find_blobs
from .blobs_vote import typical_blob
from .foreground import background, find_foreground, wide_grid
from .look import look_of

FALLBACK_DIAMETER = 20.0  # pixels, for a field without objects
PIXELS_PER_DIAMETER = 13  # larger objects are binned to at least this; fewer are faster
SMALL = 9.0  # pixels; smaller objects need the finest scales, where hot pixels look like them
HOT = 5.0  # deviations of the noise by which a hot pixel exceeds its neighbours
MASK_BLUR = 8.0  # pixels; it hides the streaks that copied pixels form outside a mask

EOSIN = 0.2  # the share of green absorbance taken off the red
STRAY_LIGHT = 1 / 16  # added before the logarithm; less lets the darkest chromatin count for more
FLOOR_QUANTILE = 0.1  # paler pixels are raised to it, so that bare glass digs no pits in tissue

# Chromocentres and specks within this radius are cut down to this height over their surroundings.
# A larger radius or a lower height also dims small, bright nuclei.
SPOT_RADIUS = 0.14
SPOT_HEIGHT = 0.45
SPOT_HEIGHT_PER_NOISE = 4.0

NOISE_BLUR = 4.2  # further smoothing, in pixels, when noise equals contrast (2D)
CLUTTER_BLUR = 0.3
MOST_BLUR = 0.16
MOST_CLUTTER = 0.25  # beyond this, what was measured is crowded objects and not the background

SUMMIT_RADIUS = 0.3
EDGE_BASE = 0.3  # of a boundary across an even dome; more splits large nuclei

# How far the cues look beyond the background's box, by the number of dimensions. In volumes, where
# a wide margin is costly, it covers an object but not the faint tails of every filter in turn.
REACH = {2: 3.5, 3: 1.5}


def estimate(frames: list[Frame], preset: Tuning, diameter: float | None) -> Numbers:
    """The objects' diameter and contrast (0 if there are none), the noise and the clutter."""
    spacing, stained = frames[0].spacing, _is_stained(frames[0])
    numbers: Numbers = {
        "diameter": diameter or FALLBACK_DIAMETER,
        "dimensions": dimensions(frames[0].channels[0].shape),
        "stained": stained,
        **dict.fromkeys(("floor", "noise", "contrast", "clutter"), 0.0),
    }
    stains = [(_stain(f), f.valid) for f in frames if f.valid is None or f.valid.any()]
    if not stains:
        return numbers
    if stained:
        numbers["floor"] = quantile(np.concatenate([sample(*s) for s in stains]), FLOOR_QUANTILE)
    for stain, valid in stains:
        if stained:
            np.maximum(stain, numbers["floor"], out=stain)
        if valid is not None:
            np.copyto(stain, gaussian(stain, MASK_BLUR, spacing), where=~valid)
    noises = [noise_level(stain, spacing, valid) for stain, valid in stains]
    for quick in (True, False):
        blobs = []
        for (stain, valid), noise in zip(stains, noises, strict=True):
            if not quick:
                lower_hot_pixels(stain, HOT * noise)
            blobs.append(find_blobs(stain, spacing, noise, valid, diameter or 0, quick))
        typical = typical_blob(blobs, look_of(numbers).vote_weights, diameter or 0)
        if typical.clear and typical.diameter >= SMALL:
            break
    diameter, contrast, _ = typical
    if not contrast:
        return numbers

    noise = quantile(np.array(noises), 0.5)
    numbers |= {"diameter": diameter, "contrast": contrast, "noise": noise / contrast}
    raised = np.concatenate([_sample_raised(*s, spacing, numbers, preset) for s in stains])
    clutter = quantile(raised, look_of(numbers).clutter_quantile) / contrast
    return numbers | {"clutter": min(clutter, MOST_CLUTTER)}


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """Large objects are worked on in bins, and the results are enlarged again."""
    shape, diameter, contrast = frame.channels[0].shape, numbers["diameter"], numbers["contrast"]
    if not contrast:
        nothing = np.zeros(shape, np.float32)
        return Cues([nothing], nothing, nothing, np.zeros(shape, bool))

    stain = _stain(frame)
    if numbers["stained"]:
        np.maximum(stain, numbers["floor"], out=stain)
    if diameter < SMALL:
        lower_hot_pixels(stain, HOT * numbers["noise"] * contrast)
    bins = CoarseGrid.of(shape, frame.spacing, frame.origin, diameter / PIXELS_PER_DIAMETER)
    stain = _without_spots(bins.shrink(stain), bins.spacing, numbers)
    smooth = gaussian(stain, _sigma(numbers, preset), bins.spacing)
    del stain
    smooth /= contrast
    outline, raised, domes = find_foreground(smooth, bins.spacing, bins.first_cell, numbers)
    inside, foreground = outline > 0, bins.enlarge(outline) > 0
    del outline
    edges = bins.enlarge(_edge_strength(domes, inside, bins.spacing, numbers))
    flood = median(bins.enlarge(np.negative(domes, out=domes)), preset.median_size, frame.spacing)
    return Cues([bins.enlarge(np.log1p(raised, out=raised))], edges, flood, foreground)


def reach(numbers: Numbers, preset: Tuning) -> float:
    """The background's box, twice, and the filters that follow."""
    look = look_of(numbers)
    diameters = 2 * max(look.background_radius, look.widest) + REACH[int(numbers["dimensions"])]
    blur = TRUNCATE * _sigma(numbers, preset)
    return diameters * numbers["diameter"] + blur + preset.median_size + 4


def fade(clumps: Clumps) -> np.ndarray:
    """Faint objects go first. A typical one goes at about 0.95, whatever else is in the frame."""
    return FADE_START + (1 - FADE_START) * np.tanh(2 * clumps.contrast) * (1 - 1e-6)


def _is_stained(frame: Frame) -> bool:
    """Dark objects in colour are taken for an absorbing stain."""
    return frame.colour and frame.invert


def _stain(frame: Frame) -> np.ndarray:
    """A new array with bright objects. Haematoxylin and DAB absorb red; eosin hardly does."""
    if not _is_stained(frame):
        return brightness(frame)
    red, green = (np.log(np.maximum(channel, 0) + STRAY_LIGHT) for channel in frame.channels[:2])
    green *= EOSIN
    return np.subtract(green, red, out=red)


def _without_spots(stain: np.ndarray, spacing: Spacing, numbers: Numbers) -> np.ndarray:
    """Limit how far a small spot rises above what is around it in its plane; in place."""
    radius, in_plane = SPOT_RADIUS * numbers["diameter"], (math.inf, spacing[1], spacing[2])
    ceiling = dilate(erode(stain, radius, in_plane), radius, in_plane)
    ceiling += (SPOT_HEIGHT + SPOT_HEIGHT_PER_NOISE * numbers["noise"]) * numbers["contrast"]
    return np.minimum(stain, ceiling, out=stain)


def _sigma(numbers: Numbers, preset: Tuning) -> float:
    """Enough smoothing to hide the chromatin, and more where there is noise to average away."""
    against_noise = (NOISE_BLUR * numbers["noise"]) ** (2 / numbers["dimensions"])
    against_clutter = CLUTTER_BLUR * numbers["clutter"]
    blur = math.hypot(look_of(numbers).blur, against_noise / numbers["diameter"], against_clutter)
    return preset.smoothing * min(blur, MOST_BLUR) * numbers["diameter"]


def _sample_raised(
    stain: np.ndarray, valid: np.ndarray | None, spacing: Spacing, numbers: Numbers, preset: Tuning
) -> np.ndarray:
    """A sample of the smoothed brightness above the background."""
    grid = wide_grid(stain.shape, spacing, (0, 0, 0), numbers)
    blur = look_of(numbers).background_blur * numbers["diameter"]
    cells = gaussian(grid.shrink(stain), math.hypot(_sigma(numbers, preset), blur), grid.spacing)
    cells -= background(cells, grid.spacing, numbers)
    z, y, x = grid.factors
    kept = None if valid is None else valid[::z, ::y, ::x]
    return sample(cells, kept if kept is not None and kept.any() else None)


def _edge_strength(
    domes: np.ndarray, mask: np.ndarray, spacing: Spacing, numbers: Numbers
) -> np.ndarray:
    look = look_of(numbers)
    weights = DipWeights(SUMMIT_RADIUS, EDGE_BASE, look.edge_per_drop, look.edge_per_curvature)
    edges = dip_strength(domes, mask, spacing, numbers["diameter"], weights)
    edges *= look.edge_gain
    return edges


RECIPE = Recipe(
    title="Nuclei",
    summary="nuclei in fluorescence, H&E or IHC, and other compact objects on a background",
    uses=frozenset({"invert"}),
    peak_bytes=(40, 4),
    estimate=estimate,
    cues=cues,
    reach=reach,
    weights=Weights(edge=1.0, contrast=0.5, floor=1.0, size=0.36, length=0.2),
    slider=Slider(centre=-0.2, width=0.5),
    background=Objects(fade=fade),
    # The short necks between nuclei are uneven by chance, so a penalty for that only splits nuclei.
    test=BoundaryTest(penalty=0.0),
)
