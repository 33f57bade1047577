"""Vacuoles and droplets are dark, and yet part of their cell."""

import numpy as np

from ..arrays.compiled import kernel
from .recipe import OUTLINE


def fill_holes(
    owners: np.ndarray, joins: np.ndarray, largest: float, valid: np.ndarray | None
) -> None:
    """Give a cell the holes of up to ``largest`` pixels that it encloses in a plane; in place."""
    from scipy import ndimage

    for z, (owner, strength) in enumerate(zip(owners, joins, strict=True)):
        if owner.any():
            holes, count = ndimage.label(strength > OUTLINE, output=np.int32)
            allowed = np.ones(owner.shape, bool) if valid is None else valid[z]
            _fill_holes(holes, count, owner, strength, allowed, largest)


@kernel
def _fill_holes(
    holes: np.ndarray,
    count: int,
    owners: np.ndarray,
    joins: np.ndarray,
    allowed: np.ndarray,
    largest: float,
) -> None:
    """A hole joins at the highest strength of its rim, so it never lies apart from its cell."""
    height, width = holes.shape
    size, around = np.zeros(count + 1), np.zeros(count + 1, np.int32)
    strength = np.zeros(count + 1, np.float32)
    for y in range(height):
        for x in range(width):
            hole = holes[y, x]
            if hole == 0 or size[hole] > largest:
                continue
            if not (0 < y < height - 1 and 0 < x < width - 1 and allowed[y, x]):
                size[hole] = np.inf
                continue
            size[hole] += 1
            for j, i in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                if holes[j, i] == 0:
                    if around[hole] and around[hole] != owners[j, i]:
                        size[hole] = np.inf
                    around[hole], strength[hole] = owners[j, i], max(strength[hole], joins[j, i])
    for y in range(height):
        for x in range(width):
            hole = holes[y, x]
            if hole and size[hole] <= largest:
                owners[y, x], joins[y, x] = around[hole], strength[hole]
