import pickle

import dask.array as da
import mrcfile
import numpy as np
import pytest
from generated_files import noise, truncate
from generated_instrument_files import (
    VOXEL,
    write_czi,
    write_deltavision,
    write_lif,
    write_lsm,
    write_nd2,
    write_oib,
    write_oif,
)

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

PIXELS = noise((2, 3, 10, 12)) * 500
NAMES = ("DAPI", "Alexa 488")


def czi_planes(pixels, **starts):
    places = np.ndindex(pixels.shape[:2])
    return [(pixels[c, z], {"C": c, "Z": z, **starts}, 1) for c, z in places]


WRITERS = {
    "a.czi": lambda path: write_czi(path, czi_planes(PIXELS), NAMES),
    "zstd.czi": lambda path: write_czi(path, czi_planes(PIXELS), NAMES, compression=6),
    "a.lif": lambda path: write_lif(path, {"one": PIXELS[np.newaxis]}, NAMES),
    "a.nd2": lambda path: write_nd2(path, PIXELS[np.newaxis, np.newaxis], NAMES),
    "a.oif": lambda path: write_oif(path, PIXELS, NAMES),
    "a.oib": lambda path: write_oib(path, PIXELS, NAMES),
    "a.lsm": lambda path: write_lsm(path, PIXELS, NAMES),
    "a.dv": lambda path: write_deltavision(path, PIXELS, (450, 525)),
    "deltavision.mrc": lambda path: write_deltavision(path, PIXELS, (450, 525)),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_pixels_axes_names_and_spacing(tmp_path, name, lazy):
    WRITERS[name](path := tmp_path / f"Größe 3 {name}")
    image = read_image(path, lazy=lazy)
    assert (image.geometry.axes, image.geometry.unit, image.n_series) == ("zyx", "micrometer", 1)
    assert image.spacing == pytest.approx((2, 0.5, 0.5) if name == "a.nd2" else VOXEL)
    assert image.channel_names == (("450 nm", "525 nm") if "v" in name else NAMES)
    assert isinstance(image.data, da.Array) == lazy and image.data.dtype == np.uint16
    expected = np.moveaxis(PIXELS, 0, -1)
    np.testing.assert_array_equal(image.data, expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.data))[1, 3:], expected[1, 3:])


@pytest.mark.parametrize("fraction", [0.05, 0.6, 0.9])
@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.oif"])
def test_truncated_file_is_refused(tmp_path, name, fraction):
    WRITERS[name](tmp_path / name)
    truncate(tmp_path / name, fraction)
    with pytest.raises(FileError, match="truncated"):
        read_image(tmp_path / name)


def test_czi_scenes_keep_their_own_size(tmp_path):
    blocks = czi_planes(PIXELS, S=0, X=-500) + czi_planes(PIXELS[..., :7], S=1, X=900, Y=40)
    write_czi(tmp_path / "a.czi", blocks, NAMES)
    assert read_image(tmp_path / "a.czi").series_names == ("scene 0", "B2")
    second = read_image(tmp_path / "a.czi", series="B2")
    np.testing.assert_array_equal(second.data, np.moveaxis(PIXELS[..., :7], 0, -1))


def test_czi_slide_is_a_lazy_pyramid_in_rgb(tmp_path):
    slide = noise((8, 4200, 3), np.uint8)
    left, right = np.where(np.arange(2200)[:, None] < 2000, slide[:, :2200], 0), slide[:, 2000:]
    blocks = [(right, {"X": 2100, "M": 1}, 1), (left, {"X": 100, "M": 0}, 1)]
    write_czi(tmp_path / "a.czi", [*blocks, (slide[::2, ::2], {"X": 100}, 2)])
    image = read_image(tmp_path / "a.czi")
    assert image.is_rgb and isinstance(image.data, da.Array)
    np.testing.assert_array_equal(image.levels[0], slide)
    np.testing.assert_array_equal(image.levels[1], slide[::2, ::2])


def test_lif_images_and_tiles_are_scenes(tmp_path):
    tiles = noise((2, 2, 3, 6, 7))
    write_lif(tmp_path / "a.lif", {"stack": PIXELS[np.newaxis], "scan": tiles}, NAMES)
    image = read_image(tmp_path / "a.lif", series=2)
    assert image.series_names == ("stack", "scan position 0", "scan position 1")
    np.testing.assert_array_equal(image.data, np.moveaxis(tiles[1], 0, -1))


