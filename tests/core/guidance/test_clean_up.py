import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.segmentation import clear_border

from napari_drm import Correction, segment


@settings(max_examples=15)
@given(st.integers(0, 99), st.sampled_from([(48, 56), (14, 24, 24)]), st.integers(5, 400))
def test_against_scikit_image(seed, shape, most):
    result = segment(ref.blobs(shape, seed), strength=0.15)
    labels = result.labels
    small = labels * (np.bincount(labels.ravel()) <= most)[labels]
    assert np.array_equal(result.remerge(max_size=most).labels, small)
    assert np.array_equal(result.remerge(clear_border=True).labels, clear_border(labels))
    both = result.remerge(max_size=most, clear_border=True)
    assert np.array_equal(both.labels, clear_border(small))
    assert both.n_regions == len(np.unique(both.labels)) - 1
    assert np.array_equal(both.remerge(max_size=None, clear_border=False).labels, labels)


@pytest.fixture
def movie():
    """One seeded square in each frame: 100 pixels in the middle, then 144 on the edge."""
    fragments = np.zeros((2, 30, 30), int)
    fragments[0, 10:20, 10:20] = fragments[1, :12, :12] = 1
    seeds = {"seeds": [[0, 15, 15], [1, 6, 6]], "seed_ids": [7, 7]}
    return segment(fragments, time_axis=0, oversegmentation=fragments, **seeds)


@pytest.mark.parametrize("change", [{"max_size": 100}, {"clear_border": True}])
def test_a_label_counts_in_each_frame_alone(movie, change):
    assert np.count_nonzero(movie.remerge(**change).labels, axis=(1, 2)).tolist() == [100, 0]


def test_brush_strokes_stay(movie):
    painted = movie.remerge(clear_border=True, corrections=[Correction("paint", [[1, 0, 0]], 5)])
    assert np.argwhere(painted.labels[1]).tolist() == [[0, 0]]


@pytest.mark.parametrize("change", [{"max_size": 120}, {"clear_border": True}])
def test_picked_objects_are_cleaned_up_too(movie, change):
    picked = movie.remerge(pick=True)
    assert picked.labels.any(axis=(1, 2)).tolist() == [True, True] and picked.n_regions == 1
    assert picked.remerge(**change).labels.any(axis=(1, 2)).tolist() == [True, False]
