"""Labels carried from the grid of one scan to that of another."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..arrays.axes import Layout

# In pixels. A centre exactly between two pixels always goes to the later one, whatever the
# rounding of the matrix; otherwise straight edges would come out ragged.
_TIE = 1e-6


class Scan(NamedTuple):
    """An image to take intensities from."""

    image: Any
    layout: Layout
    # None on the labels' grid. Otherwise the 4 x 4 map from a pixel of this image to one of the
    # labels, each along its spatial axes in their order; a plane has a z of 0 before them.
    to_labels: np.ndarray | None = None


def carried(labels: np.ndarray, to_labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """On a (z, y, x) grid of `shape`, the label under each pixel's centre; 0 outside the labels."""
    from scipy import ndimage

    out = np.zeros(shape, labels.dtype.newbyteorder("="))
    used = [np.flatnonzero(labels.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(used[0]):
        return out
    # Only the box around the labelled pixels is sampled: a lesion is a small part of a scan.
    corners = np.array([*itertools.product(*((u[0] - 0.5, u[-1] + 0.5) for u in used), [1])])
    reached = np.linalg.solve(to_labels, corners.T)[:3]
    start = np.floor(reached.min(axis=1)).clip(0, shape).astype(int)
    stop = (np.ceil(reached.max(axis=1)) + 1).clip(0, shape).astype(int)
    if (stop > start).all():
        offset = to_labels[:3] @ [*start, 1] + _TIE
        out[tuple(map(slice, start, stop))] = ndimage.affine_transform(
            labels, to_labels[:3, :3], offset, tuple(stop - start), order=0, mode="grid-constant"
        )
    return out
