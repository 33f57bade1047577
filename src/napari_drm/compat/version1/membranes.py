"""The cues of ``membranes`` in revision 1."""

import math

import numpy as np

from ...core.arrays.axes import dimensions
from ...core.arrays.compiled import kernel, over_rows
from ...core.arrays.filters import TRUNCATE, Spacing, gaussian, median
from ...core.cues.recipe import Cues, Frame, Numbers, Tuning, brightness

DIAMETER = 40.0
RIDGE_SIGMA = 1.43  # times the preset's smoothing
RIDGE_WEIGHT, SLOPE_WEIGHT = 2.0, 1.2
LEVELLING = 0.6
LEVELLING_SIGMA = {2: 20.0, 3: 10.0}  # by dimensions: a ball averages more than a disc
STEEPNESS = 6.0
CREST_HEIGHT, CREST_SIGMA = 0.14, 2.5


def _relief(
    frame: Frame, diameter: float, preset: Tuning
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Levelled brightness, that plus the ridge measure, and the Hessian's anisotropy."""
    grey, spacing, ndim = brightness(frame), frame.spacing, dimensions(frame.frame_shape)
    zoom = diameter / DIAMETER
    sigma = max(RIDGE_SIGMA * preset.smoothing * zoom, 0.5)
    levelled = gaussian(grey, preset.smoothing * zoom, spacing)
    smooth = gaussian(grey, sigma, spacing)
    background = gaussian(smooth, LEVELLING_SIGMA[ndim] * zoom, spacing)
    background *= LEVELLING
    levelled -= background
    relief, anisotropy = background, grey
    steps = np.array([sigma / step for step in spacing], np.float32)
    over_rows(_ridges, grey.shape, smooth, levelled, steps, relief, anisotropy)
    return levelled, relief, anisotropy


@kernel
def _ridges(
    smooth: np.ndarray,
    levelled: np.ndarray,
    steps: np.ndarray,
    relief: np.ndarray,
    anisotropy: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The ridge measure is minus twice the Hessian's trace, capped by its anisotropy.

    On a line or sheet the anisotropy equals the curvature across it; on a round blob it is 0.
    The slope is taken off, as it is nil on a crest and steep on the rim of an organelle.
    """
    depth, height, width = smooth.shape
    ndim = 3 if depth > 1 else 2
    sz, sy, sx = steps[0], steps[1], steps[2]
    for row in range(start, stop):
        z, y = row // height, row % height
        z0, z1, y0, y1 = max(z - 1, 0), min(z + 1, depth - 1), max(y - 1, 0), min(y + 1, height - 1)
        line, above, below = smooth[z, y], smooth[z, y0], smooth[z, y1]
        before, after = smooth[z0, y], smooth[z1, y]
        for x in range(width):
            x0, x1 = np.uint64(max(x - 1, 0)), np.uint64(min(x + 1, width - 1))
            xx = (line[x0] + line[x1] - 2 * line[x]) * sx * sx
            yy = (above[x] + below[x] - 2 * line[x]) * sy * sy
            xy = (below[x1] + above[x0] - below[x0] - above[x1]) * sx * sy
            trace, squares = xx + yy, xx * xx + yy * yy + xy * xy / 8
            dx, dy = (line[x1] - line[x0]) * sx, (below[x] - above[x]) * sy
            dz = (after[x] - before[x]) * sz
            if ndim == 3:
                zz = (before[x] + after[x] - 2 * line[x]) * sz * sz
                xz = (after[x1] + before[x0] - after[x0] - before[x1]) * sx * sz
                yz = smooth[z1, y1, x] + smooth[z0, y0, x] - smooth[z1, y0, x] - smooth[z0, y1, x]
                yz *= sy * sz
                trace, squares = trace + zz, squares + zz * zz + (xz * xz + yz * yz) / 8
            uneven = math.sqrt(max(squares * ndim - trace * trace, 0.0) / (ndim - 1))
            ridge = min(max(-2 * trace, -uneven), uneven)
            slope = math.sqrt(dx * dx + dy * dy + dz * dz) / 2
            relief[z, y, x] = levelled[z, y, x] + RIDGE_WEIGHT * ridge - SLOPE_WEIGHT * slope
            anisotropy[z, y, x] = uneven


def cues(frame: Frame, numbers: Numbers, preset: Tuning) -> Cues:
    """Edges are the relief through a logistic curve, so that gaps and blobs weigh little."""
    flood, edges = _relief(frame, numbers["diameter"], preset)[:2]
    flood += edges
    cap = 2 * (numbers["middle"] + CREST_HEIGHT * numbers["span"])
    _round_crests(flood, cap, CREST_SIGMA * numbers["diameter"] / DIAMETER, frame.spacing)
    edges -= numbers["middle"]
    edges *= 0.5 * STEEPNESS / numbers["span"]
    np.tanh(edges, out=edges)
    edges += 1
    edges *= 0.5
    return Cues([edges], edges, median(flood, preset.median_size, frame.spacing), lines=True)


def _round_crests(flood: np.ndarray, cap: float, sigma: float, spacing: Spacing) -> None:
    """Smooth what lies above ``cap``, so that hollows within a thick membrane are no basins."""
    excess = np.maximum(flood, cap)
    excess -= cap
    excess = gaussian(excess, sigma, spacing)
    excess += cap
    np.copyto(flood, excess, where=flood > cap)


def reach(numbers: Numbers, preset: Tuning) -> float:
    sigmas = (
        RIDGE_SIGMA * preset.smoothing + CREST_SIGMA + LEVELLING_SIGMA[int(numbers["dimensions"])]
    )
    return TRUNCATE * sigmas * numbers["diameter"] / DIAMETER + preset.median_size + 4
