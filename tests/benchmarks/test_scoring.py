"""The accuracy benchmark's scorers, against slow references and cases worked by formula."""

import imageio.v3 as iio
import numpy as np
import pytest
import scoring
from boundaries import TOLERANCE, boundary_counts, boundary_map, ods_ois, thin
from datasets import load
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from skimage import metrics, morphology

seeds = st.integers(0, 2**16)


@given(seeds, st.floats(0.1, 0.9))
def test_thinning_is_that_of_scikit_image(seed, density):
    mask = np.random.default_rng(seed).random((20, 23)) < density
    np.testing.assert_array_equal(thin(mask), morphology.thin(mask))


@given(seeds)
def test_matching_is_maximum(seed):
    found, human = np.zeros((2, 200, 240), bool)
    found[:25, :25], human[:25, :25] = np.random.default_rng(seed).random((2, 25, 25)) < 0.15
    near = cdist(np.argwhere(thin(found)), np.argwhere(human)) <= TOLERANCE * np.hypot(200, 240)
    most = np.count_nonzero(sparse.csgraph.maximum_bipartite_matching(sparse.csr_array(near)) >= 0)
    assert boundary_counts(found, [human]).tolist() == [most, human.sum(), most, thin(found).sum()]


def test_recall_sums_over_humans_and_any_human_confirms():
    line = np.arange(400) == np.array([100, 103, 300])[:, None, None] + np.zeros((300, 1))
    found, near, far = line
    assert boundary_counts(found, [near, far]).tolist() == [300, 600, 300, 300]
    assert boundary_counts(found, [far]).tolist() == [0, 300, 0, 300]


def test_boundary_map_marks_blocks_with_two_labels():
    labels = np.array([[1, 1, 1], [1, 1, 1], [1, 1, 2]])
    assert boundary_map(labels).astype(int).tolist() == [[0, 0, 0], [0, 1, 1], [0, 1, 0]]


def test_ois_picks_a_setting_for_each_image():
    good, poor = [10, 10, 10, 10], [5, 10, 5, 10]
    assert ods_ois([[good, poor], [poor, good], [poor, good]]) == pytest.approx((25 / 30, 1, 1))


@given(seeds)
def test_region_scores_match_their_definitions(seed):
    labels, human = np.random.default_rng(seed).integers(1, 4, (2, 6, 7))
    covering = sum(
        np.mean(human == t)
        * max(
            ((human == t) & (labels == s)).sum() / ((human == t) | (labels == s)).sum()
            for s in (1, 2, 3)
        )
        for t in np.unique(human)
    )
    a, b = np.triu_indices(labels.size, 1)
    rand_index = np.mean((labels.flat[a] == labels.flat[b]) == (human.flat[a] == human.flat[b]))
    variation = metrics.variation_of_information(human, labels).sum()
    assert scoring.region_scores(labels, [human]) == pytest.approx(
        [covering, rand_index, variation]
    )


def test_objects_match_only_above_half_overlap():
    truth = np.array([[1, 1, 1, 1, 0, 2, 2, 2, 2, 0, 0]])
    labels = np.array([[7, 7, 7, 0, 0, 9, 9, 0, 0, 0, 4]])
    assert scoring.object_f1(labels, truth) == 2 / 5
    assert scoring.object_f1(0 * labels, truth) == 0
    assert scoring.dice(labels > 0, truth > 0) == 10 / 14


def test_rand_error_ignores_unlabelled_truth():
    truth = np.array([[1, 1, 0, 2, 2]])
    assert scoring.rand_error(np.array([[5, 5, 5, 3, 3]]), truth) == 0
    assert scoring.rand_error(np.ones_like(truth), truth) == pytest.approx(0.5)


def test_seeds_lie_in_their_segments():
    truth = np.ones((40, 40), int)
    truth[:, 20:], truth[:5, :5] = 2, 3
    points, ids = scoring.segment_seeds(truth)
    assert truth[tuple(points.T)].tolist() == ids.tolist() == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("files", [1, 2, 5])
def test_splits_share_out_every_pixel_once(tmp_path, files):
    images = np.arange(files * 30, dtype=np.uint8).reshape(files, 5, 6)
    for folder in ("images", "truth"):
        (tmp_path / "set" / folder).mkdir(parents=True)
        for number, image in enumerate(images):
            iio.imwrite(tmp_path / "set" / folder / f"{number}.png", image)
    tune, report, every = (list(load(tmp_path, "set", s)) for s in ("tune", "report", "all"))
    np.testing.assert_array_equal(np.concatenate([c.image.ravel() for c in every]), images.ravel())
    for half, cases in enumerate((tune, report)):
        assert [c.image.tolist() for c in cases] == [c.image.tolist() for c in every[half::2]]
        assert {c.untouched for c in (*cases, *every[half::2])} == {bool(half)}


def test_partial_truth_ignores_regions_that_lie_mostly_outside_it():
    truth, labels = np.array([1, 1, 1, 2, 2, 0, 0, 0]), np.array([5, 5, 5, 6, 7, 7, 7, 8])
    assert scoring.object_f1(labels, truth) == 2 / 6
    assert scoring.object_f1(labels, truth, partial=True) == 2 / 4
