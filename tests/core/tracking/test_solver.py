"""The solver and the beliefs, against trying every choice."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from napari_drm.core.tracking import solver
from napari_drm.core.tracking.beliefs import Problem, believe
from napari_drm.core.tracking.moves import Moves

# Objects 0 and 1 come first. Then 2 and 3, or their union 4; and 5, which is faint.
MEMBERS = np.array(
    [[int(c) for c in row] for row in ("10000", "01000", "00100", "00010", "00110", "00001")], float
)
NEEDED = np.array([True, True, True, True, False])


def problem_of(moves, seed):
    rng = np.random.default_rng(seed)
    moves = Moves(*np.array(moves).T, np.zeros(len(moves)))
    gains = rng.normal(2, 2, len(moves.source)), rng.normal(-1, 2, 6)
    return Problem(moves, *gains, sparse.csr_array(MEMBERS), NEEDED)


def every_choice(problem):
    moves = problem.moves
    for objects in map(np.array, itertools.product([0, 1], repeat=6)):
        if (objects @ MEMBERS <= 1).all() and (objects @ MEMBERS)[NEEDED].all():
            for taken in map(np.array, itertools.product([0, 1], repeat=len(moves.source))):
                if (np.maximum(moves.leaving(taken, 6), moves.arriving(taken, 6)) <= objects).all():
                    yield objects, taken, objects @ problem.object_gain + taken @ problem.move_gain


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_finds_the_best_choice(seed, monkeypatch):
    monkeypatch.setattr(solver, "UNLIKELY", -1)
    moves = [(0, 2, -1), (0, 4, -1), (1, 3, -1), (1, 4, -1), (0, 2, 3), (1, 3, 5), (1, 2, 5)]
    problem = problem_of(moves, seed)
    objects, taken, _ = max(every_choice(problem), key=lambda choice: choice[2])
    assert [part.tolist() for part in solver.solve(problem)] == [objects.tolist(), taken.tolist()]


def test_a_fractional_optimum_is_made_whole():
    odd_ring = sparse.csr_array(np.eye(3) + np.roll(np.eye(3), 1, axis=1))
    chosen = solver._maximise(np.array([1.0, 1.1, 1.0]), odd_ring, np.ones(3))
    assert chosen.tolist() == [False, True, False]


@pytest.mark.parametrize("seed", range(4))
def test_beliefs_are_exact_without_loops(seed):
    problem = problem_of([(0, 2, 5), (1, 5, -1)], seed)
    objects, taken, gain = map(np.array, zip(*every_choice(problem), strict=True))
    weight, beliefs = np.exp(gain) / np.exp(gain).sum(), believe(problem)
    np.testing.assert_allclose(beliefs.move, weight @ taken, atol=0.01)
    np.testing.assert_allclose(beliefs.present, weight @ objects, atol=0.01)
