import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
from generated_files import noise, truncate
from PIL import Image

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

GREY = {"photometric": "minisblack"}
LAYOUTS = {
    "plain": GREY,
    "big-endian": {"byteorder": ">", **GREY},
    "bigtiff": {"bigtiff": True, **GREY},
    "lzw": {"compression": "lzw", **GREY},
    "tiled": {"compression": "zlib", "tile": (16, 16), **GREY},
    "no metadata": {"metadata": None, **GREY},
    "imagej": {"imagej": True, "metadata": {"axes": "ZYX"}},
    "imagej, one page": {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}},
    "imagej, deflate": {"imagej": True, "compression": "zlib", "metadata": {"axes": "ZYX"}},
    "ome": {"ome": True, "metadata": {"axes": "ZYX"}},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image.tif"


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_pixels(path, layout, lazy):
    pixels = noise((5, 40, 50))
    tifffile.imwrite(path, pixels, **LAYOUTS[layout])
    image = read_image(path, lazy=lazy)
    assert image.geometry.axes == "zyx" and not image.geometry.is_calibrated
    assert isinstance(image.data, da.Array) == lazy
    np.testing.assert_array_equal(image.data, pixels)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data))[2, 5:9], pixels[2, 5:9])


@pytest.mark.parametrize("fraction", [0.0, 0.001, 0.3, 0.9])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_truncated_file_is_refused(path, layout, fraction):
    tifffile.imwrite(path, noise((5, 40, 50)), **LAYOUTS[layout])
    truncate(path, fraction)
    with pytest.raises(FileError, match="truncated"):
        read_image(path, lazy=True)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_enormous_header_is_refused(path, compression):
    tifffile.imwrite(path, noise((40, 50)), metadata=None, compression=compression)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(2_000_000)
    with pytest.raises(FileError, match="2000000 x 2000000"):
        read_image(path)


@pytest.mark.parametrize("unit", ["\\u00B5m", "um", "micron", "microns", "micrometer"])
def test_imagej_hyperstack(path, unit):
    pixels = noise((2, 3, 2, 8, 9))
    metadata = {"axes": "TZCYX", "unit": unit, "spacing": 0.4, "finterval": 5, "tunit": "min"}
    metadata |= {"xorigin": -10, "Labels": ["DAPI", "GFP"] * 6}
    tifffile.imwrite(path, pixels, imagej=True, resolution=(4, 2), metadata=metadata)
    image = read_image(path)
    np.testing.assert_array_equal(image.data, np.moveaxis(pixels, 2, -1))
    assert (image.geometry.axes, image.channel_names) == ("tzyx", ("DAPI", "GFP"))
    assert image.geometry.spacing == (5, 0.4, 0.5, 0.25)
    assert image.geometry.origin == (0, 0, 0, 2.5)
    assert (image.geometry.unit, image.geometry.time_unit) == ("micrometer", "minute")


def test_ome_names_and_mixed_units(path):
    metadata = {"axes": "CZYX", "Channel": {"Name": ["488", "GFP"]}, "PhysicalSizeZ": 2}
    for axis in "XY":
        metadata |= {f"PhysicalSize{axis}": 100, f"PhysicalSize{axis}Unit": "nm"}
    tifffile.imwrite(path, noise((2, 5, 8, 9)), ome=True, metadata=metadata)
    image = read_image(path)
    assert (image.spacing, image.geometry.unit) == ((2000, 100, 100), "nanometer")
    assert image.channel_names == ("488", "GFP")


def test_missing_slice_spacing_is_reported(path):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite(path, noise((5, 8, 9)), ome=True, metadata=metadata)
    with pytest.warns(UserWarning, match="no slice spacing"):
        assert read_image(path).spacing == (1, 0.1, 0.1)


@pytest.mark.parametrize(
    ("resolution", "unit", "spacing"),
    [(72, "INCH", 1), (0, "CENTIMETER", 1), (2e4, "CENTIMETER", 0.5)],
)
def test_plain_resolution(path, resolution, unit, spacing):
    tifffile.imwrite(path, noise((8, 9)), resolution=(resolution,) * 2, resolutionunit=unit)
    assert read_image(path).spacing == pytest.approx((spacing, spacing))


def test_palette_is_colours_in_a_picture_and_a_tint_in_imagej(path):
    indices = noise((8, 9), np.uint8)
    palette = np.random.default_rng(1).integers(0, 256, (3, 256)).astype(np.uint16) << 8
    tifffile.imwrite(path, indices, colormap=palette)
    for lazy in (False, True):
        np.testing.assert_array_equal(
            read_image(path, lazy=lazy).data, Image.open(path).convert("RGB")
        )
    np.testing.assert_array_equal(read_image(path, as_labels=True).data, indices)
    tifffile.imwrite(path, indices, colormap=palette, imagej=True)
    np.testing.assert_array_equal(read_image(path).data, indices)


def test_stack_tagged_as_planar_rgb_can_be_renamed(path):
    pixels = noise((3, 8, 9), np.uint8)
    tifffile.imwrite(path, pixels, photometric="rgb", planarconfig="separate")
    with pytest.warns(UserWarning, match="red, green and blue"):
        assert read_image(path).is_rgb and read_image(path).data.shape == (8, 9, 3)
    np.testing.assert_array_equal(read_image(path, axes="zyx").data, pixels)
    with pytest.raises(FileError, match=r"\(3, 8, 9\)"):
        read_image(path, axes="tzyx")


def test_stack_written_plane_by_plane(path):
    pixels = noise((5, 8, 9))
    for plane in pixels:
        tifffile.imwrite(path, plane, append=True)
    np.testing.assert_array_equal(read_image(path).data, pixels)


def test_unnamed_axes_are_reported(path):
    tifffile.imwrite(path, noise((2, 5, 8, 9)), **GREY)
    with pytest.warns(UserWarning, match="read as tzyx"):
        assert read_image(path).geometry.axes == "tzyx"


def test_pyramid_and_second_series(path):
    pixels = noise((64, 64))
    with tifffile.TiffWriter(path, ome=True) as tiff:
        tiff.write(pixels, subifds=1, tile=(16, 16), compression="zlib")
        tiff.write(pixels[::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")
        tiff.write(pixels[:9], metadata={"PhysicalSizeX": 3, "PhysicalSizeY": 3})
    image = read_image(path)
    assert image.n_series == 2
    np.testing.assert_array_equal(image.levels[0], pixels)
    np.testing.assert_array_equal(image.levels[1], pixels[::2, ::2])
    assert read_image(path, series=1).spacing == (3, 3)
    with pytest.raises(FileError, match="no series 2"):
        read_image(path, series=2)


@pytest.mark.parametrize(("kind", "count"), [("imagej", "slices={}"), ("ome", 'SizeZ="{}"')])
def test_enormous_number_of_planes_is_refused(path, kind, count):
    tifffile.imwrite(path, noise((5, 8, 9)), metadata={"axes": "ZYX"}, **{kind: True})
    description = tifffile.tiffcomment(path).replace(count.format(5), count.format(10**11))
    tifffile.tiffcomment(path, description.replace("images=5", f"images={10**11}"))
    with pytest.raises(FileError, match="corrupt"):
        read_image(path)


def test_file_cut_inside_its_calibration_is_refused(path):
    tifffile.imwrite(path, noise((5, 8, 9)), ome=True, metadata={"axes": "ZYX"})
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FileError, match="truncated"):
        read_image(path)
