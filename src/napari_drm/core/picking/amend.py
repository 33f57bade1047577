"""What a further click adds to an object, or takes away from it.

People click in the middle of what is wrong, so a click's distance from the rim, its *depth*, says
how large the mistake is. Adding and taking away are one problem: the side of the rim that the click
asks for, the object or its outside, bulges out over the click, as far as the image lets it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from . import clues
from .ancestors import Ancestors, vote
from .grid import CellGrid
from .outlines import Outlines
from .rim import draw
from .scaled_frame import ScaledFrame
from .shape import Shape

# Log odds per unit of each clue, from benchmarks/fit_picking.py.
ADD = {
    "bias": -2.5,
    "bulge": 2.9,
    "beyond": -1.2,
    "close": 0.8,
    "like_click": 0.8,
    "like_side": 0.7,
    "unwalled": 1.8,
    "region": 0.5,
    "best_region": 1.4,
    "allies": 0.8,
    "opponents": -0.6,
    "reachable": 1.6,
}
TAKE_AWAY = {
    "bias": 1.1,
    "bulge": 0.7,
    "beyond": -0.8,
    "close": 0.7,
    "like_click": 0.1,
    "like_side": 1.3,
    "unwalled": 1.8,
    "region": 0.5,
    "best_region": 1.8,
    "allies": 0.7,
    "opponents": -3.3,
    "outlines": 1.3,
}

REACH_WIDTHS, REACH_DEPTHS = 2.5, 2.0  # nothing further than their sum from the click changes
BULGE_DEPTHS = 1.4  # how far the rim is expected to move at the click
ROOM = 0.3  # around the object, in its radii
PATCH = 0.2  # in depths; likeness is averaged over this, so that single cells do not decide
START = 0.4  # in depths; `reachable` starts from a ball, as one pixel may lie in a speckle
REGION_STRENGTH, REGION_SOFTNESS = 0.6, 0.07  # the plain cut that is one of the clues
FULL_SUPPORT = 0.1  # the tree's best region counts fully from this support on
OUTLINE_TRUST = 0.5  # the outlines' scores count less once the first guess has proved wrong
GUARD = 0.35  # around a seed of the other side, this share of the way to the click is kept
VETO = 12.0  # log odds that overrule all clues


class NearbySeeds(NamedTuple):
    """Earlier seeds, as they bear on one object."""

    points: np.ndarray  # (n, 3)
    inside: np.ndarray  # whether each belongs to the object
    depths: np.ndarray  # the size of the mistake that each put right


def amend(
    scaled: ScaledFrame,
    shape: Shape,
    pieces: tuple[Outlines, ...],
    marks: NearbySeeds,
    click: np.ndarray,
    depth: float,
) -> Shape:
    """The pixels that go over to the other side of the rim with the click."""
    adds = not shape.holds(click[None])[0]
    radius = scaled.radius(shape.size)
    width = float(np.sqrt(depth * max(radius, depth)))  # of a cap of that depth on a ball
    reach = REACH_WIDTHS * width + REACH_DEPTHS * depth
    room = (2 * depth * adds + ROOM * radius + 2) / scaled.spacing
    low = np.maximum(click - reach / scaled.spacing, np.minimum(shape.start, click) - room)
    high = np.minimum(click + reach / scaled.spacing, np.maximum(shape.stop, click) + room)
    grid = CellGrid.over(scaled, low, high)

    side = grid.share(shape) if adds else 1 - grid.share(shape)
    other, distance = 1 - side, grid.distance_from(click)
    beyond = grid.distance_to(side > 0.5) / depth
    near, wide = clues.bell(distance, width), clues.bell(distance, 2 * width)
    expected = other * expit(4 * ((BULGE_DEPTHS + 0.5) * near**0.7 - beyond - 0.5))
    staying = other * np.square(1 - expected)
    clicked = other * clues.bell(distance, 0.6 * max(depth, grid.cell))
    grey, mix = grid.grey(clicked)
    grey = grid.smooth(grey, clues.DENOISE * grid.cell)
    usual = clues.usual_step(grey, near)
    like_click = clues.likeness(grey, clicked, staying * wide)
    like_side = clues.likeness(grey, (side + expected) * near, staying * near)
    allies, opponents = _nearness_of_marks(grid, marks, adds, distance)
    found = {
        "bulge": grid.smooth(np.maximum(np.maximum(side, expected), distance < depth), depth),
        "beyond": np.minimum(beyond, 4),
        "close": clues.bell(distance, depth),
        "like_click": grid.smooth(like_click, PATCH * depth),
        "like_side": grid.smooth(like_side, PATCH * depth),
        "unwalled": clues.spread(grid, side, grey, usual, width),
        **_tree_clues(grid, click, marks.points[marks.inside != adds], expected, other),
        "allies": allies,
        "opponents": opponents,
    }
    if adds:
        way = clues.travel(grid, distance <= max(distance.min(), START * depth), grey, usual)
        found["reachable"] = np.exp(-way / (2 * width))
    else:
        found["outlines"] = _outside_outlines(grid, pieces, marks, click)
    odds = clues.weigh(ADD if adds else TAKE_AWAY, found, grid)
    odds -= VETO * np.square(np.maximum(4 * distance / reach - 3, 0))
    odds -= VETO * np.square(np.maximum(1 - (1 - opponents) / GUARD, 0))
    return draw(grid, np.tanh(grid.smooth(odds, 0.5 * grid.cell) / 2), click, mix, side, adds)


def _nearness_of_marks(
    grid: CellGrid, marks: NearbySeeds, adds: bool, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From 0 to 1: how near the seeds of the click's side are, and those of the other."""
    allies, nearest = np.zeros_like(distance), np.full_like(distance, np.inf)
    for point, inside, depth in zip(*marks, strict=True):
        if inside == adds:
            np.maximum(allies, clues.bell(grid.distance_from(point), depth), out=allies)
        else:
            np.minimum(nearest, grid.distance_from(point), out=nearest)
    return allies, distance / (distance + nearest)


def _tree_clues(
    grid: CellGrid,
    click: np.ndarray,
    opponents: np.ndarray,
    expected: np.ndarray,
    other: np.ndarray,
) -> dict[str, np.ndarray]:
    """The click's region in a plain cut, and the one that is most like the expected change."""
    ancestors = Ancestors.of(grid.scaled, click)
    ranks, last = ancestors.ranks_on(grid), len(ancestors.born) - 1
    barred = ancestors.rank[grid.scaled.fragments[tuple(opponents.T)]].min(initial=last)
    allowed = np.arange(last + 1) < barred
    dice = 2 * ancestors.total(ranks, expected)
    dice /= ancestors.total(ranks, other) + expected.sum() + 1e-9
    support = allowed * ancestors.lifetime * np.square(dice)
    by_rank = {
        "region": allowed * expit((REGION_STRENGTH - ancestors.born) / REGION_SOFTNESS),
        "best_region": vote(support) * min(support.sum() / FULL_SUPPORT, 1),
    }
    return {name: values.astype(np.float32)[ranks] for name, values in by_rank.items()}


def _outside_outlines(
    grid: CellGrid, pieces: tuple[Outlines, ...], marks: NearbySeeds, click: np.ndarray
) -> np.ndarray:
    """The vote of the first click's outlines against each cell, now that more is known."""
    if not pieces:
        return np.zeros(grid.shape, np.float32)
    points, inside = np.vstack([marks.points, click]), np.append(marks.inside, False)
    votes = np.max(
        [piece.given(grid.scaled, points, inside, OUTLINE_TRUST).vote(grid) for piece in pieces], 0
    )
    return grid.smooth(1 - votes, grid.cell)
