import numpy as np
import pytest
import tifffile
from generated_files import noise
from PIL import Image

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image

PIXELS = noise((5, 30, 40), np.uint8)


@pytest.mark.parametrize("name", ["a.png", "a.czi", "a.flex", "a"])
def test_tiff_under_another_name_is_read_whole(tmp_path, name):
    tifffile.imwrite(tmp_path / name, PIXELS, metadata={"axes": "TYX"})
    with pytest.warns(UserWarning, match="is a TIFF file"):
        np.testing.assert_array_equal(read_image(tmp_path / name).data, PIXELS)


def test_png_named_as_tiff(tmp_path):
    Image.fromarray(PIXELS[0]).save(tmp_path / "a.tif", format="PNG")
    with pytest.warns(UserWarning, match="is a PNG file"):
        np.testing.assert_array_equal(read_image(tmp_path / "a.tif").data, PIXELS[0])


def with_unknown_compression(path):
    tifffile.imwrite(path, PIXELS[0])
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["Compression"].overwrite(34661)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.vsi", b"II*\0 and so on", "cellSens.*Bio-Formats"),
        ("a.mp4", b"\0\0\0 ftypisom", "video"),
        ("a.nd2", b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("a.tif", b"\n<!DOCTYPE html>", "web page"),
        ("a.hdf", b"\x0e\x03\x13\x01", "HDF4"),
        ("a.tif", with_unknown_compression, "no decoder.*JBIG"),
    ],
)
def test_sound_file_that_is_not_read_is_not_called_damaged(tmp_path, name, content, cause):
    path = tmp_path / name
    content(path) if callable(content) else path.write_bytes(content)
    with pytest.raises(FileError, match=cause) as refusal:
        read_image(path)
    assert "corrupt" not in str(refusal.value)
