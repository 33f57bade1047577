"""What `general`, `membranes`, `paper` and refinement should do, on pictures with known truth."""

import numpy as np
import pytest
import reference as ref
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import adapted_rand_error

from napari_drm import segment
from napari_drm.core.merging.graph import build_graph
from napari_drm.core.merging.refinement import refine


def error(truth, result):
    return adapted_rand_error(truth, result.labels)[0]


def cells(shape, count, spacing=1.0, noise=0.1):
    """A Voronoi tessellation with bright walls, and its labels."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, np.multiply(shape, spacing), (count, len(shape)))
    distance, nearest = KDTree(centres).query(np.argwhere(np.ones(shape)) * spacing, 2)
    walls = np.exp(-((np.diff(distance).reshape(shape) / 3) ** 2))
    return walls + noise * rng.normal(size=shape), nearest[:, 0].reshape(shape) + 1


@pytest.mark.parametrize("preset", ["general", "paper"])
@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("shape", [(96, 96), (20, 48, 48)])
def test_flat_patches_are_found(preset, noise, shape):
    y, x = np.indices(shape)[-2:]
    truth = 1 + (y > shape[-2] // 2) + 2 * (x > shape[-1] // 3)
    image = truth / 4 + noise * np.random.default_rng(0).normal(size=shape)
    assert error(truth, segment(image, preset=preset)) < 0.05


def test_general_separates_hue_and_texture_at_equal_brightness():
    truth = 1 + np.indices((128, 192))[1] // 64
    image = np.full((128, 192, 3), 0.5)
    image[truth == 2] = (0.6, 0.46, 0.5)
    image[truth == 3] += 0.15 * np.random.default_rng(0).normal(size=(128 * 64, 1))
    assert error(truth, segment(image)) < 0.1


@pytest.mark.parametrize(
    ("shape", "spacing"), [((160, 160), (1, 1)), ((24, 72, 72), (2.5, 1, 1))], ids=["2d", "3d"]
)
def test_membranes_finds_cells_bright_or_dark(shape, spacing):
    image, truth = cells(shape, 14, spacing)
    assert error(truth, segment(image, preset="membranes", spacing=spacing)) < 0.08
    assert error(truth, segment(5 - image, preset="membranes", spacing=spacing, invert=True)) < 0.08


def test_membranes_takes_probability_maps_uneven_light_and_magnification():
    image, truth = cells((160, 160), 14)
    assert error(truth, segment(cells((160, 160), 14, noise=0)[0], preset="membranes")) < 0.05
    shaded = (image + 0.3) * np.linspace(0.5, 1, 160)
    assert error(truth, segment(shaded, preset="membranes")) < 0.1
    larger = segment(ndimage.zoom(image, 3, order=3), preset="membranes")
    assert error(ndimage.zoom(truth, 3, order=0), larger) < 0.08
    assert larger.diameter > 2 * segment(image, preset="membranes").diameter


def test_diameter_is_in_physical_units():
    image = cells((100, 100), 9)[0]
    in_microns = segment(image, preset="membranes", spacing=(0.25, 0.25), diameter=20)
    assert in_microns.diameter == 20
    assert ref.same_partition(
        in_microns.labels, segment(image, preset="membranes", diameter=80).labels
    )


def test_refinement_moves_a_fragment_to_the_region_that_it_resembles():
    fragments = np.repeat(np.arange(1, 7, dtype=np.int32), 40).reshape(1, 24, 10)
    values = (fragments > 3) + np.random.default_rng(0).normal(0, 0.1, fragments.shape)
    flat = np.ones(fragments.shape, np.float32)
    graph = build_graph(fragments, 6, [values.astype(np.float32)], flat, (1.0, 1.0, 1.0))
    wrong = np.array([0, 1, 1, 1, 1, 6, 6], np.int32)
    assert refine(graph, wrong, np.array([], int), 0, 1).tolist() == [0, 1, 1, 1, 6, 6, 6]
    assert refine(graph, wrong, np.array([4]), 0, 1).tolist() == wrong.tolist()


@pytest.mark.parametrize("seed", range(4))
def test_refined_regions_stay_connected_and_as_many(seed):
    plain = segment(ref.blobs((90, 90), seed, sigma=1.5), preset="paper", strength=0.6)
    refined = plain.remerge(refine=True)
    assert ref.is_connected(refined.labels)
    assert ref.is_coarser(refined.labels, refined.oversegmentation)
    assert refined.n_regions == plain.n_regions
