"""TIFF as particular programs and instruments write it."""

import logging
import sys

import dask.array as da
import numpy as np
import pytest
import tifffile
from generated_files import noise, write_ome_set
from generated_instrument_files import VOXEL, write_micromanager, write_stk

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run_MMStack.ome.tif"


@pytest.fixture
def plain(tmp_path):
    return tmp_path / "a.tif"


def test_micromanager_stack(path):
    pixels = noise((2, 3, 8, 9))
    planes = {(c, z, 0, 0): pixels[c, z] for c, z in np.ndindex(2, 3)}
    write_micromanager(path, planes, ChNames=["DAPI", "GFP"], **{"z-step_um": -2})
    image = read_image(path)
    assert (image.spacing, image.geometry.unit) == ((2, 0.5, 0.5), "micrometer")
    assert image.channel_names == ("DAPI", "GFP")
    np.testing.assert_array_equal(image.data, np.moveaxis(pixels, 0, -1))


def test_micromanager_without_calibration(path):
    write_micromanager(path, {(0, 0, 0, 0): noise((8, 9))}, notes={"PixelSizeUm": 0})
    assert not read_image(path).geometry.is_calibrated


def test_micromanager_positions_in_one_file(path):
    pixels = noise((3, 2, 8, 9))
    planes = {(0, 0, t, p): pixels[t, p] for t, p in np.ndindex(3, 2)}
    write_micromanager(path, planes, Interval_ms=500)
    image = read_image(path, series=1)
    assert (image.series_names, image.geometry.axes) == (("Pos0", "Pos1"), "tyx")
    assert image.geometry.spacing[0] == 0.5
    np.testing.assert_array_equal(image.data, pixels[:, 1])


@pytest.mark.parametrize("kept", [(0, 1, 2), (1, 2), (2,)])
def test_micromanager_file_gives_its_own_position(tmp_path, kept):
    pixels = noise((3, 8, 9))
    for p in kept:
        file = tmp_path / f"run_MMStack_Pos{p}.ome.tif"
        write_micromanager(file, {(0, 0, 0, p): pixels[p]}, Positions=3)
    image = read_image(file)
    assert image.series_names == ("Pos2",)
    np.testing.assert_array_equal(image.data, pixels[2])


def test_micromanager_run_that_was_stopped(path):
    pixels = noise((3, 2, 8, 9))
    planes = {(c, 0, t, 0): pixels[t, c] for t, c in list(np.ndindex(3, 2))[:-1]}
    write_micromanager(path, planes, Frames=3, Channels=2)
    with pytest.warns(UserWarning, match="2 of its 3 frames"):
        np.testing.assert_array_equal(read_image(path).data, np.moveaxis(pixels[:2], 1, -1))


@pytest.mark.parametrize("master", [None, "set.companion.ome", "s0_z0.ome.tif"])
@pytest.mark.parametrize("lazy", [False, True])
def test_ome_file_gives_the_image_that_it_belongs_to(tmp_path, master, lazy):
    pixels = noise((2, 3, 8, 9))
    write_ome_set(tmp_path, pixels, master)
    for name in ("s1_z0.ome.tif", "s1_z2.ome.tif"):
        image = read_image(tmp_path / name, lazy=lazy)
        assert (image.series_names, image.spacing) == (("site 1",), (2, 1.5, 1.5))
        np.testing.assert_array_equal(image.data, pixels[1])
    for whole in (tmp_path, *tmp_path.glob("*.ome")):
        assert read_image(whole).series_names == ("site 0", "site 1")
        np.testing.assert_array_equal(read_image(whole, series=1).data, pixels[1])

    (tmp_path / "s0_z1.ome.tif").unlink()
    assert read_image(tmp_path / "s1_z1.ome.tif").shape == (3, 8, 9)
    with pytest.raises(FileError, match=r"missing.*s0_z1"):
        read_image(tmp_path / "s0_z2.ome.tif")


def test_ome_file_without_its_companion(tmp_path):
    write_ome_set(tmp_path, noise((1, 3, 8, 9)), "set.companion.ome")
    (tmp_path / "set.companion.ome").unlink()
    with pytest.warns(UserWarning, match="set.companion.ome, which is missing"):
        assert read_image(tmp_path / "s0_z1.ome.tif").shape == (8, 9)


