"""The cues of ``nuclei`` at revision 1. Their results must never change.

Lengths are in object diameters, and brightness in units of a typical object's contrast.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays.axes import dimensions
from ...core.arrays.extremes import dilate, erode
from ...core.arrays.filters import TRUNCATE, Spacing, gaussian, median
from ...core.arrays.morphology import distance_inside, valley_depth
from ...core.cues.recipe import Cues, Frame, Numbers, Tuning, brightness
from .shapes import components, despeckle


class _Limit(NamedTuple):
    """A limit that is stricter where the background is cluttered, as in tissue."""

    clean: float
    per_clutter: float

    def at(self, numbers: Numbers) -> float:
        return self.clean + self.per_clutter * numbers["clutter"]


class _Look(NamedTuple):
    """The constants that differ between fluorescence and stained sections."""

    blur: float  # at a preset smoothing of 1
    peak_radius: float
    least_mean: _Limit  # of an object
    largest_speck: _Limit  # the side of a square or cube of its size
    largest_hole: float  # likewise
    dome_blur: float
    edge_gain: float


FLUORESCENT = _Look(0.07, 0.43, _Limit(0.17, 1.7), _Limit(0.25, 0.6), 0.32, 0.07, 1.0)
# Stained chromatin is coarse and hollow, and the outlines are ragged with cytoplasm.
STAINED = _Look(0.04, 0.6, _Limit(0.27, 1.7), _Limit(0.35, 0.6), 0.5, 0.13, 1.2)

EOSIN = 0.2  # the share of green absorbance taken off the red
LEAST_STAIN = -0.1  # just below bare glass, so that pure eosin digs no pits

NOISE_BLUR = 4.2  # further smoothing, in pixels, when noise equals contrast (2D)
CLUTTER_BLUR = 0.3
MOST_BLUR = 0.16

BACKGROUND_RADIUS = 1.1  # whatever holds a box of this radius is background
PEAK_BLUR = 0.2
OUTLINE = _Limit(0.35, 0.15)  # a share of the nearby peak
LEAST_OUTLINE = _Limit(0.16, 0.7)
FAINT_EXTENT = 2.0  # longer parts are kept however faint, which keeps the test local

DOME_RADIUS = 0.6
DOME_BRIGHTNESS = 0.5
SUMMIT_RADIUS = 0.3
EDGE_BASE = 0.3
EDGE_PER_CURVATURE = 0.08
EDGE_PER_DROP = 0.72


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    shape, spacing, diameter = frame.channels[0].shape, frame.spacing, numbers["diameter"]
    if not numbers["contrast"]:
        nothing = np.zeros(shape, np.float32)
        return Cues([nothing], nothing, nothing, np.zeros(shape, bool))

    sigma = _sigma(numbers, preset, dimensions(shape))
    raised = _above_background(
        gaussian(despeckle(_stain(frame)), sigma, spacing), spacing, diameter
    )
    raised /= numbers["contrast"]
    raised -= numbers["clutter"]
    np.maximum(raised, 0, out=raised)
    share = _share_of_peak(raised, spacing, numbers)
    foreground = _tidy(share > OUTLINE.at(numbers), raised, spacing, numbers)
    domes = _domes(foreground, share, spacing, numbers)
    del share
    edges = _sag(domes, foreground, spacing, diameter)
    flood = median(np.negative(domes, out=domes), preset.median_size, spacing)
    edges *= _look(numbers).edge_gain
    return Cues([np.log1p(raised, out=raised)], edges, flood, foreground)


def reach(numbers: Numbers, preset: Tuning) -> float:
    """The reach of the filters, one after another. Holes and specks are narrower than this."""
    radii = 2 * BACKGROUND_RADIUS + _look(numbers).peak_radius + DOME_RADIUS + SUMMIT_RADIUS
    blurs = max(_sigma(numbers, preset, ndim) for ndim in (2, 3))
    blurs += (PEAK_BLUR + _look(numbers).dome_blur) * numbers["diameter"]
    return radii * numbers["diameter"] + TRUNCATE * blurs + preset.median_size + 4


def _is_stained(frame: Frame) -> bool:
    """Dark objects in colour are taken for an absorbing stain."""
    return frame.colour and frame.invert


def _look(numbers: Numbers) -> _Look:
    return STAINED if numbers["stained"] else FLUORESCENT


def _stain(frame: Frame) -> np.ndarray:
    """A new array with bright objects. Haematoxylin and DAB absorb red; eosin hardly does."""
    if not _is_stained(frame):
        return brightness(frame)
    red, green = (np.log(np.maximum(channel, 0) + 1 / 16) for channel in frame.channels[:2])
    green *= EOSIN
    np.subtract(green, red, out=red)
    return np.maximum(red, LEAST_STAIN, out=red)


def _sigma(numbers: Numbers, preset: Tuning, ndim: int) -> float:
    """Enough smoothing to hide the chromatin, and more where there is noise to average away."""
    against_noise = (NOISE_BLUR * numbers["noise"]) ** (2 / ndim) / numbers["diameter"]
    against_clutter = CLUTTER_BLUR * numbers["clutter"]
    blur = min(math.hypot(_look(numbers).blur, against_noise, against_clutter), MOST_BLUR)
    return preset.smoothing * blur * numbers["diameter"]


def _above_background(smooth: np.ndarray, spacing: Spacing, diameter: float) -> np.ndarray:
    """The white top-hat, in place."""
    radius = BACKGROUND_RADIUS * diameter
    smooth -= dilate(erode(smooth, radius, spacing), radius, spacing)
    return smooth


def _share_of_peak(raised: np.ndarray, spacing: Spacing, numbers: Numbers) -> np.ndarray:
    """Brightness over that of the nearby peak, so that dim and bright objects are cut alike."""
    diameter = numbers["diameter"]
    peak = gaussian(
        dilate(raised, _look(numbers).peak_radius * diameter, spacing),
        PEAK_BLUR * diameter,
        spacing,
    )
    np.maximum(peak, LEAST_OUTLINE.at(numbers) / OUTLINE.clean, out=peak)
    return np.divide(raised, peak, out=peak)


def _tidy(mask: np.ndarray, raised: np.ndarray, spacing: Spacing, numbers: Numbers) -> np.ndarray:
    """Fill small holes, then drop the parts that are tiny or faint; in place."""
    diameter, ndim, voxel = numbers["diameter"], dimensions(mask.shape), math.prod(spacing)
    holes = components(~mask, raised, spacing)
    small = holes.size * voxel < (_look(numbers).largest_hole * diameter) ** ndim
    mask |= holes.where(small & (holes.extent < diameter))
    del holes
    parts = components(mask, raised, spacing)
    tiny = parts.size * voxel < (_look(numbers).largest_speck.at(numbers) * diameter) ** ndim
    faint = parts.mean < _look(numbers).least_mean.at(numbers)
    mask &= ~parts.where((tiny | faint) & (parts.extent < FAINT_EXTENT * diameter))
    return mask


def _domes(mask: np.ndarray, share: np.ndarray, spacing: Spacing, numbers: Numbers) -> np.ndarray:
    """The distance to the background in radii, plus some brightness. Overwrites ``share``."""
    diameter = numbers["diameter"]
    height = distance_inside(mask, DOME_RADIUS * diameter, spacing)
    height *= 2 / diameter
    share *= DOME_BRIGHTNESS
    share += height
    del height
    return gaussian(share, _look(numbers).dome_blur * diameter, spacing)


def _sag(domes: np.ndarray, mask: np.ndarray, spacing: Spacing, diameter: float) -> np.ndarray:
    """Edge strength: how far a pixel lies below the nearby summit, and how deep in a valley."""
    edges = dilate(domes, SUMMIT_RADIUS * diameter, spacing)
    np.divide(domes, np.maximum(edges, 1e-6, out=edges), out=edges)
    edges *= -EDGE_PER_DROP
    edges += EDGE_BASE + EDGE_PER_DROP
    valleys = valley_depth(domes, mask, spacing)
    valleys *= EDGE_PER_CURVATURE * diameter**2
    edges += valleys
    return edges
