"""The parts of a mask against scipy's labelling."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from random_volumes import volumes
from scipy import ndimage

from napari_drm.core.arrays.parts import small_parts


@given(volumes, st.integers(0, 3000), st.sampled_from([-1, 0.3, 0.6, 0.9, 1]), st.booleans())
def test_small_parts_are_those_with_fewer_pixels(volume, pixels, threshold, few):
    pixels = pixels % 10 if few else pixels
    labels = ndimage.label(volume > threshold)[0].ravel()
    runs = small_parts(volume > threshold, pixels)
    expected = np.flatnonzero((np.bincount(labels) < pixels)[labels] & (labels > 0))
    np.testing.assert_array_equal(runs.pixels(), expected)
    pairs = set(zip(runs.part, labels[runs.start], strict=True))
    assert len(pairs) == len(set(runs.part)) == len(set(labels[expected]))
