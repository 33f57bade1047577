"""Wald's truncated sequential test (Algorithm 1), solved for the threshold that it needs.

A trial observes a random half of each region. The mean of such a sample is close to normal, so
it is drawn from the region's moments in constant time. The random numbers depend only on
``random_state`` and the pair, and evidence grows with the threshold; so each merge has one
*critical* threshold from which on the test accepts it.
"""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays.compiled import helper, in_parallel, kernel, spans
from .cycles import EDGE_FLOOR
from .graph import LENGTH, SQUARES, TOTAL, Graph
from .nng import Merges, Weights

# Tuned presets: a trial's log dissimilarity is normal with this deviation, about a mean that lies
# half a deviation below the threshold if the regions are consistent, and half above if not.
SPREAD = 0.25
EVIDENCE_PER_TRIAL = 0.5  # eta of Eq. 7 under those hypotheses
PROBABILITY_FLOOR = 1e-6  # Eq. 4 can reach zero and below
LOG_LAMBDA_RANGE = 40.0
_QUANTILE_BITS = 12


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
class WeightTest:
    """The test of the tuned presets, whose threshold is on the log dissimilarity."""

    needs_covariance = False

    def critical(
        self, graph: Graph, merges: Merges, weights: Weights, sampling: Sampling
    ) -> np.ndarray:
        return critical_weight(graph, merges, weights, sampling.wald, sampling.random_state)


@dataclass(frozen=True)
class PaperTest:
    """The likelihoods of Eq. 4, whose threshold is ``log(lambda1)``."""

    covariance_floor: float
    needs_covariance = True

    def critical(
        self, graph: Graph, merges: Merges, weights: Weights, sampling: Sampling
    ) -> np.ndarray:
        trials, seed = sampling.wald.trials, sampling.random_state
        forms = paper_trials(graph, merges, self.covariance_floor, trials, seed)
        return critical_lambda(forms, sampling.lambda2, sampling.wald)


@cache
def _normal_quantiles() -> np.ndarray:
    count = 1 << _QUANTILE_BITS
    return np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])


@helper
def _mix(value: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@helper
def _normal(quantiles: np.ndarray, stream: np.uint64, draw: int) -> float:
    bits = _mix(stream + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15))
    return quantiles[bits >> np.uint64(64 - _QUANTILE_BITS)]


@helper
def _half_sample_variance(size: float) -> float:
    """The variance of the mean of half of ``size`` unit-variance values, without replacement."""
    half = max(np.floor(size / 2), 1.0)
    return (size - half) / (half * (size - 1)) if size > 1 else 0.0


def _replay(graph: Graph, merges: Merges, random_state: int) -> tuple[np.ndarray, np.ndarray]:
    """Per merge: both regions' (size, sums, products), the larger first, and a random stream."""
    moments = np.hstack([graph.size[:, None], graph.sums, graph.products])
    sides = np.empty((len(merges.edge), 2, moments.shape[1]))
    streams = np.empty(len(merges.edge), np.uint64)
    seed = np.uint64(random_state % 2**64)
    _accumulate(moments, graph.first.copy(), merges.regions, seed, sides, streams)
    return sides, streams


@kernel
def _accumulate(
    moments: np.ndarray,
    first: np.ndarray,
    regions: np.ndarray,
    seed: np.uint64,
    sides: np.ndarray,
    streams: np.ndarray,
) -> None:
    for merge in range(len(regions)):
        kept, absorbed = regions[merge, 0], regions[merge, 1]
        a, b = kept, absorbed
        if moments[a, 0] < moments[b, 0] or (
            moments[a, 0] == moments[b, 0] and first[a] > first[b]
        ):
            a, b = b, a
        streams[merge] = _mix(_mix(_mix(seed) + np.uint64(first[a])) + np.uint64(first[b]))
        for k in range(moments.shape[1]):
            sides[merge, 0, k], sides[merge, 1, k] = moments[a, k], moments[b, k]
            moments[kept, k] += moments[absorbed, k]
        first[kept] = min(first[a], first[b])


