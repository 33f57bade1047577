"""Statistics of the image's own values in each region. NaN and infinite pixels are left out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.compiled import greater, lean_kernel, lesser, spans
from .columns import STATISTICS
from .numbering import compact


def read_channels(image: Any, layout: Layout, frame: int) -> np.ndarray:
    """A frame as (c, z, y, x). The hidden pixels of a masked array become NaN."""
    channels = layout.read(image, frame)
    if isinstance(image, np.ma.MaskedArray):
        return np.where(layout.read(np.ma.getmaskarray(image), frame), np.nan, channels)
    return channels


def statistics(index: np.ndarray, count: int, channel: np.ndarray) -> dict[str, np.ndarray]:
    """Of a (z, y, x) channel for each index below `count`; NaN for one without any value."""
    totals = np.zeros((count, 6))
    totals[:, 4:] = np.inf, -np.inf
    for rows, values in _pieces(index, channel):
        _accumulate(rows, values, totals)
    pixels, first, offsets, squares, lowest, highest = totals.T
    with np.errstate(invalid="ignore"):
        shift = offsets / pixels
        deviation = np.sqrt(np.maximum(squares / pixels - shift**2, 0))
    total = offsets + first * pixels
    found = (total / pixels.clip(1), deviation, lowest, highest, total)
    return {n: np.where(pixels > 0, v, np.nan) for n, v in zip(STATISTICS, found, strict=True)}


def _pieces(index: np.ndarray, channel: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Small flat pieces in float64, so that one compiled kernel serves every type of image."""
    depth, height, width = index.shape
    for z_start, z_stop in spans(depth, height * width):
        for y_start, y_stop in spans(height, width):
            part = np.s_[z_start:z_stop, y_start:y_stop]
            yield index[part].ravel(), channel[part].astype(np.float64, order="C").ravel()


@lean_kernel
def _accumulate(rows: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    # Sums are taken of the distance to a region's first value. Squares of the values themselves
    # would lose a small spread on a large offset.
    for pixel in range(len(rows)):
        row, value = rows[pixel], values[pixel]
        if np.isfinite(value):
            if totals[row, 0] == 0:
                totals[row, 1] = value
            offset = value - totals[row, 1]
            totals[row, 0] += 1
            totals[row, 2] += offset
            totals[row, 3] += offset * offset
            totals[row, 4] = lesser(totals[row, 4], value)
            totals[row, 5] = greater(totals[row, 5], value)


def paint_means(image: Any, layout: Layout, labels: np.ndarray) -> np.ndarray:
    """The image, in its own type, with each region and the background painted with its mean."""
    dtype = np.dtype(image.dtype).newbyteorder("=")
    out = np.empty((layout.channels, *labels.shape), np.float32 if dtype.kind == "b" else dtype)
    for frame, frame_labels in enumerate(labels):
        values, index = compact(frame_labels)
        for painted, channel in zip(out, layout.read(image, frame), strict=True):
            means = statistics(index, len(values), channel)["mean"]
            means = np.rint(np.nan_to_num(means)) if dtype.kind in "iu" else means
            painted[frame] = means.astype(out.dtype)[index]
    channels = [layout.from_engine(painted) for painted in out]
    return channels[0] if layout.channel_axis is None else np.stack(channels, layout.channel_axis)
