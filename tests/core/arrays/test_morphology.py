"""The shape filters against scipy and scikit-image."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from random_volumes import spacings, volumes
from scipy import ndimage

from napari_drm.compat.version1.shapes import despeckle
from napari_drm.core.arrays import morphology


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


@given(volumes, st.floats(0, 0.5))
def test_hot_pixels_are_those_that_despeckling_lowers_by_more_than_the_excess(volume, excess):
    assume(min(volume.shape[1:]) > 1)
    lowered = despeckle(volume.copy())
    expected = np.where(volume > lowered + np.float32(excess), lowered, volume)
    np.testing.assert_array_equal(morphology.lower_hot_pixels(volume, excess), expected)
