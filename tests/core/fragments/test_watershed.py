import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label

from napari_drm.core.fragments.watershed import Place, watershed

CUBIC = (1.0, 1.0, 1.0)
shapes = st.tuples(st.integers(1, 5), st.integers(1, 12), st.sampled_from([1, 2, 9, 70]))
spacings = st.sampled_from([CUBIC, (2.5, 1.0, 1.0), (1.0, 1.5, 1.0)])


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def minima(flood, inside, connectivity):
    """The regional minima, numbered with gaps."""
    walled, near = (
        np.where(inside, flood, np.inf),
        ndimage.generate_binary_structure(3, connectivity),
    )
    has_exit = ndimage.minimum_filter(walled, footprint=near, mode="nearest") < walled
    ranks = np.unique(flood, return_inverse=True)[1].reshape(flood.shape) + 1
    plateaus = label(ranks * inside, connectivity=connectivity)
    return np.where(np.isin(plateaus, plateaus[has_exit]), 0, plateaus)


@settings(max_examples=150)
@given(
    shapes, spacings, st.sampled_from([1, 2, 3, 6, 40, 10**6]), st.booleans(), st.integers(0, 99)
)
def test_basins_are_connected_and_each_has_one_floor(shape, spacing, levels, masked, seed):
    flood = np.floor(noise(shape, seed) * levels)
    inside = noise(shape, 100) < (0.8 if masked else 2)
    labels, count = watershed(flood, inside if masked else None, spacing)
    assert np.array_equal(labels > 0, inside)
    assert ref.is_connected(labels)
    assert np.array_equal(np.unique(labels[inside]), np.arange(1, count + 1))
    true, across_faces = minima(flood, inside, 3), minima(flood, inside, 1)
    assert len(np.unique(labels[across_faces > 0])) == count
    floors = np.unique(np.column_stack([labels[true > 0], true[true > 0]]), axis=0)
    assert len(np.unique(floors[:, 0])) == len(floors)


@pytest.mark.parametrize("along", [(0, 1, 1), (0, 1, -1), (1, 0, 1), (1, 1, 1), (1, -1, 1)])
@pytest.mark.parametrize("fall", [0, 0.01])
def test_a_diagonal_valley_is_one_basin(along, fall):
    at = np.moveaxis(np.indices((15 if along[0] else 1, 15, 15)), 0, -1)
    at -= at.max(axis=(0, 1, 2)) // 2
    flood = np.square(np.cross(at, along)).sum(axis=-1) + fall * (at @ along)
    assert watershed(flood.astype(np.float32), None, CUBIC)[1] == 1


@pytest.mark.parametrize("shape", [(1, 150, 150), (30, 40, 40)])
def test_a_smooth_relief_has_no_false_minima(shape):
    flood, everywhere = ndimage.gaussian_filter(noise(shape), 1.5), np.ones(shape, bool)
    true = len(np.unique(minima(flood, everywhere, 3))) - 1
    assert len(np.unique(minima(flood, everywhere, 1))) > 1.1 * true
    assert true <= watershed(flood, None, CUBIC)[1] <= 1.02 * true


@pytest.mark.parametrize("shape", [(1, 61, 61), (61, 1, 61), (61, 61, 1)])
def test_a_faint_divide_runs_straight_up_a_diagonal_slope(shape):
    a, b = np.indices((61, 61))
    wells = [np.exp(-((a - i) ** 2 + (b - j) ** 2) / 8) for i, j in ((0, 8), (8, 0))]
    flood = (a + b - 30 * sum(wells)).astype(np.float32).reshape(shape)
    labels = watershed(flood, None, CUBIC)[0].reshape(61, 61)
    assert (labels[b > a + 2] == labels[0, 8]).all()
    assert (labels[a > b + 2] == labels[8, 0]).all()


def test_a_plateau_is_shared_between_its_exits():
    flood = np.array([[[0, 5, 5, 5, 5, 5, 5, 0]]], np.float32)
    assert watershed(flood, None, CUBIC)[0].ravel().tolist() == [1] * 4 + [2] * 4


@pytest.mark.parametrize("shape", [(1, 700, 1000), (70, 100, 100)])
def test_long_paths_cross_the_pieces_that_threads_take(shape):
    z, y, x = np.indices(shape)
    towards_last, towards_first = -(z + y + x), z + y - x
    left = x < shape[2] // 2
    flood = np.where(left, towards_last, towards_first).astype(np.float32)
    labels, count = watershed(flood, x != shape[2] // 2, (1.0, 1.0, 1.0))
    assert count == 2
    assert np.array_equal(labels, np.where(left, 2, x > shape[2] // 2))


def test_the_smallest_drop_leads_down():
    flood = np.zeros((1, 2, 4), np.float32)
    flood[0, 1] = np.finfo(np.float32).smallest_subnormal
    assert watershed(flood, None, CUBIC)[1] == 1


@settings(max_examples=30)
@given(st.tuples(*[st.integers(0, 5)] * 3), st.integers(0, 99), spacings)
def test_a_block_joins_only_what_the_whole_frame_joins(corner, seed, spacing):
    flood = ndimage.gaussian_filter(noise((18, 18, 18), seed), 0.7)
    box = tuple(slice(start, start + 13) for start in corner)
    part = watershed(flood[box], None, spacing, Place(box, flood.shape))[0]
    assert ref.is_coarser(watershed(flood, None, spacing)[0][box], part)