def test_renamed_ome_file(tmp_path):
    pixels = noise((2, 1, 8, 9))
    write_ome_set(tmp_path, pixels)
    renamed = (tmp_path / "s1_z0.ome.tif").rename(tmp_path / "treated.tif")
    np.testing.assert_array_equal(read_image(renamed).data, pixels[1, 0])


def test_ome_angles_are_scenes(path):
    pixels = noise((2, 5, 8, 9))
    tifffile.imwrite(path, pixels, metadata={"axes": "AZYX"})
    image = read_image(path, series=1)
    assert (image.n_series, image.geometry.axes) == (2, "zyx")
    np.testing.assert_array_equal(image.data, pixels[1])


def test_metamorph_stack(tmp_path):
    write_stk(tmp_path / "a.stk", pixels := noise((3, 8, 9)))
    image = read_image(tmp_path / "a.stk")
    assert (image.spacing, image.geometry.unit) == (VOXEL, "micrometer")
    np.testing.assert_array_equal(image.data, pixels)


@pytest.mark.parametrize(
    ("state", "heights", "axes", "spacing"),
    [
        ("on", [5], "yx", (0.7, 0.6)),
        ("off", [5], "yx", (1, 1)),
        ("on", [9, 7, 5], "zyx", (2, 0.7, 0.6)),
        ("on", [5, 5, 5], "tyx", (0.7, 0.6)),
    ],
)
def test_imagexpress(plain, state, heights, axes, spacing):
    with tifffile.TiffWriter(plain) as tiff:
        for height in heights:
            notes = (
                "<MetaData><PlaneInfo>"
                f'<prop id="spatial-calibration-state" type="bool" value="{state}"/>'
                '<prop id="spatial-calibration-x" type="float" value="0.6"/>'
                '<prop id="spatial-calibration-y" type="float" value="0.7"/>'
                '<prop id="spatial-calibration-units" type="string" value="um"/>'
                f'<prop id="z-position" type="float" value="{height}"/></PlaneInfo></MetaData>'
            )
            tiff.write(noise((8, 9)), description=notes, software="MetaSeries", metadata=None)
    image = read_image(plain)
    assert (image.geometry.axes, image.spacing) == (axes, spacing)
    assert image.geometry.unit == ("micrometer" if state == "on" else None)


def test_slide_is_a_lazy_pyramid_without_its_label(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_drm.io.tiff.pixels._LARGE_PLANE", 100)
    pixels, maker = noise((64, 2100, 3), np.uint8), "Aperio Image Library v1\n"
    tiled = {"tile": (32, 32), "compression": "zlib", "metadata": None}
    with tifffile.TiffWriter(slide := tmp_path / "a.svs") as tiff:
        tiff.write(pixels, description=maker + "64x2100|MPP = 0,25", **tiled)
        tiff.write(pixels[::8, ::8], description=maker, metadata=None)
        tiff.write(pixels[::2, ::2], description=maker, **tiled)
        tiff.write(pixels[:9, :9], description=maker + "label", subfiletype=1, metadata=None)
    image = read_image(slide)
    assert (image.n_series, image.spacing, image.is_rgb) == (1, (0.25, 0.25), True)
    assert isinstance(image.data, da.Array) and image.data.numblocks[1] > 1
    np.testing.assert_array_equal(image.levels[0], pixels)
    np.testing.assert_array_equal(image.levels[1], pixels[::2, ::2])

    monkeypatch.setitem(sys.modules, "zarr", None)
    np.testing.assert_array_equal(read_image(slide).data, pixels)


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (300, 300), "resolutionunit": "inch"},
        {"resolution": (118.11, 118.11), "resolutionunit": "centimeter"},
        {"resolution": (2, 2)},
        {"resolution": (10, 10), "resolutionunit": "centimeter"},  # libvips
        {"ome": True, "metadata": dict.fromkeys(["PhysicalSizeX", "PhysicalSizeY"], 352.7778)},
        {"resolution": (600, 600), "imagej": True, "metadata": {"unit": "inch"}},
    ],
)
def test_print_resolution_is_no_pixel_size(plain, options):
    tifffile.imwrite(plain, noise((8, 9)), **options)
    with pytest.warns(UserWarning, match="print setting"):
        assert not read_image(plain).geometry.is_calibrated


