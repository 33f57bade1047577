"""What the filters of `cells` promise, on simulated images whose cells and nuclei are known."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label

import napari_drm
from napari_drm.core.cues.recipe import Frame
from napari_drm.core.presets.cells import cues as cells
from napari_drm.samples import simulate_cells

BOTH_STAINS = pytest.mark.parametrize("membrane", [False, True], ids=["cytoplasm", "membrane"])


@cache
def simulated(shape=(176, 176), spacing=None, **options):
    image, truth, nuclei = simulate_cells(shape, spacing, **{"radius": 20} | options)
    return image[0].astype(np.float32), truth * np.isin(truth, nuclei), nuclei


def grown(stain, nuclei, **options):
    options = {
        "preset": "cells",
        "nuclei": nuclei,
        "channel_axis": None,
        "cues": "filters",
    } | options
    return napari_drm.segment(stain, **options).labels


def overlaps(labels, truth):
    """The IoU of each true cell with the cell of the same id."""
    pairs = [(labels == i, truth == i) for i in np.unique(truth[truth > 0])]
    return np.array([(a & b).sum() / (a | b).sum() for a, b in pairs])


@BOTH_STAINS
@pytest.mark.parametrize(
    "options",
    [{}, {"cover": 1}, {"cover": 0.2}, {"photons": 10}, {"radius": 9}, {"radius": 45, "cover": 1}],
    ids=["clumps", "confluent", "sparse", "noisy", "small", "large"],
)
def test_each_nucleus_gets_its_cell(membrane, options):
    stain, truth, nuclei = simulated(membrane=membrane, **options)
    labels = grown(stain, nuclei)
    assert np.array_equal(labels[nuclei > 0], nuclei[nuclei > 0])
    assert label(labels, connectivity=1).max() == len(np.unique(nuclei)) - 1
    assert overlaps(labels, truth).mean() > 0.8


@BOTH_STAINS
@pytest.mark.parametrize(("shape", "step"), [((14, 72, 72), 4), ((3, 96, 96), 5)])
def test_volumes_with_thick_slices(membrane, shape, step):
    stain, truth, nuclei = simulated(shape, (step, 1, 1), membrane=membrane)
    assert overlaps(grown(stain, nuclei, spacing=(step, 1, 1)), truth).mean() > 0.75


@BOTH_STAINS
def test_borders_lie_on_the_edges_and_not_half_way(membrane):
    stain, truth, nuclei = simulated(membrane=membrane, cover=1)
    where = ndimage.distance_transform_edt(nuclei == 0, return_indices=True)[1]
    wrong, wrong_if_nearest = (
        np.mean((labels != truth)[(truth > 0) & (labels > 0)])
        for labels in (grown(stain, nuclei), nuclei[tuple(where)])
    )
    assert wrong < wrong_if_nearest / 2


@BOTH_STAINS
def test_the_background_stays_0_under_uneven_light_and_beside_a_speck(membrane):
    stain, truth, nuclei = simulated(membrane=membrane)
    stain = stain + np.linspace(0, 500, stain.shape[1], dtype=np.float32)
    y, x = np.unravel_index(ndimage.distance_transform_edt(truth == 0).argmax(), truth.shape)
    stain[np.hypot(*(np.indices(truth.shape) - [[[y]], [[x]]])) < 16] = 60000
    labels = grown(stain, nuclei)
    assert overlaps(labels, truth).mean() > 0.75
    assert np.mean(labels[ndimage.distance_transform_edt(truth == 0) > 4] > 0) < 0.03


def test_a_walled_space_without_a_nucleus_is_left_out():
    stain, truth, nuclei = simulated(membrane=True, cover=1)
    lost = truth == truth[88, 88]
    assert np.mean(grown(stain, nuclei * ~lost)[lost] > 0) < 0.3


def test_a_gap_in_a_wall_does_not_let_the_cell_out():
    y, x = np.indices((120, 120)) - 60
    radius = np.hypot(y, x)
    wall = np.exp(-(((radius - 22) / 1.5) ** 2)) * ((np.abs(y) > 5) | (x < 0))
    labels = grown(np.random.default_rng(0).poisson(5 + 100 * wall), (radius < 8).astype(int))
    assert overlaps(labels, radius < 23) > 0.85


def test_unstained_cells_keep_a_rim_and_spoil_nothing():
    stain, truth, nuclei = simulated()
    stained = truth % 3 == 0
    dark = np.random.default_rng(0).normal(np.median(stain[truth == 0]), 20, stain.shape)
    labels = grown(np.where(stained, stain, dark), nuclei)
    assert overlaps(labels, truth * stained).mean() > 0.75
    assert (np.bincount(labels.ravel()) > np.bincount(nuclei.ravel()))[nuclei[nuclei > 0]].all()


def test_a_vacuole_belongs_to_its_cell():
    y, x = np.indices((120, 120)) - 60
    vacuole = np.hypot(y, x - 18) < 5
    cell, nucleus = np.hypot(y, x) < 30, np.hypot(y, x) < 9
    stain = np.random.default_rng(0).poisson(5 + 100 * (cell & ~vacuole))
    assert grown(stain, nucleus.astype(int))[vacuole].all()


def test_dark_cells_on_a_bright_background_with_invert():
    stain, truth, nuclei = simulated()
    assert overlaps(grown(4000 - stain, nuclei, invert=True), truth).mean() > 0.85


def test_transmitted_light_is_recognised_by_its_texture():
    _, truth, nuclei = simulated()
    rng = np.random.default_rng(0)
    texture = 600 * ndimage.gaussian_filter(rng.normal(size=truth.shape), 1.2)
    image = 1000 + texture * (truth > 0) + rng.normal(0, 8, truth.shape)
    assert overlaps(grown(image, nuclei), truth).mean() > 0.7


@BOTH_STAINS
def test_dots_serve_as_nuclei(membrane):
    stain, truth, nuclei = simulated(membrane=membrane)
    ids, dots = np.unique(nuclei[nuclei > 0]), np.zeros_like(nuclei)
    for i, centre in zip(ids, ndimage.center_of_mass(nuclei > 0, nuclei, ids), strict=True):
        dots[round(centre[0]), round(centre[1])] = i
    assert overlaps(grown(stain, dots), truth).mean() > 0.75


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (2, 2, 2), (20, 30)])
@pytest.mark.parametrize("share", [0, 0.2, 1])
def test_blank_and_tiny_images(shape, share):
    nuclei = (np.random.default_rng(0).random(shape) < share) * (2**31 - 1)
    labels = grown(np.zeros(shape), nuclei)
    assert np.array_equal(labels[nuclei > 0], nuclei[nuclei > 0])
    assert labels.any() == nuclei.any()


def test_cells_stay_within_the_mask():
    stain, _, nuclei = simulated()
    mask = np.indices(stain.shape).sum(axis=0) % 50 > 3
    assert not grown(stain, nuclei, mask=mask)[~mask].any()


@BOTH_STAINS
def test_the_cues_look_no_further_than_their_reach(membrane):
    stain, _, nuclei = simulated((90, 260), membrane=membrane, radius=11)
    frame = Frame([stain[None] / stain.max()], None, (1, 1, 1), False, False, (1, 90, 260))
    frame, preset = frame._replace(nuclei=nuclei[None]), napari_drm.PRESETS["cells"]
    numbers = cells.estimate([frame], preset, None)
    reach = int(np.ceil(cells.reach(numbers, preset)))
    whole = cells.cues(frame.copy(), numbers, preset)
    part = cells.cues(frame.crop(np.s_[0:, 0:, 37:]).copy(), numbers, preset)
    assert reach < 5 * 22
    assert np.array_equal(part.owners[..., reach:], whole.owners[..., 37 + reach :])
    assert np.array_equal(part.channels[0][..., reach:], whole.channels[0][..., 37 + reach :])


@BOTH_STAINS
@pytest.mark.parametrize(("shape", "spacing"), [((176, 176), None), ((14, 96, 96), (4, 1, 1))])
def test_without_nuclei_either_stain_gives_cells_on_a_background(membrane, shape, spacing):
    image, truth, _ = simulate_cells(shape, spacing, membrane=membrane, cover=0.35, radius=16)
    labels = grown(image[0], None, spacing=spacing)
    ids = np.flatnonzero(np.bincount(truth.ravel())[1:] > 200) + 1
    found = [labels == np.bincount(labels[truth == i]).argmax() for i in ids]
    shares = [
        (f & (truth == i)).sum() / (f | (truth == i)).sum() for f, i in zip(found, ids, strict=True)
    ]
    assert np.mean(np.array(shares) > 0.5) > 0.6
    assert np.mean(labels[truth == 0] == 0) > 0.8


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2, 2), (60, 60)])
@pytest.mark.parametrize("noise", [0, 1])
def test_without_nuclei_an_empty_field_has_no_cells(shape, noise):
    labels = grown(np.random.default_rng(0).normal(100, noise, shape), None)
    assert labels.size < 10 or not labels.any()


def test_a_dim_cell_in_a_corner_is_not_taken_for_background():
    y, x = np.indices((160, 160))
    stain, nuclei = np.full(y.shape, 5.0), np.zeros(y.shape, int)
    for i, (j, k, light) in enumerate([(90, 40, 400), (60, 110, 400), (120, 120, 400)], start=1):
        stain[np.hypot(y - j, x - k) < 22] += light
        nuclei[np.hypot(y - j, x - k) < 9] = i
    corner = (y < 36) & (x < 36)
    stain[corner], nuclei[np.hypot(y - 16, x - 16) < 9] = 140, 4
    assert overlaps(grown(np.random.default_rng(0).poisson(stain), nuclei), 4 * corner) > 0.8
