import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
from distributed import LocalCluster
from generated_files import two_halves, write_nifti
from PIL import Image

import napari_drm
from napari_drm.core.pipeline.settings import Settings
from napari_drm.io.formats import read_image
from napari_drm.io.settings import write_settings


@pytest.fixture(autouse=True)
def picture(run):
    Image.fromarray(two_halves()).save("in.png")


def test_outputs_agree_with_the_python_call(run):
    run("in.png -o out/a.tif --strength 0.3 --table t.csv --overlay --fragments --project")
    expected = napari_drm.segment(two_halves(), strength=0.3)
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), expected.labels)
    np.testing.assert_array_equal(tifffile.imread("out/a_fragments.tif"), expected.oversegmentation)
    np.testing.assert_array_equal(napari_drm.load("out/a.drm").labels, expected.labels)
    assert pd.read_csv("t.csv")["label"].tolist() == np.unique(expected.labels).tolist()
    assert Image.open("out/a_overlay.png").size == (32, 24)


def test_needs_neither_napari_nor_qt():
    program = (
        "import sys; sys.modules.update(napari=None, qtpy=None, SimpleITK=None, zarr=None)\n"
        "from napari_drm.cli import main; sys.exit(main('segment in.png -o a.tif'.split()))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    assert tifffile.imread("a.tif").shape == (24, 32)


def test_options_outrank_the_settings_file(run):
    preset = replace(napari_drm.PRESETS["paper"], alpha=0.1)
    write_settings("s.json", Settings(preset, lambda1=3, invert=True, min_size=4, spacing=(2, 3)))
    run("in.png -o a.drm --settings s.json --no-invert --beta 0.2 --strength 0.6 --random-state 7")
    expected = Settings(replace(preset, beta=0.2), 0.6, min_size=4, spacing=(2, 3), random_state=7)
    assert napari_drm.load("a.drm").settings == replace(expected, channel_axis=None)


def test_seeds_mask_and_own_fragments(run):
    Path("p.csv").write_text("X;Y;id\n3,5;10;7\n28;10;9\n")
    rows, columns = np.indices((24, 32))
    Image.fromarray(rows > 3).save("mask.png")
    tifffile.imwrite("blocks.tif", (1 + columns // 4).astype(np.uint8))
    run("in.png -o a.png --seeds p.csv --fill --mask mask.png --oversegmentation blocks.tif")
    np.testing.assert_array_equal(Image.open("a.png"), np.where(columns < 16, 7, 9) * (rows > 3))


def test_medical_volume(run):
    affine = write_nifti("in.nii.gz", two_halves((4, 24, 32)))
    run("in.nii.gz -o out")
    np.testing.assert_allclose(nibabel.load("out/in_labels.nii.gz").affine, affine, atol=1e-4)
    volume = pd.read_csv("out/in_table.csv")["size"].sum()
    assert volume == pytest.approx(4 * 24 * 32 * 2.5 * 0.8 * 0.7)


def test_axes_channels_slices_and_spacing(run):
    pixels = np.stack([two_halves((5, 24, 32)), np.zeros((5, 24, 32), np.uint8)])
    tifffile.imwrite("in.tif", pixels)
    run("in.tif -o a.ome.tif --axes czyx --channels 1 --per-slice --spacing 4,1,1")
    labels = read_image("a.ome.tif")
    assert (labels.geometry.axes, labels.spacing) == ("zyx", (4, 1, 1))
    assert len(np.unique(labels.data)) == 5


def test_inputs_and_outputs_are_protected(run):
    before = Path("in.png").read_bytes()
    os.link("in.png", "same.png")
    for output in ("in.png", "same.png"):
        assert "is an input" in run(f"in.png -o {output} --overwrite", 2)
    Path("p.csv").write_text("X,Y\n1,1")
    assert "is an input" in run("in.png -o a.tif --seeds p.csv --table p.csv --overwrite", 2)
    assert "--overwrite" in run("in.png -o a.tif --table p.csv", 1)
    assert Path("in.png").read_bytes() == before and not Path("a.tif").exists()
    run("in.png -o a.tif --table p.csv --overwrite")


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("-o a.jpg", 2, ".ome.tif"),
        ("-o a.tif --strength 2", 2, "at most 1"),
        ("-o a.tif --preset cell", 2, "nuclei"),
        ("-o a.tif --measure all", 2, "--table"),
        ("-o out --columns size,area", 2, "no column 'area'"),
        ("-o a.tif --fill", 2, "--seeds"),
        ("-o a.tif --seeds none.csv", 2, "none.csv does not exist"),
        ("-o a.tif --table t.xlsx", 2, ".csv"),
        ("-o a.tif --chunks 8,8", 2, "--blockwise"),
        ("-o a.tif --blockwise", 2, "OME-Zarr"),
        ("-o a.tif --spacing 1,1,1", 1, "--spacing Y,X"),
        ("-o a.tif --channels GFP", 1, "no channel 'GFP'"),
    ],
)
def test_bad_commands_name_the_cause(run, options, status, cause):
    assert cause in run(f"in.png {options}", status)
    assert os.listdir() == ["in.png"]


def test_blockwise_keeps_the_calibration(run):
    metadata = {"axes": "CYX", "unit": "um", "xorigin": -8}
    pixels = np.stack([two_halves((48, 64))] * 2)
    tifffile.imwrite("in.tif", pixels, imagej=True, resolution=(4, 2), metadata=metadata)
    run("in.tif -o out --blockwise --chunks 32,32 --overlay")
    labels = read_image("out/in_labels.ome.zarr")
    assert labels.is_labels and labels.geometry.unit == "micrometer"
    assert (labels.spacing, labels.geometry.origin_of("yx")) == ((0.5, 0.25), (0, 2))
    left, right = np.asarray(labels.data)[:, [5, 60]].T
    assert len({*left}) == len({*right}) == 1 and left[0] != right[0]
    assert Image.open("out/in_overlay.png").size == (64, 48)
    assert "already done" in run("in.tif -o out --blockwise --chunks 32,32 --resume")


def test_blockwise_on_a_scheduler(run):
    tifffile.imwrite("in.tif", two_halves((48, 64)), tile=(16, 16), compression="zlib")
    run("in.tif -o here.zarr --blockwise --chunks 32,32")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        address = cluster.scheduler_address
        run(f"in.tif -o there.zarr --blockwise --chunks 32,32 --scheduler {address}")
    here, there = (np.asarray(read_image(f"{name}.zarr").data) for name in ("here", "there"))
    np.testing.assert_array_equal(here, there)
