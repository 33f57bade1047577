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

    @property
    def part_size(self) -> np.ndarray:
        """For each run, the pixels in its part."""
        return np.bincount(self.part, self.length)[self.part]

    def where(self, chosen: np.ndarray) -> "Runs":
        return Runs(*(values[chosen] for values in self))

    def hold(self, pixels: np.ndarray) -> np.ndarray:
        """For each run, whether its part holds one of these flat indices."""
        before = np.searchsorted(self.start, pixels, side="right") - 1
        run, pixels = before[before >= 0], pixels[before >= 0]
        return np.isin(self.part, self.part[run[pixels < self.start[run] + self.length[run]]])


def small_parts(mask: np.ndarray, pixels: float) -> Runs:
    """The parts that have fewer than so many pixels."""
    runs = runs_of(mask)
    return runs.where(runs.part_size < pixels)


def runs_of(mask: np.ndarray) -> Runs:
    """All parts. The time goes by runs, not by pixels."""
    depth, height, width = mask.shape
    # An empty column and an empty row keep rows and planes from running into the next.
    padded = np.zeros((depth, height + 1, width + 1), bool)
    padded[:, :-1, 1:] = mask
    flat = padded.ravel()
    start, stop = np.flatnonzero(flat[1:] != flat[:-1]).reshape(-1, 2).T.copy()
    part, length = np.arange(len(start)), stop - start
    for stride in padded.strides[depth == 1 : 2]:
        _join_runs(start, stop, stride, part)
    row, x = np.divmod(start, width + 1)
    return Runs((row - row // (height + 1)) * width + x, length, part)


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
