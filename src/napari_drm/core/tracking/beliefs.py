"""How likely each object and move is, given that an object has one past and one future."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .moves import Moves

SWEEPS = 20
_EXTREME = 25.0  # gains are clipped to this, beyond which sums would lose their small terms
_HOPELESS = -6.0


class Problem(NamedTuple):
    """Choose objects that share no piece and moves between them, for the greatest total gain.

    At most one move leaves an object, and at most one arrives. Gains are log likelihoods.
    """

    moves: Moves
    move_gain: np.ndarray  # over ending a track at its source and starting others at its targets
    object_gain: np.ndarray  # of an object that no move touches
    members: sparse.csr_array  # (objects, pieces)
    needed: np.ndarray  # the pieces that some object has to cover

    @classmethod
    def of_fixed_objects(cls, moves: Moves, gain: np.ndarray, count: int) -> "Problem":
        pieces = sparse.eye_array(count, format="csr")
        return cls(moves, gain, np.zeros(count), pieces, np.ones(count, bool))

    def undisputed(self) -> np.ndarray:
        """The objects that are needed, and have no rival."""
        alone = self.needed & (self.members.sum(axis=0) == 1)
        return self.members @ (~alone).astype(float) == 0


class Beliefs(NamedTuple):
    """Probabilities."""

    move: np.ndarray
    present: np.ndarray  # of each object


def believe(problem: Problem, caution: float = 1.0) -> Beliefs:
    """Belief propagation: objects and pieces tell each claimant how free they are of the others.

    It tends to be too sure, against which the gains can be divided by some ``caution``.
    """
    problem = problem._replace(
        move_gain=problem.move_gain / caution, object_gain=problem.object_gain / caution
    )
    count, hopeful = len(problem.object_gain), problem.move_gain > _HOPELESS
    source, target, second, _ = problem.moves.only(hopeful)
    odds = np.exp(problem.move_gain[hopeful].clip(max=_EXTREME))
    twins = np.flatnonzero(second >= 0)
    arrivals, n = np.concatenate([target, second[twins]]), len(odds)
    free = np.ones(len(arrivals))  # how free each target is of the other moves to it
    arriving: np.ndarray = np.zeros(count)

    disputed = np.flatnonzero(~problem.undisputed())
    entries = problem.members[disputed].tocoo()
    claimant, piece = entries.row, np.unique(entries.col, return_inverse=True)[1]
    unclaimed = np.where(problem.needed[entries.col], np.exp(-_EXTREME), 1)
    room = np.zeros(len(piece))  # the logarithm of how free each piece is for each claimant
    absent = np.zeros(count)  # the odds against each object, if no move touches it

    for _ in range(SWEEPS):
        claim = odds * free[:n]
        claim[twins] *= free[n:]
        leaving = np.bincount(source, claim, count)
        if len(disputed):
            alone = problem.object_gain[disputed] + np.bincount(claimant, room)
            linked = alone + np.log1p(leaving[disputed]) + np.log1p(arriving[disputed])
            bid = np.exp((linked[claimant] - room).clip(-_EXTREME, _EXTREME))
            room = (room - np.log(unclaimed + (np.bincount(piece, bid)[piece] - bid))) / 2
            alone = problem.object_gain[disputed] + np.bincount(claimant, room)
            absent[disputed] = np.exp(-alone.clip(-2 * _EXTREME, 2 * _EXTREME))
        ratio = claim / ((1 + absent / (1 + arriving))[source] + (leaving[source] - claim))
        wanted = np.concatenate([ratio, ratio[twins]]) / free
        arriving = np.bincount(arrivals, wanted, count)
        free = 1 / ((1 + absent / (1 + leaving))[arrivals] + (arriving[arrivals] - wanted))
    found = np.zeros(len(hopeful))
    found[hopeful] = ratio / (1 + ratio)
    return Beliefs(found, 1 / (1 + absent / (1 + arriving) / (1 + leaving)))
