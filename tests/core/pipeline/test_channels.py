import numpy as np
import pytest

from napari_drm import segment

NOISE = np.random.default_rng(0).integers(1, 255, (32, 32, 4), np.uint8)


@pytest.mark.parametrize(("image", "axis"), [(NOISE[..., :2], 2), (NOISE.T[:2], 0)])
def test_two_planes_may_be_two_channels(image, axis):
    with pytest.warns(UserWarning, match=f"channel_axis={axis}"):
        assert segment(image).labels.shape == image.shape


def test_a_fourth_channel_is_not_dropped_without_a_word():
    with pytest.warns(UserWarning, match="fourth channel"):
        segment(NOISE)


@pytest.mark.filterwarnings("error::UserWarning")
def test_no_warning_where_the_axes_are_clear():
    for options in ({"channel_axis": 0}, {"channel_axis": None}, {"spacing": (3, 1, 1)}):
        assert segment(NOISE.T[:2], **options).n_fragments
    rgba = np.dstack([NOISE[..., :3], np.full((32, 32), 255, np.uint8)])
    assert np.array_equal(segment(rgba).labels, segment(NOISE[..., :3]).labels)
