import numpy as np
import pytest
import reference as ref
from skimage.measure import regionprops

from napari_drm import Correction, segment
from napari_drm.core.arrays.axes import Layout
from napari_drm.core.measuring.table import measure_regions


@pytest.mark.parametrize(("shape", "spacing"), [((30, 34), (0.5, 2)), ((14, 1, 16), (3, 1, 2))])
def test_the_table_agrees_with_regionprops(shape, spacing):
    image = np.stack([ref.blobs(shape, c) * 900 + 1e8 for c in range(2)], axis=-1)
    paint = Correction("paint", [np.zeros(len(shape)), np.subtract(shape, 1)], 2**30)
    result = segment(image, channel_axis=-1, spacing=spacing, strength=0.3, corrections=[paint])
    table, axes = result.measure(), "zyx"[-len(shape) :]
    values, index = np.unique(result.labels, return_inverse=True)
    assert table["label"].tolist() == values.tolist()
    regions = regionprops(index + 1, image, spacing=spacing)
    for (_, row), region in zip(table.iterrows(), regions, strict=True):
        assert row["size"] == pytest.approx(region.area)
        assert [row[f"centroid_{a}"] for a in axes] == pytest.approx(region.centroid)
        assert tuple(row[f"bbox_{s}_{a}"] for s in ("min", "max") for a in axes) == region.bbox
        assert [row["mean_0"], row["mean_1"]] == pytest.approx(region.intensity_mean, abs=1e-3)
        assert [row["std_0"], row["std_1"]] == pytest.approx(region.intensity_std, abs=1e-3)
        inside = result.oversegmentation[result.labels == row["label"]]
        assert row["n_fragments"] == len(np.unique(inside))


def test_a_seed_id_in_two_frames_has_two_rows():
    series = np.stack([np.full((8, 8), 3), np.full((8, 8), 5)])
    table = segment(series, time_axis=0, seeds=[[0, 1, 1], [1, 1, 1]], seed_ids=[4, 4]).measure()
    assert table[["label", "frame", "mean_0"]].to_numpy().tolist() == [[4, 0, 3], [4, 1, 5]]


def test_mean_colour_and_boundary_strength():
    image = np.stack([ref.blobs((30, 34), c) for c in range(3)], axis=-1)
    result = segment(image, strength=0.35)
    labels, painted = result.labels, result.mean_colour()
    for value in np.unique(labels):
        assert np.allclose(painted[labels == value], image[labels == value].mean(axis=0))
    boundary = np.zeros(labels.shape, bool)
    boundary[:-1] |= labels[:-1] != labels[1:]
    boundary[:, :-1] |= labels[:, :-1] != labels[:, 1:]
    np.testing.assert_array_equal(result.boundary_strength() > 0.35, boundary)


def test_any_image_on_the_grid_can_be_measured():
    result = segment(ref.blobs((3, 20, 22), 0), time_axis=0, strength=0.3)
    other = np.random.default_rng(0).integers(-900, 900, (3, 2, 20, 22)).astype(">i2")
    table = result.measure(other)
    assert len(table) > 3
    for row in table.to_dict("records"):
        values = other[row["frame"], 1][result.labels[row["frame"]] == row["label"]]
        found = [row[f"{name}_1"] for name in ("mean", "std", "min", "max", "sum")]
        assert found == pytest.approx(
            [values.mean(), values.std(), values.min(), values.max(), values.sum()]
        )
    assert result.measure(np.moveaxis(other, 1, -1), channel_axis=-1).equals(table)
    assert result.measure(other[:, 1])["sum_0"].equals(table["sum_1"])


@pytest.mark.parametrize(
    ("shape", "axis", "message"),
    [
        ((8, 9), "auto", r"shape \(8, 9\)"),
        ((2, 8, 8), 1, r"\(2, 8\) without its channel axis"),
        ((8, 8, 8), "auto", "name its channel_axis"),
        ((8, 8), 5, "out of range"),
    ],
)
def test_an_image_on_another_grid_is_refused(shape, axis, message):
    with pytest.raises(ValueError, match=message):
        segment(np.zeros((8, 8))).measure(np.zeros(shape), channel_axis=axis)


def test_missing_pixels_are_left_out():
    other = np.ma.masked_equal([[1, 3, np.nan, np.inf, 99]] * 2, 99)
    row = segment(np.zeros((2, 5))).measure(other).iloc[0]
    assert row[["n_pixels", "mean_0", "min_0", "max_0", "sum_0"]].tolist() == [10, 2, 1, 3, 8]


def test_only_the_chosen_columns_are_computed():
    class Unreadable:
        shape, dtype = (8, 8), np.dtype(float)

    result = segment(np.zeros((8, 8, 2)), channel_axis=-1)
    table = result.measure(Unreadable(), columns=["centroid", "surface", "perimeter"])
    assert list(table) == ["label", "centroid_y", "centroid_x", "perimeter"]
    assert list(result.measure(columns=["max_1", "mean"])) == ["label", "mean_0", "mean_1", "max_1"]
    with pytest.raises(ValueError, match="no column 'mean_2'"):
        result.measure(columns=["mean_2"])


def test_names_become_a_column():
    result = segment(np.zeros((8, 8)), seeds=[[1, 1], [6, 6]], seed_ids=[4, 5])
    assert "name" not in result.measure()
    result.metadata["names"] = {"5": "liver"}
    assert result.measure(columns=[]).to_numpy().tolist() == [[4, ""], [5, "liver"]]


def test_a_cell_is_measured_whole_and_in_two_compartments():
    labels = np.array([[[[5, 5, 5, 5], [9, 9, 0, 0]]]])
    nuclei = np.array([[[[0, 5, 0, 0], [0, 0, 0, 9]]]])  # the second lies outside its cell
    image = np.array([[1, 10, 2, 3], [7, 9, 50, 50]])
    layout = Layout(image.shape, None, None, (0, 1), (2.0, 1.0), False)
    table = measure_regions(image, layout, labels, None, nuclei=nuclei, columns=["size", "mean"])
    expected = {
        "label": [5, 9],
        "size": [8, 4],
        "mean_0": [4, 8],
        "nucleus_size": [2, 0],
        "nucleus_mean_0": [10, np.nan],
        "cytoplasm_size": [6, 4],
        "cytoplasm_mean_0": [2, 8],
    }
    np.testing.assert_equal(table.to_dict("list"), expected)
