import numpy as np
import pytest
import tifffile
from generated_files import noise, truncate

from napari_drm.io.errors import FileError
from napari_drm.io.formats import read_image
from napari_drm.io.listing import find_images

PIXELS = noise((30, 40))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "pixels", [PIXELS, np.asfortranarray(PIXELS), PIXELS.astype(">f4"), noise((30, 40, 3), "u1")]
)
def test_array_is_read_as_saved(tmp_path, pixels, lazy):
    np.save(path := tmp_path / "a.npy", pixels)
    image = read_image(path, lazy=lazy)
    assert image.is_rgb == (pixels.ndim == 3)
    np.testing.assert_array_equal(image.data, pixels)
    del image
    truncate(path)
    with pytest.raises(FileError, match="truncated"):
        read_image(path)


def test_archive_holds_several_images(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", masks=PIXELS // 50, dt=2.0, image=PIXELS)
    assert read_image(path).series_names == ("image", "masks")
    np.testing.assert_array_equal(read_image(path).data, PIXELS)
    assert read_image(path, series="masks").is_labels


def test_other_arrays_are_refused_alone_and_skipped_in_a_folder(tmp_path):
    np.save(tmp_path / "a_seg.npy", {"masks": PIXELS})
    np.save(tmp_path / "times.npy", np.arange(4.0))
    for z in range(2):
        tifffile.imwrite(tmp_path / f"z{z}.tif", PIXELS)
    with pytest.raises(FileError, match="Python objects"):
        read_image(tmp_path / "a_seg.npy")
    listing = find_images(tmp_path)
    assert [image.name for image in listing.images] == ["z0", "z1"]
    assert [path.name for path, _ in listing.skipped] == ["a_seg.npy", "times.npy"]
    assert read_image(tmp_path, axes="zyx").shape == (2, 30, 40)
