import math

import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_drm import segment
from napari_drm.core.merging import sprt
from napari_drm.core.merging.nng import Weights, agglomerate
from napari_drm.core.merging.tree import cut, make_tree, merges_up_to, raise_to_children
from napari_drm.core.presets import paper

WEIGHTS, FLOOR, TEST = paper.RECIPE.weights, 0.01, sprt.wald(0.05, 0.05)
quick = settings(max_examples=25)


def fast_partition(graph, lambda1, test, random_state=0):
    merges = agglomerate(graph, WEIGHTS)
    level = sprt.critical_lambda(
        sprt.paper_trials(graph, merges, FLOOR, test.trials, random_state), 1, test
    )
    raise_to_children(merges.regions, level, np.full(len(graph.size), -np.inf))
    tree = make_tree(graph.ends[merges.edge], level, graph.size)
    return ref.regions_of(cut(tree, merges_up_to(tree, math.log(lambda1))))


def test_walds_bounds_and_the_trial_limit():
    assert (TEST.upper, TEST.lower) == pytest.approx((math.log(19), -math.log(19)))
    assert (TEST.trials, TEST.drift) == (6, 0)
    assert sprt.wald(0.001, 0.001).trials == 14
    assert sprt.wald(0.05, 0.05, 2).trials == 2


@quick
@given(
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.floats(0.5, 15),
    st.sampled_from([TEST, sprt.wald(0.01, 0.2), sprt.wald(0.2, 0.1, 1)]),
)
def test_the_cut_tree_is_exactly_algorithm_2(seed, cues, lambda1, test):
    graph, pixels = ref.random_graph(seed, cues=cues)
    consistent = ref.paper_predicate(graph, pixels, FLOOR, lambda1, test, seed)
    assert fast_partition(graph, lambda1, test, seed) == ref.algorithm_2(graph, WEIGHTS, consistent)


@pytest.mark.parametrize("seed", range(4))
def test_results_are_neither_under_nor_over_merged(seed):
    graph, pixels = ref.random_graph(seed, nodes=9)
    consistent = ref.paper_predicate(graph, pixels, FLOOR, 5.0, TEST)

    def can_merge(regions):
        return [pair for pair in ref.mutual_pairs(graph, WEIGHTS, regions) if consistent(*pair)]

    result = fast_partition(graph, 5.0, TEST)
    assert not can_merge(result)
    # Every finer segmentation that merging can reach, in any order, is still under-merged.
    seen, waiting = set(), [frozenset(ref.singletons(graph))]
    while waiting:
        regions = waiting.pop()
        if regions not in seen:
            seen.add(regions)
            pairs = can_merge(regions)
            assert bool(pairs) == (regions != result)
            waiting += [regions - {a, b} | {a | b} for a, b in pairs]
    assert len(seen) > 1


def test_paper_on_an_image_is_algorithm_2_on_its_graph():
    result = segment(ref.blobs((40, 48)), preset="paper", lambda1=3.0)
    hierarchy, fragments = result._hierarchy, result.oversegmentation
    values = hierarchy.view(0).cues().channels[0][0]
    pixels = [values[fragments == k][:, None].astype(float) for k in range(fragments.max() + 1)]
    floor = paper.RECIPE.test.covariance_floor
    consistent = ref.paper_predicate(hierarchy.graph, pixels, floor, 3.0, TEST)
    expected = ref.algorithm_2(hierarchy.graph, WEIGHTS, consistent)
    assert 1 < len(expected) < fragments.max()
    assert expected == {
        frozenset(fragments[result.labels == k].tolist()) for k in np.unique(result.labels)
    }


@pytest.mark.parametrize("sizes", [(40, 24), (300, 60)])
def test_constant_time_trials_accept_as_often_as_pixel_sampling(sizes):
    rng = np.random.default_rng(1)
    a, b = rng.normal(0, 1, (sizes[0], 2)), rng.gamma(4, 0.5, (sizes[1], 2)) - 1.2
    graph = ref.graph_of([a, b], [(1, 2)], rng)
    merges = agglomerate(graph, WEIGHTS)
    forms = np.vstack([sprt.paper_trials(graph, merges, FLOOR, 6, seed) for seed in range(1500)])
    critical = np.exp(sprt.critical_lambda(forms, 1.0, TEST))
    for rate in (0.2, 0.5, 0.8):
        lambda1 = np.quantile(critical, rate)
        evidence = ref.sampled_evidence(a, b, FLOOR, lambda1, rng)
        literal = np.mean([ref.algorithm_1(evidence, TEST) for _ in range(600)])
        assert literal == pytest.approx(rate, abs=0.07)


def test_tuned_trials_accept_as_often_as_pixel_sampling():
    rng = np.random.default_rng(2)
    a, b, faces = rng.normal(0, 1, (80, 1)), rng.normal(1, 1, (50, 1)), rng.uniform(0.2, 1, 30)
    boundary = np.array([[len(faces), faces.sum(), faces @ faces]], np.float32)
    graph = ref.graph_of([a, b], [(1, 2)], rng)._replace(boundary=boundary)
    weights = Weights(edge=1, contrast=0.5, floor=0.05)
    merges = agglomerate(graph, weights)
    critical = [sprt.critical_weight(graph, merges, weights, TEST, s)[0] for s in range(1500)]

    def evidence(threshold):
        while True:
            contrast = abs(ref.half(a, rng).mean() - ref.half(b, rng).mean())
            observed = math.log(ref.half(faces, rng).mean() * (contrast + 0.05) ** 0.5)
            yield (threshold - observed) / sprt.SPREAD

    for rate in (0.2, 0.5, 0.8):
        trials = evidence(np.quantile(critical, rate))
        literal = np.mean([ref.algorithm_1(trials, TEST) for _ in range(600)])
        assert literal == pytest.approx(rate, abs=0.07)


@quick
@given(st.integers(0, 10**6), st.sampled_from([TEST, sprt.wald(0.4, 0.3, 20)]))
def test_the_critical_weight_is_where_the_sequential_decision_flips(seed, test):
    rng = np.random.default_rng(seed)
    boundary = np.array([[4, 4, 10]], np.float32)
    graph = ref.graph_of([np.ones((9, 1)), np.ones((4, 1))], [(1, 2)], rng)
    graph = graph._replace(boundary=boundary)
    critical = sprt.critical_weight(graph, agglomerate(graph, Weights()), Weights(), test, seed)[0]

    def evidence(threshold):
        for trial in range(1, 99):
            observed = math.sqrt(1.5 / 3) * ref.keyed_normal(seed, *graph.first[1:], 2 * trial)
            yield (threshold - observed) / sprt.SPREAD

    assert ref.algorithm_1(evidence(critical + 1e-5), test)
    assert not ref.algorithm_1(evidence(critical - 1e-5), test)
