import numpy as np
import pytest
import reference as ref
from skimage.measure import regionprops

from napari_drm import Correction, segment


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
