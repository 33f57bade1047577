"""Seeds grouped into what the user did at once: a click, or a stroke of touching pixels."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


class Stroke(NamedTuple):
    label: int
    points: np.ndarray  # (n, 3) pixels of one frame


def group_strokes(points: np.ndarray, ids: np.ndarray) -> list[Stroke]:
    """The strokes of a frame's (n, 3) seeds, in the order of their first pixels."""
    shape = points.max(axis=0) + 3
    flat, first = np.unique(np.ravel_multi_index(tuple(points.T + 1), shape), return_index=True)
    points, ids = points[first], ids[first]
    offsets = np.array(list(product((-1, 0, 1), repeat=3))) @ [shape[1] * shape[2], shape[2], 1]
    pairs = []
    for offset in offsets[offsets > 0]:
        found = np.minimum(np.searchsorted(flat, flat + offset), len(flat) - 1)
        touching = np.flatnonzero((flat[found] == flat + offset) & (ids[found] == ids))
        pairs.append(np.array([touching, found[touching]]))
    ends = np.hstack(pairs)
    links = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(flat),) * 2)
    stroke = connected_components(links, directed=False)[1]
    groups = np.split(np.argsort(stroke, kind="stable"), np.cumsum(np.bincount(stroke))[:-1])
    groups.sort(key=lambda group: first[group].min())
    return [Stroke(int(ids[group[0]]), points[group]) for group in groups]


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the points, evenly spread."""
    return points[np.linspace(0, len(points) - 1, min(most, len(points))).astype(np.intp)]


def middle(points: np.ndarray) -> np.ndarray:
    """The point nearest to the mean of all."""
    return points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()]
