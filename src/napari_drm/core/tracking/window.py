"""Tracks some successive frames: fit the model and the beliefs in turn, then solve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .beliefs import Beliefs, Problem, believe
from .evidence import Evidence
from .merits import merits
from .motion import drift, expected_steps
from .moves import Moves, Offer, offer_moves
from .objects import Objects
from .rates import Setting, rates
from .solver import solve

ROUNDS = 4
FEW_OBJECTS = 2000  # with more, the steps settle at once, and the second round's moves are kept
LEAST_STEP = 0.1  # diameters; the first guess of the steps' errors is no smaller
MAY_VANISH = 0.05  # gaps are tried after objects that are this likely to have no successor
CAUTION = 1.5  # with which the doubts add up to about the number of wrong links
PINNED = 50.0  # the gain of an object that a correction names


class Given(NamedTuple):
    """What corrections and earlier windows have settled."""

    pinned: np.ndarray  # for each object, whether it must be chosen
    has_parent: np.ndarray
    has_child: np.ndarray
    forbidden: np.ndarray  # (n, 2) sources and targets


class Solution(NamedTuple):
    """For each object."""

    chosen: np.ndarray
    parent: np.ndarray  # the object that it comes from, or -1
    doubt: np.ndarray  # the probability that this is wrong


def track_window(objects: Objects, given: Given, progress: Callable[[float], None]) -> Solution:
    """``progress`` is called with the fraction done, and may raise to stop the work."""
    count, frame = objects.count, objects.frame
    has_past = (frame > 0) & ~given.has_parent
    has_future = (frame < objects.n_frames - 1) & ~given.has_child
    needed = objects.members.T @ objects.usual.astype(float) > 0
    steps = drift(objects)
    evidence = Evidence(objects, _first_scale(objects, steps))
    moves = Moves(*np.zeros((4, 0), int))
    beliefs, may_vanish = Beliefs(np.zeros(0), np.zeros(count)), np.zeros(count, bool)
    for turn in range(ROUNDS):
        progress(turn / (ROUNDS + 1))
        if turn:
            steps = expected_steps(objects, moves, beliefs.move, steps, evidence.scale)
            direct = frame[moves.target] == frame[moves.source] + 1
            may_vanish = beliefs.present - moves.leaving(beliefs.move * direct, count) > MAY_VANISH
        if turn < 2 or count < FEW_OBJECTS:
            offer = Offer._make(_allowed(m, given) for m in offer_moves(objects, steps, may_vanish))
            earlier, moves = moves, offer.joined()
            beliefs = beliefs._replace(move=moves.values_from(earlier, beliefs.move, count))
            setting = Setting.of(objects, steps, evidence.scale)
        gain = evidence.weigh(offer, beliefs.move, steps, setting.traits())
        rate, start, end = rates(objects, offer, beliefs, setting, has_past, has_future)
        merit = (
            merits(objects, needed, gain + rate, offer.links, beliefs.move) + PINNED * given.pinned
        )
        gain += rate - end[moves.source] - start[moves.target] - np.append(start, 0)[moves.second]
        problem = Problem(moves, gain, merit + start + end, objects.members, needed)
        if turn < ROUNDS - 1:
            beliefs = believe(problem)
    progress(ROUNDS / (ROUNDS + 1))
    return _solution(problem, *solve(problem))


def _first_scale(objects: Objects, steps: np.ndarray) -> float:
    """The usual distance from where an object is expected to the nearest one found."""
    expected = objects.centre + steps
    near = objects.nearest(expected, objects.frame + 1, 1, only_usual=True)[:, 0]
    errors = np.linalg.norm(objects.centre[near] - expected, axis=1)[(near >= 0) & objects.usual]
    return max(float(np.median(errors)) if len(errors) else 0, LEAST_STEP * objects.diameter)


def _allowed(moves: Moves, given: Given) -> Moves:
    count, has_parent = len(given.pinned), np.append(given.has_parent, False)
    barred = given.has_child[moves.source] | has_parent[moves.target] | has_parent[moves.second]
    for side in (moves.target, moves.second) if len(given.forbidden) else ():
        barred |= np.isin(moves.source * (count + 1) + side, given.forbidden @ [count + 1, 1])
    return moves.only(~barred) if barred.any() else moves


def _solution(problem: Problem, chosen: np.ndarray, taken: np.ndarray) -> Solution:
    count, moves = len(chosen), problem.moves
    parent = np.full(count + 1, -1)  # the last place takes the missing second targets
    parent[moves.target[taken]] = parent[moves.second[taken]] = moves.source[taken]
    present = np.append(chosen, True)
    possible = present[moves.source] & present[moves.target] & present[moves.second]
    moves, gain = moves.only(possible), problem.move_gain[possible]
    chance = believe(Problem.of_fixed_objects(moves, gain, count), CAUTION).move
    sure = moves.arriving(chance * taken[possible], count)
    doubt = np.where(parent[:-1] >= 0, 1 - sure, moves.arriving(chance, count))
    return Solution(chosen, parent[:-1], doubt.clip(0, 1))
