"""The most plausible object around a first click."""

import numpy as np

from . import clues
from .ancestors import Ancestors, vote
from .grid import CellGrid
from .outlines import Outlines
from .rim import draw
from .scaled_frame import ScaledFrame
from .shape import Shape

# Log odds per unit of each clue, from benchmarks/fit_picking.py.
WEIGHTS = {"bias": -3.6, "outlines": 1.6, "alike": 1.4, "reachable": 2.3, "tree": 1.3}

INSISTENCE = 6.0  # the log odds that the outlines of a further reading add
CLOSE_SCORE = 1.5  # outlines that score within this of the best all get room on the grid
MARGIN = 0.25  # the room around them, as a share of their extent; more room means coarser cells
AGREEMENT_POWER = 4  # the higher, the more closely a region must match the outlines to count
TREE_SUPPORT = 0.02  # with less support than this, the tree's regions get no room of their own
SPREAD, SURROUND, PATCH = 0.6, 0.5, 0.12  # lengths, in radii of the object


def guess(scaled: ScaledFrame, click: np.ndarray, outlines: Outlines, further: bool) -> Shape:
    """The outlines give the size and rough form; the tree and the values add what they miss.

    A ``further`` reading keeps closer to its outlines, as the other clues speak for the first.
    """
    low, high = outlines.extent(scaled, CLOSE_SCORE)
    margin = MARGIN * (high - low) + 2
    low, high = np.minimum(low, click) - margin, np.maximum(high, click) + margin
    grid = CellGrid.over(scaled, low, high)
    inside = outlines.vote(grid)

    ancestors = Ancestors.of(scaled, click)
    pixels = inside * grid.factors.prod()
    dice = 2 * ancestors.total(ancestors.ranks_on(grid), pixels) / (ancestors.size + pixels.sum())
    support = ancestors.lifetime * np.minimum(np.nan_to_num(dice), 1) ** AGREEMENT_POWER
    in_tree = vote(support)
    if support.sum() > TREE_SUPPORT:
        start, stop = ancestors.extent(int(np.count_nonzero(in_tree > 0.5)) - 1)
        grid = CellGrid.over(scaled, np.minimum(low, start - 1), np.maximum(high, stop))
        inside = outlines.vote(grid)

    inside[grid.cell_of(click)] = inside.max() or 1
    likely = inside >= min(0.5, inside.max())
    radius = scaled.radius(np.count_nonzero(likely) * grid.factors.prod())
    grey, mix = grid.grey(inside)
    grey = grid.smooth(grey, clues.DENOISE * grid.cell)
    usual = clues.usual_step(grey, inside)
    around = np.square(1 - inside) * np.exp(-grid.distance_to(likely) / (SURROUND * radius))
    way = clues.travel(grid, inside >= 0.8 * inside.max(), grey, usual)
    found = {
        "outlines": clues.spread(grid, inside, grey, usual, SPREAD * radius),
        "alike": grid.smooth(clues.likeness(grey, np.square(inside), around), PATCH * radius),
        "reachable": np.exp(-way / (SURROUND * radius)),
        "tree": grid.smooth(in_tree[ancestors.ranks_on(grid)], clues.DENOISE * grid.cell),
    }
    odds = clues.weigh(WEIGHTS, found, grid)
    odds += further * INSISTENCE * (grid.smooth(inside, grid.cell) - 0.5)
    return draw(grid, np.tanh(odds / 2), click, mix, 0.0, grows=True)
