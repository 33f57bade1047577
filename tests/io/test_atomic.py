import subprocess
import sys

import numpy as np
import pytest
from generated_files import full_disk

from napari_drm.io.atomic import atomic_write, extended_length
from napari_drm.io.formats import read_image, write_labels


def test_existing_file_needs_overwrite(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(FileExistsError, match="--overwrite"), atomic_write(path) as draft:
        draft.write_text("new")
    assert path.read_text() == "old"
    with atomic_write(path, overwrite=True) as draft:
        draft.write_text("new")
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.txt").write_text("mine")
    with pytest.raises(IsADirectoryError):
        write_labels(tmp_path / "a.zarr", np.ones((4, 4), int), overwrite=True)
    assert (tmp_path / "a.zarr" / "thesis.txt").read_text() == "mine"


def test_killed_process_leaves_the_previous_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    program = (
        "import os, sys; from napari_drm.io.atomic import atomic_write\n"
        "with atomic_write(sys.argv[1], overwrite=True) as draft:\n"
        "    draft.write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == 9
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    "extension", [".tif", ".ome.tif", ".nii", ".nii.gz", ".nrrd", ".mha", ".ome.zarr", ".png"]
)
def test_full_disk_leaves_the_previous_labels(tmp_path, extension):
    path = tmp_path / f"a{extension}"
    old, new = np.random.default_rng(0).integers(0, 60000, (2, 80, 80))
    write_labels(path, old)
    with pytest.raises(OSError), full_disk():
        write_labels(path, new, overwrite=True)
    np.testing.assert_array_equal(read_image(path).data, old)
    assert list(tmp_path.iterdir()) == [path]
    write_labels(path, new, overwrite=True)
    np.testing.assert_array_equal(read_image(path).data, new)
    assert list(tmp_path.iterdir()) == [path]


def test_a_draft_is_made_with_the_permissions_of_its_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with atomic_write(tmp_path / "a.txt") as draft:
        draft.write_text("new")
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize(
    ("path", "extended"),
    [
        (r"C:\data\a.tif", r"\\?\C:\data\a.tif"),
        (r"\\server\share\a.tif", r"\\?\UNC\server\share\a.tif"),
        (r"\\?\C:\a.tif", r"\\?\C:\a.tif"),
    ],
)
def test_long_windows_paths_get_their_prefix(path, extended):
    assert extended_length(path) == extended


def test_a_store_with_the_longest_name_can_be_replaced(tmp_path):
    path = tmp_path / f"{'n' * 246}.ome.zarr"
    for value in (1, 2):
        write_labels(path, np.full((4, 4), value), overwrite=True)
    assert read_image(path).data.max() == 2
