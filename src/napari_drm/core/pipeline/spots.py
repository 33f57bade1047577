"""The diameter with which the filters look for spots.

Their count hardly depends on a diameter that is too large. With one that is too small, the filters
no longer smooth, and every grain of noise passes for an object. So a given diameter is raised to
the size that the spots in the image really have.
"""

import math

import numpy as np

from ..arrays.axes import dimensions
from ..cues.noise import noise_level, weighted_quantile
from ..cues.recipe import Frame, brightness
from ..presets.nuclei.blobs import Blobs, find_blobs

WIDEST_SPOT = 11.0  # pixels; a larger diameter is taken as it is
_NARROWEST = 4.0  # pixels
_MARGIN = 1.15  # times the spots' size; less lets the noise on bright haze through
_FEWEST_VOXELS = 40  # in a spot of a volume; its slices may be thicker than the spot is wide


def spot_size(frames: list[Frame]) -> float:
    """The median diameter of the small blobs that stand out of the noise; 0 if there are none."""
    found = []
    for frame in frames:
        if frame.valid is None or frame.valid.any():
            stain = brightness(frame)
            noise = noise_level(stain, frame.spacing, frame.valid)
            found.append(find_blobs(stain, frame.spacing, noise, frame.valid))
    if not found:
        return 0.0
    blobs = Blobs(*np.hstack(found))
    small = blobs.diameter < WIDEST_SPOT
    if not small.any():
        return 0.0
    return weighted_quantile(blobs.diameter[small], blobs.weight[small], 0.5)


def spot_diameter(frames: list[Frame], given: float) -> float:
    """In pixels, like the `given` one."""
    if given >= WIDEST_SPOT:
        return given
    least = _NARROWEST
    if dimensions(frames[0].frame_shape) == 3:
        least = (6 / math.pi * _FEWEST_VOXELS * math.prod(frames[0].spacing)) ** (1 / 3)
    return max(given, min(least, WIDEST_SPOT), _MARGIN * spot_size(frames))
