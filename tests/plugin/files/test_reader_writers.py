import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from generated_files import DIRECTIONS, noise, write_dicom_series, write_nifti, write_ome_zarr
from napari.components import ViewerModel
from napari.layers import Labels

from napari_drm.io.formats import read_image
from napari_drm.plugin.files.reader import get_reader

pytestmark = pytest.mark.usefixtures("model")


def opened(path):
    return ViewerModel().open(path, plugin="napari-drm")


def labels_like(image):
    state = image.as_layer_data_tuple()[1]
    keys = ("scale", "translate", "affine", "units", "axis_labels", "metadata")
    return Labels(np.asarray(image.data).astype(np.int32), **{key: state[key] for key in keys})


def test_channels_become_named_calibrated_layers(tmp_path):
    pixels = noise((2, 3, 2, 8, 3), np.uint16)
    metadata = {"axes": "TZCYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.3, "PhysicalSizeZ": 2}
    metadata |= {"TimeIncrement": 5, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(
        tmp_path / "cells.OME.TIF", pixels, photometric="minisblack", metadata=metadata
    )
    dapi, gfp = opened(tmp_path / "cells.OME.TIF")
    assert (dapi.name, gfp.name, gfp.axis_labels) == ("cells DAPI", "cells GFP", tuple("tzyx"))
    assert list(map(str, gfp.units)) == ["second", *["micrometer"] * 3]
    assert list(gfp.scale) == [5, 2, 0.3, 0.2]
    np.testing.assert_array_equal(gfp.data, pixels[:, :, 1])


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_saved_labels_lie_on_the_source(tmp_path, direction):
    affine = write_nifti(tmp_path / "in.nii.gz", noise((5, 8, 9), np.int32), DIRECTIONS[direction])
    (image,) = opened(tmp_path / "in.nii.gz")
    assert image._type_string == "image"
    if direction not in ("oblique", "sagittal"):
        point = sitk.ReadImage(tmp_path / "in.nii.gz").TransformIndexToPhysicalPoint((3, 2, 1))
        assert image.data_to_world((1, 2, 3)) == pytest.approx((-point[2], point[1], point[0]))
    labels_like(image).save(str(tmp_path / "out.nii.gz"), plugin="napari-drm")
    np.testing.assert_allclose(nibabel.load(tmp_path / "out.nii.gz").affine, affine, atol=1e-4)
    (back,) = opened(tmp_path / "out.nii.gz")
    assert isinstance(back, Labels)
    assert back.data_to_world((1, 2, 3)) == pytest.approx(image.data_to_world((1, 2, 3)), abs=1e-4)


def test_a_slice_of_an_oblique_volume_keeps_its_place(tmp_path):
    affine = write_nifti(tmp_path / "in.nii", noise((5, 8, 9)))
    labels = labels_like(opened(tmp_path / "in.nii")[0])
    labels.data, labels.translate = labels.data[3:4], (3 * labels.scale[0], 0, 0)
    labels.save(str(tmp_path / "out.nii"), plugin="napari-drm")
    saved = nibabel.load(tmp_path / "out.nii").affine
    np.testing.assert_allclose(saved @ [1, 2, 0, 1], affine @ [1, 2, 3, 1], atol=1e-4)


@pytest.mark.parametrize("extension", [".tif", ".ome.tiff", ".nrrd", ".mha", ".nii", ".ome.zarr"])
def test_any_labels_layer_keeps_its_calibration(tmp_path, extension):
    data = noise((3, 1, 2, 8, 9), np.int32) * 1000
    place = {"scale": (2, 1, 1, 500, 250), "translate": (4, 0, 0, 0, 1000)}
    layer = Labels(data, axis_labels=tuple("zctyx"), units=("mm", None, "s", "um", "um"), **place)
    layer.save(str(tmp_path / f"a{extension}"), plugin="napari-drm")
    (back,) = opened(tmp_path / f"a{extension}")
    np.testing.assert_array_equal(back.data, data[:, 0].swapaxes(0, 1))
    millimeters = (1 * back.units[-1]).to("mm").magnitude
    assert back.scale[1:] * millimeters == pytest.approx((2, 0.5, 0.25))
    assert back.translate[1:] * millimeters == pytest.approx((4, 0, 1))


def test_folders(tmp_path):
    write_ome_zarr(tmp_path / "a.zarr", noise((1, 3, 10, 12)), labels=noise((3, 10, 12)))
    image, labels = opened(tmp_path / "a.zarr")
    assert image.multiscale and isinstance(labels, Labels) and labels.name == "a cells"
    labels.save(str(tmp_path / "b.ome.tif"), plugin="napari-drm")
    assert read_image(tmp_path / "b.ome.tif").shape == (3, 10, 12)
    write_dicom_series(tmp_path / "ct", noise((3, 8, 9)))
    assert list(opened(tmp_path / "ct")[0].scale) == [2, 0.5, 0.75]
    assert get_reader(str(tmp_path)) is None


def test_refusals_reach_the_user(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", noise((8, 9)))
    labels = labels_like(opened(tmp_path / "in.tif")[0])
    with pytest.raises(OSError, match="is an input"):
        labels.save(str(tmp_path / "in.tif"), plugin="napari-drm")
    labels.data[0, 0] = 2**30
    with pytest.raises(OSError, match="16,777,216"):
        labels.save(str(tmp_path / "out.tif"), plugin="napari-drm")
    with pytest.raises(OSError, match="'merged' layer"):
        labels.save(str(tmp_path / "out.drm"), plugin="napari-drm")


@pytest.mark.parametrize("direction", ["flipped", "oblique"])
def test_new_labels_layer_lies_on_the_source(tmp_path, monkeypatch, direction):
    affine = write_nifti(tmp_path / "in.nii", noise((5, 8, 9)), DIRECTIONS[direction])
    viewer = ViewerModel()
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    viewer.open(tmp_path / "in.nii", plugin="napari-drm")
    viewer._new_labels()
    viewer.layers[-1].save(str(tmp_path / "out.nii"), plugin="napari-drm")
    np.testing.assert_allclose(nibabel.load(tmp_path / "out.nii").affine, affine, atol=1e-4)
