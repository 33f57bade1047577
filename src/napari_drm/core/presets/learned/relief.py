"""From the network's outputs to the relief that is flooded and the edges that resist merging."""

import numpy as np

from .network import DEPTH, FLOW_X, FLOW_Y

DEPTH_SIGMA, FLOW_SIGMA = 0.7, 1.0  # in the network's pixels; less gives more fragments
SUMMIT_WIDTH = 11  # a depth is compared with the greatest in a window this wide
LOWEST_SUMMIT = 0.15  # lower summits are noise, and their valleys are not made to look deep
FLOOD_DEPTH, FLOOD_SPREAD = 0.6, 0.8
EDGE_BASE, EDGE_DROP, EDGE_PARTING = 0.25, 0.6, 1.5
LEAST_EDGE = 0.02
REACH = SUMMIT_WIDTH + 4


def relief_and_edges(seen: np.ndarray, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
    """Both are high where the depth has a valley, and where the ways to the centres part."""
    from scipy import ndimage

    def slope(output: int, order: tuple[int, int]) -> np.ndarray:
        return ndimage.gaussian_filter(seen[..., output], sigma, order, truncate=3)

    sigma = FLOW_SIGMA * max(smoothing, 0.5)
    depth = ndimage.gaussian_filter(seen[..., DEPTH], DEPTH_SIGMA * smoothing, truncate=3)
    summit = ndimage.uniform_filter(ndimage.maximum_filter(depth, SUMMIT_WIDTH), SUMMIT_WIDTH // 2)
    drop = 1 - depth / np.maximum(summit, LOWEST_SUMMIT)
    yy, xx = slope(FLOW_Y, (1, 0)), slope(FLOW_X, (0, 1))
    shear = slope(FLOW_Y, (0, 1)) + slope(FLOW_X, (1, 0))
    parting = (
        yy + xx + np.hypot(yy - xx, shear)
    ) / 2  # the stretch in the most stretched direction
    flood = FLOOD_SPREAD * (yy + xx) - FLOOD_DEPTH * depth
    return flood, np.maximum(EDGE_BASE + EDGE_DROP * drop + EDGE_PARTING * parting, LEAST_EDGE)
