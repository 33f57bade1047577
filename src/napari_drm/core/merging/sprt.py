"""Wald's truncated sequential test (Algorithm 1), solved for the threshold that it needs.

A merge's samples are fixed by ``random_state``, and its evidence grows with the threshold. So
each merge has one *critical* threshold, from which on the test accepts it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays.compiled import greater, lean_kernel, lesser
from .cycles import EDGE_FLOOR
from .graph import LENGTH, SQUARES, TOTAL, Graph
from .nng import Merges, Weights
from .sampling import mix, normal, normal_quantiles

EVIDENCE_PER_TRIAL = 0.5  # eta of Eq. 7, for two normal hypotheses one deviation apart
# A boundary is sampled in this many parts, one a trial. With more, clear cases would end sooner,
# but chance would decide more of the close ones.
PARTS = 5


class Wald(NamedTuple):
    """The bounds A and B on the summed evidence, Eq. 6's term per trial, and the trial limit."""

    upper: float
    lower: float
    drift: float
    trials: int


def wald(alpha: float, beta: float, max_trials: int | None = None) -> Wald:
    """The default limit is the first whole number above both expected counts of Eq. 7."""
    upper, lower = math.log((1 - beta) / alpha), math.log(beta / (1 - alpha))
    expected = max(-(upper * alpha + lower * (1 - alpha)), upper * (1 - beta) + lower * beta)
    trials = max_trials or int(expected / EVIDENCE_PER_TRIAL) + 1
    return Wald(upper, lower, math.log((1 - beta) / (1 - alpha)), int(trials))


class Sampling(NamedTuple):
    """The user's settings of the test."""

    wald: Wald
    random_state: int
    lambda2: float


class SequentialTest(Protocol):
    """A choice of likelihoods for Algorithm 1."""

    @property
    def needs_covariance(self) -> bool:
        """Whether the graph must hold the cross products of the cues."""

    def critical(
        self, graph: Graph, merges: Merges, weights: Weights, sampling: Sampling
    ) -> np.ndarray:
        """The least threshold that accepts each merge, as a new array."""


@dataclass(frozen=True)
class BoundaryTest:
    """The test of the tuned presets, whose threshold is on the log dissimilarity.

    Each trial observes another random part of the boundary. A clear case ends early; a close one
    goes on until the whole boundary has been seen, so that chance hardly ever decides.

    An uneven boundary, such as a wall with a gap, is harder to merge: the threshold that it needs
    is higher by ``penalty`` times the deviation of the log dissimilarity along it. A higher
    penalty stops more leaks, and leaves more regions split.
    """

    penalty: float = 0.15
    needs_covariance = False

    def critical(
        self, graph: Graph, merges: Merges, weights: Weights, sampling: Sampling
    ) -> np.ndarray:
        """The least threshold on the log dissimilarity that accepts each merge."""
        length = merges.boundary[:, LENGTH].astype(np.float64)
        mean = np.maximum(merges.boundary[:, TOTAL] / length, EDGE_FLOOR)
        variance = np.maximum(merges.boundary[:, SQUARES] / length - mean * mean, 0)
        unevenness = weights.edge * np.sqrt(variance) / mean
        part_deviation = unevenness * np.sqrt(PARTS / np.maximum(length - 1, 1))

        shift, seed = np.empty(len(length)), np.uint64(sampling.random_state % 2**64)
        test = sampling.wald._replace(trials=min(sampling.wald.trials, PARTS))
        _critical_shifts(graph.first.copy(), merges.regions, seed, normal_quantiles(), *test, shift)
        return merges.weight + self.penalty * unevenness + shift * part_deviation


@lean_kernel
def _critical_shifts(
    first: np.ndarray,
    regions: np.ndarray,
    seed: np.uint64,
    quantiles: np.ndarray,
    upper: float,
    lower: float,
    drift: float,
    trials: int,
    out: np.ndarray,
) -> None:
    """How far above the whole boundary's value the test needs its threshold t.

    The unit is one part's deviation, and the hypotheses lie half a unit below and above t. The
    evidence after n trials is then ``n t - sum of observations + n drift``. As that is linear in
    t, it reaches A at trial n for all t above that trial's ``accept``, unless t is so low that an
    earlier trial has reached B, which ``reject`` keeps track of.
    """
    for merge in range(len(regions)):
        a, b = first[regions[merge, 0]], first[regions[merge, 1]]
        first[regions[merge, 0]] = lesser(a, b)
        stream = mix(mix(mix(seed) + np.uint64(lesser(a, b))) + np.uint64(greater(a, b)))
        total, reject, critical = 0.0, -np.inf, np.inf
        for trial in range(1, trials + 1):
            # No part is drawn twice, so the sum of their errors returns to 0 with the last one.
            pull = (PARTS - trial) / (PARTS - trial + 1)
            total = pull * total + math.sqrt(pull) * normal(quantiles, stream, trial)
            accept = (total + (upper if trial < trials else 0.0)) / trial
            critical = lesser(critical, greater(accept, reject))
            reject = greater(reject, (total + lower) / trial)
        out[merge] = critical - drift
