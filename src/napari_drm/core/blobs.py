"""The size and contrast of bright compact objects, from the maxima of a Gaussian scale space."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .filters import Spacing, gaussian
from .intensity import sample_pixels

FINEST_SIGMA = 0.8
STEP = math.sqrt(2)  # between the sigmas of two levels
WIDEST = 0.6  # of the image's side; anything wider is illumination
RESPONSE_PER_CONTRAST = 0.25  # of a disc at its own scale


class Blobs(NamedTuple):
    """Scale-space maxima that stand out of the noise."""

    diameter: np.ndarray
    contrast: np.ndarray


class _Level(NamedTuple):
    """A difference of Gaussians and its two neighbours in scale, on one grid."""

    sigma: float
    spacing: Spacing
    finer: np.ndarray
    response: np.ndarray
    coarser: np.ndarray


def dimensions(shape: tuple[int, ...]) -> int:
    """2 for a single plane, otherwise 3."""
    return 2 if shape[0] == 1 else 3


def sample(volume: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Some tens of thousands of the valid pixels at most, the same ones each time."""
    return sample_pixels(volume[None], valid)[0]


def noise_gain(sigma: float, shape: tuple[int, ...], spacing: Spacing, wider: float = 0) -> float:
    """The deviation of unit white noise under a Gaussian, less a ``wider`` one if given."""

    def overlap(a: float, b: float) -> float:
        width = math.sqrt(2 * math.pi * (a * a + b * b))
        return 1 / math.prod(min(max(width / s, 1), n) for s, n in zip(spacing, shape, strict=True))

    variance = overlap(sigma, sigma)
    if wider:
        variance += overlap(wider, wider) - 2 * overlap(sigma, wider)
    return math.sqrt(max(variance, 1e-12))


def noise_level(volume: np.ndarray, spacing: Spacing, valid: np.ndarray | None = None) -> float:
    """The deviation of the pixel noise. Measured after smoothing, so rounding cannot hide it."""
    fine = gaussian(volume, FINEST_SIGMA, spacing)
    fine -= gaussian(fine, FINEST_SIGMA, spacing)
    gain = noise_gain(FINEST_SIGMA, volume.shape, spacing, FINEST_SIGMA * STEP)
    return _robust_deviation(sample(fine, valid)) / gain


def _robust_deviation(values: np.ndarray) -> float:
    return 1.4826 * float(np.median(np.abs(values)))


def find_blobs(volume: np.ndarray, spacing: Spacing, noise: float, diameter: float = 0) -> Blobs:
    """The blobs of a volume. An expected ``diameter`` is searched however wide it is."""
    per_sigma = 2 * math.sqrt(dimensions(volume.shape))
    side = np.median(np.multiply(volume.shape, spacing))
    widest = max(WIDEST * side, 1.5 * diameter)
    rounding = 1e-5 * max(float(volume.max()), -float(volume.min()))
    diameters, responses = [np.empty(0)], [np.empty(0)]
    for level in _levels(volume, spacing, widest / per_sigma):
        values = sample(level.response)
        if _is_gaussian_noise(values, float(level.response.max())):
            continue
        # Real noise is somewhat correlated: trust the level's own spread, up to a point.
        white = noise * noise_gain(level.sigma, volume.shape, spacing, level.sigma * STEP)
        deviation = min(max(_robust_deviation(values), white), 1.5 * white)
        by_chance = math.sqrt(2 * math.log(level.response.size + 1)) + 2
        peaks = _maxima(level, max(by_chance * deviation, rounding))
        finer, peak, coarser = (array[peaks].astype(float) for array in level[2:])
        between = 0.5 * (finer - coarser) / (finer - 2 * peak + coarser)
        diameters.append(per_sigma * level.sigma * STEP ** (0.5 + between))
        responses.append(peak)
    return Blobs(np.concatenate(diameters), np.concatenate(responses) / RESPONSE_PER_CONTRAST)


def _levels(volume: np.ndarray, spacing: Spacing, last_sigma: float) -> Iterator[_Level]:
    """Walk up the scale space, halving each axis as soon as it is smooth enough."""
    sigma, smooth = FINEST_SIGMA, gaussian(volume, FINEST_SIGMA, spacing)
    differences: list[np.ndarray] = []
    while sigma / STEP**0.5 < last_sigma:
        smoother = gaussian(smooth, sigma, spacing)
        smooth -= smoother
        differences = [*differences[-2:], smooth]
        if len(differences) == 3:
            yield _Level(sigma / STEP, spacing, *differences)
        sigma *= STEP
        strides = [2 if sigma > 3 * step else 1 for step in spacing]
        kept = tuple(slice(None, None, stride) for stride in strides)
        smooth, *differences = (
            np.ascontiguousarray(array[kept]) for array in (smoother, *differences[-2:])
        )
        spacing = (spacing[0] * strides[0], spacing[1] * strides[1], spacing[2] * strides[2])


def _is_gaussian_noise(values: np.ndarray, greatest: float) -> bool:
    """Whether a level has the skewness, kurtosis and maximum of noise, white or not."""
    deviation = float(values.std(dtype=float))
    if greatest >= 6 * deviation:
        return False
    scores = (values - values.mean()) / deviation if deviation else values
    squares = scores * scores
    return abs(np.mean(squares * scores)) < 0.1 and abs(np.mean(squares * squares) - 3) < 0.3


def _maxima(level: _Level, threshold: float) -> tuple[np.ndarray, ...]:
    """The coordinates of the pixels above the threshold and their neighbours in space and scale."""
    response = level.response
    candidates = (response > threshold) & (response > level.finer) & (response > level.coarser)
    index = np.flatnonzero(candidates)
    points = np.array(np.unravel_index(index, response.shape))
    values, last = response.ravel()[index], np.array(response.shape)[:, None] - 1
    for shift in product(*[(-1, 0, 1) if size > 1 else (0,) for size in response.shape]):
        beside = (points + np.array(shift)[:, None]).clip(0, last)
        highest = values >= response[tuple(beside)]
        points, values = points[:, highest], values[highest]
    return tuple(points)


def typical_blob(found: Sequence[Blobs], ndim: int, diameter: float = 0) -> tuple[float, float]:
    """The (diameter, contrast) that stands for the blobs; contrast 0 if there are none.

    Blobs vote on the diameter nearly by their energy, so that neither the many specks inside
    nuclei nor the few clumps of nuclei win. Those of about that diameter give the contrast.
    """
    if not any(len(blobs.diameter) for blobs in found):
        return diameter, 0.0
    sizes, contrasts = (np.concatenate(column) for column in zip(*found, strict=True))
    diameter = diameter or _weighted_median(sizes, contrasts**2 * sizes ** (ndim - 0.3))
    mismatch = np.abs(np.log(sizes / diameter))
    alike = contrasts[mismatch < mismatch.min() + 0.5]
    return diameter, _weighted_median(alike, alike)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
