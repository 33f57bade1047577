"""What `general`, `membranes`, `paper` and refinement should do, on pictures with known truth."""

import numpy as np
import pytest
import reference as ref
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.metrics import adapted_rand_error

from napari_drm import segment, segment_blockwise
from napari_drm.core.merging.graph import build_graph
from napari_drm.core.merging.refinement import refine


def error(truth, result):
    return adapted_rand_error(truth, result.labels)[0]


def found_share(truth, result):
    """The share of the true cells that one region matches, at an overlap above half the union."""
    shared = np.zeros((truth.max() + 1, result.labels.max() + 1))
    np.add.at(shared, (truth, result.labels), 1)
    union = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    return np.mean((2 * shared > union)[1:, 1:].any(axis=1))


def cells(shape, count, spacing=1.0, noise=0.1, wall=3):
    """A Voronoi tessellation with bright walls, and its labels."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, np.multiply(shape, spacing), (count, len(shape)))
    distance, nearest = KDTree(centres).query(np.argwhere(np.ones(shape)) * spacing, 2)
    walls = np.exp(-((np.diff(distance).reshape(shape) / wall) ** 2))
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


@pytest.mark.parametrize(("shape", "size"), [((100, 100), 9), ((160, 160), 14), ((36, 40, 40), 11)])
def test_membranes_estimates_small_cells(shape, size):
    image, truth = cells(shape, np.prod(shape) // size ** len(shape), wall=1.5)
    result = segment(image, preset="membranes")
    assert 0.8 * size < result.diameter < 1.7 * size
    assert found_share(truth, result) > 0.85


def test_membranes_is_not_fooled_by_clutter_into_small_cells():
    image, truth = cells((256, 256), 20, noise=0)
    clutter = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=image.shape), 1.5)
    result = segment(image + 0.2 * clutter / clutter.std(), preset="membranes")
    assert result.diameter >= 40
    assert error(truth, result) < 0.1


def test_faint_walls_hold_beside_bright_ones():
    image, truth = cells((200, 300), 60, noise=0)
    image = (image + 0.2) * np.geomspace(0.06, 1, 300)
    image += 0.005 * np.random.default_rng(0).normal(size=image.shape)
    assert found_share(truth, segment(image, preset="membranes")) > 0.9


def island(glow=0.3, noise=0.03):
    """Cells in the middle of a field that is otherwise empty."""
    image, truth = cells((300, 300), 130, noise=0)
    middles = np.array(ndimage.center_of_mass(truth > 0, truth, range(1, truth.max() + 1)))
    truth = truth * (np.linalg.norm(middles - 150, axis=1) < 95)[truth - 1]
    image = (image + glow) * ndimage.gaussian_filter(1.0 * ndimage.binary_dilation(truth), 1)
    return image + noise * np.random.default_rng(0).normal(size=image.shape), truth


def test_empty_space_is_no_cell_unless_it_is_seeded():
    image, truth = island()
    result = segment(image, preset="membranes")
    assert np.mean((result.labels == 0) == (truth == 0)) > 0.98
    assert result.n_regions == pytest.approx(len(np.unique(truth)) - 1, abs=3)
    assert result.remerge(seeds=[[5, 5]], seed_ids=[7]).labels[5, 5] == 7
    cuts = [result.remerge(strength=strength).labels for strength in np.linspace(0, 1, 11)]
    assert all(map(ref.is_coarser, cuts[1:], cuts))


def test_blocks_find_the_same_empty_space(tmp_path):
    image = island()[0]
    blocks = segment_blockwise(image, tmp_path / "out.zarr", preset="membranes", chunks=160)
    whole = segment(image, preset="membranes")
    assert np.mean((blocks.labels[0].compute() == 0) == (whole.labels == 0)) > 0.99


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("light", [1, 0.4])
def test_dark_cells_and_dim_sides_are_not_empty_space(noise, light):
    walls = island(0, noise)[0] if light == 1 else cells((200, 200), 40, noise=noise)[0] + 2
    result = segment(walls * np.linspace(light, 1, len(walls)), preset="membranes")
    assert result.labels.all() and result.remerge(strength=1).labels.all()


def test_a_hollow_in_a_thick_wall_is_no_cell():
    x = np.abs(np.arange(120) % 60 - 30.0)
    double_line = np.tile(np.exp(-(((x - 3.5) / 2.5) ** 2)) + 0.6 * (x < 3.5), (80, 1))
    assert segment(double_line, preset="membranes", diameter=40).n_regions == 3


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


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_refinement_changes_regions_which_stay_connected_and_as_many(seed):
    plain = segment(ref.blobs((90, 90), seed, sigma=1.5), preset="paper", strength=0.6)
    refined = plain.remerge(refine=True)
    assert not ref.same_partition(refined.labels, plain.labels)
    assert ref.is_connected(refined.labels)
    assert ref.is_coarser(refined.labels, refined.oversegmentation)
    assert refined.n_regions == plain.n_regions
