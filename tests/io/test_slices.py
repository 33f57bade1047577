import numpy as np
import pytest
import tifffile
from generated_files import noise
from PIL import Image

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

PIXELS = noise((11, 8, 9))


def write_slices(folder, pixels=PIXELS, **options):
    for z, plane in enumerate(pixels):
        tifffile.imwrite(folder / f"run2_z{z}.tif", plane, **options)


@pytest.mark.parametrize("lazy", [False, True])
def test_slices_are_stacked_in_the_order_of_their_numbers(tmp_path, lazy):
    write_slices(tmp_path)
    (tmp_path / "._run2_z0.tif").write_text("Finder's")
    image = read_image(tmp_path, lazy=lazy)
    assert image.geometry.axes == "zyx" and not image.geometry.is_calibrated
    np.testing.assert_array_equal(image.data, PIXELS)
    assert read_image(tmp_path, axes="tyx").geometry.axes == "tyx"


def test_slice_spacing_is_read_or_reported(tmp_path):
    write_slices(tmp_path, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
    with pytest.warns(UserWarning, match="no slice spacing"):
        assert read_image(tmp_path).spacing == (1, 0.5, 0.5)
    write_slices(tmp_path, imagej=True, resolution=(2, 2), metadata={"unit": "um", "spacing": 3})
    assert read_image(tmp_path).spacing == (3, 0.5, 0.5)


@pytest.mark.parametrize("axes", [None, "zyx", "zyxc"])
def test_colour_slices(tmp_path, axes):
    for z, plane in enumerate(pixels := noise((5, 8, 9, 3), np.uint8)):
        Image.fromarray(plane).save(tmp_path / f"{z}.png")
    image = read_image(tmp_path, axes=axes)
    assert (image.geometry.axes, image.is_rgb) == ("zyx", axes != "zyxc")
    np.testing.assert_array_equal(image.data, pixels)


@pytest.mark.parametrize("axes", [None, "tzcyx"])
def test_volumes_are_stacked_in_time(tmp_path, axes):
    write_slices(tmp_path, pixels := noise((3, 5, 2, 8, 9)), imagej=True, metadata={"axes": "ZCYX"})
    image = read_image(tmp_path, axes=axes)
    assert image.geometry.axes == "tzyx"
    np.testing.assert_array_equal(image.data, np.moveaxis(pixels, 2, -1))


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("run2_z12.tif", (8, 9), "jump between run2_z10.tif and run2_z12.tif"),
        ("run3_z0.tif", (8, 9), "more than one way"),
        ("projection.tif", (8, 9), "not numbered"),
        ("run2_z11.tif", (8, 8), "not slices of one stack"),
    ],
)
def test_files_that_are_no_stack_are_refused(tmp_path, name, shape, cause):
    write_slices(tmp_path)
    tifffile.imwrite(tmp_path / name, noise(shape))
    with pytest.raises(FileError, match=cause):
        read_image(tmp_path)


def test_stray_image_is_not_stacked_with_the_slices(tmp_path):
    write_slices(tmp_path)
    tifffile.imwrite(tmp_path / "mask.tif", PIXELS[0])
    with pytest.raises(FileError, match=r"mask\.tif"):
        read_image(tmp_path, axes="zyx")
