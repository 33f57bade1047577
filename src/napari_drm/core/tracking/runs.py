"""Frames as runs of pixels along x: small enough to hold a movie whose pixels do not fit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

Volume = tuple[int, int, int]  # a frame's (z, y, x) shape


class Runs(NamedTuple):
    """Stretches of one row each, as indices into the flattened frame or frames."""

    start: np.ndarray
    stop: np.ndarray
    owner: np.ndarray  # what each belongs to, counted from 0

    def only(self, chosen: np.ndarray) -> "Runs":
        return Runs(self.start[chosen], self.stop[chosen], self.owner[chosen])

    def owner_at(self, pixel: int) -> int:
        """The owner of a pixel, or -1. The runs must be in order."""
        run = int(np.searchsorted(self.stop, pixel, side="right"))
        return int(self.owner[run]) if run < len(self.start) and self.start[run] <= pixel else -1


class Coded(NamedTuple):
    """All runs of a frame's labels, those of the background too."""

    start: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray) -> "Coded":
        begins = np.ones(labels.shape, bool)
        np.not_equal(labels[..., 1:], labels[..., :-1], out=begins[..., 1:])
        start = np.flatnonzero(begins)
        return cls(start, labels.ravel()[start])


def paint(runs: Runs, values: np.ndarray, volume: Volume) -> np.ndarray:
    """A frame in which each owner has its value. The runs must be in order."""
    edges = np.concatenate([[0], np.column_stack([runs.start, runs.stop]).ravel()])
    filling = np.zeros(len(edges), values.dtype)
    filling[1::2] = values[runs.owner]
    return np.repeat(filling, np.diff(edges, append=np.prod(volume))).reshape(volume)


def places(start: np.ndarray, volume: Volume) -> np.ndarray:
    """The (n, 3) pixel coordinates of flat indices, whatever frame they lie in."""
    row, x = np.divmod(start, volume[2])
    plane, y = np.divmod(row, volume[1])
    return np.column_stack([plane % volume[0], y, x])


def moments(runs: Runs, count: int, volume: Volume) -> np.ndarray:
    """For each owner, the (4, 4) sum over its pixels of v v', where v = (1, z, y, x)."""
    length = (runs.stop - runs.start).astype(float)
    middle = [np.ones(len(length)), *places(runs.start, volume).T.astype(float)]
    middle[3] += (length - 1) / 2
    sums = np.zeros((count, 4, 4))
    for a, b in zip(*np.triu_indices(4), strict=True):
        sums[:, a, b] = sums[:, b, a] = np.bincount(
            runs.owner, length * middle[a] * middle[b], count
        )
    sums[:, 3, 3] += np.bincount(runs.owner, length * (length**2 - 1) / 12, count)
    return sums


def central_pixel(runs: Runs, volume: Volume) -> int:
    """The pixel of the runs that is nearest to their centre."""
    sums = moments(runs._replace(owner=np.zeros(len(runs.start), int)), 1, volume)[0, 0]
    away = sums[1:] / sums[0] - places(runs.start, volume)
    along = np.rint(away[:, 2]).clip(0, runs.stop - runs.start - 1)
    away[:, 2] -= along
    run = np.argmin((away**2).sum(axis=1))
    return int(runs.start[run] + along[run])


def expand(first: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (k, first[k] + n) with n below counts[k]."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]


def shifted(runs: Runs, shifts: np.ndarray, volume: Volume) -> Runs:
    """Move each owner by its whole (z, y, x) pixels, and cut off what leaves the frame."""
    before = places(runs.start, volume)
    z, y, x = (before + shifts[runs.owner]).T
    left, right = x.clip(0, volume[2]), (x + runs.stop - runs.start).clip(0, volume[2])
    rows = (z - before[:, 0]) * volume[1] + y - before[:, 1]
    row_start = runs.start - before[:, 2] + rows * volume[2]
    inside = (z >= 0) & (z < volume[0]) & (y >= 0) & (y < volume[1]) & (left < right)
    return Runs(row_start + left, row_start + right, runs.owner).only(inside)


def overlaps(some: Runs, ordered: Runs, shape: tuple[int, int]) -> sparse.csr_array:
    """The pixels that each owner of ``some`` shares with each owner of ``ordered``."""
    first = np.searchsorted(ordered.stop, some.start, side="right")
    a, b = expand(first, np.searchsorted(ordered.start, some.stop) - first)
    shared = np.minimum(some.stop[a], ordered.stop[b]) - np.maximum(some.start[a], ordered.start[b])
    return sparse.csr_array((shared.astype(float), (some.owner[a], ordered.owner[b])), shape)
