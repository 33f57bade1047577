import json
import subprocess
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest
from generated_files import noise, truncate

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

PIXELS = noise((5, 30, 40))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


@pytest.mark.parametrize("lazy", [False, True])
def test_dataset_is_chosen_by_name(path, lazy):
    with h5py.File(path, "w") as file:
        file["label"], file["times"], file["note"] = PIXELS // 10, np.arange(5), "text"
        raw = file.create_dataset("volumes/raw", data=PIXELS, dtype=">u2", chunks=(2, 8, 8))
        raw.attrs["element_size_um"] = [2, 0.5, 0.25]
    image = read_image(path, lazy=lazy)
    assert (image.series_names, image.spacing) == (("volumes/raw", "label"), (2, 0.5, 0.25))
    np.testing.assert_array_equal(np.asarray(image.data), PIXELS, strict=True)
    labels = read_image(path, series="/label")
    assert labels.is_labels and not labels.geometry.is_calibrated
    with pytest.raises(FileError, match=r"0 \(volumes/raw\), 1 \(label\)"):
        read_image(path, series="raw")


def test_truncated_file_is_refused(path):
    with h5py.File(path, "w") as file:
        file["raw"] = PIXELS
    truncate(path)
    with pytest.raises(FileError, match="truncated"):
        read_image(path)


@pytest.mark.parametrize(
    "attributes",
    [
        {"axistags": json.dumps({"axes": [{"key": key} for key in "txy"]})},
        {"DIMENSION_LABELS": list("txy")},
        {"axes": np.bytes_("TXY")},
    ],
)
def test_stated_axes(path, attributes):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=PIXELS).attrs.update(attributes)
    image = read_image(path)
    assert image.geometry.axes == "tyx"
    np.testing.assert_array_equal(image.data, PIXELS.swapaxes(1, 2))


def test_filter_plugins_are_loaded_when_needed(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("raw", data=np.full((40, 40), 7), **hdf5plugin.Zstd())
    code = "import sys; from napari_drm.io.formats import read_image as read;"
    code += "sys.exit(int(read(sys.argv[1]).data[0, 0]))"
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 7


def test_unknown_filter_is_named_and_not_called_corrupt(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("raw", (9, 9), "u2", compression=400, allow_unknown_filter=True)
    with pytest.raises(FileError, match="filter 400") as refusal:
        read_image(path)
    assert "corrupt" not in str(refusal.value).replace(str(path), "")


@pytest.mark.parametrize("kind", ["dataset", "group", "virtual"])
def test_pixels_in_another_file_are_found_or_missed_aloud(path, kind):
    with h5py.File(other := path.with_name("part.h5"), "w") as part, h5py.File(path, "w") as file:
        part["inner/raw"] = PIXELS[0]
        file["loop"] = file["/"]
        if kind == "virtual":
            layout = h5py.VirtualLayout(PIXELS[0].shape, PIXELS.dtype)
            layout[:] = h5py.VirtualSource(other.name, "inner/raw", PIXELS[0].shape)
            file.create_virtual_dataset("raw", layout)
        else:
            file["raw"] = h5py.ExternalLink(other.name, "inner" if kind == "group" else "inner/raw")
    np.testing.assert_array_equal(read_image(path).data, PIXELS[0])
    other.unlink()
    with pytest.raises(FileError, match=r"link .* part\.h5, which is missing"):
        read_image(path)
