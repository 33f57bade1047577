"""From the network's outputs to a foreground, a relief to flood, and edges that resist merging."""

from typing import NamedTuple

import numpy as np

from ...arrays.extremes import dilate
from ...arrays.filters import TRUNCATE, gaussian
from ...network.unet import DEPTH, FLOW_X, FLOW_Y, INSIDE

# Lengths are in the network's pixels. Less blur gives more fragments and more ragged outlines.
INSIDE_SIGMA, DEPTH_SIGMA, FLOW_SIGMA = 1.1, 0.9, 1.15
SUMMIT_RADIUS, SUMMIT_SIGMA = 5, 1.4  # a depth is compared with the greatest this near, blurred
SURE = 0.45  # the least INSIDE of the foreground; less gives wider outlines and more false objects
LOWEST_SUMMIT = 0.22  # where the depth stays lower, the network is guessing, and it is background
FLOOD_DEPTH, FLOOD_SPREAD = 0.6, 0.8  # the shares of the depth and of the flows in the relief
EDGE_BASE, EDGE_DROP, EDGE_PARTING = 0.3, 0.45, 1.85  # and in the edges
LEAST_EDGE = 0.02
_EVEN = (1.0, 1.0, 1.0)


class Maps(NamedTuple):
    """The cues of one slice, on the network's grid."""

    presence: np.ndarray  # above 1 on the foreground
    depth: np.ndarray
    flood: np.ndarray
    edges: np.ndarray


def maps_of(seen: np.ndarray, smoothing: float) -> Maps:
    """Relief and edges are high where the depth has a valley and the ways to the centres part."""

    def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
        return gaussian(plane[None], sigma * max(smoothing, 0.5), _EVEN)[0]

    depth = blurred(seen[..., DEPTH], DEPTH_SIGMA)
    summit = gaussian(dilate(depth[None], SUMMIT_RADIUS, _EVEN), SUMMIT_SIGMA, _EVEN)[0]
    presence = np.minimum(blurred(seen[..., INSIDE], INSIDE_SIGMA) / SURE, summit / LOWEST_SUMMIT)
    drop = 1 - depth / np.maximum(summit, LOWEST_SUMMIT)
    (yy, yx), (xy, xx) = (np.gradient(blurred(seen[..., k], FLOW_SIGMA)) for k in (FLOW_Y, FLOW_X))
    # How much the ways part, in the direction where they part most.
    parting = (yy + xx + np.sqrt(np.square(yy - xx) + np.square(yx + xy))) / 2
    flood = FLOOD_SPREAD * (yy + xx) - FLOOD_DEPTH * depth
    edges = np.maximum(EDGE_BASE + EDGE_DROP * drop + EDGE_PARTING * parting, LEAST_EDGE)
    return Maps(presence, depth, flood, edges)


def reach(smoothing: float) -> float:
    """How far `maps_of` looks."""
    return SUMMIT_RADIUS + TRUNCATE * (SUMMIT_SIGMA + FLOW_SIGMA * max(smoothing, 0.5)) + 1
