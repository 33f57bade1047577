"""What a maximum of the scale space looks like: its size, and how even and closed a disc it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays.compiled import greater, helper, lean_kernel, lesser
from ...arrays.filters import Spacing
from ...cues.noise import STEP

MOST_BLOBS = 250  # that are examined at one level; each stands for its share of the others
RESPONSE_PER_CONTRAST = 0.25  # of a disc at its own scale
LEAST_DROP = 0.3  # of its contrast, where a blob ends
NEIGHBOURS_COUNT = 0.3  # up to so many contrasts above a blob, so that bright ones do not spoil it

# Where a blob is sampled, in radii: three rings inside it, one on its rim, and two outside.
RINGS, INNER_RINGS, RAYS = np.array([0.2, 0.4, 0.6, 1.1, 1.4, 1.8]), 3, 12
_ANGLES = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
_PROBES = np.stack([np.outer(RINGS, wave(_ANGLES)).ravel() for wave in (np.sin, np.cos)])
_INSIDE, _OUTSIDE = INNER_RINGS * RAYS, (INNER_RINGS + 1) * RAYS  # where those probes end, begin

BLOB = np.dtype(
    [
        (name, "f8")
        for name in (
            *("diameter", "contrast", "weight", "rough_inside", "rough_outside", "closed"),
            *("z", "y", "x"),  # in pixels of the finest axis
        )
    ]
)


class Level(NamedTuple):
    """A difference of Gaussians and its two neighbours in scale, on one grid."""

    sigma: float
    spacing: Spacing
    differences: Sequence[np.ndarray]
    sharper: tuple[np.ndarray, Spacing]  # the image at a quarter of the blobs' radius


def describe(level: Level, peaks: np.ndarray, per_sigma: float, by_chance: float) -> np.ndarray:
    """A `BLOB` for each of a level's maxima, given as flat indices, or for a share of many."""
    stride = len(peaks) // MOST_BLOBS + 1
    peaks = np.ascontiguousarray(peaks[::stride])
    blobs, (image, spacing) = np.empty(len(peaks), BLOB), level.sharper
    _describe(
        peaks,
        *(difference.ravel() for difference in level.differences),
        level.differences[1].shape,
        np.array([level.spacing, spacing], float),
        np.ascontiguousarray(image),
        per_sigma * level.sigma,
        float(by_chance),
        _PROBES,
        np.empty(_PROBES.shape[1]),
        blobs,
    )
    blobs["weight"] *= stride
    return blobs


@helper
def _vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three values is highest, from -0.5 to 0.5."""
    return 0.5 * (np.float64(before) - after) / lesser(before - 2 * peak + after, -1e-30)


@lean_kernel
def _describe(
    peaks: np.ndarray,
    finer: np.ndarray,
    response: np.ndarray,
    coarser: np.ndarray,
    shape: tuple[int, int, int],
    spacings: np.ndarray,
    image: np.ndarray,
    size: float,
    by_chance: float,
    probes: np.ndarray,
    values: np.ndarray,
    blobs: np.ndarray,
) -> None:
    """``spacings`` holds that of the level, then that of the sharper ``image``."""
    depth, height, width = shape
    for k in range(len(peaks)):
        at, blob = peaks[k], blobs[k]
        z, y, x, peak = at // (height * width), at // width % height, at % width, 1.0 * response[at]
        blob.z, blob.y, blob.x = z * spacings[0, 0], y * spacings[0, 1], x * spacings[0, 2]
        blob.diameter = size * STEP ** (0.5 + _vertex(finer[at], peak, coarser[at]))
        blob.contrast = peak / RESPONSE_PER_CONTRAST

        last = len(response) - 1
        down = _vertex(response[greater(at - width, 0)], peak, response[lesser(at + width, last)])
        along = _vertex(response[greater(at - 1, 0)], peak, response[lesser(at + 1, last)])
        plane, seen, mean = np.int64(blob.z / spacings[1, 0] + 0.5), 0, 0.0
        for probe in range(len(values)):
            row = (y + down) * spacings[0, 1] + blob.diameter / 2 * probes[0, probe]
            column = (x + along) * spacings[0, 2] + blob.diameter / 2 * probes[1, probe]
            row, column = row / spacings[1, 1] + 0.5, column / spacings[1, 2] + 0.5
            j = lesser(greater(row, 0.0), image.shape[1] - 0.5)
            i = lesser(greater(column, 0.0), image.shape[2] - 0.5)
            values[probe] = image[plane, np.int64(j), np.int64(i)] / blob.contrast
            seen += (j == row) & (i == column)
            mean += values[probe] * (probe < _INSIDE) / _INSIDE
        blob.rough_inside, blob.rough_outside, blob.closed = _looks(values, mean)

        # A border pixel is repeated outwards, so its noise is averaged less.
        on_border = (depth > 2) & ((z == 0) | (z == depth - 1))
        on_border |= (height > 2) & ((y == 0) | (y == height - 1))
        on_border |= (width > 2) & ((x == 0) | (x == width - 1))
        margin = 1 - by_chance / peak
        blob.weight = ((not on_border) | (margin > 0.5)) * seen / len(values) * margin * margin


@helper
def _looks(values: np.ndarray, mean: float) -> tuple[float, float, float]:
    """The variance inside and outside, and the share of the rays on which the blob ends."""
    inside = total = squares = ends = 0.0
    for ray in range(RAYS):
        lowest = math.inf
        for probe in range(ray, len(values), RAYS):
            value = values[probe] - mean
            if probe < _INSIDE:
                inside += value * value
            else:
                lowest, value = lesser(lowest, value), lesser(value, NEIGHBOURS_COUNT)
                total += value * (probe >= _OUTSIDE)
                squares += value * value * (probe >= _OUTSIDE)
        ends += lowest < -LEAST_DROP
    count = len(values) - _OUTSIDE
    return inside / _INSIDE, greater(squares - total * total / count, 0.0) / count, ends / RAYS
