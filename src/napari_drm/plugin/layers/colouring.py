"""Regions coloured by one column of their table."""

from typing import NamedTuple

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap, ensure_colormap

from ...core.measuring.numbering import compact

# A region's step on this scale is its value in a Labels layer. A colour for each label would
# take napari seconds for 100,000 regions.
COLOURS = ensure_colormap("viridis").map(np.linspace(0, 1, 100))
_TAIL_PERCENT = 1  # of the regions at each end may lie beyond the scale, so outliers don't set it


class Scale(NamedTuple):
    """The range of values that the colours span."""

    low: float
    high: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Scale":
        """For at least one finite value."""
        ordered = np.sort(values[np.isfinite(values)])
        tail = len(ordered) * _TAIL_PERCENT // 100
        tail = tail if ordered[tail] < ordered[-1 - tail] else 0
        return cls(float(ordered[tail]), float(ordered[-1 - tail]))

    def steps(self, values: np.ndarray, count: int) -> np.ndarray:
        """For finite values, their places from 0 to `count` - 1."""
        share = (values - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return np.clip(share * np.full(len(values), count), 0, count - 1).astype(int)


def colormap() -> CyclicLabelColormap:
    """For the steps of `coloured`."""
    return CyclicLabelColormap(colors=np.vstack([np.zeros(4), COLOURS]))


def coloured(
    labels: np.ndarray, ids: np.ndarray, frames: np.ndarray | None, values: np.ndarray
) -> np.ndarray:
    """Each region's step from 1 in place of its label; 0 where it has no value.

    `ids`, `frames` and `values` are columns of the table. Frames run along the first axis.
    """
    finite, steps = np.isfinite(values), np.zeros(len(values), np.uint8)
    if finite.any():
        steps[finite] = 1 + Scale.of(values).steps(values[finite], len(COLOURS))
    out = np.empty(labels.shape, np.uint8)
    for frame in [...] if frames is None else range(len(labels)):
        rows = slice(None) if frames is None else frames == frame
        present, index = compact(labels[frame])
        by_index = np.zeros(len(present), np.uint8)
        by_index[np.searchsorted(present, ids[rows])] = steps[rows]
        out[frame] = by_index[index]
    return out
