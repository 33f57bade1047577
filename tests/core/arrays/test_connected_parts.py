"""The parts of a mask against scipy's labelling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_volumes import spacings, volumes
from scipy import ndimage

from napari_drm.core.arrays.parts import components, small_parts


@given(volumes, spacings)
def test_components_are_measured(volume, spacing):
    parts = components(volume > 0.7, volume, spacing)
    for label, box in enumerate(ndimage.find_objects(parts.labels)[:5], start=1):
        values = volume[parts.labels == label]
        extent = max((s.stop - s.start) * step for s, step in zip(box, spacing, strict=True))
        found = parts.size[label], parts.mean[label], parts.extent[label]
        assert found == pytest.approx((values.size, values.mean(), extent), rel=1e-5)
    np.testing.assert_array_equal(parts.where(np.arange(len(parts.size)) > 0), volume > 0.7)


@given(volumes, st.integers(0, 3000), st.sampled_from([-1, 0.3, 0.6, 0.9, 1]), st.booleans())
def test_small_parts_are_those_with_fewer_pixels(volume, pixels, threshold, few):
    pixels = pixels % 10 if few else pixels
    labels = ndimage.label(volume > threshold)[0].ravel()
    runs = small_parts(volume > threshold, pixels)
    expected = np.flatnonzero((np.bincount(labels) < pixels)[labels] & (labels > 0))
    np.testing.assert_array_equal(runs.pixels(), expected)
    pairs = set(zip(runs.part, labels[runs.start], strict=True))
    assert len(pairs) == len(set(runs.part)) == len(set(labels[expected]))
