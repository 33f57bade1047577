import numpy as np
import pytest
from hypothesis import given
from random_volumes import spacings, volumes
from scipy import ndimage

from napari_drm.compat.version1.shapes import components, despeckle


@given(volumes, spacings)
def test_components_are_measured(volume, spacing):
    parts = components(volume > 0.7, volume, spacing)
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
    np.testing.assert_array_equal(despeckle(hot), clean)
