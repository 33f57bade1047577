"""How time chooses among the readings of each frame, and what it makes of a mixed population."""

import numpy as np

from napari_drm.core.tracking.edits import Edit
from napari_drm.core.tracking.frames import Reading, read_frame
from napari_drm.core.tracking.movie import track_movie
from napari_drm.core.tracking.objects import Space
from napari_drm.core.tracking.runs import Coded

SHAPE = (1, 150, 200)


def discs(places, radii):
    """A (t, z, y, x) movie from (t, n, 2) places."""
    movie, (y, x) = np.zeros((len(places), *SHAPE), np.int32), np.ogrid[:150, :200]
    for frame, row in zip(movie, places, strict=True):
        for k, ((a, b), radius) in enumerate(zip(row, radii, strict=True)):
            frame[0][np.hypot(y - a, x - b) <= radius] = k + 1
    return movie


def grid(frames=8):
    places = np.stack(np.mgrid[25:130:33, 25:180:30], axis=-1).reshape(1, -1, 2)
    return discs(places + np.arange(frames)[:, None, None], np.linspace(6, 11, 24))


def tracked(usual, other=None, edits=(), remoteness=0.2):
    def read(t):
        return read_frame(
            usual[t], None, [] if other is None else [Reading(Coded.of(other[t]), remoteness)]
        )

    return np.stack([*track_movie(read, len(usual), Space(SHAPE, (1, 1, 1)), edits)])


def test_a_faint_object_is_taken_where_it_fills_a_gap_and_not_where_it_flickers():
    truth = grid()
    usual, other = truth.copy(), truth.copy()
    usual[3][usual[3] == 9] = 0
    other[5, 0, 42:52, 70:80] = 99
    assert np.array_equal(tracked(usual, other) > 0, truth > 0)


def test_objects_are_not_divided_just_because_their_parts_link_well():
    usual = grid()
    rows = np.arange(150)[:, None] - np.arange(8)[:, None, None, None]
    halves = usual * 2 - (usual > 0) * ((rows - 25) % 33 > 16)
    assert tracked(usual, halves, remoteness=0.01).max() == 24


def test_a_correction_keeps_the_reading_that_it_names():
    truth = grid()
    usual = np.where(truth == 9, 0, truth)
    faint = np.where((truth == 9) & (np.arange(8) != 3)[:, None, None, None], 0, truth)
    points = (2, 0, 60, 57), (3, 0, 61, 88)
    assert tracked(usual, faint)[points[1]] == 0
    link = Edit("link", tuple(int(np.ravel_multi_index(p, truth.shape)) for p in points))
    labels = tracked(usual, faint, [link])
    assert labels[points[0]] == labels[points[1]] != 0


def test_a_few_fast_cells_are_followed_among_many_still_ones():
    rng = np.random.default_rng(3)
    still = np.stack(np.mgrid[10:50:15, 10:195:15], axis=-1).reshape(1, -1, 2) + np.zeros(
        (10, 1, 1)
    )
    fast = np.cumsum(rng.normal(0, 6, (10, 3, 2)), axis=0)
    fast += [(100, 40), (100, 100), (100, 160)]
    assert tracked(discs(np.hstack([still, fast]), [4] * 42)).max() == 42
