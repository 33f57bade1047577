"""Sending regions to the background because they are too large, or cut off by the frame's edge."""

import numpy as np

from ..arrays.axes import WHOLE, Box, corners


def cleaned(
    table: np.ndarray,
    size: np.ndarray,
    frames: np.ndarray,
    max_size: int | None,
    on_border: np.ndarray | None,
    min_size: int = 0,
) -> np.ndarray:
    """A table of labels with 0 for each region of the wrong size or with a node ``on_border``.

    All arrays have one entry per node. A label that several frames share counts in each alone.
    """
    if max_size is None and on_border is None and not min_size:
        return table
    region = table
    if frames.any() or table.max() > 2 * len(table):
        region = np.unique_inverse(frames.astype(np.int64) << 32 | table)[1]
    sizes = np.bincount(region, size)
    unwanted = (sizes < min_size) | (sizes > (np.inf if max_size is None else max_size))
    if on_border is not None:
        unwanted[region[on_border]] = True
    return np.where(unwanted[region], 0, table)


def clean_pixels(
    labels: np.ndarray, max_size: int | None, clear_border: bool, padding: np.ndarray | None
) -> None:
    """The same in place, for the (z, y, x) labels of one frame that follow no fragments."""
    inside = np.nonzero(labels)
    values, index, size = np.unique(labels[inside], return_inverse=True, return_counts=True)
    on_border = None
    if clear_border:
        on_border = np.isin(values, labels_on_border(labels, labels.shape, padding))
    if len(values):
        labels[inside] = cleaned(values, size, np.zeros_like(values), max_size, on_border)[index]


def labels_on_border(
    labels: np.ndarray, volume: tuple[int, ...], padding: np.ndarray | None, box: Box = WHOLE
) -> np.ndarray:
    """The values of (z, y, x) labels on the frame's edge or beside its padding, with repeats.

    The labels cover ``box`` of a frame of shape ``volume``. A single plane has no top or bottom.
    """
    start, stop = (np.zeros(3), volume) if box == WHOLE else corners(box)
    found = [np.empty(0, labels.dtype)]
    for axis, length in enumerate(volume):
        for side, at_edge in ((0, start[axis] == 0), (-1, stop[axis] == length)):
            if at_edge and length > 1:
                found.append(labels.take(side, axis).ravel())
    if padding is not None:
        from scipy import ndimage

        found.append(labels[ndimage.binary_dilation(padding) & ~padding])
    return np.concatenate(found)