def critical_weight(
    graph: Graph, merges: Merges, weights: Weights, test: Wald, random_state: int
) -> np.ndarray:
    """For the tuned presets: the least threshold on log dissimilarity that accepts each merge."""
    sides, streams = _replay(graph, merges, random_state)
    out = merges.weight.copy()
    exponents = (float(weights.edge), float(weights.contrast), float(weights.floor))
    arguments = (sides, merges.boundary, streams, _normal_quantiles(), exponents, test, out)
    in_parallel(lambda span: _shift_to_critical(*arguments, *span), spans(len(out), 8))
    return out


@helper
def _contrast(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """The distance of two regions' mean cues, and its deviation over half samples."""
    cues = (len(a) - 1) // 2
    factor_a, factor_b = _half_sample_variance(a[0]), _half_sample_variance(b[0])
    squared = variance = 0.0
    for c in range(1, cues + 1):
        mean_a, mean_b = a[c] / a[0], b[c] / b[0]
        step = (mean_a - mean_b) * (mean_a - mean_b)
        squared += step
        variance += step * factor_a * max(a[cues + c] / a[0] - mean_a * mean_a, 0.0)
        variance += step * factor_b * max(b[cues + c] / b[0] - mean_b * mean_b, 0.0)
    return math.sqrt(squared), math.sqrt(variance / max(squared, 1e-30))


@kernel
def _shift_to_critical(
    sides: np.ndarray,
    boundary: np.ndarray,
    streams: np.ndarray,
    quantiles: np.ndarray,
    exponents: tuple[float, float, float],
    test: Wald,
    weight: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Evidence after n trials is ``(n t - sum of observations) / SPREAD + n drift``.

    It is linear in the threshold t, so the walk leaves through A at trial n exactly for those
    t above both that trial's ``accept`` and every earlier trial's ``reject``.
    """
    edge_power, contrast_power, floor = exponents
    for merge in range(start, stop):
        length = np.float64(boundary[merge, LENGTH])
        edge = max(boundary[merge, TOTAL] / length, EDGE_FLOOR)
        edge_variance = max(boundary[merge, SQUARES] / length - edge * edge, 0.0)
        edge_error = math.sqrt(edge_variance * _half_sample_variance(length)) / edge
        contrast, contrast_error = _contrast(sides[merge, 0], sides[merge, 1])
        total, reject, critical = 0.0, -np.inf, np.inf
        for trial in range(1, test.trials + 1):
            total += edge_power * edge_error * _normal(quantiles, streams[merge], 2 * trial)
            if contrast_power != 0:
                noise = contrast_error * _normal(quantiles, streams[merge], 2 * trial + 1)
                total += contrast_power * math.log(
                    (abs(contrast + noise) + floor) / (contrast + floor)
                )
            total -= SPREAD * test.drift
            accept = (total + (SPREAD * test.upper if trial < test.trials else 0.0)) / trial
            critical = min(critical, max(accept, reject))
            reject = max(reject, (total + SPREAD * test.lower) / trial)
        weight[merge] += critical


def paper_trials(
    graph: Graph, merges: Merges, floor: float, trials: int, random_state: int
) -> np.ndarray:
    """The two quadratic forms of Eq. 4 for each merge and trial, as (merges, trials, 2).

    ``a`` is the larger region, and ``S`` the covariance of the union plus ``floor``.
    """
    sides, streams = _replay(graph, merges, random_state)
    out = np.empty((len(streams), trials, 2))
    arguments = (sides, streams, _normal_quantiles(), graph.sums.shape[1], float(floor), out)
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
                matrix[i, j] = rest / matrix[j, j] if matrix[j, j] > 1e-7 else 0.0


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
                noise[i, j] = _covariance(a, i, j, cues) * _half_sample_variance(a[0])
                noise[i, j] += _covariance(b, i, j, cues) * _half_sample_variance(b[0])
        _cholesky(spread)
        _cholesky(noise)
        half_a, half_b = max(np.floor(a[0] / 2), 1.0), max(np.floor(b[0] / 2), 1.0)
        share = half_a / (half_a + half_b)
        for trial in range(out.shape[1]):
            squared = 0.0
            for i in range(cues):
                step[i] = b[1 + i] / b[0] - a[1 + i] / a[0]
                for j in range(i + 1):
                    step[i] += noise[i, j] * _normal(quantiles, streams[merge], trial * cues + j)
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
        while high > low * (1 + 1e-7):
            middle = math.sqrt(low * high)
            if _is_consistent(terms, middle, upper, lower):
                high = middle
            else:
                low = middle
        out[merge] = math.log(high)
