"""Measurements of regions, in physical units and the image's original values."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.boxes import positions

if TYPE_CHECKING:
    import pandas as pd


def _compact(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values present, 0 always first, and each pixel's index into them."""
    if labels.max() > 4 * labels.size + 65536:
        values = np.union1d(labels, np.int32(0))
        return values, np.searchsorted(values, labels).astype(np.int32)
    present = np.zeros(labels.max() + 1, bool)
    present[labels] = present[0] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1).take(labels)


def _means(rows: np.ndarray, channel: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per row the mean of its finite values and their count, and the values themselves."""
    values = channel.astype(np.float64).ravel()
    finite = np.isfinite(values)
    values[~finite] = 0
    counts = np.bincount(rows) if finite.all() else np.bincount(rows, finite)
    with np.errstate(invalid="ignore"):
        means = np.bincount(rows, values) / counts
    return means, counts, np.where(finite, values, means[rows]) if not finite.all() else values


def measure(source: Any, labels: np.ndarray, fragments: np.ndarray) -> "pd.DataFrame":
    return measure_regions(source.image, source.layout, labels, fragments)


def mean_colour(source: Any, labels: np.ndarray) -> np.ndarray:
    return paint_means(source.image, source.layout, labels)


def measure_regions(
    image: Any,
    layout: Layout,
    labels: np.ndarray,
    fragments: np.ndarray,
    *,
    nuclei: np.ndarray | None = None,
    names: Mapping[str, str] | None = None,
    columns: Iterable[str] | None = None,
) -> "pd.DataFrame":
    """One row for each region of each frame of (t, z, y, x) labels."""
    import pandas as pd

    frames = [_measure_frame(image, layout, t, labels[t], fragments[t]) for t in range(len(labels))]
    return pd.DataFrame({name: np.concatenate([f[name][1:] for f in frames]) for name in frames[0]})


def _measure_frame(
    image: Any, layout: Layout, frame: int, labels: np.ndarray, fragments: np.ndarray
) -> dict[str, Any]:
    values, index = _compact(labels)
    rows = index.ravel().astype(np.intp)
    pixels = np.bincount(rows, minlength=len(values))
    columns: dict[str, Any] = {"label": values.astype(np.int64)}
    if layout.time_axis is not None:
        columns["frame"] = np.full(len(values), frame)
    columns["size"], columns["n_pixels"] = pixels * math.prod(layout.spacing), pixels
    columns["n_fragments"] = _count_fragments(index.ravel(), fragments.ravel(), len(values))

    shape = [1, 1, *(layout.image_shape[axis] for axis in layout.space_axes)]
    boxes, sums = positions(index.reshape(shape[-4:]), len(values))
    axes = list(zip("xyz", (3, 2, 1), reversed(layout.spacing), strict=False))[::-1]
    for name, axis, step in axes:
        columns[f"centroid_{name}"] = sums[:, axis] / pixels.clip(1) * step
    for side, corner in (("min", 0), ("max", 1)):
        for name, axis, _ in axes:
            columns[f"bbox_{side}_{name}"] = boxes[:, corner, axis].astype(np.int64)

    for number, channel in enumerate(layout.read(image, frame)):
        means, counts, data = _means(rows, channel)
        data -= means[rows]
        with np.errstate(invalid="ignore"):
            deviations = np.sqrt(np.bincount(rows, data * data) / counts)
        columns[f"mean_{number}"], columns[f"std_{number}"] = means, deviations
    return columns


def _count_fragments(rows: np.ndarray, fragments: np.ndarray, count: int) -> np.ndarray:
    """How many fragments each row touches; only paint lets a fragment lie in several."""
    usual = np.zeros(fragments.max() + 1, np.int32)
    usual[fragments] = rows
    other = np.flatnonzero(usual.take(fragments) != rows)
    extra = np.unique(fragments[other].astype(np.int64) << 32 | rows[other])
    touched = np.concatenate([usual[1:], extra[extra >> 32 > 0] & (1 << 32) - 1])
    return np.bincount(touched, minlength=count)


def paint_means(image: Any, layout: Layout, labels: np.ndarray) -> np.ndarray:
    """The image, in its own type, with each region and the background painted with its mean."""
    dtype = np.dtype(image.dtype).newbyteorder("=")
    out = np.empty((layout.channels, *labels.shape), np.float32 if dtype.kind == "b" else dtype)
    for frame, frame_labels in enumerate(labels):
        rows = _compact(frame_labels)[1].ravel().astype(np.intp)
        for painted, channel in zip(out, layout.read(image, frame), strict=True):
            means = _means(rows, channel)[0]
            means = np.rint(np.nan_to_num(means)) if dtype.kind in "iu" else means
            painted[frame] = means.astype(out.dtype)[rows].reshape(layout.volume)
    channels = [layout.from_engine(painted) for painted in out]
    return channels[0] if layout.channel_axis is None else np.stack(channels, layout.channel_axis)
