"""Algorithm 1 with the paper's likelihoods (Eq. 4): a trial observes half of each region."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays.compiled import helper, in_parallel, kernel, spans
from .graph import Graph
from .nng import Merges, Weights
from .sampling import half_sample_variance, normal, normal_quantiles, replay
from .sprt import Sampling, Wald

PROBABILITY_FLOOR = 1e-6  # Eq. 4 can reach zero and below
LOG_LAMBDA_RANGE = 40.0  # the bisection looks this far on both sides of 0
_PRECISION = 1e-7  # of the bisection, as a share of lambda1
_LEAST_DEVIATION = 1e-7  # a direction with less has none


@dataclass(frozen=True)
class PaperTest:
    """The likelihoods of Eq. 4, whose threshold is ``log(lambda1)``."""

    covariance_floor: float
    needs_covariance = True

    def critical(
        self, graph: Graph, merges: Merges, weights: Weights, sampling: Sampling
    ) -> np.ndarray:
        """The least ``log(lambda1)`` that accepts each merge."""
        trials, seed = sampling.wald.trials, sampling.random_state
        forms = paper_trials(graph, merges, self.covariance_floor, trials, seed)
        return critical_lambda(forms, sampling.lambda2, sampling.wald)


def paper_trials(
    graph: Graph, merges: Merges, floor: float, trials: int, random_state: int
) -> np.ndarray:
    """The two quadratic forms of Eq. 4 for each merge and trial, as (merges, trials, 2).

    ``a`` is the larger region, and ``S`` the covariance of the union plus ``floor``.
    """
    sides, streams = replay(graph, merges, random_state)
    out = np.empty((len(streams), trials, 2))
    arguments = (sides, streams, normal_quantiles(), graph.sums.shape[1], float(floor), out)
    in_parallel(lambda span: _paper_trials(*arguments, *span), spans(len(out), 16))
    return out


@helper
def _covariance(moments: np.ndarray, i: int, j: int, cues: int) -> float:
    """Entry (i, j), j <= i; cross products follow the squares in the order of ``combinations``."""
    slot = i if i == j else cues + j * (2 * cues - j - 1) // 2 + i - j - 1
    return (moments[1 + cues + slot] - moments[1 + i] * moments[1 + j] / moments[0]) / moments[0]


@helper
def _cholesky(matrix: np.ndarray) -> None:
    """In place, on the lower triangle; directions without variance get none."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j:
                matrix[i, i] = math.sqrt(max(rest, 0.0))
            else:
                matrix[i, j] = rest / matrix[j, j] if matrix[j, j] > _LEAST_DEVIATION else 0.0


@kernel
def _paper_trials(
    sides: np.ndarray,
    streams: np.ndarray,
    quantiles: np.ndarray,
    cues: int,
    floor: float,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    work = np.empty((2 * cues + 2, sides.shape[2]))
    spread, noise, union, step = work[:cues], work[cues : 2 * cues], work[-2], work[-1]
    for merge in range(start, stop):
        a, b = sides[merge, 0], sides[merge, 1]
        for k in range(len(union)):
            union[k] = a[k] + b[k]
        for i in range(cues):
            for j in range(i + 1):
                spread[i, j] = _covariance(union, i, j, cues) + (floor if i == j else 0.0)
                noise[i, j] = _covariance(a, i, j, cues) * half_sample_variance(a[0])
                noise[i, j] += _covariance(b, i, j, cues) * half_sample_variance(b[0])
        _cholesky(spread)
        _cholesky(noise)
        half_a, half_b = max(np.floor(a[0] / 2), 1.0), max(np.floor(b[0] / 2), 1.0)
        share = half_a / (half_a + half_b)
        for trial in range(out.shape[1]):
            squared = 0.0
            for i in range(cues):
                step[i] = b[1 + i] / b[0] - a[1 + i] / a[0]
                for j in range(i + 1):
                    step[i] += noise[i, j] * normal(quantiles, streams[merge], trial * cues + j)
                for j in range(i):
                    step[i] -= spread[i, j] * step[j]
                step[i] /= spread[i, i]
                squared += step[i] * step[i]
            out[merge, trial, 0], out[merge, trial, 1] = squared, share * share * squared


def critical_lambda(forms: np.ndarray, lambda2: float, test: Wald) -> np.ndarray:
    """For Eq. 4: the least ``log(lambda1)`` that accepts each merge, found by bisection."""
    out = np.empty(len(forms))
    arguments = (forms, float(lambda2), test, out)
    in_parallel(lambda span: _critical_lambda(*arguments, *span), spans(len(out), 16))
    return out


@helper
def _is_consistent(terms: np.ndarray, lambda1: float, upper: float, lower: float) -> bool:
    """Algorithm 1, multiplying likelihood ratios where the paper adds their logarithms."""
    ratio = 1.0
    for trial in range(len(terms)):
        ratio *= terms[trial, 1] / max(1 - lambda1 * terms[trial, 0], PROBABILITY_FLOOR)
        if ratio >= upper or ratio <= lower:
            break
    return ratio >= 1


@kernel
def _critical_lambda(
    forms: np.ndarray, lambda2: float, test: Wald, out: np.ndarray, start: int, stop: int
) -> None:
    terms = np.empty((forms.shape[1], 2))
    upper, lower, factor = math.exp(test.upper), math.exp(test.lower), math.exp(test.drift)
    for merge in range(start, stop):
        for trial in range(len(terms)):
            consistent = max(1 - lambda2 * math.exp(-forms[merge, trial, 1]), PROBABILITY_FLOOR)
            terms[trial, 0], terms[trial, 1] = (
                math.exp(-forms[merge, trial, 0]),
                consistent * factor,
            )
        low, high = math.exp(-LOG_LAMBDA_RANGE), math.exp(LOG_LAMBDA_RANGE)
        while high > low * (1 + _PRECISION):
            middle = math.sqrt(low * high)
            if _is_consistent(terms, middle, upper, lower):
                high = middle
            else:
                low = middle
        out[merge] = math.log(high)
