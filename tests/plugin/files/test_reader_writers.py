import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import slicerio
import tifffile
from generated_files import (
    DIRECTIONS,
    noise,
    write_dicom,
    write_dicom_series,
    write_nifti,
    write_ome_zarr,
    write_plate,
)
from generated_instrument_files import write_lif
from napari.components import ViewerModel
from napari.layers import Labels
from napari.plugins import _npe2

import napari_drm
from napari_drm.io.formats import read_image, write_labels
from napari_drm.plugin.files.reader import get_reader
from napari_drm.plugin.files.scene_list import SceneList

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
    assert image.contrast_limits[1] > 100  # although the volume does not reach z = 0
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


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_head_is_up(tmp_path, direction, flip):
    """napari draws every axis growing downwards."""
    affine = write_nifti(tmp_path / "in.nii", noise((5, 8, 9)), DIRECTIONS[direction] * flip)
    (image,) = opened(tmp_path / "in.nii")
    towards_head = affine[2, 2::-1] / np.linalg.norm(affine[:3, 2::-1], axis=0)
    axis = abs(towards_head).argmax()
    step = np.eye(3)[axis] * np.sign(towards_head[axis])
    assert image.data_to_world(step)[axis] < image.data_to_world((0, 0, 0))[axis]


@pytest.mark.parametrize("extension", [".tif", ".ome.tif", ".ome.zarr", ".nrrd", ".mha", ".nii"])
@pytest.mark.parametrize("source", ["in.nii", "in.tif"])
def test_reopened_labels_cover_their_image(tmp_path, source, extension):
    write_nifti(tmp_path / "in.nii", noise((5, 8, 9)), DIRECTIONS["flipped"])
    metadata = {"axes": "ZYX", "unit": "mm", "spacing": 3}
    tifffile.imwrite(tmp_path / "in.tif", noise((5, 8, 9)), imagej=True, metadata=metadata)
    (image,) = opened(tmp_path / source)
    labels_like(image).save(str(tmp_path / f"out{extension}"), plugin="napari-drm")
    (back,) = opened(tmp_path / f"out{extension}")
    assert back.data_to_world((1, 2, 3)) == pytest.approx(image.data_to_world((1, 2, 3)), abs=1e-4)


def test_every_scene_opens_and_the_first_is_shown(tmp_path):
    write_lif(tmp_path / "a.lif", dict.fromkeys(["one", "two"], noise((1, 2, 2, 8, 9))), "AB")
    shown = {layer.name: layer.visible for layer in opened(tmp_path / "a.lif")}
    assert shown == {"a one A": True, "a one B": True, "a two A": False, "a two B": False}


def test_a_bad_series_blocks_no_other(tmp_path):
    write_dicom_series(tmp_path, noise((5, 8, 9)))[2].unlink()
    write_dicom(tmp_path / "x.dcm", noise((8, 9)), "MONOCHROME1")
    with pytest.warns(UserWarning, match="left out.*A slice is missing"):
        (radiograph,) = opened(tmp_path)
    assert radiograph.visible and radiograph.colormap.name == "gray_r"


def test_fields_of_a_plate_are_offered_in_a_list(tmp_path, make_napari_viewer, monkeypatch):
    monkeypatch.setattr("napari_drm.plugin.files.reader.MOST_SCENES_AT_ONCE", 2)
    write_plate(tmp_path / "p.zarr", {f"A/{n}/0": noise((1, 2, 8, 10)) for n in (1, 2, 3)})
    viewer = make_napari_viewer()
    viewer.open(tmp_path / "p.zarr", plugin="napari-drm")
    names = viewer.window._qt_window.findChild(SceneList).names
    names.setCurrentRow(2)
    names.itemActivated.emit(names.currentItem())
    assert [layer.name for layer in viewer.layers] == ["p A/1/0", "p A/3/0"]


def test_slices_open_as_a_folder_or_as_a_stack(tmp_path):
    files = [tmp_path / f"z{z}.tif" for z in range(9, 14)]
    for file, plane in zip(files, pixels := noise((5, 8, 9)), strict=True):
        tifffile.imwrite(file, plane)
    np.testing.assert_array_equal(opened(tmp_path)[0].data, pixels)
    (stack,) = ViewerModel().open(files[1:], stack=True, plugin="napari-drm")
    np.testing.assert_array_equal(stack.data, pixels[1:])


def test_segments_keep_their_names_and_take_the_layers_colours(tmp_path):
    write_labels(tmp_path / "a.seg.nrrd", noise((3, 8, 9)) % 3, names={2: "liver"})
    (layer,) = opened(tmp_path / "a.seg.nrrd")
    layer.save(str(tmp_path / "b.seg.nrrd"), plugin="napari-drm")
    liver = slicerio.read_segmentation(str(tmp_path / "b.seg.nrrd"))["segments"][1]
    assert liver["name"] == "liver"
    assert liver["color"] == pytest.approx(layer.get_color(2)[:3], abs=1e-5)


def test_typed_extension_outranks_the_dialogs_file_type(tmp_path):
    result = napari_drm.segment(noise((8, 9)))
    result.metadata["names"] = {str(result.labels.max()): "liver"}
    layers = ViewerModel().layers
    layers.append(Labels(result.labels, metadata={"drm_result": result}))
    writers = _npe2.file_extensions_string_for_layers(layers)[1]
    ours = [writer for writer in writers if writer.plugin_name == "napari-drm"]
    assert len(ours) > 2
    for i, writer in enumerate(ours):
        (project,) = layers.save(str(tmp_path / f"a{i}.drm"), _writer=writer)
        np.testing.assert_array_equal(napari_drm.load(project).labels, result.labels)
        (segments,) = layers.save(str(tmp_path / f"a{i}.seg.nrrd"), _writer=writer)
        assert read_image(segments).label_names[0][result.labels.max()] == "liver"
        if writer.filename_extensions[0] in (".obj", ".ply", ".stl"):  # meshes need a volume
            continue
        layers.save(str(tmp_path / str(i)), _writer=writer)
        assert (tmp_path / f"{i}{writer.filename_extensions[0]}").exists()
    with pytest.raises(FileExistsError, match="type its whole name"):
        layers.save(str(tmp_path / "0"), _writer=ours[0])
