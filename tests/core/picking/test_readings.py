"""The readings of a first click."""

from functools import cache

import numpy as np
import pytest
from out_of_order import all_out_of_order
from scipy import ndimage

import napari_drm
from napari_drm import Correction, Session
from napari_drm.core.api.pick_edits import next_reading

CLICK = (62, 58)


def disc(centre, radius, shape=(128, 128)):
    return np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - centre, axis=-1) <= radius


def dice(found, truth):
    return 2 * np.count_nonzero(found & truth) / (np.count_nonzero(found) + np.count_nonzero(truth))


def noisy(values, sigma):
    return values + np.random.default_rng(0).normal(0, sigma, values.shape)


NUCLEUS, CELL = disc((60, 56), 17), disc((64, 64), 36)


@cache
def cell():
    return napari_drm.segment(noisy(0.9 - 0.2 * CELL - 0.5 * NUCLEUS, 0.02), pick=True)


@pytest.mark.parametrize("preset", ["general", "nuclei"])
def test_a_nucleus_and_its_cell_are_both_on_offer(preset):
    masks = napari_drm.segment(cell().image, preset=preset, invert=True).candidates(CLICK)
    assert len(masks) <= 3 and all(mask.dtype == bool and mask[CLICK] for mask in masks)
    for truth in (NUCLEUS, CELL):
        assert max(dice(mask, truth) for mask in masks) > 0.93


def test_an_organ_is_found_beside_air_and_bone_without_a_window():
    shape = (256, 256)
    body, organ = disc((128, 128), 110, shape), disc((110, 80), 34, shape)
    scan = noisy(-1000.0 + 960 * body + 110 * organ + 900 * disc((190, 130), 16, shape), 10)
    assert dice(napari_drm.segment(scan).candidates((110, 80))[0], organ) > 0.95


def test_a_seed_on_the_hottest_voxel_gives_the_whole_lesion():
    shape = (40, 48, 48)
    lesion, spot = disc((20, 24, 24), 9, shape), disc((20, 22, 28), 3.5, shape)
    scan = ndimage.gaussian_filter(noisy(1 + 6.0 * lesion + 10 * spot, 0.5), 1)
    hottest = np.unravel_index(scan.argmax(), shape)
    assert dice(napari_drm.segment(scan, pick=True, seeds=[hottest]).labels == 1, lesion) > 0.85


def test_a_correction_chooses_among_the_candidates():
    masks = cell().candidates(CLICK)
    for reading in range(3):
        chosen = cell().remerge(seeds=[CLICK], corrections=[Correction("pick", [CLICK], reading)])
        assert np.array_equal(chosen.labels == 1, masks[min(reading, len(masks) - 1)])


def test_the_readings_come_round_and_are_undone_one_by_one():
    session, masks = Session(cell()), cell().candidates(CLICK)
    with pytest.raises(ValueError, match="Click on the object first"):
        next_reading(session, 1)
    session.set_seeds([CLICK])
    for mask in [*masks[1:], masks[0]]:
        next_reading(session, 1)
        assert np.array_equal(session.result.labels, mask)
    assert not session.result.corrections
    for mask in masks[::-1]:
        assert session.undo() and np.array_equal(session.result.labels, mask)


def test_a_reading_is_saved_and_scripted_and_can_be_amended(tmp_path):
    session = Session(cell().remerge(seeds=[CLICK]))
    next_reading(session, 1)
    napari_drm.save(tmp_path / "cell.drm", session.result)
    with all_out_of_order():
        reopened = Session(napari_drm.load(tmp_path / "cell.drm"))
        assert np.array_equal(reopened.result.labels, session.result.labels)
    for each in (session, reopened):
        each.set_seeds([CLICK, (64, 94)], [1, 0])
    names = {"image": cell().image}
    exec(session.script(), names)
    assert np.array_equal(names["labels"], session.result.labels)
    assert np.array_equal(reopened.result.labels, session.result.labels)


def test_a_reading_stays_in_its_frame():
    movie = napari_drm.segment(np.stack([cell().image] * 2), time_axis=0, pick=True)
    session, masks = Session(movie), cell().candidates(CLICK)
    session.set_seeds([(0, *CLICK), (1, *CLICK)], [1, 1])
    next_reading(session, 1)
    assert np.array_equal(session.result.labels, masks[:2])
    assert np.array_equal(movie.candidates((1, *CLICK))[0], [0 * masks[0], masks[0]])


@pytest.mark.parametrize("point", [(500, 3), (3,), (np.nan, 3), (3, 3)])
def test_a_point_where_nothing_can_be_is_refused(point):
    with pytest.raises(ValueError, match=r"Seeds|finite"):
        napari_drm.segment(cell().image, mask=CELL).candidates(point)
