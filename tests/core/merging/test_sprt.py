import math

import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_drm import segment
from napari_drm.core.merging import paper_test, sprt
from napari_drm.core.merging.nng import Weights, agglomerate
from napari_drm.core.merging.tree import cut, make_tree, merges_up_to, raise_to_children
from napari_drm.core.presets import paper

WEIGHTS, FLOOR, TEST = paper.RECIPE.weights, 0.01, sprt.wald(0.05, 0.05)
quick = settings(max_examples=25)


def fast_partition(graph, lambda1, test, random_state=0):
    merges = agglomerate(graph, WEIGHTS)
    level = paper_test.critical_lambda(
        paper_test.paper_trials(graph, merges, FLOOR, test.trials, random_state), 1, test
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
    forms = np.vstack(
        [paper_test.paper_trials(graph, merges, FLOOR, 6, seed) for seed in range(1500)]
    )
    critical = np.exp(paper_test.critical_lambda(forms, 1.0, TEST))
    for rate in (0.2, 0.5, 0.8):
        lambda1 = np.quantile(critical, rate)
        evidence = ref.sampled_evidence(a, b, FLOOR, lambda1, rng)
        literal = np.mean([ref.algorithm_1(evidence, TEST) for _ in range(600)])
        assert literal == pytest.approx(rate, abs=0.07)


def one_boundary(faces):
    graph = ref.graph_of([np.ones((9, 1)), np.ones((4, 1))], [(1, 2)], np.random.default_rng(0))
    graph.boundary[:] = len(faces), faces.sum(), faces @ faces
    return graph, agglomerate(graph, Weights())


def critical(graph, merges, test=TEST, seed=0, penalty=0.0):
    sampling = sprt.Sampling(test, seed, 1.0)
    return sprt.BoundaryTest(penalty).critical(graph, merges, Weights(), sampling)[0]


@pytest.mark.parametrize("test", [TEST, sprt.wald(0.2, 0.1), sprt.wald(0.3, 0.3, 20)])
@pytest.mark.parametrize("offset", [-0.3, -0.05, 0.05, 0.3])
def test_boundary_trials_accept_as_often_as_sampling_faces(test, offset):
    rng = np.random.default_rng(2)
    faces = rng.uniform(0.6, 1, 20 * sprt.PARTS)
    deviation = faces.std() / faces.mean() / math.sqrt(20)
    threshold = math.log(faces.mean()) + offset * deviation
    test = test._replace(trials=min(test.trials, sprt.PARTS))

    def evidence():
        for part in rng.permutation(faces).reshape(sprt.PARTS, -1):
            yield (threshold - math.log(faces.mean()) - part.mean() / faces.mean() + 1) / deviation

    boundary = one_boundary(faces)
    fast = np.mean([critical(*boundary, test, seed) <= threshold for seed in range(600)])
    literal = np.mean([ref.algorithm_1(evidence(), test) for _ in range(600)])
    assert fast == pytest.approx(literal, abs=0.08)


def test_a_close_case_is_decided_by_the_whole_boundary():
    faces = np.random.default_rng(0).uniform(0.2, 1, 30)
    boundary = one_boundary(faces)
    levels = np.array([critical(*boundary, seed=seed) for seed in range(300)])
    assert 0.97 < np.mean(abs(levels - math.log(faces.mean())) < 1e-5) < 1


def test_a_wall_with_a_gap_outlasts_an_even_boundary_of_the_same_mean():
    even, gapped = one_boundary(np.full(40, 0.5)), one_boundary(np.repeat([0.0, 1.0], 20))
    assert critical(*even, penalty=0.15) == pytest.approx(math.log(0.5), abs=1e-5)
    assert critical(*gapped, penalty=0.15) == pytest.approx(math.log(0.5) + 0.15, abs=1e-5)


@pytest.mark.parametrize("preset", ["general", "membranes"])
def test_regions_survive_another_random_state(preset):
    image = ref.blobs((300, 300), sigma=2) + ref.blobs((300, 300), 1, sigma=1)
    a, b = (segment(image, preset=preset, strength=0.3, random_state=s).labels for s in (0, 1))
    pairs = np.unique(np.column_stack([a.ravel(), b.ravel()]), axis=0)
    whole = (np.bincount(pairs[:, 0])[pairs[:, 0]] == 1) & (
        np.bincount(pairs[:, 1])[pairs[:, 1]] == 1
    )
    assert len(np.unique(a)) > 100
    assert whole.sum() >= 0.98 * len(np.unique(a))
