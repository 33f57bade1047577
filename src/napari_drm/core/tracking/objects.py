"""The objects of some successive frames, described by their place, size, shape and light."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .frames import Frame
from .runs import Runs, Volume, expand, moments, overlaps, shifted

NEIGHBOURS = 12  # that tell an object how its surroundings move
CROWD = 6  # neighbours that tell how crowded a place is, and whether it lies on a colony's rim
DIMMEST = 0.1  # of the typical contrast, added before the logarithm so that noise counts little


class Space(NamedTuple):
    """The (z, y, x) shape of a frame, and its spacing in units of the finest axis."""

    volume: Volume
    spacing: tuple[float, float, float]

    @property
    def axes(self) -> slice:
        """Those in which objects move."""
        return slice(0 if self.volume[0] > 1 else 1, 3)


class Objects:
    """Each array has a row for each object, frame after frame. Lengths are in finest pixels."""

    def __init__(self, frames: Sequence[Frame], space: Space) -> None:
        self.space, self.n_frames = space, len(frames)
        self.first = np.cumsum([0, *(frame.count for frame in frames)])  # of each frame
        self.frame = np.repeat(np.arange(len(frames)), np.diff(self.first))
        self.count = len(self.frame)
        self.members = sparse.csr_array(sparse.block_diag([frame.members for frame in frames]))
        self.remoteness = np.concatenate([frame.remoteness for frame in frames])
        self.usual = self.remoteness == 0
        self.typical = self.usual if self.usual.any() else ~self.usual  # what scales are taken from
        self._trees: dict[tuple[int, bool], tuple[np.ndarray, KDTree]] = {}
        self._runs = _joined(frames, math.prod(space.volume))

        sums = moments(self._runs, self.members.shape[1], space.volume).reshape(-1, 16)
        sums = (self.members @ sums).reshape(-1, 4, 4)
        self.pixels = sums[:, 0, 0]
        centre = sums[:, 0, 1:] / self.pixels[:, None]
        spread = sums[:, 1:, 1:] / self.pixels[:, None, None] - _outer(centre) + np.eye(3) / 12
        axes = space.axes
        self.spacing = np.array(space.spacing)[axes]
        self.extent = np.array(space.volume)[axes] * self.spacing
        self.ndim = len(self.spacing)
        self.centre = (centre[:, axes] + 0.5) * self.spacing
        self.spread = spread[:, axes, axes] * _outer(self.spacing)  # the pixels' covariance
        self.ball = math.pi if self.ndim == 2 else 4 * math.pi / 3  # the size at radius 1
        self.radius = (self.pixels * self.spacing.prod() / self.ball) ** (1 / self.ndim)
        self.diameter = 2 * _median_by_size(self.radius[self.typical])

        # The logarithm of the covariance, less its mean: 0 for a ball, whatever its size.
        variances, directions = np.linalg.eigh(self.spread)
        logs = np.log(variances) - np.log(variances).mean(axis=1, keepdims=True)
        self.shape = (directions * logs[:, None] / 2) @ directions.transpose(0, 2, 1)
        self.directions, self.proportions = directions, np.exp(logs)
        light = self.members @ np.concatenate([frame.light for frame in frames])
        self.look = self._look(light / self.pixels[:, None])

    def _look(self, light: np.ndarray) -> np.ndarray:
        """The logarithms of the size, and with an image of the contrast and the graininess."""
        size = self.ndim * np.log(2 * self.radius / self.diameter)
        if not light.any():
            return size[:, None]
        contrast = np.abs(light[:, 0])
        grain = np.sqrt((light[:, 1] - contrast**2).clip(0))
        typical = np.ones(self.count)  # frame by frame, because lamps flicker and dyes bleach
        for t in np.flatnonzero(np.diff(self.first)).tolist():
            here, usual = contrast[self.of(t)], self.usual[self.of(t)]
            typical[self.of(t)] = np.median(here[usual] if usual.any() else here) or 1
        logs = np.log(np.column_stack([contrast, grain]) / typical[:, None] + DIMMEST)
        return np.column_stack([size, logs[:, 0], logs[:, 1] - logs[:, 0]])

    def of(self, frame: int) -> slice:
        return slice(self.first[frame], self.first[frame + 1])

    def nearest(
        self, points: np.ndarray, frames: np.ndarray, k: int, only_usual: bool = False
    ) -> np.ndarray:
        """The k objects nearest to each point in its frame, or -1. ``frames`` must ascend."""
        found = np.full((len(points), k), -1)
        bounds = np.searchsorted(frames, np.arange(self.n_frames + 1))
        for t in np.flatnonzero(np.diff(bounds)).tolist():
            if (t, only_usual) not in self._trees:
                among = self.first[t] + np.flatnonzero(self.usual[self.of(t)] | (not only_usual))
                self._trees[t, only_usual] = among, KDTree(self.centre[among])
            among, tree = self._trees[t, only_usual]
            if most := min(k, len(among)):
                rows = slice(bounds[t], bounds[t + 1])
                found[rows, :most] = among[tree.query(points[rows], range(1, most + 1))[1]]
        return found

    @cached_property
    def _shared_pieces(self) -> sparse.csr_array:
        return sparse.csr_array(self.members @ self.members.T)

    def are_rivals(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Which pairs share pixels, as an object does with itself."""
        rivals, unsure = some == others, ~(self.usual[some] & self.usual[others])
        if unsure.any():
            rivals[unsure] = self._shared_pieces[some[unsure], others[unsure]] > 0
        return rivals

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The nearest usual objects in each one's own frame, without its rivals; or -1."""
        near = self.nearest(self.centre, self.frame, NEIGHBOURS + 1, only_usual=True)
        own = np.broadcast_to(np.arange(self.count)[:, None], near.shape)
        near[self.are_rivals(own, near % self.count)] = -1
        return np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), 1)[:, :-1]

    @cached_property
    def crowding(self) -> np.ndarray:
        """The logarithm of the number of objects in a unit of space around each."""
        last = self.neighbours[:, CROWD - 1]
        reach = np.linalg.norm(self.centre[last] - self.centre, axis=1) + self.radius
        local = np.where(last >= 0, CROWD / (self.ball * reach**self.ndim), 0)
        overall = np.bincount(self.frame, self.usual)[self.frame].clip(1) / self.extent.prod()
        return np.log(np.maximum(local, overall))

    @cached_property
    def exposure(self) -> np.ndarray:
        """Near 0 amid neighbours, and near 1 where all of them lie on one side."""
        near = self.neighbours[:, :CROWD]
        towards = (self.centre[near] - self.centre[:, None]) * (near >= 0)[..., None]
        towards /= np.linalg.norm(towards, axis=2, keepdims=True).clip(1e-9)
        return np.linalg.norm(towards.sum(axis=1), axis=1) / CROWD

    def at_edge(self, shift: np.ndarray, leeway: float) -> np.ndarray:
        """From 0 for an object well inside the frame after a shift, to 1 for one outside."""
        centre = self.centre + shift
        reach = 2 * np.sqrt(np.diagonal(self.spread, axis1=1, axis2=2)) + leeway
        depth = np.minimum(centre, self.extent - centre) / reach
        # In a stack that is hardly thicker than its objects, all of them are near its ends.
        depth = depth[:, self.extent > 2 * np.median(reach, axis=0)]
        return (1.25 - depth.min(axis=1, initial=np.inf)).clip(0, 1)

    @cached_property
    def _own_runs(self) -> Runs:
        """Each object's runs, so that those of rivals come more than once."""
        owners = self.members.tocsc()
        piece = self._runs.owner
        run, entry = expand(owners.indptr[piece], np.diff(owners.indptr)[piece])
        return Runs(self._runs.start[run], self._runs.stop[run], owners.indices[entry])

    def overlaps(self, steps: np.ndarray) -> sparse.csr_array:
        """The pixels that each object, after its step, shares with those of the next frame."""
        shifts = np.zeros((self.count, 3), np.int64)
        shifts[:, self.space.axes] = np.rint(steps / self.spacing)
        start, stop, owner = shifted(self._own_runs, shifts, self.space.volume)
        later = math.prod(self.space.volume)
        moved = Runs(start + later, stop + later, owner)
        shared = overlaps(moved, self._runs, self.members.shape) @ self.members.T
        return sparse.csr_array(shared)


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., :, None] * vectors[..., None, :]


def _median_by_size(radius: np.ndarray) -> float:
    """The median with each object counting by its radius, so that specks count little."""
    ordered = np.sort(radius)
    total = np.cumsum(ordered)
    return float(ordered[np.searchsorted(total, total[-1] / 2)])


def _joined(frames: Sequence[Frame], pixels: int) -> Runs:
    pieces = np.cumsum([0, *(len(frame.light) for frame in frames)])
    parts = [
        (frame.runs.start + t * pixels, frame.runs.stop + t * pixels, frame.runs.owner + pieces[t])
        for t, frame in enumerate(frames)
    ]
    return Runs._make(map(np.concatenate, zip(*parts, strict=True)))
