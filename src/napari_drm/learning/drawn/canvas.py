"""Random numbers, textures and blur: the brushes that all drawings use."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy import fft

from ...core.arrays.filters import gaussian

T = TypeVar("T")


def blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    return gaussian(np.array(plane, np.float32)[None], max(sigma, 0.25), (1.0, 1.0, 1.0))[0]


def step(plane: np.ndarray) -> np.ndarray:
    """A soft step from 0 to 1, about one unit wide."""
    return 0.5 + 0.5 * np.tanh(2 * plane)


class Canvas:
    """A square of ``side`` pixels, for objects of about ``radius``. Lengths are in pixels."""

    def __init__(self, rng: np.random.Generator, side: int, radius: float) -> None:
        self.rng, self.side, self.radius = rng, side, radius
        self.y, self.x = np.indices((side, side), np.float32)
        self._along_y = fft.fftfreq(side).astype(np.float32)[:, None]
        self._along_x = fft.rfftfreq(side).astype(np.float32)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def factor(self, low: float, high: float) -> float:
        """A number whose logarithm is spread evenly."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def upto(self, high: float) -> float:
        """Mostly small, and now and then as much as ``high``."""
        return high * self.between(0, 1) ** 2

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def one_of(self, options: Sequence[T], shares: Sequence[float] | None = None) -> T:
        chances = None if shares is None else np.divide(shares, sum(shares))
        return options[self.rng.choice(len(options), p=chances)]

    def zeros(self) -> np.ndarray:
        return np.zeros((self.side, self.side), np.float32)

    def white(self) -> np.ndarray:
        return self.rng.standard_normal((self.side, self.side), np.float32)

    def noise(self, sigma: float, stretch: float = 1.0, angle: float | None = None) -> np.ndarray:
        """Smooth noise of unit variance, drawn out by ``stretch`` in the direction ``angle``."""
        angle = self.between(0, math.pi) if angle is None else angle
        along = self._along_y * math.sin(angle) + self._along_x * math.cos(angle)
        across = self._along_y * math.cos(angle) - self._along_x * math.sin(angle)
        sigma = min(sigma, self.side / 4)
        exponent = -2 * (math.pi * sigma) ** 2 * ((stretch * along) ** 2 + across**2)
        return self._coloured(np.exp(np.maximum(exponent, -20)))

    def clouds(self, sigma: float) -> np.ndarray:
        """Noise of unit variance with detail at all sizes below ``sigma``, as in living matter."""
        squared = self._along_y**2 + self._along_x**2
        return self._coloured((1 + squared * (2 * math.pi * sigma) ** 2) ** -self.between(0.6, 1.3))

    def _coloured(self, spectrum: np.ndarray) -> np.ndarray:
        waves = (self.rng.random((*spectrum.shape, 2), np.float32) - 0.5).view(np.complex64)
        plane = fft.irfft2(waves[..., 0] * spectrum, (self.side, self.side))
        plane -= plane.mean()
        return plane / (plane.std() + 1e-20)

    def warped(self, plane: np.ndarray, by: float, sigma: float) -> np.ndarray:
        y, x = (
            np.rint(grid + by * self.noise(sigma)).astype(np.int32) % self.side
            for grid in (self.y, self.x)
        )
        return plane[y, x]

    def threads(self, sigma: float, stretch: float = 1.0) -> np.ndarray:
        """Thin winding lines of up to 1, which fade in and out."""
        lines = np.exp(-np.square(self.noise(sigma, stretch) * sigma / self.between(0.5, 1.3)))
        return lines * step(self.noise(2 * sigma) - self.between(-0.5, 1))

    def specks(self, count: float, sigma: float, where: np.ndarray | float = 1.0) -> np.ndarray:
        """Dots about 1 high, ``count`` to the area of an object, times ``where``."""
        plane = self.zeros()
        number = self.rng.poisson(min(count / (math.pi * self.radius**2), 0.3) * plane.size)
        plane.flat[self.rng.integers(plane.size, size=number)] = self.rng.gamma(4, 0.25, number)
        sigma = max(sigma, 0.45)
        return blur(plane * where, sigma) * (2 * math.pi * sigma**2)

    def patches(self, sigma: float, share: float) -> np.ndarray:
        """A mask of rounded patches that covers this share of the square."""
        plane = self.noise(sigma)
        return plane <= np.quantile(plane[::4, ::4], share)

    def each(self, labels: np.ndarray, spread: float) -> np.ndarray:
        """A random factor about 1 for each label, as an image."""
        return np.exp(self.rng.standard_normal(labels.max() + 1, np.float32) * spread)[labels]

    def some(self, labels: np.ndarray, share: float) -> np.ndarray:
        """The mask of a random share of the objects."""
        return (self.rng.random(labels.max() + 1) < share)[labels] & (labels > 0)
