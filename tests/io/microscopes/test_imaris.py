import pickle

import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile
from generated_files import noise, truncate

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

PIXELS = noise((3, 2, 5, 10, 12))
TIMES = ["2020-01-31 23:59:00.000", "2020-02-01 00:00:30.200", "2020-02-01 00:02:00.000"]


def describe(group, **values):
    for key, value in values.items():
        group.attrs[key] = np.frombuffer(str(value).encode(), "S1")


def write_imaris(path, *levels, times=TIMES, **options):
    """(t, c, z, y, x) levels, of which the first has voxels of 2 x 0.5 x 0.25 µm."""
    with h5py.File(path, "w") as file:
        for level, pixels in enumerate(levels):
            for t, c in np.ndindex(pixels.shape[:2]):
                group = file.create_group(
                    f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}"
                )
                group.create_dataset("Data", data=np.pad(pixels[t, c], (0, 6)), **options)
                describe(
                    group,
                    **{f"ImageSize{a}": n for a, n in zip("ZYX", pixels.shape[2:], strict=True)},
                )
        image = file.create_group("DataSetInfo/Image")
        for k, step in enumerate((0.25, 0.5, 2)):
            describe(image, **{f"ExtMin{k}": -7, f"ExtMax{k}": step * levels[0].shape[-1 - k] - 7})
        describe(file.create_group("DataSetInfo/Channel 0"), Name="Höchst")
        describe(file.create_group("DataSetInfo/Channel 1"), Name="(name not specified)")
        stamps = {f"TimePoint{t + 1}": time for t, time in enumerate(times)}
        describe(file.create_group("DataSetInfo/TimeInfo"), **stamps)
    return path


@pytest.mark.parametrize(("lazy", "options"), [(False, {}), (True, hdf5plugin.LZ4())])
def test_pixels_names_and_calibration(tmp_path, lazy, options):
    image = read_image(write_imaris(tmp_path / "a.ims", PIXELS, **options), lazy=lazy)
    geometry = image.geometry
    assert (geometry.axes, geometry.spacing) == ("tzyx", (90, 2, 0.5, 0.25))
    assert (geometry.unit, geometry.time_unit) == ("micrometer", "second")
    assert image.channel_names == ("Höchst", "channel 1")
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(image.data)), np.moveaxis(PIXELS, 1, -1)
    )


def test_uneven_times_give_no_time_step(tmp_path):
    path = write_imaris(tmp_path / "a.ims", PIXELS, times=[*TIMES[:2], "2020-02-01 01:00:00"])
    assert read_image(path).geometry.time_unit is None


def test_large_image_keeps_its_pyramid(tmp_path):
    wide = noise((1, 1, 1, 4, 4200))
    image = read_image(write_imaris(tmp_path / "a.ims", wide, wide[..., ::2, ::2]))
    np.testing.assert_array_equal(image.levels[1], wide[0, 0, 0, ::2, ::2])


def test_refusals_name_the_cause(tmp_path):
    truncate(path := write_imaris(tmp_path / "a.ims", PIXELS))
    with pytest.raises(FileError, match="truncated"):
        read_image(path)
    tifffile.imwrite(path, PIXELS[0, 0, 0])
    with pytest.raises(FileError, match="Imaris 3"):
        read_image(path)
