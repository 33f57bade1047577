import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_drm import score


def scene():
    """One true object of each fate: found, missed, split, two merged; and a false one."""
    truth, labels = np.zeros((2, 10, 70), int)
    for k in range(5):
        truth[:, 10 * k : 10 * k + 9] = k + 1
    labels[:, :8], labels[:, 20:25], labels[:, 25:29] = 40, 7, 8
    labels[:, 30:49], labels[:, 60:65] = 2**40, 9
    return labels, truth


def test_each_kind_of_error_is_counted_once_and_shown():
    found = score(*scene())
    assert (found.missed, found.false, found.split, found.merged) == (1, 1, 1, 1)
    assert (found.n_true, found.n_found, found.precision, found.recall) == (5, 5, 0.4, 0.4)
    assert found.mean_iou == pytest.approx((8 / 9 + 5 / 9) / 2)
    assert found.errors[0, [4, 14, 62, 22, 27, 32, 45]].tolist() == [0, 1, 2, 3, 3, 4, 4]


@given(st.integers(0, 999))
def test_agrees_with_comparing_every_pair(seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, 6, (3, 4)).repeat(4, 0).repeat(4, 1)
    labels = np.where(rng.random(truth.shape) < 0.25, rng.integers(0, 9, truth.shape), truth)
    true, found = (np.setdiff1d(array, 0) for array in (truth, labels))
    ious = [
        np.sum((truth == t) & (labels == f)) / np.sum((truth == t) | (labels == f))
        for t in true
        for f in found
    ]
    matches = [iou for iou in ious if iou > 0.5]
    got = score(labels, truth)
    assert got.f1 == pytest.approx(2 * len(matches) / (len(true) + len(found)))
    assert got.mean_iou == pytest.approx(np.mean(matches) if matches else 0)
    both = np.sum((truth > 0) & (labels > 0))
    assert got.dice == pytest.approx(2 * both / (np.sum(truth > 0) + np.sum(labels > 0)))


def test_only_the_labelled_part_is_judged():
    labels, truth = scene()
    assert score(labels, truth, partial=True).false == 0
    left = score(labels, truth, mask=np.indices(truth.shape)[1] < 21)
    assert (left.n_true, left.n_found, left.missed, left.split) == (2, 1, 1, 0)
    only_first = score(labels, (truth == 1) * 3, partial=True)
    assert only_first.f1 == 1 and only_first.dice == pytest.approx(16 / 17)


def test_frames_are_scored_one_by_one():
    labels, truth = scene()
    movie = np.stack([labels, truth + 50 * (truth > 0)], axis=-1)
    found = score(movie, np.stack([truth] * 2, axis=-1), time_axis=-1)
    assert (found.n_true, found.recall) == (10, 0.7) and found.errors.shape == movie.shape


def test_empty_masks_and_misfits():
    labels, truth = scene()
    assert score(0 * labels, 0 * truth).f1 == 1 and score(0 * labels, truth).f1 == 0
    with pytest.warns(UserWarning, match="binary mask"):
        assert score(truth, truth > 0).f1 == 1
    with pytest.raises(ValueError, match=r"\(10, 69\).*\(10, 70\)"):
        score(labels, truth[:, 1:])
    with pytest.raises(ValueError, match="whole numbers"):
        score(labels, truth / 7)
