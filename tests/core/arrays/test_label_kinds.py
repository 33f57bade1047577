import numpy as np
import pytest
from scipy import ndimage
from stained import discs, lit

from napari_drm.core.arrays.label_kinds import is_picture, separate_pieces

Y, X = np.indices((96, 96))
SMOOTH = ndimage.gaussian_filter(200.0 * (discs() > 0), 3).astype(np.uint8)


@pytest.mark.parametrize(
    "picture",
    [lit(discs()), lit(discs(), floor=-30), SMOOTH, lit(discs()) / 500, lit(discs()) // 20],
)
def test_pictures(picture):
    assert is_picture(picture)


@pytest.mark.parametrize(
    "labels",
    [
        discs(),
        discs() > 0,
        1 + Y // 3 * 32 + X // 3,  # packed cells of 3 pixels across
        (1 + Y // 4 * 24 + X // 4) % 16,  # ids that recur
        (Y % 4 + X % 4 == 0) * (Y + X),  # single pixels
        np.arange(16).reshape(4, 4),
    ],
)
def test_labels(labels):
    assert not is_picture(labels)


def test_pieces_are_numbered_on_through_the_frames():
    frames = np.array([[[1, 0, 1]], [[0, 0, 0]], [[1, 0, 1]]])
    assert separate_pieces(frames).tolist() == [[[1, 0, 2]], [[0, 0, 0]], [[3, 0, 4]]]
    assert separate_pieces(frames[..., :2]) is None
