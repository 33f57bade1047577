"""Pixels that belong to a region without being part of it: its children, and a ring around it."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays.checks import whole_numbers
from ..arrays.label_kinds import is_binary, is_picture, separate_pieces
from .numbering import compact

USUAL_RING = 3  # pixels of the finest axis


class Children(NamedTuple):
    """Objects, such as spots, each given to a region."""

    pixels: np.ndarray  # the index of the parent on each child's pixels; 0 elsewhere
    counts: np.ndarray  # how many children each index has


def as_children(labels: Any) -> np.ndarray:
    """An array of integers, unless it is a picture of the objects and not their labels."""
    labels = np.asarray(labels)
    if is_picture(labels):
        raise ValueError(
            "The children look like a picture, and not like labels. Segment it first, for example "
            'with the preset "nuclei".'
        )
    return whole_numbers(labels, "The children") if labels.dtype.kind == "f" else labels


def adopt(index: np.ndarray, count: int, children: np.ndarray) -> Children:
    """Give each child, whole, to the index that covers most of it, which may be the background.

    In a tie a region wins over the background, and the lower index over the higher. Each piece of
    a binary mask is a child.
    """
    if is_binary(children) and (pieces := separate_pieces(children[np.newaxis])) is not None:
        children = pieces[0]
    values, own = compact(children)
    inside = own > 0
    pairs, shared = np.unique_counts(own[inside].astype(np.int64) * count + index[inside])
    child, parent = np.divmod(pairs, count)
    order = np.lexsort((parent == 0, -shared, child))
    parents = np.zeros(len(values), np.int32)
    parents[1:] = parent[order[np.unique(child[order], return_index=True)[1]]]
    return Children(parents[own], np.bincount(parents[1:], minlength=count))


def ring_around(index: np.ndarray, width: float, spacing: tuple[float, ...]) -> np.ndarray:
    """The background within `width` of a region, with the index of the nearest one."""
    from scipy import ndimage

    if not index.any():
        return index
    shape = index.shape
    index = index.reshape(shape[-len(spacing) :]) if shape[0] == 1 else index
    steps = (1.0, *spacing)[-index.ndim :]
    distance, nearest = ndimage.distance_transform_edt(index == 0, steps, return_indices=True)
    within = (distance > 0) & (distance <= width * (1 + 1e-9))
    ring = np.zeros_like(index)
    ring[within] = index[tuple(nearest[:, within])]
    return ring.reshape(shape)
