import h5py
import nibabel
import numpy as np
import pytest
import tifffile
from generated_files import noise, write_dicom_series, write_ome_set, write_plate
from generated_instrument_files import write_lif, write_micromanager, write_oif

from napari_drm.io.formats import read_image
from napari_drm.io.listing import find_images


def names(path, **options):
    return [entry.name for entry in find_images(path, **options).images]


def test_every_file_is_listed_or_accounted_for(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 9)))
    nibabel.Nifti1Pair(noise((4, 5, 6)), np.eye(4)).to_filename(tmp_path / "b.img")
    write_oif(tmp_path / "c.oif", noise((2, 2, 8, 9)), "AB")
    write_dicom_series(tmp_path / "d", noise((3, 8, 9)))
    with h5py.File(tmp_path / "e.h5", "w") as file:
        file["mask"] = file["raw"] = noise((8, 9))
    (tmp_path / "older").mkdir()
    for name in ("f.czi", "g.vsi", "notes.txt", "Thumbs.db", ".DS_Store", "._a.tif", "out.tif"):
        (tmp_path / name).write_text("no image")
    listing = find_images(tmp_path, ignore=lambda path: path.name == "out.tif")
    assert [entry.name for entry in listing.images] == list("abcdef")
    assert [path.name for path, _ in listing.skipped] == ["e.h5", "g.vsi", "older"]
    assert {file.name for file in listing.images[1].files} == {"b.hdr", "b.img"}


@pytest.mark.parametrize("master", [None, "set.companion.ome"])
def test_image_in_several_files_is_listed_once(tmp_path, master):
    write_ome_set(tmp_path, pixels := noise((2, 3, 8, 9)), master)
    entries = find_images(tmp_path, axes="zyx").images
    assert [e.name for e in entries] == (
        ["set_site_0", "set_site_1"] if master else ["s0_z0", "s1_z0"]
    )
    np.testing.assert_array_equal(
        [read_image(e.path, series=e.series).data for e in entries], pixels
    )


def test_position_that_goes_on_in_a_second_file_is_listed_once(tmp_path):
    for name, frame, position in [("Pos0", 0, 0), ("Pos0_1", 1, 0), ("Pos1", 0, 1)]:
        planes = {(0, 0, frame, position): noise((8, 9))}
        write_micromanager(tmp_path / f"run_MMStack_{name}.ome.tif", planes, Positions=2, Frames=2)
    assert names(tmp_path) == ["run_MMStack_Pos0", "run_MMStack_Pos1"]


def test_plate_is_a_batch_of_its_fields(tmp_path):
    fields = {
        "A/1/0": noise((1, 2, 8, 10)),
        "A/1/1": noise((1, 3, 8, 10)),
        "B/2/0": noise((1, 4, 8, 10)),
    }
    write_plate(plate := tmp_path / "p.ome.zarr", fields)
    assert names(plate) == names(tmp_path) == ["p_A_1_0", "p_A_1_1", "p_B_2_0"]
    assert read_image(plate, series="B/2/0").shape == (4, 8, 10)
    assert read_image(plate / "A" / "1", series=1).shape == (3, 8, 10)


def test_scene_names_become_safe_and_distinct(tmp_path):
    write_lif(tmp_path / "a.lif", dict.fromkeys(["x:1", "X*1"], noise((1, 2, 2, 8, 9))), "AB")
    assert names(tmp_path) == ["a_0_x_1", "a_1_X_1"]


def test_folder_is_a_stack_only_if_the_axes_say_so(tmp_path):
    for z in range(3):
        tifffile.imwrite(tmp_path / f"z{z}.tif", noise((8, 9)))
    assert names(tmp_path) == names(tmp_path, axes="yx") == ["z0", "z1", "z2"]
    assert [entry.path for entry in find_images(tmp_path, axes="zyx").images] == [tmp_path]
