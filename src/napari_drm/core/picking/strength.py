"""Strength as a margin: below 0.5 objects shrink, and above it they grow.

Each pixel near an object has a level, from -1 deep inside to 1 far outside, which does not depend
on the strength. So the objects of a lower strength always lie within those of a higher one.
"""

import numpy as np

from ..arrays.axes import Box
from . import clues
from .grid import CellGrid
from .picks import NEUTRAL
from .rim import enlarge
from .scaled_frame import ScaledFrame
from .shape import Shape

REACH, LEAST_REACH = 0.6, 4.0  # how far the rim can move: in radii of the object, and in pixels
LIKENESS = 0.35  # how much further the rim moves through values that look like its own side
_BEYOND = 1.01


def levels(
    scaled: ScaledFrame, shape: Shape, own: np.ndarray, foreign: np.ndarray
) -> tuple[Box, np.ndarray]:
    """A box around an object, and its pixels' levels; those of the object itself are negative."""
    radius = scaled.radius(shape.size)
    reach = max(REACH * radius, LEAST_REACH)
    margin = reach / scaled.spacing + 1
    grid = CellGrid.over(scaled, shape.start - margin, shape.stop + margin)
    share = grid.share(shape)
    inside = (share > 0.5) | _cells_of(grid, own)
    depth, gap = grid.distance_to(~inside), grid.distance_to(inside)
    grey, _ = grid.grey(share)
    alike = clues.likeness(grey, share, (1 - share) * (gap < reach))
    alike = LIKENESS * grid.smooth(alike, max(grid.cell, reach / 4))
    # A cell's middle lies half a cell from the rim. Near a seed, the rim has less far to go.
    depth, gap = (np.maximum(length - grid.cell / 2, 0) for length in (depth, gap))
    inward = depth * (1 + LIKENESS + alike) / reach
    outward = gap * (1 + LIKENESS - alike) / reach
    for moved, length, seeds in ((inward, depth, own), (outward, gap, foreign)):
        to_seed = np.maximum(grid.distance_to(_cells_of(grid, seeds)) - grid.cell, 0)
        np.maximum(moved, _BEYOND * length / (length + to_seed + 1e-6), out=moved)

    level = enlarge(grid, outward - inward)
    mask = shape.within(grid.box)
    np.minimum(level, -1e-3, out=level, where=mask)
    np.maximum(level, 1e-3, out=level, where=~mask)
    if scaled.valid is not None:
        level[~scaled.valid[grid.box]] = np.inf
    for seeds, value in ((own, -np.inf), (foreign, np.inf)):
        level[tuple((_within(grid, seeds) - grid.start).T)] = value
    return grid.box, level


def _within(grid: CellGrid, points: np.ndarray) -> np.ndarray:
    return points[((points >= grid.start) & (points < grid.stop)).all(axis=1)]


def _cells_of(grid: CellGrid, points: np.ndarray) -> np.ndarray:
    cells = np.zeros(grid.shape, bool)
    cells[tuple(((_within(grid, points) - grid.start) // grid.factors).T)] = True
    return cells


def limit_at(strength: float, own: float) -> float:
    """The highest level that a strength takes in, for an object that has its shape at ``own``."""
    return min(max((strength - own) / NEUTRAL, -1.0), 1.0)


def paint(
    out: np.ndarray, objects: dict[int, tuple[Box, np.ndarray]], limits: dict[int, float]
) -> None:
    """Label a frame from the objects' levels; where two meet, the lower level wins."""
    may_meet = len(objects) > 1 and max(limits.values()) > 0
    lead = np.zeros(out.shape, np.float32) if may_meet else None
    for label, (box, level) in objects.items():
        inside = level <= limits[label]
        if lead is not None:
            closeness = 2 - level
            inside &= closeness > lead[box]
            np.copyto(lead[box], closeness, where=inside)
        np.copyto(out[box], label, where=inside)
