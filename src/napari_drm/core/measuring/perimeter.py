"""The perimeter or surface of each region, by Crofton's formula.

The formula counts how often straight lines of a few directions cross a boundary. Unlike a count
of pixel edges, it does not overstate slanted outlines. On square pixels it equals
scikit-image's ``perimeter_crofton`` with four directions.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from ..arrays.compiled import greater, lean_kernel

# How many orientations of a boundary the weights of the directions are fitted to. More would
# change the weights by under a thousandth, and take longer.
_NORMALS = 2000


def boundary_sizes(index: np.ndarray, pixels: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """For a (z, y, x) array of indices into `pixels`, their sizes; `spacing` is 2D for a plane."""
    total = np.zeros(len(pixels))
    for (dz, dy, dx), weight in crossing_steps(spacing):
        inside = np.zeros(len(pixels), np.int64)
        _count_steps_inside(index, dz, dy, dx, inside)
        total += weight * 2 * (pixels - inside)  # a line that enters a region also leaves it
    return total


def crossing_steps(spacing: tuple[float, ...]) -> list[tuple[list[int], float]]:
    """Each direction as a (z, y, x) step in pixels, with the boundary that a crossing is worth."""
    finest = min(spacing)
    offsets, weights = _directions(tuple(step / finest for step in spacing))
    return list(zip(offsets, weights * finest ** (len(spacing) - 1), strict=True))


@lru_cache(maxsize=16)
def _directions(spacing: tuple[float, ...]) -> tuple[list[list[int]], np.ndarray]:
    """Steps in pixels along the axes and diagonals, and the boundary that one crossing is worth."""
    ndim, steps = len(spacing), np.array(spacing)
    signs = np.array([s for s in itertools.product((0, 1, -1), repeat=ndim) if s > (0,) * ndim])
    # A diagonal takes several fine pixels per coarse one, so that it stays near 45 degrees.
    offsets = signs * np.rint((np.abs(signs) * steps).max(axis=1, keepdims=True) / steps)
    lengths = np.linalg.norm(offsets * steps, axis=1)

    # A flat boundary is crossed in proportion to the cosine between its normal and the lines.
    # The weights make the total as even as possible over all normals, and right on average.
    cosines = np.abs(_normals(ndim) @ (offsets * steps / lengths[:, None]).T)
    weights = np.linalg.lstsq(cosines, np.ones(len(cosines)))[0]
    weights /= weights.sum() * (2 / math.pi if ndim == 2 else 1 / 2)
    padded = np.pad(offsets.astype(int), [(0, 0), (3 - ndim, 0)])
    return padded.tolist(), weights * math.prod(spacing) / lengths


def _normals(ndim: int) -> np.ndarray:
    """Unit vectors spread evenly over half a circle or, on a golden spiral, half a sphere."""
    share = (np.arange(_NORMALS) + 0.5) / _NORMALS
    if ndim == 2:
        return np.column_stack([np.sin(math.pi * share), np.cos(math.pi * share)])
    angle, radius = np.arange(_NORMALS) * math.pi * (3 - 5**0.5), np.sqrt(1 - share**2)
    return np.column_stack([share, radius * np.sin(angle), radius * np.cos(angle)])


@lean_kernel
def _count_steps_inside(index: np.ndarray, dz: int, dy: int, dx: int, inside: np.ndarray) -> None:
    """Count the pixels of each region from which the step (dz, dy, dx) stays in the region."""
    depth, height, width = index.shape
    for z in range(depth - dz):
        for y in range(greater(0, -dy), height - greater(0, dy)):
            here, there = index[z, y], index[z + dz, y + dy]
            for x in range(greater(0, -dx), width - greater(0, dx)):
                if here[x] != 0 and here[x] == there[x + dx]:
                    inside[here[x]] += 1
