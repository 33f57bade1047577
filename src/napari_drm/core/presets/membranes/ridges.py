"""The relief of ``membranes``: locally levelled brightness plus a ridge measure.

The ridge measure tells sheets and lines from vesicles and from the rims of organelles.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays.axes import dimensions
from ...arrays.compiled import greater, lean_kernel, lesser, row_part
from ...arrays.filters import gaussian
from ...cues.recipe import Frame, Tuning, brightness

DIAMETER = 40.0  # the cell size, in pixels, for which the lengths here are meant
RIDGE_SIGMA = 1.43  # times the preset's smoothing; more ignores noise, and blurs thin walls
LEAST_SIGMA = 0.5  # pixels; below this, curvature is mostly noise
SURROUND_SIGMA = 11.0  # narrower evens out the light better, and raises clutter in large cells
# The relief's parts, beside the brightness, whose weight is 1.
LEVELLING = 0.4  # the surround, taken off; more flattens uneven light, and thick walls too
SHARPENING = 0.4  # the curvature, which gives back thin walls and their noise
RIDGE_WEIGHT = 2.0  # more closes faint walls, and makes walls of fibres
SLOPE_WEIGHT = 1.2  # taken off; more drops the rims of organelles, and walls beside a step


class Smoothed(NamedTuple):
    """A frame's brightness at two scales. Times ``sign``, walls are bright."""

    fine: np.ndarray
    surround: np.ndarray
    sign: float
    steps: tuple[float, ...]  # the fine sigma in pixels of each axis


class Gain(NamedTuple):
    """Heights count from ``black``, and are divided by ``floor + slope * (surround - black)``."""

    black: float = 0.0
    floor: float = 1.0
    slope: float = 0.0


def smoothed(frame: Frame, diameter: float, preset: Tuning) -> Smoothed:
    """Smooth a frame for cells of this size."""
    single = len(frame.channels) == 1
    grey = frame.channels[0] if single else brightness(frame._replace(invert=False))
    sigma = ridge_sigma(diameter, preset)
    fine = gaussian(grey, sigma, frame.spacing)
    surround = gaussian(fine, SURROUND_SIGMA * diameter / DIAMETER, frame.spacing, smoothed=sigma)
    steps = tuple(sigma / step for step in frame.spacing)
    return Smoothed(fine, surround, -1.0 if frame.invert else 1.0, steps)


def ridge_sigma(diameter: float, preset: Tuning) -> float:
    """The scale at which walls are sought, in pixels."""
    return max(RIDGE_SIGMA * preset.smoothing * diameter / DIAMETER, LEAST_SIGMA)


def relief_of_rows(image: Smoothed, rows: np.ndarray, gain: Gain) -> np.ndarray:
    """The levelled brightness, the relief and the Hessian's anisotropy, as (3, rows, width).

    Rows are numbered ``z * height + y``.
    """
    shape = image.fine.shape
    out = np.empty((3, len(rows), shape[2]), np.float32)
    numbers = np.array([*image.steps, image.sign, *gain], np.float32)
    pixels = (image.fine.ravel(), image.surround.ravel(), *shape, dimensions(shape) == 3)
    _ridges(*pixels, rows, numbers, *out.reshape(3, -1))
    return out


@lean_kernel
def _ridges(
    fine: np.ndarray,
    surround: np.ndarray,
    depth: int,
    height: int,
    width: int,
    is_volume: bool,
    rows: np.ndarray,
    numbers: np.ndarray,
    levelled: np.ndarray,
    relief: np.ndarray,
    anisotropy: np.ndarray,
) -> None:
    """The ridge measure is minus twice the Hessian's trace, capped by its anisotropy.

    On a line or sheet the anisotropy equals the curvature across it; on a round blob it is 0.
    The slope is nil on a crest, and steep on the rim of an organelle.
    """
    f32 = np.float32  # any other type of number would halve the speed
    sz, sy, sx, sign = numbers[0], numbers[1], numbers[2], numbers[3]
    black, floor, per_glow = numbers[4], numbers[5], numbers[6]
    ndim, per_other_axis = f32(2 + is_volume), f32(1 / (1 + is_volume))
    for k in range(len(rows)):
        z, y = rows[k] // height, rows[k] % height
        here, at = np.uint64(rows[k] * width), np.uint64(k * width)
        up, down = np.uint64(width * (y > 0)), np.uint64(width * (y < height - 1))
        back, on = np.uint64(height * width * (z > 0)), np.uint64(height * width * (z < depth - 1))
        for part in range(3):
            begin, end, left, right = row_part(part, width)
            for x in range(begin, end):
                p = here + x
                twice = fine[p] + fine[p]
                xx = (fine[p - left] + fine[p + right] - twice) * (sx * sx)
                yy = (fine[p - up] + fine[p + down] - twice) * (sy * sy)
                xy = fine[p + down + right] + fine[p - up - left]
                xy = (xy - fine[p + down - left] - fine[p - up + right]) * (sx * sy)
                dx, dy = (
                    (fine[p + right] - fine[p - left]) * sx,
                    (fine[p + down] - fine[p - up]) * sy,
                )
                trace, squares, mixed, slope = (
                    xx + yy,
                    xx * xx + yy * yy,
                    xy * xy,
                    dx * dx + dy * dy,
                )
                if is_volume:
                    zz = (fine[p - back] + fine[p + on] - twice) * (sz * sz)
                    xz = fine[p + on + right] + fine[p - back - left]
                    xz = (xz - fine[p + on - left] - fine[p - back + right]) * (sx * sz)
                    yz = fine[p + on + down] + fine[p - back - up]
                    yz = (yz - fine[p + on - up] - fine[p - back + down]) * (sy * sz)
                    dz = (fine[p + on] - fine[p - back]) * sz
                    trace, squares = trace + zz, squares + zz * zz
                    mixed, slope = mixed + xz * xz + yz * yz, slope + dz * dz
                # A mixed derivative is a quarter of its difference, and is in the Hessian twice.
                spread = (squares + mixed * f32(2 / 16)) * ndim - trace * trace
                uneven = math.sqrt(greater(spread, f32(0)) * per_other_axis)
                trace *= sign
                ridge = lesser(greater(f32(-2) * trace, -uneven), uneven)
                ridge = f32(RIDGE_WEIGHT) * ridge - f32(SLOPE_WEIGHT / 2) * math.sqrt(slope)

                glow = sign * surround[p] - black
                gain = f32(1) / (floor + per_glow * greater(glow, f32(0)))
                level = sign * fine[p] - black - f32(LEVELLING) * glow - f32(SHARPENING) * trace
                levelled[at + x], relief[at + x] = level * gain, (level + ridge) * gain
                anisotropy[at + x] = uneven
