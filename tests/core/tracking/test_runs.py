"""Runs of pixels and the frames made of them, against plain arrays."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from napari_drm.core.tracking.frames import Reading, read_frame
from napari_drm.core.tracking.objects import Objects, Space
from napari_drm.core.tracking.runs import Coded, paint

quick = settings(max_examples=40, deadline=None, derandomize=True)
pairs = array_shapes(min_dims=3, max_dims=3, max_side=5).flatmap(
    lambda shape: arrays(np.int16, (2, *shape), elements=st.integers(0, 3)).filter(np.any)
)


def masks(frame, volume):
    pieces = paint(frame.runs, np.arange(len(frame.light)) + 1, volume)
    return [np.isin(pieces, np.flatnonzero(row) + 1) for row in frame.members.toarray()]


@quick
@given(pairs, st.tuples(*[st.integers(-3, 3)] * 3))
def test_places_spreads_and_shifted_overlaps_are_those_of_the_pixels(movie, shift):
    volume, frames = movie.shape[1:], [read_frame(labels) for labels in movie]
    objects = Objects(frames, Space(volume, (2.0, 1.0, 1.0)))
    before, after = (masks(frame, volume) for frame in frames)
    assert {m.tobytes() for m in before} == {
        (movie[0] == v).tobytes() for v in {*movie[0].flat} - {0}
    }
    for k, mask in enumerate(before + after):
        points = (np.argwhere(mask)[:, objects.space.axes] + 0.5) * objects.spacing
        np.testing.assert_allclose(objects.centre[k], points.mean(axis=0))
        spread = np.cov(points.T, bias=True) + np.diag(objects.spacing**2) / 12
        np.testing.assert_allclose(objects.spread[k], spread, atol=1e-9)
    shift = np.array(shift) * [volume[0] > 1, 1, 1]
    steps = np.tile(shift[objects.space.axes] * objects.spacing, (objects.count, 1))
    expected = np.zeros((objects.count, objects.count))
    for a, mask in enumerate(before):
        moved = ndimage.shift(mask, shift, order=0)
        expected[a, len(before) :] = [(moved & other).sum() for other in after]
    np.testing.assert_array_equal(objects.overlaps(steps).toarray(), expected)


def test_readings_divide_unite_and_add_objects_but_move_no_outline():
    usual, finer, coarser, shrunk = (
        np.array([[[int(digit) for digit in row]]])
        for row in ("11112200033300", "11442205533330", "11111100033300", "11102200003000")
    )
    readings = [
        Reading(Coded.of(r), far) for r, far in ((finer, 0.2), (coarser, 0.1), (shrunk, 0.3))
    ]
    frame = read_frame(usual, None, readings)
    found = {
        tuple(np.flatnonzero(mask)): far
        for mask, far in zip(masks(frame, usual.shape), frame.remoteness, strict=True)
    }
    assert found == {
        (0, 1, 2, 3): 0,
        (4, 5): 0,
        (9, 10, 11): 0,
        (0, 1, 2, 3, 4, 5): 0.1,
        (0, 1): 0.2,
        (2, 3): 0.2,
        (7, 8): 0.2,
    }
