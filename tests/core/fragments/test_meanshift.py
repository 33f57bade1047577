"""Mean shift fragments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scoring import rand_error
from skimage.measure import label

from napari_drm import segment
from napari_drm.core.cues.recipe import Cues
from napari_drm.core.fragments import meanshift
from napari_drm.samples import simulate_membranes

SQUARE = (1.0, 1.0, 1.0)


def fragments(channels, inside=None, spacing=SQUARE):
    channels = list(np.asarray(channels, np.float32))
    zeros = np.zeros_like(channels[0])
    return meanshift.mean_shift(Cues(channels, zeros, zeros), inside, spacing)


def literal_mode(points, start, steps):
    """Mean shift over a table of (z, y, x, *cues), with the window centred on a pixel."""
    scale, point = np.r_[steps, np.ones(points.shape[1] - 3)], points[start]
    for _ in range(meanshift.MAX_STEPS):
        in_space = np.linalg.norm((points[:, :3] - np.floor(point[:3] + 0.5)) * steps, axis=1)
        in_range = np.linalg.norm(points[:, 3:] - point[3:], axis=1)
        previous, point = point, points[(in_space < 1 + 1e-7) & (in_range <= 1)].mean(axis=0)
        if np.sum(((point - previous) * scale) ** 2) < meanshift.SETTLED:
            break
    return point * scale


@pytest.mark.parametrize(
    ("shape", "spacing"), [((1, 18, 21), SQUARE), ((5, 8, 9), (2.0, 1.0, 1.0))]
)
def test_modes_are_those_of_the_literal_procedure(shape, spacing):
    channels = np.random.default_rng(0).random((2, *shape), np.float32) * np.float32(0.4)
    points = np.vstack([np.indices(shape), channels / meanshift.RANGE_RADIUS]).reshape(5, -1).T
    steps = np.array(spacing) / meanshift.SPATIAL_RADIUS[2 if shape[0] == 1 else 3]
    expected = [literal_mode(points, pixel, steps) for pixel in range(len(points))]
    modes = meanshift.find_modes(list(channels), None, spacing).reshape(-1, 5)
    np.testing.assert_allclose(modes, expected, atol=1e-3)


def test_fragments_follow_a_colour_edge_through_noise():
    y, x = np.indices((48, 48))
    disc = (np.hypot(y - 24, x - 24) < 15)[None]
    noise = np.random.default_rng(0).normal(0, 0.02, (2, *disc.shape))
    labels, count = fragments(np.stack([0 * disc, 0.3 * disc]) + noise)
    assert not set(labels[disc]) & set(labels[~disc])
    assert count < 16


def test_equal_colours_far_apart_stay_apart():
    stripes = np.repeat([0.0, 1.0, 0.0], 20) + np.zeros((1, 1, 30, 1))
    labels, _ = fragments(stripes)
    assert not set(labels[..., :20].flat) & set(labels[..., 40:].flat)


@settings(max_examples=30)
@given(st.integers(0, 2**16), st.tuples(*[st.integers(1, n) for n in (4, 25, 25)]), st.floats(0, 1))
def test_fragments_are_connected_numbered_and_inside_the_mask(seed, shape, hidden):
    rng = np.random.default_rng(seed)
    inside = rng.random(shape) >= hidden
    labels, count = fragments(rng.random((2, *shape)), inside)
    np.testing.assert_array_equal(labels > 0, inside)
    assert np.unique(labels[inside]).tolist() == list(range(1, count + 1))
    assert label(labels, connectivity=1).max() == count


def test_no_fragment_is_smaller_than_the_least_size():
    labels, count = fragments(np.random.default_rng(0).random((3, 1, 60, 60)))
    assert count > 1
    assert np.bincount(labels.ravel())[1:].min() >= meanshift.LEAST_SIZE


def test_membranes_do_not_become_regions_of_their_own():
    image, truth = (volume[20] for volume in simulate_membranes())
    labels = segment(image, preset="membranes", oversegmentation="meanshift").labels
    assert rand_error(labels, truth) < 0.25
