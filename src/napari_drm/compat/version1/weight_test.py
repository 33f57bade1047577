"""The sequential test of the tuned presets in revision 1, on half samples with replacement."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays.compiled import helper, in_parallel, kernel, spans
from ...core.merging.graph import LENGTH, SQUARES, TOTAL, Graph
from ...core.merging.nng import Merges, Weights
from ...core.merging.sampling import half_sample_variance, normal, normal_quantiles, replay
from ...core.merging.sprt import Sampling, Wald

# A trial's log dissimilarity is normal with this deviation, about a mean that lies half a
# deviation below the threshold if the regions are consistent, and half above if not.
SPREAD = 0.25
EDGE_FLOOR = 1e-4


@dataclass(frozen=True)
class WeightTest:
    """A trial observes the log dissimilarity on half of the boundary and half of each region."""

    needs_covariance = False

    def critical(
        self, graph: Graph, merges: Merges, weights: Weights, sampling: Sampling
    ) -> np.ndarray:
        """The least threshold on the log dissimilarity that accepts each merge."""
        sides, streams = replay(graph, merges, sampling.random_state)
        out, quantiles = merges.weight.copy(), normal_quantiles()
        exponents = (float(weights.edge), float(weights.contrast), float(weights.floor))
        arguments = (sides, merges.boundary, streams, quantiles, exponents, sampling.wald, out)
        in_parallel(lambda span: _shift_to_critical(*arguments, *span), spans(len(out), 8))
        return out


@helper
def _contrast(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """The distance of two regions' mean cues, and its deviation over half samples."""
    cues = (len(a) - 1) // 2
    factor_a, factor_b = half_sample_variance(a[0]), half_sample_variance(b[0])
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
        edge_error = math.sqrt(edge_variance * half_sample_variance(length)) / edge
        contrast, contrast_error = _contrast(sides[merge, 0], sides[merge, 1])
        total, reject, critical = 0.0, -np.inf, np.inf
        for trial in range(1, test.trials + 1):
            total += edge_power * edge_error * normal(quantiles, streams[merge], 2 * trial)
            if contrast_power != 0:
                noise = contrast_error * normal(quantiles, streams[merge], 2 * trial + 1)
                total += contrast_power * math.log(
                    (abs(contrast + noise) + floor) / (contrast + floor)
                )
            total -= SPREAD * test.drift
            accept = (total + (SPREAD * test.upper if trial < test.trials else 0.0)) / trial
            critical = min(critical, max(accept, reject))
            reject = max(reject, (total + SPREAD * test.lower) / trial)
        weight[merge] += critical
