"""The shape filters against scipy and scikit-image."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import ndimage

from napari_drm.core.arrays import morphology

volumes = st.builds(
    lambda seed, shape: np.random.default_rng(seed).random(shape, np.float32),
    st.integers(0, 2**16),
    st.tuples(st.integers(1, 6), st.integers(1, 30), st.integers(1, 70)),
)
spacings = st.sampled_from([(1.0, 1.0, 1.0), (2.5, 1.0, 1.0), (1.0, 1.5, 3.0)])


@given(volumes, st.floats(0, 40), spacings)
def test_erosion_and_dilation_are_box_filters(volume, radius, spacing):
    size = [2 * int(radius / step + 0.5) + 1 for step in spacing]
    lowest = ndimage.minimum_filter(volume, size, mode="nearest")
    highest = ndimage.maximum_filter(volume, size, mode="nearest")
    np.testing.assert_array_equal(morphology.erode(volume, radius, spacing), lowest)
    np.testing.assert_array_equal(morphology.dilate(volume, radius, spacing), highest)


@given(volumes, st.floats(0.5, 12), spacings)
def test_distance_is_exact_up_to_its_limit(volume, limit, spacing):
    mask = volume > max(0.02, volume.min())
    expected = ndimage.distance_transform_edt(mask, spacing).clip(max=limit)
    np.testing.assert_allclose(morphology.distance_inside(mask, limit, spacing), expected, 1e-5)


@pytest.mark.parametrize("ndim", [2, 3])
@given(seed=st.integers(0, 2**16), spacing=spacings)
def test_valley_depth_is_the_greatest_curvature(ndim, seed, spacing):
    hessian = np.random.default_rng(seed).normal(size=(3, 3))
    hessian += hessian.T
    shape = (3 if ndim == 3 else 1, 3, 3)
    position = np.moveaxis(np.indices(shape), 0, -1) * spacing
    surface = ((position @ hessian * position).sum(axis=-1) / 2).astype(np.float32)
    depth = morphology.valley_depth(surface, np.ones(shape, bool), spacing)[shape[0] // 2, 1, 1]
    greatest = np.linalg.eigvalsh(hessian[-ndim:, -ndim:])[-1]
    assert depth == pytest.approx(max(greatest, 0), abs=1e-3)


@given(volumes, spacings)
def test_components_are_measured(volume, spacing):
    parts = morphology.components(volume > 0.7, volume, spacing)
    for label, box in enumerate(ndimage.find_objects(parts.labels)[:5], start=1):
        values = volume[parts.labels == label]
        extent = max((s.stop - s.start) * step for s, step in zip(box, spacing, strict=True))
        found = parts.size[label], parts.mean[label], parts.extent[label]
        assert found == pytest.approx((values.size, values.mean(), extent), rel=1e-5)
    np.testing.assert_array_equal(parts.where(np.arange(len(parts.size)) > 0), volume > 0.7)


def test_despeckle_removes_hot_pixels_and_keeps_small_objects():
    clean = np.zeros((1, 12, 12), np.float32)
    clean[0, 2:4, 2:4] = 1
    hot = clean.copy()
    hot[0, 8, 8:10] = hot[0, 0, 11] = 50
    np.testing.assert_array_equal(morphology.despeckle(hot), clean)


@given(volumes, st.floats(0, 0.5))
def test_hot_pixels_are_those_that_despeckling_lowers_by_more_than_the_excess(volume, excess):
    assume(min(volume.shape[1:]) > 1)
    lowered = morphology.despeckle(volume.copy())
    expected = np.where(volume > lowered + np.float32(excess), lowered, volume)
    np.testing.assert_array_equal(morphology.lower_hot_pixels(volume, excess), expected)


@given(volumes, st.floats(0, 5), spacings)
def test_a_climb_steps_to_the_highest_neighbour(volume, distance, spacing):
    relief = volume[:4, :8, :8]
    relief = relief.argsort(axis=None).reshape(relief.shape).astype(np.float32)  # without ties
    steps = np.array([int(distance / step + 0.5) for step in spacing])
    arrived = morphology.climb(relief, -relief, distance, spacing)
    for start in list(np.ndindex(relief.shape))[::7]:
        place = np.array(start)
        for taken in range(steps.max()):
            low = np.maximum(place - (steps > taken), 0)
            around = relief[tuple(map(slice, low, place + (steps > taken) + 1))]
            place = low + np.unravel_index(around.argmax(), around.shape)
        assert arrived[start] == -relief[tuple(place)]


@given(volumes, st.integers(0, 9))
def test_small_parts_are_those_with_fewer_pixels(volume, pixels):
    labels = ndimage.label(volume > 0.6)[0]
    expected = (np.bincount(labels.ravel()) < pixels)[labels] & (labels > 0)
    np.testing.assert_array_equal(morphology.small_parts(volume > 0.6, pixels), expected)
