"""Vacuoles and droplets are dark, and yet part of their cell."""

import numpy as np

from ...arrays.parts import small_parts
from ...cues.recipe import OUTLINE


def fill_holes(
    owners: np.ndarray, joins: np.ndarray, largest: float, valid: np.ndarray | None
) -> None:
    """Give a cell the holes of up to ``largest`` pixels that it encloses in a plane; in place."""
    for z, (owner, strength) in enumerate(zip(owners, joins, strict=True)):
        if owner.any():
            _fill_plane(owner, strength, largest, None if valid is None else valid[z])


def _fill_plane(
    owners: np.ndarray, joins: np.ndarray, largest: float, valid: np.ndarray | None
) -> None:
    """A hole joins at the highest strength of its rim, so it never lies apart from its cell."""
    height, width = owners.shape
    runs = small_parts(joins[None] > OUTLINE, int(largest) + 1)
    if not len(runs.start):
        return
    pixels, hole = runs.pixels(), np.repeat(runs.part, runs.length)
    y, x = np.divmod(pixels, width)
    is_open = (y == 0) | (y == height - 1) | (x == 0) | (x == width - 1)
    if valid is not None:
        is_open |= ~valid.take(pixels)
    beside = pixels + np.array([[-width], [width], [-1], [1]])
    on_rim = joins.take(beside, mode="clip") <= OUTLINE
    rim, rim_hole = beside[on_rim], hole[np.nonzero(on_rim)[1]]
    rim_owner, count = owners.take(rim, mode="clip"), hole.max() + 1

    around, strength = np.zeros(count, owners.dtype), np.zeros(count, joins.dtype)
    around[rim_hole] = rim_owner
    np.maximum.at(strength, rim_hole, joins.take(rim, mode="clip"))
    enclosed = np.ones(count, bool)
    enclosed[hole[is_open]] = enclosed[rim_hole[rim_owner != around[rim_hole]]] = False
    pixels, hole = pixels[enclosed[hole]], hole[enclosed[hole]]
    owners.put(pixels, around[hole])
    joins.put(pixels, strength[hole])
