"""A seed on an object's brightest pixel, as scripts place it in a PET scan.

Seen from there, the steepest edge is that of the hot spot and not of the lesion. So the search
starts from the middle of what stands out around the peak, and keeps to about its size.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays.axes import box_between
from .rim import piece_at
from .scaled_frame import ScaledFrame
from .tracing import SMALLEST

LEVEL = 0.25  # what stands out: above this share of the way from the usual value to the peak
LEAST_HEIGHT = 0.1  # of a peak above the usual value, in the frame's range
REACH = 40  # in pixels; what stands out further than this is no single object
SIZES = (0.85, 1.5)  # of the outlines, against the radius of what stands out


class Summit(NamedTuple):
    """What stands out around a peak."""

    middle: np.ndarray
    radius: float


def summit_at(scaled: ScaledFrame, click: np.ndarray) -> Summit | None:
    """None unless the click is brighter than all else that stands out with it."""
    values, peak = scaled.channels[0], scaled.channels[0][tuple(click)]
    beside = values[box_between(np.maximum(click - 1, 0), click + 2)]
    if len(scaled.channels) > 1 or np.count_nonzero(beside >= peak) > 1:
        return None
    if (height := peak - scaled.usual[0]) < LEAST_HEIGHT:
        return None
    start, stop = np.maximum(click - REACH, 0), np.minimum(click + REACH + 1, scaled.shape)
    near = values[box_between(start, stop)]
    piece = piece_at(near > peak - (1 - LEVEL) * height, tuple(click - start))
    places = start + np.argwhere(piece)
    if near[piece].max() > peak or np.abs(places - click).max() >= REACH:
        return None
    depth = ndimage.distance_transform_edt(piece, scaled.spacing)[piece]
    summit = Summit(np.average(places, axis=0, weights=depth), scaled.radius(len(places)))
    return summit if summit.radius > SMALLEST else None
