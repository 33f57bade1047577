"""The quick parts of picking, against plain ones."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import napari_drm
from napari_drm.core.picking.ancestors import Ancestors
from napari_drm.core.picking.grid import CellGrid
from napari_drm.core.picking.rim import enlarge
from napari_drm.core.picking.scaled_frame import ScaledFrame
from napari_drm.core.picking.shape import Shape
from napari_drm.core.picking.strokes import group_strokes
from napari_drm.core.picking.tidying import SMALL_HOLE, without_pinholes, without_specks

SHAPES = [(1, 23, 31), (7, 12, 15)]


def speckled(shape, share):
    mask = np.random.default_rng(3).random(shape) < share
    box = tuple(slice(0, size) for size in shape)
    return mask, box, Shape.of(box, mask)


@cache
def clouds():
    values = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(6, 30, 36)), 1.5)
    result = napari_drm.segment(values, channel_axis=None)
    return result, ScaledFrame.read(result._hierarchy, 0)


@pytest.mark.parametrize("shape", SHAPES)
def test_specks_are_the_pieces_without_a_seed(shape):
    mask, box, whole = speckled(shape, 0.3)
    seeds, pieces = np.argwhere(mask)[::25], ndimage.label(mask)[0]
    expected = np.isin(pieces, pieces[tuple(seeds.T)])
    assert 0 < expected.sum() < mask.sum()
    assert np.array_equal(without_specks(whole, seeds).within(box), expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_pinholes_are_the_small_holes_without_a_seed(shape):
    mask, box, whole = speckled(shape, 0.75)
    filled = ndimage.binary_fill_holes(mask.squeeze()).reshape(shape)
    seeds, holes = np.argwhere(filled & ~mask)[::9], ndimage.label(filled & ~mask)[0]
    small = np.bincount(holes.ravel())[holes] <= SMALL_HOLE * mask.sum() + 1
    expected = mask | (filled & small & ~np.isin(holes, holes[tuple(seeds.T)]))
    assert mask.sum() < expected.sum() < filled.sum()
    assert np.array_equal(without_pinholes(whole, seeds).within(box), expected)


def test_the_nearest_pixel_across_the_rim():
    mask, _, whole = speckled(SHAPES[1], 0.9)
    spacing = np.array([2.5, 1, 1])
    depth = sum(ndimage.distance_transform_edt(side, spacing) for side in (mask, ~mask))
    for point in np.argwhere(np.ones(mask.shape))[::17]:
        across = whole.across_rim(point, mask.shape, spacing)
        assert np.linalg.norm((across - point) * spacing) == pytest.approx(depth[tuple(point)])


def test_cells_are_means_and_enlarge_linearly():
    _, scaled = clouds()
    grid = CellGrid(scaled, np.array([0, 3, 2]), np.array([6, 27, 32]), np.array([2, 3, 3]))
    means = scaled.channels[0][grid.box].reshape(3, 2, 8, 3, 10, 3).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(grid.channels[0], means, atol=1e-5)
    zoomed = ndimage.zoom(means, grid.factors, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(enlarge(grid, means), zoomed, atol=1e-5)


@pytest.mark.parametrize("strength", [0.1, 0.5, 0.8])
def test_the_ancestors_are_the_regions_of_plain_cuts(strength):
    (result, scaled), click = clouds(), (3, 14, 20)
    labels = result.remerge(strength=strength).labels
    region = Ancestors.of(scaled, np.array(click)).shape_at(strength)
    assert np.array_equal(region.within(np.s_[0:6, 0:30, 0:36]), labels == labels[click])


def test_touching_seeds_of_one_id_are_a_stroke():
    points = np.array([(0, 5, 9), (0, 0, 0), (0, 6, 0), (0, 1, 1), (0, 1, 2), (0, 5, 9)])
    strokes = group_strokes(points, np.array([2, 1, 2, 1, 0, 2]))
    assert [(label, own[:, 1:].tolist()) for label, own in strokes] == [
        (2, [[5, 9]]),
        (1, [[0, 0], [1, 1]]),
        (2, [[6, 0]]),
        (0, [[1, 2]]),
    ]
