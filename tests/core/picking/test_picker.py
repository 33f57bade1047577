"""The rules of picking, on drawn images."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_drm
from napari_drm.core.picking.picker import Picker
from napari_drm.core.picking.picks import Choice, Choices
from napari_drm.core.presets.registry import PRESETS

SHAPE = (96, 128)


def ball(centre, radius, shape=SHAPE, spacing=None):
    steps = spacing or (1,) * len(shape)
    axes = np.ogrid[tuple(map(slice, shape))]
    return sum(((a - c) * s) ** 2 for a, c, s in zip(axes, centre, steps, strict=True)) <= radius**2


def noisy(values, sigma=0.04):
    noise = np.random.default_rng(0).normal(0, sigma, values.shape)
    return (0.2 + 0.5 * values + noise).astype(np.float32)


def dice(found, truth):
    return 2 * np.count_nonzero(found & truth) / (np.count_nonzero(found) + np.count_nonzero(truth))


def picking(image, **arguments):
    """A function from clicks to labels; it keeps one picker, as a session does."""
    hierarchy = napari_drm.segment(image, **arguments)._hierarchy
    picker, layout = Picker(hierarchy), hierarchy.reader.layout

    def pick(points, ids=None, strength=0.5, fresh=False):
        ids = np.ones(len(points), int) if ids is None else np.array(ids)
        pixels = layout.flat_indices(points, "Seeds")
        used = pickle.loads(pickle.dumps(picker)) if fresh else picker
        return layout.from_engine(used.labels(pixels, ids, Choices(Choice(strength=strength), {})))

    return pick


LEFT, RIGHT, SMALL = ball((48, 34), 22), ball((40, 95), 16), ball((80, 100), 6)


@cache
def three_discs():
    return picking(noisy(LEFT | RIGHT | SMALL))


@cache
def clouds(ndim):
    """Smooth noise, in which nothing is a clear object."""
    shape = (48, 56) if ndim == 2 else (8, 24, 28)
    values = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 2)
    return picking(values, channel_axis=None, spacing=(2.5, 1, 1)[-ndim:]), shape


@pytest.mark.parametrize("radius", [4, 12, 40, 110])
@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
def test_one_click_finds_an_object_of_any_size(radius, sign):
    disc = ball((130, 140), radius, (270, 280))
    labels = picking(noisy(sign * disc))([(130, 140 + radius // 2)])
    assert dice(labels == 1, disc) > (0.95 if radius > 4 else 0.85)


def test_one_click_finds_a_ball_between_thick_slices():
    shape, spacing = (16, 64, 64), (4, 1, 1)
    organ = ball((8, 30, 34), 18, shape, spacing)
    labels = picking(noisy(organ), spacing=spacing)([(7, 26, 30)])
    assert dice(labels == 1, organ) > 0.95


def test_an_object_that_differs_only_in_colour_is_found():
    image = noisy(np.where(LEFT[..., None], (0.8, 0.2, 0.5), (0.2, 0.8, 0.5)))
    assert dice(picking(image)([(48, 34)]) == 1, LEFT) > 0.95


def test_only_seeded_objects_get_a_label():
    labels = three_discs()([(48, 34), (80, 100), (5, 5)], [7, 2, 0])
    assert dice(labels == 7, LEFT) > 0.95 and dice(labels == 2, SMALL) > 0.9
    assert set(np.unique(labels)) == {0, 2, 7} and not labels[RIGHT].any()
    assert not three_discs()([(48, 34)], [0]).any()
    assert not three_discs()(np.empty((0, 2))).any()


@pytest.mark.parametrize(("point", "disc"), [((40, 95), RIGHT), ((80, 100), SMALL)])
def test_a_click_on_another_thing_adds_it_without_a_bridge(point, disc):
    labels = three_discs()([(48, 34), point])
    assert dice(labels.astype(bool) & ~LEFT, disc) > 0.85
    assert ndimage.label(labels)[1] == 2


def test_a_near_neighbour_is_added_without_the_gap():
    near = ball((48, 72), 11)
    labels = picking(noisy(LEFT | near))([(48, 34), (48, 72)])
    assert dice(labels == 1, LEFT | near) > 0.96 and not labels[48, 58:60].any()


def test_a_click_adds_a_lobe_of_another_brightness():
    lobe = ball((48, 64), 14) & ~LEFT
    pick = picking(noisy(LEFT + 0.4 * lobe))
    assert pick([(48, 30)])[lobe].mean() < 0.2
    assert dice(pick([(48, 30), (48, 66)]) == 1, LEFT | lobe) > 0.96


def test_clicks_that_agree_with_the_object_change_nothing():
    pick = three_discs()
    assert np.array_equal(pick([(48, 34)]), pick([(48, 34), (55, 40), (10, 70)], [1, 1, 0]))


@pytest.mark.parametrize(("point", "label"), [((48, 52), 0), ((48, 60), 1)])
def test_a_click_by_the_rim_changes_only_what_is_near_it(point, label):
    pick = three_discs()
    changed = pick([(48, 34)]) != pick([(48, 34), point], [1, label])
    assert changed.sum() > 5 and not changed[~ball(point, 18)].any()


def test_touching_objects_of_one_brightness_are_told_apart_by_their_ids():
    first, second = ball((48, 45), 20), ball((48, 80), 20)
    pick = picking(noisy(first | second))
    labels = pick([(48, 45), (48, 80)], [1, 2])
    assert dice(labels == 1, first) > 0.85 and dice(labels == 2, second) > 0.8
    assert np.array_equal(labels == 1, pick([(48, 45)]) == 1), "a finished object has changed"


def test_a_click_inside_another_object_takes_that_part_over():
    labels = three_discs()([(48, 24), (48, 48)], [1, 2])
    assert labels[ball((48, 48), 4)].min() == 2 and (labels[ball((48, 24), 9)] == 1).all()
    assert dice(labels > 0, LEFT) > 0.95


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3]), st.data())
def test_the_rules_hold_for_any_clicks(ndim, data):
    pick, shape = clouds(ndim)
    point = st.tuples(*(st.integers(0, size - 1) for size in shape))
    points = data.draw(st.lists(point, min_size=2, max_size=6, unique=True))
    ids = [data.draw(st.integers(0, 2)) for _ in points]
    at = tuple(np.transpose(points))
    by_strength = [pick(points, ids, strength) for strength in (0, 0.3, 0.5, 0.51, 0.8, 1)]
    for labels in by_strength:
        assert labels[at].tolist() == ids
    for low, high in pairwise(by_strength):
        assert np.array_equal(high[low > 0], low[low > 0])

    before, after = pick(points[:-1], ids[:-1]), by_strength[2]
    for label in set(ids) - {0}:
        pieces, count = ndimage.label(after == label)
        assert len(set(pieces[at]) - {0}) == count, "a piece holds no seed"
        if np.abs(np.subtract(points[:-1], points[-1])).max(axis=1).min() > 1:
            less, more = (before, after) if label == ids[-1] else (after, before)
            assert (more[less == label] == label).all()
    assert np.array_equal(by_strength[4], pick(points, ids, 0.8, fresh=True))


def test_strength_shrinks_and_grows_an_object():
    sizes = [three_discs()([(48, 34)], None, s).sum() for s in (0, 0.2, 0.4, 0.5, 0.6, 0.8, 1)]
    assert (np.diff(sizes) > 0).all()
    assert sizes[0] < 0.5 * sizes[3] and sizes[-1] > 1.5 * sizes[3]


def test_a_noisy_object_has_a_smooth_rim_and_no_holes():
    disc = ball((150, 150), 100, (300, 300))
    found = picking(noisy(disc, 0.3))([(150, 150)]) == 1
    assert dice(found, disc) > 0.97
    assert np.array_equal(ndimage.binary_fill_holes(found), found)
    assert np.count_nonzero(found & ~ndimage.binary_opening(found, iterations=2)) < 25


def test_the_rim_of_a_large_object_is_exact_to_the_pixel():
    disc = ball((200, 210), 150, (420, 420))
    wrong = (picking(noisy(disc, 0.02))([(200, 210)]) == 1) != disc
    assert wrong.sum() < 0.15 * 2 * np.pi * 150


def test_a_bright_spot_at_the_rim_is_left_out_and_one_inside_is_not():
    rib, vessel = ball((48, 56), 3), ball((48, 30), 3)
    image = noisy(np.where(rib | vessel, 1.5, 0.5 * LEFT), 0.02)
    found = picking(image)([(44, 38)]) == 1
    assert found[rib].mean() < 0.25 and found[vessel].all()


def test_a_hole_that_was_clicked_stays_open():
    core = ball((48, 34), 7)
    labels = picking(noisy(LEFT & ~core))([(48, 20), (48, 48), (48, 34)], [1, 1, 0])
    assert dice(labels == 1, LEFT & ~core) > 0.97 and not labels[ball((48, 34), 5)].any()


@pytest.mark.parametrize("preset", sorted(PRESETS))
def test_every_preset_picks(preset):
    image = noisy(ndimage.gaussian_filter(1.0 * (LEFT | RIGHT), 1))
    labels = picking(image, preset=preset)([(48, 34), (40, 95)], [1, 2])
    assert dice(labels == 1, LEFT) > 0.88 and dice(labels == 2, RIGHT) > 0.88


def test_an_object_on_the_background_of_a_preset_is_found():
    image = noisy(1.0 * LEFT - 0.4 * RIGHT, 0.02)
    assert napari_drm.segment(image, preset="nuclei").oversegmentation[40, 95] == 0
    assert dice(picking(image, preset="nuclei")([(40, 95)]) == 1, RIGHT) > 0.93


def test_a_seed_acts_in_its_own_frame():
    movie = noisy(np.stack([LEFT, LEFT, RIGHT]))
    labels = picking(movie, time_axis=0)([(2, 40, 95), (0, 48, 34)])
    assert dice(labels[0] == 1, LEFT) > 0.95 and dice(labels[2] == 1, RIGHT) > 0.95
    assert not labels[1].any()


@pytest.mark.parametrize("strength", [0.5, 1])
def test_objects_stay_off_masked_and_missing_pixels(strength):
    image, mask = noisy(LEFT), np.ones(SHAPE, bool)
    mask[:, 45:], image[40:42, 25:27] = False, np.nan
    with pytest.warns(UserWarning, match="NaN"):
        found = picking(image, mask=mask)([(48, 30)], None, strength) == 1
    assert not found[~mask | np.isnan(image)].any() and found[LEFT & mask].mean() > 0.95


def test_painted_strokes_hold_and_pick_whole_objects():
    strokes = np.full(SHAPE, -1)
    strokes[46:49, 20:45], strokes[30:50, 95], strokes[28:32, 15:55] = 1, 2, 0
    labels = three_discs()(np.argwhere(strokes >= 0), strokes[strokes >= 0])
    assert np.array_equal(labels[strokes >= 0], strokes[strokes >= 0])
    assert dice(labels == 1, LEFT) > 0.8 and dice(labels == 2, RIGHT) > 0.95


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2), (40, 40), (2, 2, 2), (12, 1, 12)])
def test_flat_and_tiny_images_keep_their_seeds(shape):
    pick = picking(np.zeros(shape), channel_axis=None)
    points = np.unique([np.zeros(len(shape), int), np.subtract(shape, 1)], axis=0)
    ids = [1, 0][: len(points)]
    for strength in (0.2, 0.5, 1):
        assert pick(points, ids, strength)[tuple(points.T)].tolist() == ids


def test_threads_may_share_a_picker():
    pick, points = picking(noisy(LEFT | RIGHT)), [(48, 34), (48, 60), (40, 95)]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda count: pick(points[:count]), (3, 1, 2)))
    for labels, count in zip(found, (3, 1, 2), strict=True):
        assert np.array_equal(labels, pick(points[:count], fresh=True))
