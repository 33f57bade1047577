"""Maps of evidence that a cell belongs to an object, and their weighted sum."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..arrays.compiled import kernel
from .grid import CellGrid

DENOISE = 0.6  # in cells
BINS = 32  # of a histogram of values; more bins tell closer tissues apart, but need more cells
RARE = 0.002  # added to each bin's share, so that a value that neither side has decides nothing
LEAST_STEP = 0.003  # differences between cells below this are no edge, however calm the image
WALL = 1.5  # the difference, in usual ones, at which an edge begins to stop `spread`
WALKING = 0.3  # what distance costs in `travel`, against the edges on the way


def weigh(
    weights: Mapping[str, float], clues: Mapping[str, np.ndarray], grid: CellGrid
) -> np.ndarray:
    """The log odds of each cell."""
    odds = np.full(grid.shape, weights["bias"], np.float32)
    for name, clue in clues.items():
        odds += np.float32(weights[name]) * clue
    return odds


def bell(distance: np.ndarray, sigma: float) -> np.ndarray:
    return np.exp(np.square(distance) * np.float32(-0.5 / sigma**2))


def likeness(grey: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """From 1 for a value found only ``inside`` to -1 for one found only ``outside`` (weights)."""
    both = inside + outside
    low, high = np.percentile(grey[both >= 0.05 * both.max()], [1, 99]).tolist()
    width = max(high - low, BINS * LEAST_STEP / 4)
    bins = np.clip((grey - low) * (BINS / width), 0, BINS - 1).astype(np.intp)
    shares = []
    for weights in (inside, outside):
        counts = gaussian_filter1d(np.bincount(bins.ravel(), weights.ravel(), BINS), 1.0)
        shares.append(counts / (counts.sum() + 1e-9) + RARE)
    return ((shares[0] - shares[1]) / (shares[0] + shares[1])).astype(np.float32)[bins]


def usual_step(grey: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean difference between neighbouring cells of a plane."""
    squares = np.zeros_like(grey)
    for axis in (1, 2):
        if grey.shape[axis] > 1:
            squares += np.square(np.gradient(grey, axis=axis))
    return float(np.average(np.sqrt(squares), weights=weights + 1e-9)) + LEAST_STEP


def spread(
    grid: CellGrid, values: np.ndarray, grey: np.ndarray, usual: float, far: float
) -> np.ndarray:
    """Smooth values over a distance ``far``, but not across edges: a recursive filter."""
    out = np.array(values, np.float32)
    passing = []
    for axis, step in enumerate(grid.step):
        height = np.abs(np.diff(grey, axis=axis)) / np.float32(WALL * usual)
        passing.append(np.exp(-np.float32(step / far) - 2 * height * height / (1 + height)))
    for axis in (0, 1, 2, 0, 1, 2):
        before, after = int(np.prod(out.shape[:axis])), int(np.prod(out.shape[axis + 1 :]))
        lines = out.reshape(before, out.shape[axis], after)
        _there_and_back(lines, passing[axis].reshape(before, out.shape[axis] - 1, after))
    return out


@kernel
def _there_and_back(lines: np.ndarray, passing: np.ndarray) -> None:
    for i in range(lines.shape[0]):
        for j in range(1, lines.shape[1]):
            for k in range(lines.shape[2]):
                lines[i, j, k] += passing[i, j - 1, k] * (lines[i, j - 1, k] - lines[i, j, k])
        for j in range(lines.shape[1] - 2, -1, -1):
            for k in range(lines.shape[2]):
                lines[i, j, k] += passing[i, j, k] * (lines[i, j + 1, k] - lines[i, j, k])


def travel(grid: CellGrid, start: np.ndarray, grey: np.ndarray, usual: float) -> np.ndarray:
    """The geodesic distance from the cells ``start``, in which edges count as detours."""
    cost = np.where(start, np.float32(0), np.float32(1e9))
    moves = np.array([(0, 0, 1), (0, 1, 0), (1, 0, 0), (0, 1, 1), (0, 1, -1)])
    lengths = (WALKING * np.linalg.norm(moves * grid.step, axis=1)).astype(np.float32)
    _sweep(cost, grey * np.float32(grid.cell / usual), moves, lengths)
    return cost


@kernel
def _sweep(cost: np.ndarray, height: np.ndarray, moves: np.ndarray, lengths: np.ndarray) -> None:
    depth, rows, columns = cost.shape
    for sense in (1, -1, 1, -1):
        for row in range(depth * rows):
            z, y = divmod(row if sense > 0 else depth * rows - 1 - row, rows)
            for column in range(columns):
                x = column if sense > 0 else columns - 1 - column
                for move in range(len(moves)):
                    k, j = z - sense * moves[move, 0], y - sense * moves[move, 1]
                    i = x - sense * moves[move, 2]
                    if 0 <= k < depth and 0 <= j < rows and 0 <= i < columns:
                        climb = abs(height[z, y, x] - height[k, j, i])
                        cost[z, y, x] = min(cost[z, y, x], cost[k, j, i] + climb + lengths[move])
