"""Which regions touch, and how much boundary they share.

Boundaries are measured as in `perimeter.py`, by the lines that cross them, so the shares of a
region add up to its perimeter or surface.
"""

from typing import NamedTuple

import numpy as np

from .perimeter import crossing_steps

_MOST_ROUNDS, _CLOSE_ENOUGH = 2000, 1e-9


class Contacts(NamedTuple):
    """Pairs of regions that share a side of a pixel or a face of a voxel."""

    pairs: np.ndarray  # (N, 2) indices, the lower one first
    shared: np.ndarray  # the length or area of each pair's boundary

    def per_region(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each region's number of neighbours, and all the boundary that it shares with them."""
        ends = self.pairs.ravel()
        shared = np.bincount(ends, self.shared.repeat(2), count).astype(float)
        return np.bincount(ends, minlength=count), shared


def find_contacts(index: np.ndarray, boundary: np.ndarray, spacing: tuple[float, ...]) -> Contacts:
    """For a (z, y, x) array of indices into `boundary`, the regions' perimeters or surfaces."""
    keys, lengths, through_face = [], [], []
    for step, weight in crossing_steps(spacing):
        crossed, counts = np.unique(_pairs_across(index, step), return_counts=True)
        keys.append(crossed)
        lengths.append(weight * counts)
        through_face.append(np.full(len(crossed), np.count_nonzero(step) == 1))
    crossed, which = np.unique(np.concatenate(keys), return_inverse=True)
    pairs = np.column_stack([crossed >> 32, crossed & 0xFFFFFFFF])
    shared = np.bincount(which, np.concatenate(lengths)).astype(float)
    touch = np.bincount(which, np.concatenate(through_face)) > 0
    free = (boundary - Contacts(pairs, shared).per_region(len(boundary))[1]).clip(0)
    free *= _exposed(index, len(boundary))
    return _adding_up(Contacts(pairs[touch], shared[touch]), free, boundary)


def _exposed(index: np.ndarray, count: int) -> np.ndarray:
    """Which regions have a face on the background or on the image's edge."""
    from scipy import ndimage

    pixels = index[0] if len(index) == 1 else index
    return np.bincount(pixels[~ndimage.binary_erosion(pixels > 0)], minlength=count) > 0


def _pairs_across(index: np.ndarray, step: list[int]) -> np.ndarray:
    """The two regions, packed into one number, wherever the step leads from one into another."""
    here, there = (
        index[tuple(slice(max(-d, 0), -d if d > 0 else None) for d in way)]
        for way in (step, [-d for d in step])
    )
    crossing = (here != there) & (here > 0) & (there > 0)
    here, there = here[crossing].astype(np.int64), there[crossing]
    return np.minimum(here, there) << 32 | np.maximum(here, there)


def _adding_up(contacts: Contacts, free: np.ndarray, boundary: np.ndarray) -> Contacts:
    """Scale the shares until they make up each region's boundary again.

    Near a corner, a diagonal line can step between two regions that do not touch. Such pairs
    were left out, and their small part is spread over the rest of each region's boundary.
    """
    for _ in range(_MOST_ROUNDS):
        total = free + contacts.per_region(len(free))[1]
        factor = np.sqrt(np.divide(boundary, total, out=np.ones(len(free)), where=total > 0))
        if np.abs(factor - 1).max() < _CLOSE_ENOUGH:
            break
        free = free * factor**2
        contacts = contacts._replace(shared=contacts.shared * factor[contacts.pairs].prod(axis=1))
    return contacts
