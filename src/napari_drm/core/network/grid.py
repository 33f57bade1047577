"""The network's pixel grid, on which objects have one size, and the way to it and back.

The grid is anchored at the corner of the whole frame, so a block sees the pixels that the whole
frame would show there.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..cues.recipe import Frame
from .unet import RADIUS, STRIDE

MARGIN = STRIDE  # mirrored pixels around the frame, so that objects on its edge look whole
GAIN = 4.0  # brings a frame's range of 0..1 to about the unit variance that training expects
CONTEXT = RADIUS / 2  # in a volume, the network also sees this far above and below its slice


class Axis(NamedTuple):
    """One axis of a block: pixels ``start:stop`` of a frame's ``length``, enlarged by ``zoom``."""

    start: int
    stop: int
    length: int
    zoom: float

    @property
    def cells(self) -> np.ndarray:
        """The indices of the network's pixels that cover the block and its margin."""
        first = math.floor(self.start * self.zoom / STRIDE) * STRIDE - MARGIN
        return np.arange(first, math.ceil(self.stop * self.zoom / STRIDE) * STRIDE + MARGIN)

    @property
    def centres(self) -> np.ndarray:
        """Where those pixels lie in the frame."""
        return (self.cells + 0.5) / self.zoom - 0.5

    def sampler(self, centres: np.ndarray) -> Any:
        """The matrix that takes the block to these places in the frame, mirrored at its edge."""
        taps, weights = interpolation(centres, max(1.0, 1 / self.zoom))
        taps %= 2 * self.length
        taps = np.minimum(taps, 2 * self.length - 1 - taps)
        return sparse_rows(taps - self.start, weights, self.stop - self.start)

    def restorer(self) -> Any:
        """The matrix that takes the network's pixels back to the block's."""
        cells = self.cells
        centres = (np.arange(self.start, self.stop) + 0.5) * self.zoom - 0.5
        taps, weights = interpolation(centres, 1.0)
        return sparse_rows(taps - cells[0], weights, len(cells))


def interpolation(centres: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Linear interpolation's pixels and weights; a width above 1 averages what a step skips."""
    taps = np.floor(centres - width).astype(np.int64)[:, None] + 1 + np.arange(math.ceil(2 * width))
    weights = np.maximum(1 - np.abs(taps - centres[:, None]) / width, 0)
    return taps, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def sparse_rows(taps: np.ndarray, weights: np.ndarray, columns: int) -> Any:
    from scipy.sparse import csr_array

    rows = np.repeat(np.arange(len(taps)), taps.shape[1])
    places = (rows, taps.clip(0, columns - 1).ravel())
    return csr_array((weights.ravel(), places), shape=(len(taps), columns))


class NetworkGrid:
    """A frame, or a block of one, as the network sees it.

    ``zoom`` is the number of the network's pixels to one pixel of the finest axis. ``centres``
    holds each channel's typical value. With ``context``, each slice comes with two neighbours.
    """

    def __init__(self, frame: Frame, zoom: float, centres: list[float], context: bool) -> None:
        self._frame, self._centres = frame, centres
        self.z, self.y, self.x = (
            Axis(start, start + size, length, zoom * step)
            for start, size, length, step in zip(
                frame.origin, frame.channels[0].shape, frame.frame_shape, frame.spacing, strict=True
            )
        )
        step = max(1.0, CONTEXT / self.z.zoom)
        self._offsets = np.array([-step, 0, step] if context else [0])
        self._samplers = [axis.sampler(axis.centres) for axis in (self.y, self.x)]
        self._restorers = [axis.restorer() for axis in (self.y, self.x)]

    def plane(self, z: int) -> np.ndarray:
        """The (y, x, inputs) of the block's slice ``z``: each channel, for each slice seen."""
        inputs = []
        mixes = self.z.sampler(self.z.start + z + self._offsets).toarray()
        for mix in mixes:
            for channel, centre in zip(self._frame.channels, self._centres, strict=True):
                mixed = sum(mix[k] * channel[k] for k in np.flatnonzero(mix))
                inputs.append((_resample(mixed, *self._samplers) - centre) * GAIN)
        return np.stack(inputs, axis=-1)

    def nearest(self, plane: np.ndarray) -> np.ndarray:
        """A slice of labels on the network's grid, with 0 in the margin."""
        y, x = (
            (np.floor(axis.centres + 0.5).astype(np.int64) - axis.start + 1).clip(0, size + 1)
            for axis, size in zip((self.y, self.x), plane.shape, strict=True)
        )
        return np.pad(plane, 1)[np.ix_(y, x)]

    def restore(self, plane: np.ndarray) -> np.ndarray:
        """A (y, x) output of the network on the block's own pixels."""
        return _resample(plane, *self._restorers)


def _resample(plane: Any, rows: Any, columns: Any) -> np.ndarray:
    return (columns @ (rows @ plane).T).T
