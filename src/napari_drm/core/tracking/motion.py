"""Where each object is expected in the next frame: drift, the flow around it, and its own way."""

import numpy as np
from scipy.spatial import KDTree

from .fitting import squares, trust
from .moves import Moves
from .objects import Objects

VOTERS = 80  # objects of a frame vote on its drift
CHOICES = 24  # each for the shifts to this many objects of the next frame
AGREEMENT = 0.35  # diameters within which two shifts count as the same
CLEAR_WIN = 1.3  # a shift needs this many times the votes of no shift
LEAST_VOTES = 2.0
UNLIKE = 0.1  # the squared difference in look and shape that halves a vote
STILL = 0.2  # the weight of an imagined neighbour that only drifts, for where there are no others
WIDTHS = (1.0, 2.5)  # of the averages over neighbours, in distances to the third nearest


def drift(objects: Objects) -> np.ndarray:
    """For each object, the shift that lays most of its frame's objects on similar ones."""
    steps = np.zeros_like(objects.centre)
    reach = AGREEMENT * objects.diameter
    for t in range(objects.n_frames - 1):
        voters = objects.first[t] + np.flatnonzero(objects.usual[objects.of(t)])
        voters = voters[:: len(voters) // VOTERS + 1]
        near = objects.nearest(objects.centre[voters], objects.frame[voters] + 1, CHOICES, True)
        source, target = voters[np.nonzero(near >= 0)[0]], near[near >= 0]
        if not len(source):
            continue
        shifts = objects.centre[target] - objects.centre[source]
        unlike = squares(objects.look[target] - objects.look[source])
        unlike += ((objects.shape[target] - objects.shape[source]) ** 2).sum(axis=(1, 2))
        weight = 1 / (1 + unlike / UNLIKE)
        a, b = KDTree(shifts).query_pairs(reach, output_type="ndarray").T
        votes = (
            weight + np.bincount(a, weight[b], len(weight)) + np.bincount(b, weight[a], len(weight))
        )
        still = weight[squares(shifts) < reach**2].sum()
        if votes.max() > max(CLEAR_WIN * still, LEAST_VOTES):
            agree = squares(shifts - shifts[votes.argmax()]) < reach**2
            steps[objects.of(t)] = np.average(shifts[agree], axis=0, weights=weight[agree])
    return steps


def arrival(objects: Objects, moves: Moves) -> np.ndarray:
    """Where each move leads: to its target, or between the two daughters."""
    other = np.where(moves.second < 0, moves.target, moves.second)
    return (objects.centre.take(moves.target, axis=0) + objects.centre.take(other, axis=0)) / 2


def _sums(index: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack([np.bincount(index, column, count) for column in rows.T])


def expected_steps(
    objects: Objects, moves: Moves, chance: np.ndarray, before: np.ndarray, scale: float
) -> np.ndarray:
    """Each object's step as the others' steps and its own last one foretell it.

    How much each of these counts is fitted to the movie. An object's own step is left out of
    its forecast, or a wrong link would confirm itself.
    """
    count = objects.count
    likely = (chance > 0.01) & (objects.frame[moves.target] == objects.frame[moves.source] + 1)
    moves, chance = moves.only(likely), chance[likely]
    step = arrival(objects, moves) - objects.centre[moves.source]
    weight = chance * trust(squares(step - before[moves.source]) / scale**2, objects.ndim)
    known = np.bincount(moves.source, weight, count)
    total = _sums(moves.source, weight[:, None] * step, count)

    others = np.bincount(objects.frame, known)[objects.frame] - known
    common = _sums(objects.frame, total, objects.n_frames)[objects.frame] - total
    common /= others[:, None] + 1e-3
    own = total - known[:, None] * common
    near = objects.neighbours
    apart = objects.centre[near] - objects.centre[:, None]
    squared = np.einsum("ijk,ijk->ij", apart, apart)
    squared *= near >= 0
    squared /= squared[:, :3].max(axis=1, keepdims=True) + 1e-9
    clues = []
    for width in WIDTHS:
        say = np.exp(-squared / width**2) * (near >= 0)
        flow = np.einsum("ij,ijk->ik", say, own[near])
        clues.append(flow / ((say * known[near]).sum(axis=1, keepdims=True) + STILL))
    # A plane through the neighbours' steps, which follows a colony that grows or turns.
    x = np.concatenate([np.ones((*near.shape, 1)), apart / objects.diameter], axis=2)
    xt = x.transpose(0, 2, 1) * say[:, None]
    normal = (xt * known[near][:, None]) @ x + np.diag([STILL] + [1.0] * objects.ndim)
    clues.append(np.linalg.solve(normal, xt @ own[near])[:, 0])
    single = (weight * (moves.second < 0))[:, None]
    arrived = np.bincount(moves.target, single[:, 0], count)[:, None] + STILL
    # The step by which it came, and what was foretold of that step.
    clues.append(_sums(moves.target, single * (step - common[moves.source]), count) / arrived)
    clues.append(_sums(moves.target, single * clues[0][moves.source], count) / arrived)
    clues.append(_sums(moves.target, single * common[moves.source], count) / arrived)
    clues.append(common)

    x = np.stack(clues, axis=2)
    prior = np.zeros(len(clues))
    prior[-1] = 1
    ridge = 4 * scale**2
    normal = np.einsum("ika,ikb->ab", x * known[:, None, None], x) + ridge * np.eye(len(clues))
    return x @ np.linalg.solve(normal, np.einsum("ika,ik->a", x, total) + ridge * prior)
