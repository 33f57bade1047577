"""Neighbours, children, rings, quartiles and medical columns, against other libraries."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from skimage.graph import RAG
from skimage.measure import regionprops_table
from skimage.segmentation import clear_border, expand_labels

from napari_drm import measure, segment
from napari_drm.core.arrays.axes import find_layout
from napari_drm.core.measuring.table import measure_contacts

GRIDS = [
    ((60, 70), (1, 1)),
    ((60, 70), (2, 0.7)),
    ((16, 30, 30), (1, 1, 1)),
    ((12, 40, 40), (2, 0.5, 0.5)),
]


def tissue(shape, spacing, count=60, seed=0):
    rng, points = np.random.default_rng(seed), np.zeros(shape, int)
    points.flat[rng.choice(points.size, count, replace=False)] = 3 * np.arange(1, count + 1)
    return expand_labels(points, 999, spacing)


def islands(shape, spacing):
    cells = tissue(shape, spacing, 8)
    return cells * (ndimage.minimum_filter(cells, 5) == ndimage.maximum_filter(cells, 5))


@pytest.mark.parametrize(("shape", "spacing"), GRIDS)
def test_shared_boundaries_add_up_to_the_perimeter_or_surface(shape, spacing):
    labels, layout = tissue(shape, spacing), find_layout(shape, None, None, spacing)
    pairs = measure_contacts(layout, layout.to_engine(labels))
    graph = RAG(labels, connectivity=1)
    assert set(zip(pairs.label_a, pairs.label_b, strict=True)) == {
        tuple(sorted(e)) for e in graph.edges
    }
    table = measure(labels, spacing=spacing, columns="all").set_index("label")
    assert table.n_neighbours.to_dict() == dict(graph.degree)
    assert set(table.index[~table.touches_border]) == set(np.unique(clear_border(labels))) - {0}
    sums = pairs.melt("shared_boundary").groupby("value")["shared_boundary"].sum()
    whole, inner = table["perimeter" if len(shape) == 2 else "surface"], ~table.touches_border
    np.testing.assert_allclose(table.shared_boundary, sums)
    assert inner.any() and (sums <= whole * (1 + 1e-6)).all()
    np.testing.assert_allclose(sums[inner], whole[inner], rtol=1e-6)


def test_contacts_of_a_result_have_frames_and_units():
    halves = np.repeat([[0.0, 1.0]], 40, 0).repeat(20, 1)
    pairs = segment(np.stack([halves, 0 * halves]), time_axis=0, spacing=(2, 2)).contacts()
    assert pairs.frame.tolist() == [0] and pairs.shared_boundary[0] == pytest.approx(80, rel=0.08)
    assert list(segment(0 * halves).contacts()) == ["label_a", "label_b", "shared_boundary"]


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32, bool])
def test_quartiles_equal_numpys(dtype):
    labels = tissue((30, 30), (1, 1), 200)
    image = (
        np.random.default_rng(1)
        .integers(0, 2 if dtype is bool else 255, labels.shape)
        .astype(dtype)
    )
    if dtype is np.float32:
        image[::7, ::5] = np.nan
    table = measure(labels, image, columns=["median", "lower_quartile", "upper_quartile"])
    for label, *found in table.itertuples(index=False):
        values = image[(labels == label) & np.isfinite(image)].astype(float)
        expected = np.quantile(values, [0.5, 0.25, 0.75]) if len(values) else np.nan
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(("shape", "spacing"), GRIDS[1::2])
def test_ring_and_ratio(shape, spacing):
    labels, image = islands(shape, spacing), np.random.default_rng(2).random(shape)
    table = measure(labels, image, spacing=spacing, ring=2)
    ring = expand_labels(labels, 2, spacing) * (labels == 0)
    np.testing.assert_allclose(table.ring_mean_0, ndimage.mean(image, ring, table.label))
    np.testing.assert_allclose(table.ratio_0, table.mean_0 / table.ring_mean_0)
    with pytest.raises(ValueError, match="thinner than a pixel"):
        measure(labels, image, spacing=spacing, ring=0.1)


def test_the_nucleus_has_a_shape_and_a_ring_within_its_cell():
    cells, nuclei = tissue((60, 70), (1, 1), 8), islands((60, 70), (1, 1))
    nuclei[nuclei == 3] = 0
    table = measure(cells, 1.0 * cells + 100 * (nuclei > 0), nuclei=nuclei, ring=9, columns="all")
    expected = regionprops_table(
        nuclei, properties=["solidity", "eccentricity", "axis_major_length"]
    )
    for name, values in expected.items():
        np.testing.assert_allclose(table[f"nucleus_{name}"], [np.nan, *values])
    np.testing.assert_allclose(table.ring_max_0[1:], table.label[1:])
    np.testing.assert_allclose(table.ratio_0[1:], 1 + 100 / table.label[1:])
    assert list(measure(cells, nuclei=nuclei, columns=["solidity"])) == ["label", "solidity"]


def test_children_go_whole_to_the_region_that_holds_most_of_them():
    parents, nuclei, spots = np.zeros((3, 10, 40), int)
    parents[:, :10], parents[:, 10:20], parents[:, 20:30], nuclei[:5, :10] = 4, 5, 6, 1
    spots[1, 1:3], spots[7, 1:4], spots[3, 9:13], spots[5, 29:33] = 1, 2, 3, 4
    table = measure(parents, 10.0 * spots, nuclei=nuclei, children=spots)
    assert table.n_children.tolist() == [2, 1, 0] and table.children_size.tolist() == [5, 4, 0]
    assert table.nucleus_n_children.tolist() == [
        1,
        0,
        0,
    ] and table.cytoplasm_n_children.tolist() == [1, 1, 0]
    np.testing.assert_allclose(table.children_mean_0, [16, 30, np.nan])
    assert measure(parents, children=spots > 0).n_children.tolist() == [2, 1, 0]
    with pytest.raises(ValueError, match="needs children"):
        measure(parents, columns=["n_children"])
    with pytest.raises(ValueError, match="picture"):
        measure(parents, children=np.random.default_rng(0).integers(1, 99, parents.shape))


def scan(array):
    volume = sitk.GetImageFromArray(array)
    volume.SetSpacing((2.0, 3.0, 4.0))
    volume.SetOrigin((-300.0, 40.0, 700.0))
    volume.SetDirection(sitk.VersorTransform((0.6, 0, 0.8), 2.0).GetMatrix())
    return volume


def test_patient_coordinates_equal_simpleitks():
    labels = scan(tissue((9, 12, 14), (1, 1, 1), 5).astype(np.uint8))
    shapes = sitk.LabelShapeStatisticsImageFilter()
    shapes.Execute(labels)
    table = measure(labels)
    expected = [shapes.GetCentroid(label) for label in table.label]
    np.testing.assert_allclose(table[["patient_x", "patient_y", "patient_z"]], expected)


def test_the_peak_is_the_hottest_ball_of_one_millilitre():
    labels, pet = islands((12, 20, 24), (1, 1, 1)), np.random.default_rng(3).random((12, 20, 24))
    table = measure(scan(labels.astype(np.uint8)), scan(pet), columns=["peak"])
    places = np.moveaxis(np.indices(pet.shape), 0, -1) * (4, 3, 2)
    for label, peak in table.itertuples(index=False):
        balls = (np.linalg.norm(places - p, axis=-1) <= 6.2035 for p in places[labels == label])
        assert peak == pytest.approx(max(pet[ball].mean() for ball in balls))
    assert len(table) > 2 and "peak_0" not in measure(labels, pet, columns="all")
