"""How strong an image's noise is, and how far it could pass for a blob."""

import math
from functools import lru_cache

import numpy as np

from ..arrays.filters import Spacing, gaussian

FINEST_SIGMA = 0.8
STEP = math.sqrt(2)  # between the sigmas of two levels of the scale space
SAMPLE = 4000  # pixels, for any statistic
BANDS, BAND_ROWS, BAND_MARGIN = 4, 20, 3  # the rows in which a large image's noise is measured

CORRELATION_SIGMA = 2.5  # noise may be correlated up to this scale
MOST_CORRELATED = 6.0  # times the pixel noise; more takes densely packed nuclei for noise


def sample(volume: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Some thousands of the valid pixels at most, the same ones each time."""
    values = volume.ravel() if valid is None else volume[valid]
    stride = len(values) // SAMPLE + 1
    while math.gcd(stride, volume.shape[2]) > 1:  # or some columns would never be seen
        stride += 1
    return values[::stride].copy()


def quantile(values: np.ndarray, share: float) -> float:
    """Of a sample. numpy's interpolation and checks would take longer than the sorting."""
    return float(np.sort(values)[int(share * len(values))])


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """The value up to which the values have this share of all the weight."""
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(sums, share * sums[-1])]])


def noise_level(volume: np.ndarray, spacing: Spacing, valid: np.ndarray | None = None) -> float:
    """The deviation of the pixel noise. Measured after smoothing, so rounding cannot hide it."""
    if valid is not None and not valid.any():
        return 0.0
    height = volume.shape[1]
    if valid is None and height > 2 * BANDS * BAND_ROWS:
        rows = np.arange(BAND_ROWS) - BAND_ROWS // 2
        middles = (2 * np.arange(BANDS) + 1) * height // (2 * BANDS)
        volume = volume.take((middles[:, None] + rows).ravel(), axis=1)
        inner = np.tile(np.abs(rows + 0.5) < BAND_ROWS / 2 - BAND_MARGIN, BANDS)
        valid = np.broadcast_to(inner[:, None], volume.shape)
    fine = gaussian(volume, FINEST_SIGMA, spacing)
    fine -= gaussian(fine, FINEST_SIGMA, spacing)
    values = sample(fine, valid)
    gain = noise_gain(FINEST_SIGMA, volume.shape, spacing, FINEST_SIGMA * STEP)
    noise = _robust_deviation(values) / gain
    skewness, kurtosis = _shape(values)
    if min(volume.shape[1:]) > 2 and (abs(skewness) > 0.15 or kurtosis < 2.8):
        # Small objects may crowd this scale, but they hardly reach the checkerboard frequency.
        stride = volume.size // (4 * SAMPLE) + 1
        above, middle, below = (volume[:, k : k - 2 or None : stride] for k in range(3))
        checkerboard = np.diff(above - 2 * middle + below, 2, axis=2)
        if valid is not None:
            checkerboard = checkerboard[valid[:, 1:-1:stride, 1:-1]]
        noise = min(noise, float(checkerboard.std()) / 6) if checkerboard.size else noise
    return noise


class Chance:
    """The highest response that noise would give at each level, from the finest upwards."""

    def __init__(self, noise: float, shape: tuple[int, ...], spacing: Spacing) -> None:
        self.noise = noise  # grows where the fine levels show the noise to be correlated
        self.texture = 0.0  # the usual response at the last of those levels
        self._most_noise, self._shape, self._spacing = MOST_CORRELATED * noise, shape, spacing

    def at(self, sigma: float, response: np.ndarray, valid: np.ndarray | None) -> float:
        """For the difference of the Gaussians of ``sigma`` and of one step more."""
        gain = noise_gain(sigma, self._shape, self._spacing, sigma * STEP)
        values = sample(response, valid)
        spread, (skewness, kurtosis) = _robust_deviation(values), _shape(values)
        if sigma < CORRELATION_SIGMA:
            self.texture = spread
        slack = 0.1 + 8 / math.sqrt(len(values))
        if sigma < CORRELATION_SIGMA and abs(skewness) < slack and abs(kurtosis - 3) < 2 * slack:
            self.noise = min(max(self.noise, spread / gain), self._most_noise)
        if len(values) > 1000 and kurtosis < 2.4:
            return 0.0  # smoothed noise is never so flat-topped: objects fill the field
        # Trust the level's own spread up to a point, and allow for the long tail of shot noise.
        expected = self.noise * gain
        deviation = min(max(spread, expected), 1.5 * expected) * (1 + 4 * gain)
        return deviation * (math.sqrt(2 * math.log(response.size)) + 1.5)


@lru_cache(maxsize=256)
def noise_gain(sigma: float, shape: tuple[int, ...], spacing: Spacing, wider: float) -> float:
    """The deviation of unit white noise under a Gaussian less a ``wider`` one."""
    axes = [(step, size) for step, size in zip(spacing, shape, strict=True) if size > 1]

    def overlap(a: float, b: float) -> float:
        width = math.sqrt(2 * math.pi * (a * a + b * b))
        return 1 / math.prod([min(max(width / step, 1), size) for step, size in axes])

    variance = overlap(sigma, sigma) + overlap(wider, wider) - 2 * overlap(sigma, wider)
    return math.sqrt(max(variance, 1e-12))


def _robust_deviation(values: np.ndarray) -> float:
    return 1.4826 * quantile(np.abs(values), 0.5)


def _shape(values: np.ndarray) -> tuple[float, float]:
    """Skewness and kurtosis."""
    count = len(values)
    centred = values.astype(float)
    centred -= centred.sum() / count
    squares = centred * centred
    variance = float(squares.sum()) / count or 1.0
    third, fourth = float(squares @ centred) / count, float(squares @ squares) / count
    return third / variance**1.5, fourth / variance**2
