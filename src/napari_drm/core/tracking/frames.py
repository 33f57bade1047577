"""One frame's objects, and the other readings of it among which time may choose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .runs import Coded, Runs, Volume, central_pixel

MOSTLY_NEW = 0.75  # a region with this share on the background is a further, faint object
_BACKGROUND_SAMPLES = 4096


class Reading(NamedTuple):
    """Other labels of a frame."""

    labels: Coded
    remoteness: float  # how far its strength is from that of the usual labels, from 0 to 1


@dataclass(frozen=True, eq=False)
class Frame:
    """Objects made of pieces, which no reading divides. Objects that share one are rivals."""

    runs: Runs  # in order, and owned by pieces
    light: np.ndarray  # (pieces, 2): the sums of the brightness above the background, and squared
    members: sparse.csr_array  # (objects, pieces)
    remoteness: np.ndarray  # of the nearest reading that has each object; 0 for the usual ones

    @property
    def count(self) -> int:
        return len(self.remoteness)

    def anchor(self, index: int, volume: Volume) -> int:
        """The pixel by which a correction names an object."""
        own = np.isin(self.runs.owner, self.members[[index]].indices)
        return central_pixel(self.runs.only(own), volume)

    def object_at(self, pixel: int, volume: Volume) -> int:
        """The object whose anchor the pixel is, or else the most usual one there; or -1."""
        if (piece := self.runs.owner_at(pixel)) < 0:
            return -1
        there = self.members[:, [piece]].nonzero()[0].tolist()
        return min(there, key=lambda k: (self.anchor(k, volume) != pixel, self.remoteness[k]))

    def only(self, chosen: np.ndarray) -> "Frame":
        """The chosen objects, none of which may be rivals, each as a single piece."""
        members = self.members[np.flatnonzero(chosen)]
        count = members.shape[0]
        owner = (members.T @ np.arange(1, count + 1)).astype(np.int32)[self.runs.owner] - 1
        return plain_frame(self.runs._replace(owner=owner).only(owner >= 0), members @ self.light)


def plain_frame(runs: Runs, light: np.ndarray) -> Frame:
    """A frame whose objects are its pieces."""
    return Frame(runs, light, sparse.eye_array(len(light), format="csr"), np.zeros(len(light)))


def read_frame(
    labels: np.ndarray, image: np.ndarray | None = None, readings: Sequence[Reading] = ()
) -> Frame:
    """From (z, y, x) arrays. Objects are in the order of their first pixels, not their values."""
    readings = sorted(readings, key=lambda reading: reading.remoteness)
    codes = [Coded.of(labels), *(reading.labels for reading in readings)]
    cuts = {id(code.start): code.start for code in codes}  # readings often share theirs
    start = np.sort(np.concatenate(list(cuts.values())), kind="stable")
    start = start[np.diff(start, prepend=-1) > 0]
    stop = np.append(start[1:], labels.size)
    within = {key: np.searchsorted(cut, start, side="right") - 1 for key, cut in cuts.items()}
    values = np.column_stack(
        [code.value[within[id(code.start)]].astype(np.int64) for code in codes]
    )
    used = values.any(axis=1)
    light = _light(image, labels, start)[used]
    first, piece = _distinct_rows(values[used])
    runs, values = Runs(start[used], stop[used], piece), values[used][first]
    light = np.column_stack([np.bincount(piece, column, len(first)) for column in light.T])
    if not readings or not len(first):
        return plain_frame(runs, light)
    size = np.bincount(piece, runs.stop - runs.start)
    remoteness = [0.0, *(reading.remoteness for reading in readings)]
    return Frame(runs, light, *_candidates(values, size, remoteness))


def _distinct_rows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, in order, and the kind of each row."""
    order = np.lexsort(values.T)
    differs = np.ones(len(order), bool)
    differs[1:] = np.diff(values[order], axis=0).any(axis=1)
    first, kind = order[differs], np.empty(len(order), np.int32)
    kind[order] = np.argsort(np.argsort(first))[np.cumsum(differs) - 1]
    return np.sort(first), kind


def _light(image: np.ndarray | None, labels: np.ndarray, start: np.ndarray) -> np.ndarray:
    """For each run, the sums of the brightness above the background and of its square."""
    if image is None:
        return np.zeros((len(start), 2))
    pixels, step = image.ravel().astype(np.float32), labels.size // _BACKGROUND_SAMPLES | 1
    sample = pixels[::step][labels.ravel()[::step] == 0]
    if len(sample := sample[np.isfinite(sample)]):
        pixels -= np.median(sample)
    if image.dtype.kind == "f":
        pixels[~np.isfinite(pixels)] = 0
    sums = [np.add.reduceat(pixels, start), np.add.reduceat(np.square(pixels), start)]
    return np.column_stack(sums).astype(float)


def _candidates(
    values: np.ndarray, size: np.ndarray, remoteness: list[float]
) -> tuple[sparse.csr_array, np.ndarray]:
    """The distinct regions of all readings, given each piece's value in each of them.

    A reading may divide or unite the usual objects, or add others. It cannot move an outline.
    """
    usual = values[:, 0] != 0
    usual_region = np.unique(values[:, 0], return_inverse=True)[1]
    # Regions of different readings are the same if the random marks of their pieces sum alike.
    marks = np.random.default_rng(0).integers(1 << 63, size=len(size), dtype=np.uint64)
    pieces, keys, remote = [], [], []
    for column, far in zip(values.T, remoteness, strict=True):
        region = np.unique(column, return_inverse=True)[1]
        is_new = np.bincount(region, size * ~usual) >= MOSTLY_NEW * np.bincount(region, size)
        kept = (column != 0) & (is_new[region] != usual)
        kept &= ~usual | (np.bincount(usual_region, ~kept) == 0)[usual_region]
        key = np.zeros(len(size), np.uint64)
        np.add.at(key, region[kept], marks[kept])
        pieces.append(np.flatnonzero(kept))
        keys.append(key[region[kept]])
        remote.append(np.full(kept.sum(), far))
    piece = np.concatenate(pieces)
    first, candidate = _distinct_rows(np.concatenate(keys)[:, None])
    members = sparse.csr_array((np.ones(len(piece)), (candidate, piece)), (len(first), len(size)))
    members.data[:] = 1
    return members, np.concatenate(remote)[first]
