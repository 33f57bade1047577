import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from generated_files import two_halves

import napari_drm
from napari_drm.batch.checks import settings_from
from napari_drm.cli.arguments import parse
from napari_drm.cli.segment import batch_options
from napari_drm.core.cues.described import described
from napari_drm.core.pipeline.settings import Settings
from napari_drm.io.settings import write_settings


def settings_of(options):
    return settings_from(batch_options(parse(f"segment a.tif -o out {options}".split())))


def test_help_names_every_setting_and_preset_without_the_heavy_libraries():
    program = (
        "import sys; sys.modules.update(pandas=None, skimage=None, dask=None, tifffile=None)\n"
        "from napari_drm.cli import main; main(['segment', '--help'])"
    )
    text = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    names = {*described(Settings), *described(napari_drm.Preset)} - {"channel_axis", "time_axis"}
    assert [name for name in names if f"--{name.replace('_', '-')}" not in text] == []
    assert [name for name in napari_drm.PRESETS if f"{name} (" not in " ".join(text.split())] == []


@pytest.mark.parametrize(
    ("option", "window"),
    [
        ("--window -160,240", (-160, 240)),
        ("--window=-1e3,-.5", (-1000, -0.5)),
        ("--window -.5,1", (-0.5, 1)),
        ("--window Soft-Tissue", (-160, 240)),
        ("--window lung", (-1350, 150)),
    ],
)
def test_windows(option, window):
    assert settings_of(option).window == window


def test_none_takes_a_value_of_the_settings_file_back(run):
    write_settings("s.json", Settings(max_size=9, window=(0, 1), clear_border=True, diameter=4))
    changed = settings_of("--settings s.json --max-size none --window none --no-clear-border")
    assert changed == Settings(diameter=4)


def test_clean_up_and_picking_reach_the_labels(run):
    image = np.zeros((60, 60), np.uint8)
    image[10:20, 10:20], image[30:52, 30:52] = 200, 120
    tifffile.imwrite("a.tif", image)
    Path("p.csv").write_text("X,Y,id\n40,40,6")

    def sizes(options):
        run(f"a.tif -o o.tif --table t.csv --overwrite {options}")
        return sorted(pd.read_csv("t.csv")["size"])

    assert sizes("--clear-border") == pytest.approx([100, 484], rel=0.2)
    assert sizes("--max-size 200") == pytest.approx([100], rel=0.2)
    assert sizes("--pick --seeds p.csv") == pytest.approx([484], rel=0.2)
    assert "--seeds" in run("a.tif -o b.tif --pick", 2)


@pytest.mark.parametrize(
    "options", ["--nuclei DAPI", "--nuclei 2 --channels actin", "--nuclei found", "--nuclei n.tif"]
)
def test_cells_come_with_their_nuclei(run, options):
    y, x = np.indices((64, 96))
    distance = np.minimum(np.hypot(y - 32, x - 26), np.hypot(y - 32, x - 70))
    noise = np.random.default_rng(0).normal(20, 2, (3, 64, 96))
    pixels = (noise + np.stack([y * 0, 90 * (distance < 20), 200 * (distance < 7)])).astype("u1")
    metadata = {"axes": "CYX", "Channel": {"Name": ["empty", "actin", "DAPI"]}}
    tifffile.imwrite("a.ome.tif", pixels, metadata=metadata)
    Path("found").mkdir()
    for name in ("n.tif", "found/a_labels.tif"):
        tifffile.imwrite(name, ((distance < 7) * np.where(x < 48, 30, 50)).astype("u1"))
    run(f"a.ome.tif -o out --preset cells --renumber --measure DAPI {options}")
    cells, nuclei = (tifffile.imread(f"out/a_{kind}.ome.tif") for kind in ("labels", "nuclei"))
    assert sorted(cells[32, [26, 70]]) == [1, 2] and (cells == nuclei)[nuclei > 0].all()
    table = pd.read_csv("out/a_table.csv")
    assert (table["nucleus_mean_0"] > 170).all() and (table["cytoplasm_mean_0"] < 40).all()


def test_a_picture_of_nuclei_is_not_taken_for_their_labels(run):
    tifffile.imwrite("a.tif", two_halves())
    tifffile.imwrite("dapi.tif", np.random.default_rng(0).integers(90, 120, (24, 32), "u1"))
    assert "--preset nuclei" in run("a.tif -o out --preset cells --nuclei dapi.tif", 1)


def test_settings_for_the_nuclei_need_their_channel(run):
    tifffile.imwrite("a.tif", two_halves())
    write_settings("n.json", Settings("nuclei"))
    assert "--nuclei" in run("a.tif -o out --preset cells --nuclei-settings n.json", 2)
    command = "a.tif -o out --preset cells --nuclei 0 --nuclei-settings n.json"
    assert "one of several channels" in run(command, 1)
