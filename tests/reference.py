"""Slow, plain versions of the engine's steps, and the inputs that tests compare them on."""

import math
from itertools import combinations
from statistics import NormalDist

import numpy as np
from scipy import ndimage
from skimage.measure import label

from napari_drm.core.merging.graph import Graph

MASK64 = 2**64 - 1


def blobs(shape, seed=0, sigma=2.5):
    """A smooth random picture in 0..1 with a little noise."""
    rng = np.random.default_rng(seed)
    image = np.tanh(12 * ndimage.gaussian_filter(rng.normal(size=shape), sigma))
    image += 0.05 * rng.normal(size=shape)
    return (image - image.min()) / (np.ptp(image) or 1)


def is_coarser(coarse, fine):
    """Whether every label of `fine` lies within one label of `coarse`."""
    pairs = np.unique(np.column_stack([np.ravel(fine), np.ravel(coarse)]), axis=0)
    return len(pairs) == len(np.unique(fine))


def same_partition(a, b):
    return is_coarser(a, b) and is_coarser(b, a)


def is_connected(labels):
    return label(labels, connectivity=1).max() == len(np.setdiff1d(labels, [0]))


def graph_of(pixels, ends, rng):
    """A graph whose node k + 1 holds the (n, cues) values `pixels[k]`."""
    cues = pixels[0].shape[1]
    pixels = [np.zeros((0, cues)), *pixels]
    pairs = [(c, c) for c in range(cues)] + list(combinations(range(cues), 2))
    length = rng.integers(1, 9, len(ends))
    strength = rng.uniform(0.1, 1, len(ends))
    return Graph(
        np.array([len(p) for p in pixels]),
        rng.permutation(len(pixels)),
        np.array([p.sum(axis=0) for p in pixels]),
        np.array([[p[:, i] @ p[:, j] for i, j in pairs] for p in pixels]),
        np.array(ends, np.int32).reshape(-1, 2),
        np.column_stack([length, length * strength, length * strength**2 * 1.1]).astype("f4"),
    )


def random_graph(seed, nodes=30, cues=2, hubs=0):
    """A sparse random graph, not always connected, and its nodes' pixels."""
    rng = np.random.default_rng(seed)
    pixels = [
        rng.normal(rng.normal(size=cues), 0.8, (rng.integers(4, 30), cues)) for _ in range(nodes)
    ]
    ends = {tuple(sorted(rng.choice(nodes, 2, replace=False) + 1)) for _ in range(2 * nodes)}
    for hub in range(1, hubs + 1):
        ends |= {(hub, other) for other in range(hub + 1, nodes + 1) if rng.random() < 0.8}
    return graph_of(pixels, sorted(ends), rng), [None, *pixels]


def dissimilarity(graph, weights, a, b, edges):
    """Between the sets of fragments `a` and `b`, across the listed edges."""
    if weights.minimum:
        single = weights._replace(minimum=False)
        return min(dissimilarity(graph, single, *graph.ends[e][:, None], [e]) for e in edges)
    length, total, _ = graph.boundary[edges].sum(axis=0, dtype=float)
    size_a, size_b = graph.size[list(a)].sum(), graph.size[list(b)].sum()
    step = graph.sums[list(a)].sum(axis=0) / size_a - graph.sums[list(b)].sum(axis=0) / size_b
    return (
        (total / length) ** weights.edge
        * (np.linalg.norm(step) + weights.floor) ** weights.contrast
        * (size_a * size_b / (size_a + size_b)) ** weights.size
        / length**weights.length
    )


def mutual_pairs(graph, weights, regions):
    """Condition (a) of Eq. 2, by scanning the whole graph: {(a, b): dissimilarity}."""
    home = {fragment: region for region in regions for fragment in region}
    between = {}
    for edge, (u, v) in enumerate(graph.ends.tolist()):
        if home[u] != home[v]:
            between.setdefault(tuple(sorted((home[u], home[v]), key=min)), []).append(edge)
    cost = {pair: dissimilarity(graph, weights, *pair, edges) for pair, edges in between.items()}
    nearest = {}
    for pair in sorted(cost, key=cost.get):
        for region in pair:
            nearest.setdefault(region, pair)
    return {pair: cost[pair] for pair in cost if nearest[pair[0]] == nearest[pair[1]] == pair}