def test_nd2_positions_are_scenes(tmp_path):
    pixels = noise((4, 2, 2, 3, 6, 7))
    write_nd2(tmp_path / "a.nd2", pixels, NAMES)
    image = read_image(tmp_path / "a.nd2", series=1)
    assert (image.series_names, image.geometry.axes) == (("P0", "P1"), "tzyx")
    assert (image.geometry.spacing[0], image.geometry.time_unit) == (1.5, "second")
    np.testing.assert_array_equal(image.data, np.moveaxis(pixels[:, 1], 1, -1))

    write_nd2(tmp_path / "a.nd2", pixels, NAMES, n_frames=14)
    with pytest.warns(UserWarning, match="2 of its 4 frames"):
        assert read_image(tmp_path / "a.nd2").shape == (2, 3, 6, 7)


def test_uncalibrated_nd2_has_no_unit(tmp_path):
    write_nd2(tmp_path / "a.nd2", noise((1, 1, 2, 1, 6, 7)), NAMES, calibrated=False)
    assert not read_image(tmp_path / "a.nd2").geometry.is_calibrated


def test_oif_without_all_its_planes_is_refused(tmp_path):
    write_oif(tmp_path / "a.oif", PIXELS, NAMES)
    for plane in tmp_path.glob("*/*Z003.tif"):
        plane.unlink()
    with pytest.raises(FileError, match="planes are missing"):
        read_image(tmp_path / "a.oif")


@pytest.mark.parametrize(
    ("size", "order", "spacing", "unit"),
    [
        ((2, 3, 4), (1, 2, 3), (4, 3, 2), "angstrom"),
        ((2, 3, 4), (3, 1, 2), (3, 2, 4), "angstrom"),
        (0, (1, 2, 3), (1, 1, 1), None),
        (1, (1, 2, 3), (1, 1, 1), None),
    ],
)
def test_mrc(tmp_path, size, order, spacing, unit):
    with mrcfile.new(tmp_path / "a.mrc", PIXELS[0]) as file:
        file.voxel_size = size
        file.header.mapc, file.header.mapr, file.header.maps = order
    image = read_image(tmp_path / "a.mrc")
    assert (image.geometry.axes, image.spacing, image.geometry.unit) == ("zyx", spacing, unit)
    np.testing.assert_array_equal(image.data, PIXELS[0, :, ::-1])  # as Fiji and IMOD show it
    truncate(tmp_path / "a.mrc", 0.9)
    with pytest.raises(FileError, match="truncated"):
        read_image(tmp_path / "a.mrc")


def test_imod_bytes_are_unsigned(tmp_path):
    mrcfile.write(path := tmp_path / "a.rec", np.full((3, 4, 5), -56, np.int8))
    content = path.read_bytes()
    assert read_image(path).data.max() == -56
    path.write_bytes(content[:152] + b"IMOD\0\0\0\0" + content[160:])
    assert read_image(path).data.max() == 200


@pytest.mark.parametrize("lazy", [False, True])
def test_colour_nd2_is_stored_blue_first(tmp_path, lazy):
    stored = noise((2, 1, 3, 2, 6, 7))
    write_nd2(tmp_path / "a.nd2", stored, ["Brightfield"])
    image = read_image(tmp_path / "a.nd2", lazy=lazy)
    assert image.is_rgb
    np.testing.assert_array_equal(image.data, np.moveaxis(stored[:, 0, ::-1], 1, -1))


@pytest.mark.parametrize(
    ("first", "described", "shown"),
    [
        (0, ["", ""], NAMES),
        (0, [*NAMES, "Cy5"], []),
        (1, ["Cy5", *NAMES, "Cy7"], []),
        (0, [NAMES[0]], ["blue", NAMES[1]]),
    ],
)
def test_czi_names_follow_the_channels_that_it_holds(tmp_path, first, described, shown):
    blocks = [(PIXELS[c, 0], {"C": first + c}, 1) for c in range(2)]
    write_czi(tmp_path / "a.czi", blocks, described, shown=shown)
    assert read_image(tmp_path / "a.czi").channel_names == NAMES


def test_a_single_channel_keeps_its_name(tmp_path):
    write_czi(tmp_path / "a.czi", [(PIXELS[0, 0], {"C": 1}, 1)], NAMES)
    image = read_image(tmp_path / "a.czi")
    assert (image.channel_names, image.only_channel) == ((), NAMES[1])


def test_small_czi_tile_stays_in_its_level(tmp_path):
    full = [(noise((16, 4096)), {}, 1), (noise((16, 200)), {"X": 4096}, 1)]
    reduced = [(noise((1, 12)), {"X": 4096}, 200 / 12), (noise((1, 256)), {}, 16)]
    write_czi(tmp_path / "a.czi", full + reduced)
    _, small = read_image(tmp_path / "a.czi").levels
    np.testing.assert_array_equal(small[0, 256:268], reduced[0][0][0])
