"""Random samples for the sequential tests, drawn from moments in place of pixels.

The mean of a random sample is close to normal, so it can be drawn in constant time. A pair's
random numbers depend only on ``random_state`` and the first pixels of its two regions, and not on
the order of work, threads or blocks.

These functions must not change. Stored projects rebuild trees with them, and the kernels of other
files that call them would stay in numba's cache as they were.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from ..arrays.compiled import helper, kernel
from .graph import Graph
from .nng import Merges

_QUANTILE_BITS = 12


@cache
def normal_quantiles() -> np.ndarray:
    """The table from which ``normal`` draws."""
    count = 1 << _QUANTILE_BITS
    return np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])


@helper
def mix(value: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@helper
def normal(quantiles: np.ndarray, stream: np.uint64, draw: int) -> float:
    """The standard normal number at some place in a stream."""
    bits = mix(stream + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15))
    return quantiles[bits >> np.uint64(64 - _QUANTILE_BITS)]


@helper
def half_sample_variance(size: float) -> float:
    """The variance of the mean of half of ``size`` unit-variance values, without replacement."""
    half = max(np.floor(size / 2), 1.0)
    return (size - half) / (half * (size - 1)) if size > 1 else 0.0


def replay(graph: Graph, merges: Merges, random_state: int) -> tuple[np.ndarray, np.ndarray]:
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
        streams[merge] = mix(mix(mix(seed) + np.uint64(first[a])) + np.uint64(first[b]))
        for k in range(moments.shape[1]):
            sides[merge, 0, k], sides[merge, 1, k] = moments[a, k], moments[b, k]
            moments[kept, k] += moments[absorbed, k]
        first[kept] = min(first[a], first[b])
