"""From the network's outputs to a foreground, a relief to flood, and edges that resist merging."""

from typing import NamedTuple

import numpy as np

from ...arrays.filters import TRUNCATE
from .network import DEPTH, FLOW_X, FLOW_Y, INSIDE

# Lengths are in the network's pixels. Less blur gives more fragments and more ragged outlines.
INSIDE_SIGMA, DEPTH_SIGMA, FLOW_SIGMA = 1.1, 0.9, 1.3
SUMMIT_WIDTH = 11  # a depth is compared with the greatest in a window this wide
SURE = 0.45  # the least INSIDE of the foreground; less gives wider outlines and more false objects
LOWEST_SUMMIT = 0.22  # where the depth stays lower, the network is guessing, and it is background
FLOOD_DEPTH, FLOOD_SPREAD = 0.6, 0.8  # the shares of the depth and of the flows in the relief
EDGE_BASE, EDGE_DROP, EDGE_PARTING = 0.3, 0.45, 1.85  # and in the edges
LEAST_EDGE = 0.02


class Maps(NamedTuple):
    """The cues of one slice, on the network's grid."""

    presence: np.ndarray  # above 1 on the foreground
    depth: np.ndarray
    flood: np.ndarray
    edges: np.ndarray


def maps_of(seen: np.ndarray, smoothing: float) -> Maps:
    """Relief and edges are high where the depth has a valley and the ways to the centres part."""
    from scipy import ndimage

    def blurred(output: int, sigma: float, order: tuple[int, int] = (0, 0)) -> np.ndarray:
        sigma *= max(smoothing, 0.5)  # slopes cannot be measured with less
        return ndimage.gaussian_filter(seen[..., output], sigma, order, truncate=TRUNCATE)

    depth = blurred(DEPTH, DEPTH_SIGMA)
    summit = ndimage.uniform_filter(ndimage.maximum_filter(depth, SUMMIT_WIDTH), SUMMIT_WIDTH // 2)
    presence = np.minimum(blurred(INSIDE, INSIDE_SIGMA) / SURE, summit / LOWEST_SUMMIT)
    drop = 1 - depth / np.maximum(summit, LOWEST_SUMMIT)
    yy, xx = blurred(FLOW_Y, FLOW_SIGMA, (1, 0)), blurred(FLOW_X, FLOW_SIGMA, (0, 1))
    shear = blurred(FLOW_Y, FLOW_SIGMA, (0, 1)) + blurred(FLOW_X, FLOW_SIGMA, (1, 0))
    parting = (yy + xx + np.hypot(yy - xx, shear)) / 2  # in the direction where it is greatest
    flood = FLOOD_SPREAD * (yy + xx) - FLOOD_DEPTH * depth
    edges = np.maximum(EDGE_BASE + EDGE_DROP * drop + EDGE_PARTING * parting, LEAST_EDGE)
    return Maps(presence, depth, flood, edges)


def reach(smoothing: float) -> float:
    """How far `maps_of` looks."""
    return SUMMIT_WIDTH + TRUNCATE * FLOW_SIGMA * max(smoothing, 0.5)