def test_micrometers_given_per_centimeter(plain):
    text = "ImageJ=1.51\nunit=um\ninverty=true\n"
    resolution = {"resolution": (20_000, 20_000), "resolutionunit": "centimeter"}
    tifffile.imwrite(plain, noise((8, 9)), description=text, metadata=None, **resolution)
    image = read_image(plain)
    assert image.spacing == (0.5, 0.5) and image.geometry.fiji_inverted_y


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("offset", "slope", "dtype"), [(-32768, 1, "i2"), (-5, 0.5, "f4")])
def test_imagej_calibrated_values(plain, offset, slope, dtype, lazy):
    stored = noise((8, 9)) * 500
    tifffile.imwrite(plain, stored, imagej=True, metadata={"cf": 0, "c0": offset, "c1": slope})
    values = read_image(plain, lazy=lazy).data
    assert values.dtype == dtype
    np.testing.assert_array_equal(values, stored.astype(float) * slope + offset)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("shape", "dtype", "n_channels"),
    [
        ((4, 40, 50), "u2", 4),
        ((3, 40, 50), "u2", 3),
        ((40, 50, 4), "u1", 4),
        ((40, 50, 4), "u2", 4),
        ((40, 50, 2), "u2", 2),
        ((40, 50, 5), "f4", 5),
    ],
)
def test_channels_saved_without_options_are_all_kept(plain, shape, dtype, n_channels):
    planar = {"photometric": "rgb", "planarconfig": "separate"} if shape[0] < 5 else {}
    tifffile.imwrite(plain, pixels := noise(shape, dtype), **planar)
    with pytest.warns(UserWarning, match="channels"):
        image = read_image(plain)
    assert (image.shape, len(image.channel_names), image.is_rgb) == ((40, 50), n_channels, False)
    np.testing.assert_array_equal(image.data, np.moveaxis(pixels, shape.index(n_channels), -1))


def test_true_transparency_stays_colour(plain):
    pixels = noise((40, 50, 4), np.uint8)
    pixels[:10, :, 3], pixels[10:, :, 3] = 0, 255
    tifffile.imwrite(plain, pixels)
    assert read_image(plain).is_rgb


def test_two_unnamed_planes_are_reported(plain):
    tifffile.imwrite(plain, noise((2, 40, 50)))
    with pytest.warns(UserWarning, match="read as zyx"):
        read_image(plain)
    assert read_image(plain, axes="cyx").data.shape == (40, 50, 2)


def test_lost_pages_are_noticed_without_the_log(plain, caplog):
    caplog.set_level(logging.CRITICAL, "tifffile")
    for plane in noise((6, 8, 9)):
        tifffile.imwrite(plain, plane, metadata=None, append=True)
    with tifffile.TiffFile(plain) as tiff:
        end = tiff.pages[4].offset
    plain.write_bytes(plain.read_bytes()[:end])
    with pytest.raises(FileError, match="after number 4"):
        read_image(plain)


def test_ome_xml_that_does_not_fit_is_reported(path):
    tifffile.imwrite(path, noise((8, 9)), metadata={"PhysicalSizeX": 2, "PhysicalSizeY": 2})
    stale = tifffile.tiffcomment(path)
    tifffile.imwrite(path, noise((5, 6)), description=stale, metadata=None)
    with pytest.warns(UserWarning, match="does not describe its planes"):
        assert read_image(path).shape == (5, 6)


def test_imagej_notes_by_bioformats_leave_the_unit_to_the_tags(plain):
    notes = "ImageJ=\nhyperstack=true\nimages=5\nchannels=1\nslices=5\nframes=1"
    resolution = {"resolution": (80_000, 80_000), "resolutionunit": "centimeter"}
    tifffile.imwrite(plain, noise((5, 8, 9)), description=notes, metadata=None, **resolution)
    with pytest.warns(UserWarning, match="no slice spacing"):
        image = read_image(plain)
    assert (image.spacing, image.geometry.unit) == ((1, 0.125, 0.125), "micrometer")


@pytest.mark.parametrize(("times", "step"), [([5, 95.5, 185], 90), ([0, 10, 180], None)])
def test_time_step_from_the_times_of_the_planes(plain, times, step):
    metadata = {"axes": "TYX", "Plane": {"DeltaT": times}}
    tifffile.imwrite(plain, noise((3, 8, 9)), ome=True, photometric="minisblack", metadata=metadata)
    geometry = read_image(plain).geometry
    assert (geometry.time_unit and geometry.spacing[0]) == step


def test_stack_without_axes_may_be_a_movie(plain):
    tifffile.imwrite(plain, noise((30, 8, 9)), metadata=None)
    with pytest.warns(UserWarning, match="read as zyx, not as the frames of a movie"):
        read_image(plain)
