"""The best choice of objects and moves, as an integer program for SciPy's HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from .beliefs import Problem, believe

COVER = 1000.0  # the gain for covering a needed piece, which outweighs all others
MOST_NODES = 200  # of the search among whole solutions, so that it ends
# Moves that even cautious beliefs find unlikely are left out, which saves most of the time.
UNLIKELY, CAUTION = 3e-3, 2.5
_WHOLE = 1e-6


def solve(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Which objects are chosen, and which moves."""
    count = len(problem.object_gain)
    useful = np.flatnonzero((problem.move_gain > 0) & (believe(problem, CAUTION).move > UNLIKELY))
    source, target, second, _ = problem.moves.only(useful)
    certain = problem.undisputed()
    disputed, twins, n = np.flatnonzero(~certain), np.flatnonzero(second >= 0), len(useful)

    # Rows: what leaves each object, what arrives at it, and what covers each piece.
    members = problem.members[disputed]
    entries, columns = members.tocoo(), n + np.arange(len(disputed))
    parts = [
        (source, np.arange(n), 1),
        (count + target, np.arange(n), 1),
        (count + second[twins], twins, 1),
        (disputed, columns, -1),
        (count + disputed, columns, -1),
        (2 * count + entries.col, n + entries.row, 1),
    ]
    limits = np.concatenate([certain, certain, np.ones(members.shape[1])])
    values = np.concatenate([np.full(len(rows), float(value)) for rows, _, value in parts])
    where = tuple(np.concatenate([part[axis] for part in parts]) for axis in (0, 1))
    matrix = sparse.csr_array((values, where), (len(limits), n + len(disputed)))
    covering = COVER * (members @ problem.needed.astype(float))
    gain = np.concatenate([problem.move_gain[useful], problem.object_gain[disputed] + covering])

    taken = _maximise(gain, matrix, limits)
    objects, moves = certain.copy(), np.zeros(len(problem.move_gain), bool)
    objects[disputed], moves[useful] = taken[n:], taken[:n]
    return objects, moves


def _maximise(gain: np.ndarray, matrix: sparse.csr_array, limits: np.ndarray) -> np.ndarray:
    """Choose columns with ``matrix @ chosen <= limits``.

    The linear program leaves few columns fractional, so only those and their surroundings go to
    the far slower search among whole solutions.
    """
    if not len(gain):
        return np.zeros(0, bool)
    binding = np.flatnonzero(matrix.maximum(0).sum(axis=1) > limits)
    matrix, limits = matrix[binding], limits[binding]
    if not len(binding):
        return gain > 0
    relaxed = linprog(-gain, matrix, limits, bounds=(0, 1), method="highs-ds")
    if relaxed.x is None:
        raise ValueError(f"The tracks could not be solved for: {relaxed.message}")
    chosen = relaxed.x > 1 - _WHOLE
    unsettled = ~chosen & (relaxed.x > _WHOLE)
    if not unsettled.any():
        return chosen
    touches = abs(matrix)
    for _ in range(2):
        unsettled = touches.T @ (touches @ unsettled.astype(float)) > 0
    chosen &= ~unsettled
    part = matrix[:, np.flatnonzero(unsettled)]
    rows = np.flatnonzero(np.diff(part.indptr))
    left = (limits - matrix @ chosen.astype(float))[rows]
    whole = milp(
        -gain[unsettled],
        constraints=LinearConstraint(part[rows], ub=left),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"node_limit": MOST_NODES, "mip_rel_gap": 1e-6},
    )
    # Rounding down breaks no limit, should the search have found nothing.
    chosen[unsettled] = relaxed.x[unsettled] > 1 - _WHOLE if whole.x is None else whole.x > 0.5
    return chosen
