"""Seeds in two fused objects get one each."""

import pickle
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from scipy import ndimage

import napari_drm
from napari_drm.core.pipeline.frames import FrameView

Y, X = np.ogrid[:110, :150]
LEFT, RIGHT = (np.hypot(Y - 55, X - x) <= 26 for x in (52, 98))
SEEDS = [(50, 47), (60, 102)]


def fused(seed=0):
    """Two mottled discs without a seam, and a bright spot under the first seed."""
    rng = np.random.default_rng(seed)
    mottle = ndimage.gaussian_filter(rng.normal(size=LEFT.shape), 2)
    mottle += np.hypot(Y - SEEDS[0][0], X - SEEDS[0][1]) <= 4
    image = ndimage.gaussian_filter((LEFT | RIGHT) * (1 + 0.2 * mottle), 1)
    return image + rng.normal(0, 0.01, image.shape)


def overlaps(labels):
    pairs = ((labels == 1, LEFT), (labels == 2, RIGHT))
    return [(found & truth).sum() / (found | truth).sum() for found, truth in pairs]


@pytest.mark.parametrize("seed", range(4))
def test_fused_objects_are_parted_at_their_neck(seed):
    result = napari_drm.segment(fused(seed))
    assert result.labels[SEEDS[0]] == result.labels[SEEDS[1]]
    for fill in (False, True):
        seeded = result.remerge(seeds=[*SEEDS, (3, 3)], seed_ids=[1, 2, 0], fill=fill)
        assert min(overlaps(seeded.labels)) > 0.7


def test_shares_hang_together_stay_nested_and_leave_other_regions_alone():
    result = napari_drm.segment(fused())
    seeded = result.remerge(seeds=SEEDS, seed_ids=[9001, 9002])
    shared = result.labels == result.labels[SEEDS[0]]
    assert np.array_equal(seeded.labels > 9000, shared)
    assert np.array_equal(seeded.labels[~shared], result.labels[~shared])
    assert [ndimage.label(seeded.labels == label)[1] for label in (9001, 9002)] == [1, 1]
    for low, high in pairwise(seeded.remerge(strength=s).labels for s in (0.1, 0.3, 0.5, 0.8, 1)):
        assert len(np.unique(low.astype(np.int64) << 32 | high)) == len(np.unique(low))


def test_a_nucleus_gives_way_to_two_seeds_that_share_its_cell():
    nuclei = 7 * (np.hypot(Y - 58, X - 60) <= 7)
    result = napari_drm.segment(fused(), preset="cells", nuclei=nuclei, cues="filters")
    assert result.labels[SEEDS[1]] == 7
    assert min(overlaps(result.remerge(seeds=SEEDS).labels)) > 0.6
    assert result.remerge(seeds=SEEDS[1:]).labels[58, 60] == 7


def test_a_project_that_does_not_name_the_rule_shares_in_the_order_of_the_merges():
    result = napari_drm.segment(fused())
    info, arrays = result.to_state()
    now = napari_drm.Result.from_state(result.image, info, arrays).remerge(seeds=SEEDS).labels
    del info["rules"]["shares_fairly"]
    then = napari_drm.Result.from_state(result.image, info, arrays).remerge(seeds=SEEDS).labels
    assert np.array_equal(now, result.remerge(seeds=SEEDS).labels)
    assert min(overlaps(then)) < 0.5 < min(overlaps(now))


def test_seeds_in_one_fragment_cost_no_pass_of_the_network():
    result = napari_drm.segment(fused(), preset="nuclei", cues="network", diameter=52)
    seeds = [(55, 50), (55, 51), (55, 52)]
    with mock.patch.object(FrameView, "cues", side_effect=AssertionError):
        seeded = result.remerge(seeds=seeds)
    assert seeded.n_fragments > result.n_fragments
    assert [seeded.labels[seed] for seed in seeds] == [1, 2, 3]


@pytest.mark.parametrize("settings", [{}, {"pick": True}, {"preset": "nuclei"}])
def test_a_result_can_be_pickled_and_edited_afterwards(settings):
    result = napari_drm.segment(fused(), seeds=[*SEEDS, (50, 48)], **settings)
    labels, back = result.labels, pickle.loads(pickle.dumps(result))
    assert np.array_equal(back.labels, labels)
    assert np.array_equal(back.remerge(seeds=SEEDS).labels, result.remerge(seeds=SEEDS).labels)
