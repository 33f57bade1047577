"""Tracks a movie of any length, in overlapping windows of time."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .edits import Edit, Settled, settle
from .frames import Frame
from .lineage import Lineage
from .moves import LONGEST_GAP
from .objects import Objects, Space
from .window import Given, track_window

# A window ends once it has this many frames and objects, which is enough to fit the model to.
WINDOW_FRAMES, WINDOW_OBJECTS = 32, 6000
# Crowded or large frames end it sooner, to bound the memory.
FEWEST_FRAMES, MOST_OBJECTS, MOST_RUNS = 10, 80_000, 4_000_000
OVERLAP = LONGEST_GAP + 2  # the last frames of a window, whose moves the next one decides
_FRAME = 1 << 32  # an object's key is its frame times this, plus its number in the frame as read


def track_movie(
    read: Callable[[int], Frame],
    n_frames: int,
    space: Space,
    edits: Sequence[Edit] = (),
    progress: Callable[[float], None] = lambda fraction: None,
) -> Lineage:
    """``read`` is called once for each frame. ``progress`` may raise to stop the work."""
    movie = _Movie(read, space)
    settled = settle(edits, movie.key_at)
    begin = 0
    while begin < n_frames:
        end = begin
        while end < n_frames and not movie.fill_a_window(begin, end):
            progress((begin + (end - begin) / 4) / n_frames)
            movie.load(end)
            end += 1
        done = end if end == n_frames else end - OVERLAP
        report = partial(
            _between, progress, (begin + (end - begin) / 4) / n_frames, done / n_frames
        )
        movie.solve(begin, done, end, settled, report)
        begin = done
    return movie.lineage(n_frames, settled)


def _between(progress: Callable[[float], None], low: float, high: float, fraction: float) -> None:
    progress(low + (high - low) * fraction)


class _Movie:
    """The frames read so far. Those that are decided keep only their chosen objects."""

    def __init__(self, read: Callable[[int], Frame], space: Space) -> None:
        self._read, self._space = read, space
        self._frames: dict[int, Frame] = {}
        # For each frame, with a row for each object. A parent is a key, or -1.
        self._keys: dict[int, np.ndarray] = {}
        self._parent: dict[int, np.ndarray] = {}
        self._doubt: dict[int, np.ndarray] = {}

    def load(self, t: int) -> Frame:
        if t not in self._frames:
            self._frames[t] = frame = self._read(t)
            self._keys[t] = t * _FRAME + np.arange(frame.count)
            self._parent[t], self._doubt[t] = np.full(frame.count, -1), np.zeros(frame.count)
        return self._frames[t]

    def key_at(self, pixel: int) -> int:
        t, within = divmod(pixel, math.prod(self._space.volume))
        found = self.load(t).object_at(within, self._space.volume)
        return found if found < 0 else t * _FRAME + found

    def fill_a_window(self, begin: int, end: int) -> bool:
        if end - begin < FEWEST_FRAMES or (end - begin > WINDOW_FRAMES and (end - begin) % 8):
            return False
        frames = [self._frames[t] for t in range(begin, end)]
        objects = sum(frame.count for frame in frames)
        if objects >= MOST_OBJECTS or sum(len(frame.runs.start) for frame in frames) >= MOST_RUNS:
            return True
        return len(frames) >= WINDOW_FRAMES and objects >= WINDOW_OBJECTS

    def solve(
        self, begin: int, done: int, end: int, settled: Settled, progress: Callable[[float], None]
    ) -> None:
        """Decide the moves from the frames before ``done``, and the objects that they may reach."""
        span = range(begin, end)
        keys, known = (np.concatenate([of[t] for t in span]) for of in (self._keys, self._parent))
        if not len(keys):
            return
        objects = Objects([self._frames[t] for t in span], self._space)
        chosen, parent, doubt = track_window(objects, _given(keys, known, settled), progress)
        parent = np.where((parent >= 0) & (keys[parent] < done * _FRAME), keys[parent], -1)
        for t in span[: done - begin + LONGEST_GAP + 1]:
            rows = objects.of(t - begin)
            kept, fresh = chosen[rows], (known[rows] < 0) & (t > begin)
            self._parent[t] = np.where(fresh, parent[rows], known[rows])[kept]
            self._doubt[t] = np.where(fresh, doubt[rows], self._doubt[t])[kept]
            self._frames[t], self._keys[t] = self._frames[t].only(kept), self._keys[t][kept]

    def lineage(self, n_frames: int, settled: Settled) -> Lineage:
        keys, parent, doubt = (
            np.concatenate([of[t] for t in range(n_frames)])
            for of in (self._keys, self._parent, self._doubt)
        )
        links = _indices(keys, list(settled.links.items()))
        parent = np.where(parent < 0, -1, np.searchsorted(keys, parent))
        parent[links[:, 0]], doubt[links[:, 0]] = links[:, 1], 0
        cut = _indices(keys, list(settled.forbidden))[:, 1]
        doubt[cut[parent[cut] < 0]] = 0
        frames = tuple(self._frames[t] for t in range(n_frames))
        return Lineage.numbered(self._space, frames, parent, doubt)


def _indices(keys: np.ndarray, pairs: list[tuple[int, int]]) -> np.ndarray:
    """Where the pairs are among the keys, but for those that are not both there."""
    wanted = np.array(pairs, np.int64).reshape(-1, 2)
    return np.searchsorted(keys, wanted[np.isin(wanted, keys).all(axis=1)])


def _given(keys: np.ndarray, parent: np.ndarray, settled: Settled) -> Given:
    children, parents = list(settled.links), list(settled.links.values())
    named = [*children, *parents, *(key for pair in settled.forbidden for key in pair)]
    return Given(
        np.isin(keys, named),
        np.isin(keys, children) | (parent >= 0),
        np.isin(keys, parents),
        _indices(keys, list(settled.forbidden)),
    )
