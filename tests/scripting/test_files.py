import inspect
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
import tifffile
from generated_files import two_halves
from screens import nuclei_truth, write_field

import napari_drm as drm


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_field("a.ome.tif")


def test_a_script_gets_what_the_command_line_writes(run):
    image = drm.read("a.ome.tif")
    assert (image.axes, image.spacing, image.unit) == ("cyx", (0.5, 0.5), "micrometer")
    assert image.channel_names[2] == "GFP" and np.asarray(image).shape == (4, 124, 124)
    result = drm.segment(image.channels("actin", "dapi"), preset="cells", nuclei="DAPI")
    run("a.ome.tif -o out --preset cells --channels actin --nuclei DAPI --measure all")
    drm.write("own.ome.tif", result)
    own, theirs = drm.read("own.ome.tif"), drm.read("out/a_labels.ome.tif")
    assert np.array_equal(own, theirs) and (own.spacing, own.unit) == ((0.5, 0.5), "micrometer")
    table = pd.read_csv("out/a_table.csv")
    for found in (result.measure(image), drm.measure(result, "a.ome.tif")):
        pd.testing.assert_frame_equal(found, table[list(found)])
    found = drm.measure("own.ome.tif", image, nuclei="out/a_nuclei.ome.tif")
    pd.testing.assert_frame_equal(found, result.measure(image).drop(columns="n_fragments"))


def test_measure_gives_the_table_of_a_result_for_any_axes():
    movie = np.stack([np.stack([two_halves(), two_halves()[:, ::-1]], axis=1)] * 2)
    result = drm.segment(movie, channel_axis=0, time_axis=2, spacing=(2, 3))
    table = drm.measure(result.labels, movie, channel_axis=0, time_axis=1, spacing=(2, 3))
    pd.testing.assert_frame_equal(table, result.measure().drop(columns="n_fragments"))
    pd.testing.assert_frame_equal(drm.measure(result, spacing=(2, 3)), result.measure())


def test_an_array_takes_the_calibration_of_its_image():
    drm.write("n.nrrd", nuclei_truth(), "a.ome.tif")
    assert drm.measure("n.nrrd").shape[0] == 4 and drm.read("n.nrrd").unit is not None
    table = drm.measure(nuclei_truth(), "a.ome.tif")
    assert table["size"].tolist() == (table.n_pixels / 4).tolist()


def test_nothing_is_overwritten_unasked_and_an_input_never():
    result, before = drm.segment("a.ome.tif"), Path("a.ome.tif").read_bytes()
    drm.write("b.tif", result)
    with pytest.raises(FileExistsError):
        drm.write("b.tif", result)
    with pytest.raises(FileExistsError, match="input"):
        drm.write("a.ome.tif", result, overwrite=True)
    assert Path("a.ome.tif").read_bytes() == before
    with pytest.raises(FileNotFoundError, match=r"c\.tif"):
        drm.segment("c.tif")
    with pytest.raises(ValueError, match="no channel 'RFP'"):
        drm.segment("a.ome.tif", preset="cells", nuclei="RFP")


def test_tracks_and_tables_are_written():
    tracks = drm.track(np.stack([nuclei_truth()] * 3), spacing=(2, 2))
    drm.write("t.ome.tif", tracks)
    drm.write("ctc", tracks)
    drm.write("t.csv", tracks.summary())
    assert (drm.read("t.ome.tif").axes, drm.read("t.ome.tif").spacing) == ("tyx", (2, 2))
    assert len(pd.read_csv("t.csv")) == len(Path("ctc/res_track.txt").read_text().splitlines()) == 4


def test_a_simpleitk_image_keeps_its_spacing_and_place():
    volume = sitk.GetImageFromArray(two_halves((6, 24, 32)))
    volume.SetSpacing((2, 3, 4))
    volume.SetOrigin((-100, 5, 9))
    result = drm.segment(volume)
    assert result.measure()["size"].sum() == 6 * 24 * 32 * 24
    drm.write("mask.nii.gz", result)
    assert sitk.ReadImage("mask.nii.gz").GetOrigin() == pytest.approx((-100, 5, 9))
    sliced = drm.segment("mask.nii.gz", time_axis=0, strength=0).measure()
    assert sliced.patient_z.tolist() == pytest.approx((9 + 4 * sliced.frame).tolist())
    assert drm.segment(volume, spacing=(1, 1, 1)).measure()["size"].sum() == 6 * 24 * 32


def test_a_dataset_is_named_after_its_file(run):
    pieces = np.indices((24, 32))[1] // 8 + 1
    with h5py.File("all.h5", "w") as file:
        file["predictions"], file["cut/segmentation"] = two_halves() / 255, pieces
    with pytest.warns(UserWarning, match="all.h5.cut.segmentation"):
        drm.read("all.h5")
    result = drm.segment("all.h5/predictions", oversegmentation="all.h5/cut/segmentation")
    assert (result.n_fragments, result.n_regions) == (4, 2)
    command = "all.h5 -o out --series predictions --oversegmentation all.h5/cut/segmentation"
    assert "4 fragments, 2 regions" in run(command)
    assert "already done" in run(f"{command} --resume")
    assert "Its images are" in run(f"{command}s --overwrite", 1)


def test_a_spacing_can_be_given_its_unit(run):
    tifffile.imwrite("plain.tif", two_halves())
    run("plain.tif -o b.ome.tif --spacing 0.8,0.8 --unit um --table t.csv")
    assert 'PhysicalSizeXUnit="µm"' in tifffile.TiffFile("b.ome.tif").ome_metadata
    assert set(pd.read_csv("t.csv").unit) == {"micrometer"}
    assert "needs one" in run("plain.tif -o c.tif --unit um", 1)
    assert "Unknown unit" in run("plain.tif -o c.tif --unit furlong", 2)


def test_seeds_in_the_patients_coordinates(run):
    volume = sitk.GetImageFromArray(two_halves((6, 24, 32)))
    volume.SetSpacing((2, 3, 4))
    volume.SetOrigin((-500, 50, 9))
    volume.SetDirection((1, 0, 0, 0, -1, 0, 0, 0, 1))
    sitk.WriteImage(volume, "scan.nii.gz")
    point = ",".join(map(str, volume.TransformIndexToPhysicalPoint((24, 13, 4))))
    Path("p.csv").write_text(f"X (mm),Y (mm),Z (mm)\n{point}\n")
    assert "patient's coordinates" in run("scan.nii.gz -o a.drm --seeds p.csv")
    assert "warning" not in run("scan.nii.gz -o b.drm --seeds p.csv --seed-units patient")
    for name in ("a.drm", "b.drm"):
        np.testing.assert_allclose(drm.load(name).seeds, [(4, 13, 24)], atol=1e-6)


def test_segment_keeps_its_signature_and_can_go_to_other_processes():
    assert inspect.signature(drm.segment).parameters["strength"].default == 0.5
    assert pickle.loads(pickle.dumps(drm.segment)) is drm.segment
