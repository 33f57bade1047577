"""Box filters against scipy, and climbing against a walk by hand."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from random_volumes import spacings, volumes
from scipy import ndimage

from napari_drm.core.arrays import extremes


@given(volumes, st.floats(0, 40), spacings)
def test_erosion_and_dilation_are_box_filters(volume, radius, spacing):
    size = [2 * int(radius / step + 0.5) + 1 for step in spacing]
    lowest = ndimage.minimum_filter(volume, size, mode="nearest")
    highest = ndimage.maximum_filter(volume, size, mode="nearest")
    np.testing.assert_array_equal(extremes.erode(volume, radius, spacing), lowest)
    np.testing.assert_array_equal(extremes.dilate(volume, radius, spacing), highest)


@given(volumes, st.floats(0, 5), spacings)
def test_a_climb_steps_to_the_highest_neighbour(volume, distance, spacing):
    relief = volume[:4, :8, :8]
    relief = relief.argsort(axis=None).reshape(relief.shape).astype(np.float32)  # without ties
    steps = np.array([int(distance / step + 0.5) for step in spacing])
    arrived = extremes.climb(relief, -relief, distance, spacing)
    for start in list(np.ndindex(relief.shape))[::7]:
        place = np.array(start)
        for taken in range(steps.max()):
            low = np.maximum(place - (steps > taken), 0)
            around = relief[tuple(map(slice, low, place + (steps > taken) + 1))]
            place = low + np.unravel_index(around.argmax(), around.shape)
        assert arrived[start] == -relief[tuple(place)]


def test_pieces_of_a_large_volume_join_up_and_the_input_is_kept():
    volume = np.random.default_rng(0).random((3, 431, 1001), np.float32)
    kept = volume.copy()
    found = extremes.dilate(volume, 5, (4.0, 1.0, 1.0))
    np.testing.assert_array_equal(
        found, ndimage.maximum_filter(volume, (3, 11, 11), mode="nearest")
    )
    one_step = extremes.climb(volume, volume, 1, (1.0, 1.0, 1.0))
    np.testing.assert_array_equal(one_step, ndimage.maximum_filter(volume, 3, mode="nearest"))
    np.testing.assert_array_equal(volume, kept)
