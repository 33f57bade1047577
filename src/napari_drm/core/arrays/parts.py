"""The face-connected parts of a (z, y, x) mask."""

from typing import NamedTuple

import numpy as np

from .compiled import greater, lean_kernel, lesser, root_of


class Runs(NamedTuple):
    """Stretches of pixels along rows, in the order of the flattened mask."""

    start: np.ndarray
    length: np.ndarray
    part: np.ndarray  # the same number for the runs of one part

    def pixels(self) -> np.ndarray:
        """The flat indices of all pixels."""
        shifts = self.start + self.length - np.cumsum(self.length)
        return np.repeat(shifts, self.length) + np.arange(self.length.sum())


def small_parts(mask: np.ndarray, pixels: float) -> Runs:
    """The parts that have fewer than so many pixels. The time goes by runs, not by pixels."""
    depth, height, width = mask.shape
    # An empty column and an empty row keep rows and planes from running into the next.
    padded = np.zeros((depth, height + 1, width + 1), bool)
    padded[:, :-1, 1:] = mask
    flat = padded.ravel()
    start, stop = np.flatnonzero(flat[1:] != flat[:-1]).reshape(-1, 2).T.copy()
    part, length = np.arange(len(start)), stop - start
    for stride in padded.strides[depth == 1 : 2]:
        _join_runs(start, stop, stride, part)
    small = np.flatnonzero((np.bincount(part, length) < pixels)[part])
    start = np.ravel_multi_index(np.unravel_index(start[small], padded.shape), mask.shape)
    return Runs(start, length[small], part[small])


@lean_kernel
def _join_runs(start: np.ndarray, stop: np.ndarray, stride: int, parent: np.ndarray) -> None:
    """Join the runs that overlap when shifted by ``stride``; each then names its part's first."""
    earlier = later = np.int64(0)
    while later < len(start):
        if (start[earlier] + stride < stop[later]) & (start[later] < stop[earlier] + stride):
            a, b = root_of(parent, earlier), root_of(parent, later)
            parent[greater(a, b)] = lesser(a, b)
        ends_first = stop[earlier] + stride < stop[later]
        earlier, later = earlier + ends_first, later + (not ends_first)
    for run in range(len(parent)):
        parent[run] = parent[parent[run]]
