import nrrd
import numpy as np
import pytest
import slicerio
from generated_files import noise, write_nifti

from napari_drm.io.formats import read_image, write_labels
from napari_drm.io.geometry import Geometry


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.seg.nrrd"


def test_slicer_finds_names_colours_and_the_scans_grid(tmp_path, path):
    affine = write_nifti(tmp_path / "in.nii", noise((5, 8, 9)))
    labels = np.zeros((5, 8, 9), int)
    labels[1:3, 2:5, 4:], labels[4, 0, 0] = 3, 70_000
    geometry = read_image(tmp_path / "in.nii").geometry
    colours = {"colours": lambda values: [(1, 0.5, 0)] * len(values)}
    write_labels(path, labels, geometry, names={"3": "left\nkidney", "9": "gone"}, **colours)
    found = slicerio.read_segmentation(str(path))
    np.testing.assert_array_equal(found["voxels"].T, labels)
    np.testing.assert_allclose(np.diag([-1, -1, 1, 1]) @ found["ijkToLPS"], affine, atol=1e-4)
    kidney, other = found["segments"]
    assert (kidney["name"], kidney["labelValue"], kidney["color"]) == (
        "left kidney",
        3,
        [1, 0.5, 0],
    )
    assert (kidney["extent"], other["labelValue"]) == ([4, 8, 2, 4, 1, 2], 70_000)


def test_any_name_comes_back(path):
    names = {1: "Läsion 肝 a\\b", 2: "x:=1"}
    write_labels(path, labels := np.array([[0, 1], [2, 2]]), names=names)
    back = read_image(path)
    assert back.is_labels and back.label_names == (names,)
    np.testing.assert_array_equal(back.data, labels)


def test_empty_labels_and_time_series(path):
    with pytest.raises(ValueError, match="no time series"):
        write_labels(path, noise((2, 4, 5)), Geometry("tyx"))
    write_labels(path, np.zeros((2, 4, 5), int))
    assert slicerio.read_segmentation(str(path))["segments"] == []


def test_overlapping_segments_are_layers(path):
    layers = np.zeros((3, 4, 5, 3), np.uint8)
    layers[0, ..., 0], layers[1, ..., 0], layers[1:, 0, :, 1] = 1, 2, 1
    header = {"kinds": ["list", *["domain"] * 3], "space": "left-posterior-superior"}
    header["space directions"] = np.insert(np.eye(3), 0, np.nan, axis=0)
    for i, (layer, value, name) in enumerate([(0, 1, "liver"), (0, 2, "lung"), (1, 1, "lesion")]):
        record = {"ID": i, "Layer": layer, "LabelValue": value, "Name": name}
        header |= {f"Segment{i}_{key}": text for key, text in record.items()}
    nrrd.write(str(path), layers.T, header)
    image = read_image(path)
    assert image.is_labels and not image.is_rgb
    assert image.with_channels([1]).label_names == ({1: "lesion"},)
    with pytest.warns(UserWarning, match="overlap in 5 voxels"):
        flat = read_image(path, as_labels=True)
    assert flat.label_names == ({1: "liver", 2: "lung", 3: "lesion"},)
    np.testing.assert_array_equal(flat.data, np.where(layers[..., 1], 3, layers[..., 0]))
