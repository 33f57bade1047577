"""A box of a frame, divided into cells of whole pixels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays.axes import Box, box_between
from ..arrays.compiled import kernel
from ..arrays.filters import gaussian
from .scaled_frame import ScaledFrame
from .shape import Shape

# By dimensions. More cells show finer detail, and more samples less noise; both take longer.
MOST_CELLS = {2: 16_000, 3: 48_000}
SAMPLES_PER_AXIS = {2: 8, 3: 3}


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Cells of ``factors`` pixels each, from ``start`` to ``stop``; the last may be cut short."""

    scaled: ScaledFrame
    start: np.ndarray
    stop: np.ndarray
    factors: np.ndarray

    @classmethod
    def over(
        cls, scaled: ScaledFrame, low: Any, high: Any, cell: float | None = None
    ) -> "CellGrid":
        """From one position to another, with cells of a given width or as fine as is quick."""
        start = np.clip(np.floor(low), 0, scaled.shape - 1).astype(np.int64)
        stop = np.clip(np.ceil(high) + 1, start + 1, scaled.shape).astype(np.int64)
        width = cell or 1.0
        while True:
            factors = np.clip(np.round(width / scaled.spacing), 1, scaled.shape).astype(np.int64)
            if cell or np.ceil((stop - start) / factors).prod() <= MOST_CELLS[scaled.ndim]:
                return cls(scaled, start, stop, factors)
            width *= 1.1

    @property
    def box(self) -> Box:
        return box_between(self.start, self.stop)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple((-((self.start - self.stop) // self.factors)).tolist())

    @cached_property
    def step(self) -> np.ndarray:
        """The lengths of a cell's sides."""
        return self.factors * self.scaled.spacing

    @property
    def cell(self) -> float:
        """The length of a cell's shortest side."""
        return float(self.step[-self.scaled.ndim :].min())

    @cached_property
    def centres(self) -> list[np.ndarray]:
        """The cells' positions in the frame, along each axis."""
        axes = zip(self.start, self.factors, self.shape, strict=True)
        return [start + (factor - 1) / 2 + factor * np.arange(n) for start, factor, n in axes]

    @cached_property
    def channels(self) -> list[np.ndarray]:
        return [self._means(channel, self.start, self.stop) for channel in self.scaled.channels]

    def share(self, shape: Shape) -> np.ndarray:
        """How much of each cell a shape covers."""
        return self._means(shape.within(self.box), np.zeros(3, np.int64), self.stop - self.start)

    def _means(self, volume: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        out = np.empty(self.shape, np.float32)
        strides = -(-self.factors // SAMPLES_PER_AXIS[self.scaled.ndim])
        _cell_means(volume, start, stop, self.factors, strides, out)
        return out

    def sample(self, volume: np.ndarray) -> np.ndarray:
        """A frame's values in the middle of each cell."""
        axes = zip(self.centres, self.stop, strict=True)
        return volume[np.ix_(*(np.minimum(at.astype(np.int64), stop - 1) for at, stop in axes))]

    def cell_of(self, point: np.ndarray) -> tuple[int, ...]:
        return tuple((point - self.start) // self.factors)

    def interpolate(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The cells' values at (..., 3) positions in the frame."""
        cells = np.moveaxis((points - self.start - (self.factors - 1) / 2) / self.factors, -1, 0)
        if self.scaled.ndim == 2:
            values, cells = values[0], cells[1:]
        return ndimage.map_coordinates(values, cells, order=1, mode="nearest")

    def offsets(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        """From a position to the cells, as three arrays that broadcast."""
        axes = zip(self.centres, point, self.scaled.spacing, strict=True)
        return np.ix_(*(((at - origin) * step).astype(np.float32) for at, origin, step in axes))

    def distance_from(self, point: np.ndarray) -> np.ndarray:
        z, y, x = self.offsets(point)
        return np.sqrt(z * z + y * y + x * x)

    def distance_to(self, cells: np.ndarray) -> np.ndarray:
        """From each cell to the nearest of those given; across the whole frame if none is."""
        if not cells.any():
            return np.full(self.shape, (self.scaled.shape * self.scaled.spacing).sum(), np.float32)
        return ndimage.distance_transform_edt(~cells, sampling=self.step).astype(np.float32)

    def smooth(self, values: np.ndarray, sigma: float) -> np.ndarray:
        z, y, x = self.step
        return gaussian(np.ascontiguousarray(values, np.float32), sigma, (z, y, x))

    def grey(self, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mix of the channels that best tells the cells ``near`` from all, and its weights."""
        if len(self.channels) == 1:
            return self.channels[0], np.ones(1, np.float32)
        values = np.reshape(self.channels, (len(self.channels), -1))
        apart = values - np.average(values, axis=1, weights=near.ravel() + 1e-12)[:, None]
        mix = np.linalg.eigh(apart @ apart.T)[1][:, -1]
        mix = (mix if mix.sum() >= 0 else -mix).astype(np.float32)
        return (mix @ values).reshape(self.shape), mix


@kernel
def _cell_means(
    volume: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    factors: np.ndarray,
    strides: np.ndarray,
    out: np.ndarray,
) -> None:
    skip = (factors - 1) % strides // 2  # centres the samples in their cell
    for k in range(out.shape[0]):
        front = start[0] + k * factors[0]
        back = min(front + factors[0], stop[0])
        for j in range(out.shape[1]):
            top = start[1] + j * factors[1]
            bottom = min(top + factors[1], stop[1])
            for i in range(out.shape[2]):
                left = start[2] + i * factors[2]
                right = min(left + factors[2], stop[2])
                total, count = 0.0, 0
                z = min(front + skip[0], back - 1)
                while z < back:
                    y = min(top + skip[1], bottom - 1)
                    while y < bottom:
                        x = min(left + skip[2], right - 1)
                        while x < right:
                            total += volume[z, y, x]
                            count += 1
                            x += strides[2]
                        y += strides[1]
                    z += strides[0]
                out[k, j, i] = total / count
