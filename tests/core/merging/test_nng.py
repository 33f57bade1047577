import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_drm.core.merging import cycles as kernels
from napari_drm.core.merging import nng
from napari_drm.core.merging.cycles import FROZEN_MARGIN, HUB_DEGREE, HUB_GROWTH
from napari_drm.core.merging.graph import contract
from napari_drm.core.merging.nng import Weights, agglomerate, edge_weights
from napari_drm.core.merging.tree import region_table

EQUATION_1 = Weights(edge=1, contrast=1, floor=1e-6, minimum=True)
TUNED = Weights(edge=1, contrast=0.3, floor=0.05, size=0.3, length=0.15)
quick = settings(max_examples=20)
seeds = st.integers(0, 10**6)


def nearest_neighbours(graph, weights):
    """The NNG that merging starts from: each node's nearest neighbour, or itself if it has none."""
    target = np.arange(len(graph.size))
    for a, b in graph.ends[np.argsort(edge_weights(graph, weights), kind="stable")[::-1]]:
        target[a], target[b] = b, a
    return target


def merged_pairs(graph, merges):
    """Each merge as its two sets of fragments, with the regions that there were before it."""
    members = {node: frozenset([node]) for node in range(1, len(graph.size))}
    for kept, absorbed in merges.regions.tolist():
        yield tuple(sorted((members[kept], members[absorbed]), key=min)), set(members.values())
        members[kept] |= members.pop(absorbed)


@quick
@given(seeds, st.sampled_from([EQUATION_1, TUNED]))
def test_the_four_properties_hold_throughout_merging(seed, weights):
    whole = ref.random_graph(seed)[0]
    regions = agglomerate(whole, weights).regions
    for count in range(0, len(regions), 5):
        graph = contract(whole, region_table(regions[:count], len(whole.size)))[0]
        target, nodes = nearest_neighbours(graph, weights), np.unique(graph.ends)
        cost = dict(
            zip(map(frozenset, graph.ends.tolist()), edge_weights(graph, weights), strict=True)
        )
        arrow = {node: cost[frozenset((node, target[node]))] for node in nodes}
        assert all(arrow[node] == min(w for e, w in cost.items() if node in e) for node in nodes)
        assert all(arrow[target[node]] <= arrow[node] for node in nodes)
        far = nodes
        for _ in nodes:
            far = target[far]
        assert (target[target[far]] == far).all()
        assert 1 <= np.count_nonzero(target[target[nodes]] == nodes) // 2 <= len(nodes) // 2


@quick
@given(seeds, st.sampled_from([EQUATION_1, TUNED]))
def test_each_merge_is_the_cheapest_cycle_of_a_full_rescan(seed, weights):
    graph = ref.random_graph(seed, nodes=20)[0]
    merges = agglomerate(graph, weights)
    for (pair, regions), weight in zip(merged_pairs(graph, merges), merges.weight, strict=True):
        cycles = ref.mutual_pairs(graph, weights, regions)
        assert pair == min(cycles, key=cycles.get)
        assert weight == pytest.approx(np.log(cycles[pair]), abs=1e-4)
    everything = ref.regions_of(region_table(merges.regions, len(graph.size)))
    assert not ref.mutual_pairs(graph, weights, everything)


@pytest.mark.parametrize("weights", [EQUATION_1, Weights(edge=1)])
@pytest.mark.parametrize("seed", range(3))
def test_hubs_and_tiles_change_nothing_where_weights_ignore_the_regions(weights, seed):
    graph = ref.random_graph(seed, nodes=2 * HUB_DEGREE, hubs=2)[0]
    regions, expected = ref.singletons(graph), set()
    while pairs := ref.mutual_pairs(graph, weights, regions):
        expected |= set(pairs)
        regions = regions - {r for pair in pairs for r in pair} | {a | b for a, b in pairs}
    tile = np.arange(len(graph.size), dtype=np.uint16) // 100
    for merges in (agglomerate(graph, weights), agglomerate(graph, weights, tilings=[tile])):
        assert {pair for pair, _ in merged_pairs(graph, merges)} == expected


@quick
@given(seeds)
def test_merges_beside_frozen_nodes_are_true_cycles(seed):
    graph = ref.random_graph(seed)[0]
    frozen = np.arange(len(graph.size)) % 7 == 1
    merges = agglomerate(graph, TUNED, frozen=frozen)
    assert not frozen[merges.regions].any()
    for pair, regions in merged_pairs(graph, merges):
        assert pair in ref.mutual_pairs(graph, TUNED, regions)


def test_a_background_with_100_000_neighbours_merges_to_the_end():
    """Rescanning it at each merge would take 5e9 steps, and this test would never finish."""
    rng, count = np.random.default_rng(0), 100_000
    star = ref.graph_of([np.ones((3, 1))] * 2, [(1, 2)], rng)
    graph = star._replace(
        size=np.r_[0, 10**7, rng.integers(5, 50, count)],
        sums=rng.random((count + 2, 1)),
        ends=np.column_stack([np.ones(count), np.arange(count) + 2]).astype(np.int32),
        boundary=(1 + rng.random((count, 3))).astype(np.float32),
    )
    regions = agglomerate(graph, TUNED).regions
    assert (regions[:-1, 0] == 1).all()
    assert len(regions) == count


def test_a_hubs_weights_are_never_far_out_of_date():
    graph = ref.random_graph(0, nodes=4 * HUB_DEGREE, hubs=1)[0]
    weights = Weights(size=1.0)
    merges = agglomerate(graph, weights)
    size, stale = graph.size.astype(float), []
    for (a, b), weight, (length, total, _) in zip(*merges[1:], strict=True):
        stale.append(np.log(total / length / (1 / size[a] + 1 / size[b])) - weight)
        size[a] += size[b]
    assert 1e-3 < max(stale) < HUB_GROWTH


@pytest.mark.parametrize(("gap", "merges"), [(0.5, 0), (1.5, 1)])
def test_a_cycle_waits_if_a_frozen_region_is_nearly_as_close(gap, merges):
    graph = ref.graph_of([np.ones((3, 1))] * 3, [(1, 2), (2, 3)], np.random.default_rng(0))
    graph.boundary[:] = [[1, 1, 1], [1, np.exp(gap * FROZEN_MARGIN), 1]]
    frozen = np.array([False, False, False, True])
    assert len(agglomerate(graph, Weights(), frozen=frozen).edge) == merges


def test_clearing_a_full_heap_changes_nothing(monkeypatch):
    graph = ref.random_graph(1, nodes=3 * HUB_DEGREE, hubs=2)[0]
    monkeypatch.setattr(nng, "_HEAP_ROOM", 1000)
    expected = agglomerate(graph, TUNED).edge
    merge_cycles, finished = kernels.merge_cycles, []

    def watched(*arguments):
        finished.append(merge_cycles(*arguments))
        return finished[-1]

    monkeypatch.setattr(kernels, "merge_cycles", watched)
    monkeypatch.setattr(nng, "_HEAP_ROOM", 0)
    assert np.array_equal(agglomerate(graph, TUNED).edge, expected)
    assert not finished[0]
