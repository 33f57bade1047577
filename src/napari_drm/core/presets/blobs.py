"""The size and contrast of bright compact objects, from the maxima of a Gaussian scale space."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays.axes import dimensions
from ..arrays.filters import Spacing, gaussian
from ..arrays.intensity import sample_pixels

FINEST_SIGMA = 0.8
STEP = math.sqrt(2)  # between the sigmas of two levels
WIDE = 0.3  # of the image's side; a wider blob without a rim is illumination
LEAST_CONTRAST = 0.02  # of the image's range, which is about 1
LEAST_CONTRAST_TO_NOISE = 0.4
CORRELATION_SIGMA = 2.5  # noise may be correlated up to this scale
RESPONSE_PER_CONTRAST = 0.25  # of a disc at its own scale


class Blobs(NamedTuple):
    """Scale-space maxima that stand out of the noise."""

    diameter: np.ndarray
    contrast: np.ndarray
    excess: np.ndarray  # the part of the contrast that noise could not explain


class _Level(NamedTuple):
    """A difference of Gaussians and its two neighbours in scale, on one grid."""

    sigma: float
    spacing: Spacing
    finer: np.ndarray
    response: np.ndarray
    coarser: np.ndarray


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
    values = sample(fine, valid)
    gain = noise_gain(FINEST_SIGMA, volume.shape, spacing, FINEST_SIGMA * STEP)
    noise = _robust_deviation(values) / gain
    skewness, kurtosis = _shape(values)
    if min(volume.shape[1:]) > 2 and (abs(skewness) > 0.15 or kurtosis < 2.8):
        # Small objects may crowd this scale, but they hardly reach the checkerboard frequency.
        checkerboard = np.diff(np.diff(volume, 2, axis=1), 2, axis=2)
        noise = min(noise, float(sample(checkerboard).std()) / 6)
    return noise


def _robust_deviation(values: np.ndarray) -> float:
    return 1.4826 * float(np.median(np.abs(values)))


def _shape(values: np.ndarray) -> tuple[float, float]:
    """Skewness and kurtosis."""
    scores = (values - values.mean()) / (values.std() or 1.0)
    squares = scores * scores
    return float(np.mean(squares * scores)), float(np.mean(squares * squares))


def _looks_gaussian(values: np.ndarray) -> bool:
    skewness, kurtosis = _shape(values)
    slack = 0.1 + 8 / math.sqrt(len(values))
    return abs(skewness) < slack and abs(kurtosis - 3) < 2 * slack


def find_blobs(
    volume: np.ndarray,
    spacing: Spacing,
    noise: float,
    valid: np.ndarray | None = None,
    diameter: float = 0,
) -> Blobs:
    """The blobs centred on valid pixels. One of the expected ``diameter`` needs no rim."""
    per_sigma = 2 * math.sqrt(dimensions(volume.shape))
    side = float(np.median(np.multiply(volume.shape, spacing)))
    found = [np.empty((3, 0))]
    for level in _levels(volume, spacing, max(side, 1.5 * diameter) / per_sigma):
        values = sample(level.response)
        spread = _robust_deviation(values)
        gain = noise_gain(level.sigma, volume.shape, spacing, level.sigma * STEP)
        if level.sigma < CORRELATION_SIGMA and _looks_gaussian(values):
            noise = max(noise, spread / gain)
        # Trust the level's own spread up to a point, and allow for the long tail of shot noise.
        deviation = min(max(spread, noise * gain), 1.5 * noise * gain) * (1 + 4 * gain)
        by_chance = deviation * (math.sqrt(2 * math.log(level.response.size)) + 1.5)
        if len(values) > 1000 and _shape(values)[1] < 2.4:
            by_chance = 0.0  # smoothed noise is never so flat-topped: objects fill the field
        least = RESPONSE_PER_CONTRAST * max(LEAST_CONTRAST, LEAST_CONTRAST_TO_NOISE * noise)
        peaks = _maxima(level, max(by_chance, least))

        finer, peak, coarser = (array[peaks].astype(float) for array in level[2:])
        between = 0.5 * (finer - coarser) / (finer - 2 * peak + coarser)
        sizes = per_sigma * level.sigma * STEP ** (0.5 + between)
        centres = np.rint(np.transpose(peaks) * np.divide(level.spacing, spacing)).astype(int)
        kept = np.ones(len(peak), bool) if valid is None else valid[tuple(centres.T)]
        for along, size in zip(peaks, level.response.shape, strict=True):
            # A border pixel is repeated outwards, so its noise is averaged less.
            kept &= (size < 3) | ((along > 0) & (along < size - 1)) | (peak > 2 * by_chance)
        for k in np.flatnonzero(sizes > max(WIDE * side, 1.5 * diameter)):
            kept[k] &= _has_rim(volume[centres[k, 0]], centres[k, 1:], sizes[k] / 2, spacing)
        contrasts = np.stack([peak, peak - by_chance]) / RESPONSE_PER_CONTRAST
        found.append(np.vstack([sizes, contrasts])[:, kept])
    return Blobs(*np.hstack(found))


def _has_rim(plane: np.ndarray, centre: np.ndarray, radius: float, spacing: Spacing) -> bool:
    """Whether most of the fall in brightness lies near the radius; for a Gaussian, half does."""
    angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    rays = radius * np.stack([np.sin(angles), np.cos(angles)], axis=1) / spacing[1:]
    rings = np.rint(centre + np.multiply.outer([0.3, 0.7, 1.25, 2], rays)).astype(int)
    rings = rings.clip(0, np.array(plane.shape) - 1)
    core, inner, outer, far = np.median(plane[rings[..., 0], rings[..., 1]], axis=1)
    return bool(inner - outer > 0.7 * abs(core - far))


def _levels(volume: np.ndarray, spacing: Spacing, last_sigma: float) -> Iterator[_Level]:
    """Walk up the scale space, halving each axis as soon as it is smooth enough."""
    sigma, smooth = FINEST_SIGMA, gaussian(volume, FINEST_SIGMA, spacing)
    differences: list[np.ndarray] = []
    while sigma / STEP < last_sigma:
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

    Blobs vote on the diameter nearly by their energy, so that the many specks inside nuclei do
    not win. A heavy voter that several smaller blobs outshine is a clump or a piece of tissue,
    and abstains. The blobs of about the winning diameter give the contrast.
    """
    if not any(len(blobs.diameter) for blobs in found):
        return diameter, 0.0
    sizes, contrasts, excess = (np.concatenate(column) for column in zip(*found, strict=True))
    votes = excess**2 * sizes ** (ndim - 0.15)
    for k in np.argsort(votes)[-3:]:
        if np.count_nonzero((sizes < sizes[k] / 2) & (excess > 0.7 * excess[k])) >= 5:
            votes[k] = 0
    diameter = diameter or _weighted_median(sizes, votes)
    mismatch = np.abs(np.log(sizes / diameter))
    alike = contrasts[mismatch < mismatch.min() + 0.5]
    return diameter, _weighted_median(alike, alike)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
