import json
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from generated_files import two_halves

from napari_drm.cli import main


def write_channels(path, **channels):
    metadata = {"axes": "CYX", "Channel": {"Name": list(channels)}}
    tifffile.imwrite(path, np.stack(list(channels.values())), ome=True, metadata=metadata)


def flat(value):
    return np.full((24, 32), value, np.uint8)


def test_other_channels_and_images_are_measured_without_changing_the_labels(run):
    Path("other").mkdir()
    write_channels("a.ome.tif", GFP=flat(7), DAPI=two_halves(), RFP=flat(9))
    tifffile.imwrite("other/a.tif", flat(50))
    run("a.ome.tif -o plain --channels DAPI")
    printed = run("a.ome.tif -o out --channels DAPI --measure rfp,0 --measure other --columns mean")
    assert "measured 0: RFP, 1: GFP, 2: a" in printed
    table = pd.read_csv("out/a_table.csv")
    rows = table.drop(columns="label").drop_duplicates().to_numpy().tolist()
    assert rows == [[9, 7, 50, "RFP", "GFP", "a"]]
    assert table["label"].equals(pd.read_csv("plain/a_table.csv")["label"])
    run("a.ome.tif -o all --channels DAPI --measure all")
    assert pd.read_csv("all/a_table.csv")["mean_2"].tolist() == [9] * len(table)
    assert "other settings" in run("a.ome.tif -o all --channels DAPI --resume", 1)


def test_renumbering_reaches_every_output(run):
    tifffile.imwrite("a.tif", two_halves())
    Path("p.csv").write_text("X,Y,id\n3,10,900\n28,10,40\n")
    run("a.tif -o out --seeds p.csv --fill --renumber --rois --geojson")
    assert tifffile.imread("out/a_labels.tif")[10, [3, 28]].tolist() == [2, 1]
    table = pd.read_csv("out/a_table.csv")
    assert table[["label", "bbox_min_x"]].to_numpy().tolist() == [[1, 16], [2, 0]]
    assert [(r.name, r.left) for r in roifile.roiread("out/a_rois.zip")] == [("1", 16), ("2", 0)]
    features = json.loads(Path("out/a.geojson").read_text())["features"]
    corners = [(f["properties"]["name"], f["geometry"]["coordinates"][0][0]) for f in features]
    assert corners == [("1", [16, 0]), ("2", [0, 0])]


@pytest.fixture
def scans(run):
    """A hot cube on a coarse PET, and a finer CT with other axes whose value is the world's x."""
    pet, to_world = np.zeros((12, 12, 8), np.float32), np.diag([4.0, 4, 4, 1])
    pet[3:6, 4:8, 2:5] = 9  # x from 10 to 22 mm, y from 14 to 30, z from 6 to 18
    nibabel.save(nibabel.Nifti1Image(pet, to_world), "pet.nii.gz")
    nibabel.save(nibabel.Nifti1Image((pet > 0).astype("u1") * 5, to_world), "mask.nii.gz")
    ct_to_world = np.array([[0, -1, 0, 40.5], [1, 0, 0, 0.5], [0, 0, 2, 1], [0, 0, 0, 1]])
    ct = (40.5 - np.indices((44, 40, 14))[1]).astype(np.float32)
    nibabel.save(nibabel.Nifti1Image(ct, ct_to_world), "ct.nii.gz")
    ct_to_world[0, 3] += 500
    nibabel.save(nibabel.Nifti1Image(ct, ct_to_world), "elsewhere.nii.gz")


def measure(command):
    return main(["measure", *command.split()])


def test_a_mask_from_pet_measures_the_ct_and_is_saved_on_its_grid(scans):
    assert measure("mask.nii.gz ct.nii.gz pet.nii.gz --table t.csv -o on_ct.nii.gz") == 0
    row = pd.read_csv("t.csv").iloc[0]
    assert row[["min_0", "mean_0", "max_0", "mean_1"]].tolist() == [10.5, 16, 21.5, 9]
    assert (row["label"], row["size"]) == (5, 12 * 16 * 12)
    saved, ct = nibabel.load("on_ct.nii.gz"), nibabel.load("ct.nii.gz")
    np.testing.assert_allclose(saved.affine, ct.affine, atol=1e-5)
    x, y, z = np.moveaxis(nibabel.affines.apply_affine(ct.affine, np.indices(ct.shape).T).T, 0, 0)
    inside = (abs(x - 16) < 6) & (abs(y - 22) < 8) & (abs(z - 12) < 6)
    np.testing.assert_array_equal(saved.get_fdata(), 5 * inside)


def test_segment_measures_and_masks_across_grids(run, scans):
    run("pet.nii.gz -o a.nrrd --mask mask.nii.gz --measure ct.nii.gz --table t.csv --strength 1")
    assert pd.read_csv("t.csv")["mean_0"].tolist() == [16]
    run("ct.nii.gz -o b.nrrd --mask mask.nii.gz --table u.csv")
    assert pd.read_csv("u.csv")["size"].sum() == 12 * 16 * 12


def test_scans_that_do_not_meet_are_named(scans, capsys):
    assert measure("mask.nii.gz elsewhere.nii.gz --table t.csv") == 0
    assert "no pixel in 1 region" in capsys.readouterr().err
    assert pd.read_csv("t.csv")[["mean_0", "sum_0"]].isna().all(axis=None)
    assert measure("mask.nii.gz elsewhere.nii.gz --table u.csv -o u.nrrd") == 2
    assert "same patient" in capsys.readouterr().err and not Path("u.csv").exists()
    tifffile.imwrite("plain.tif", flat(1))
    assert measure("mask.nii.gz plain.tif --table u.csv") == 2
    assert "position in the patient" in capsys.readouterr().err
    assert measure("mask.nii.gz ct.nii.gz -o ct.nii.gz --overwrite") == 2
    assert "is an input" in capsys.readouterr().err


def test_one_mask_measures_every_frame(run):
    tifffile.imwrite("mask.tif", flat(3))
    tifffile.imwrite("t.tif", np.stack([flat(1), flat(8)]), imagej=True, metadata={"axes": "TYX"})
    assert measure("mask.tif t.tif --table t.csv --columns mean --renumber") == 0
    assert pd.read_csv("t.csv").to_numpy().tolist() == [[1, 0, 1, "t"], [1, 1, 8, "t"]]
