"""A tracked movie: its objects, what each comes from, and the tracks that follow from that."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .edits import Settled
from .frames import Frame, plain_frame
from .objects import Space
from .runs import Runs, moments, paint


@dataclass(frozen=True, eq=False)
class Lineage:
    """Objects are numbered frame after frame, and each array has a row for each.

    A track is a chain of only children, so it may skip frames, and it ends at a division.
    """

    space: Space
    frames: tuple[Frame, ...]  # without rivals
    parent: np.ndarray  # the object that it comes from, or -1
    doubt: np.ndarray  # the probability that this is wrong
    track: np.ndarray  # its id, from 1

    @classmethod
    def numbered(
        cls, space: Space, frames: tuple[Frame, ...], parent: np.ndarray, doubt: np.ndarray
    ) -> "Lineage":
        """With the tracks numbered in the order of their first objects."""
        head = _roots(np.where(_goes_on(parent), parent, -1))
        return cls(space, frames, parent, doubt, np.cumsum(~_goes_on(parent), dtype=np.int32)[head])

    @cached_property
    def first(self) -> np.ndarray:
        """The first object of each frame, and lastly the number of objects."""
        return np.cumsum([0, *(frame.count for frame in self.frames)])

    @cached_property
    def frame(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.frames)), np.diff(self.first))

    @cached_property
    def centre(self) -> np.ndarray:
        """In (z, y, x) pixels."""
        volume = self.space.volume
        sums = np.concatenate([moments(f.runs, f.count, volume)[:, 0] for f in self.frames])
        return sums[:, 1:] / sums[:, :1]

    @cached_property
    def parents(self) -> dict[int, int]:
        """From the track of each daughter to her mother's."""
        born = np.flatnonzero((self.parent >= 0) & (self.track != self.track[self.parent]))
        pairs = zip(self.track[born].tolist(), self.track[self.parent[born]].tolist(), strict=True)
        return dict(sorted(pairs))

    @cached_property
    def founder(self) -> np.ndarray:
        """The track from which each object's family descends."""
        return self.track[_roots(self.parent)]

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, frame: int) -> np.ndarray:
        """A frame's (z, y, x) labels, which are the tracks' ids."""
        ids = self.track[self.first[frame] : self.first[frame + 1]]
        return paint(self.frames[frame].runs, ids, self.space.volume)

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(len(self)))

    def object_at(self, pixel: int) -> int:
        """The object at an index into the flattened (t, z, y, x), or -1."""
        frame, within = divmod(pixel, math.prod(self.space.volume))
        found = self.frames[frame].runs.owner_at(within)
        return found if found < 0 else int(self.first[frame]) + found

    def anchor(self, index: int) -> int:
        """The pixel by which a correction names an object."""
        frame, volume = int(self.frame[index]), self.space.volume
        within = self.frames[frame].anchor(index - self.first[frame], volume)
        return frame * math.prod(volume) + within

    def corrected(self, settled: Settled) -> "Lineage":
        """With these links made and broken. A cut track's earlier part keeps its id."""
        parent, doubt = self.parent.copy(), self.doubt.copy()
        parent[np.isin(parent, list(settled.links.values()))] = -1
        doubt[parent != self.parent] = 1  # these have lost their past, and may need another
        for source, target in settled.forbidden:
            if parent[target] == source:
                parent[target], doubt[target] = -1, 0
        for child, source in settled.links.items():
            parent[child], doubt[child] = source, 0
        heads = np.flatnonzero(~_goes_on(parent))
        ids = self.track.copy()
        again = np.delete(heads, np.unique(ids[heads], return_index=True)[1])
        ids[again] = ids.max(initial=0) + 1 + np.arange(len(again))
        track = ids[_roots(np.where(_goes_on(parent), parent, -1))]
        return replace(self, parent=parent, doubt=doubt, track=track)

    def without_gaps(self) -> "Lineage":
        """With a new track after each gap, as an only child of the one before."""
        unbroken = _goes_on(self.parent) & (self.frame[self.parent] == self.frame - 1)
        ids = self.track.copy()
        after = np.flatnonzero(_goes_on(self.parent) & ~unbroken)
        ids[after] = ids.max(initial=0) + 1 + np.arange(len(after))
        return replace(self, track=ids[_roots(np.where(unbroken, self.parent, -1))])

    def to_arrays(self) -> dict[str, np.ndarray]:
        runs = Runs._make(map(np.concatenate, zip(*(f.runs for f in self.frames), strict=True)))
        return {
            "runs_per_frame": np.array([len(frame.runs.start) for frame in self.frames]),
            "run_start": runs.start,
            "run_length": (runs.stop - runs.start).astype(np.int32),
            "run_object": runs.owner.astype(np.int32),
            "parent": self.parent,
            "doubt": self.doubt.astype(np.float32),
            "track": self.track,
        }

    @classmethod
    def from_arrays(cls, space: Space, arrays: Mapping[str, np.ndarray]) -> "Lineage":
        """The inverse of `to_arrays`."""
        start = arrays["run_start"].astype(np.int64)
        runs = Runs(start, start + arrays["run_length"], arrays["run_object"])
        bounds = np.cumsum([0, *arrays["runs_per_frame"]])
        parts = [runs.only(np.arange(*bounds[t : t + 2])) for t in range(len(bounds) - 1)]
        frames = tuple(plain_frame(p, np.zeros((p.owner.max(initial=-1) + 1, 2))) for p in parts)
        found = cls(space, frames, arrays["parent"], arrays["doubt"], arrays["track"])
        count = found.first[-1]
        if {len(found.parent), len(found.doubt), len(found.track)} != {count} or np.any(
            found.parent >= found.first[found.frame]
        ):
            raise ValueError("The stored tracks are damaged: their links do not fit their objects.")
        return found


def _goes_on(parent: np.ndarray) -> np.ndarray:
    """Which objects are only children."""
    return (parent >= 0) & (np.bincount(parent + 1)[parent + 1] == 1)


def _roots(parent: np.ndarray) -> np.ndarray:
    root = np.where(parent < 0, np.arange(len(parent)), parent)
    while not np.array_equal(further := root[root], root):
        root = further
    return root