def singletons(graph):
    return {frozenset([node]) for node in range(1, len(graph.size))}


def algorithm_2(graph, weights, consistent):
    """Merge all pairs whose predicate holds, until there are none."""
    regions = singletons(graph)
    while pairs := [pair for pair in mutual_pairs(graph, weights, regions) if consistent(*pair)]:
        for a, b in pairs:
            regions = regions - {a, b} | {a | b}
    return regions


def regions_of(table):
    return {frozenset(np.flatnonzero(table == r).tolist()) for r in np.unique(table[1:])}


def algorithm_1(evidence, test):
    """Wald's truncated test on an iterator of log likelihood ratios."""
    total = 0.0
    for _ in range(test.trials):
        total += next(evidence) + test.drift
        if total >= test.upper or total <= test.lower:
            break
    return total >= 0


def equation_4(step, share, spread, lambda1, lambda2=1.0):
    """The log likelihood ratio for sample means that differ by `step`."""
    squared = step @ np.linalg.solve(spread, step)
    inconsistent = 1 - lambda1 * math.exp(-squared)
    consistent = 1 - lambda2 * math.exp(-(share**2) * squared)
    return math.log(max(consistent, 1e-6) / max(inconsistent, 1e-6))


def covariance(pixels):
    return np.atleast_2d(np.cov(pixels.T, bias=True))


def half(pixels, rng):
    return pixels[rng.choice(len(pixels), len(pixels) // 2, replace=False)]


def sampled_evidence(a, b, floor, lambda1, rng):
    """Trials that really draw half the pixels of each region; `a` is the larger."""
    spread = covariance(np.vstack([a, b])) + floor * np.eye(a.shape[1])
    while True:
        some_a, some_b = half(a, rng), half(b, rng)
        share = len(some_a) / (len(some_a) + len(some_b))
        yield equation_4(some_b.mean(axis=0) - some_a.mean(axis=0), share, spread, lambda1)


def _mix(value):
    value &= MASK64
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & MASK64
    value = (value ^ value >> 27) * 0x94D049BB133111EB & MASK64
    return value ^ value >> 31


def keyed_normal(random_state, first_a, first_b, draw):
    """The engine's random numbers for a pair, which the reference has to share to be exact."""
    stream = _mix(_mix(_mix(random_state) + int(first_a)) + int(first_b))
    quantile = _mix(stream + (draw + 1) * 0x9E3779B97F4A7C15) >> 52
    return NormalDist().inv_cdf((quantile + 0.5) / 4096)


def paper_predicate(graph, pixels, floor, lambda1, test, random_state=0):
    """Condition (b) of Eq. 2, with half-sample means drawn from their normal distribution."""

    def evidence(*pair):
        pair = sorted(pair, key=lambda r: (-graph.size[list(r)].sum(), graph.first[list(r)].min()))
        a, b = (np.vstack([pixels[fragment] for fragment in region]) for region in pair)
        keys = [graph.first[list(region)].min() for region in pair]
        cues, share = a.shape[1], (len(a) // 2) / (len(a) // 2 + len(b) // 2)
        spread = covariance(np.vstack([a, b])) + floor * np.eye(cues)
        noise = sum(covariance(p) * (len(p) / (len(p) // 2) - 1) / (len(p) - 1) for p in (a, b))
        for trial in range(test.trials):
            normals = [keyed_normal(random_state, *keys, trial * cues + c) for c in range(cues)]
            step = b.mean(axis=0) - a.mean(axis=0) + np.linalg.cholesky(noise) @ normals
            yield equation_4(step, share, spread, lambda1)

    return lambda a, b: algorithm_1(evidence(a, b), test)
