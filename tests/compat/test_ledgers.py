"""Batches of both releases resume.

`data/ledgers.json` holds, for each release and command, the ledger that it wrote for the files of
`write_inputs`. Never regenerate it.
"""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_drm.core.pipeline.settings import Settings
from napari_drm.core.presets import registry

DATA = Path(__file__).parent / "data"
LEDGERS = json.loads((DATA / "ledgers.json").read_text())
COMMANDS = [(release, command) for release in LEDGERS for command in LEDGERS[release]]


def write_inputs():
    """Files whose sizes and times, which are all that a ledger knows of them, never change."""
    for folder in ("in", "masks", "slices", "scenes", "store.zarr/0"):
        Path(folder).mkdir(parents=True)
    plane = np.ones((40, 40), "u1")
    tifffile.imwrite("in/a.tif", np.stack([plane] * 2), imagej=True, metadata={"axes": "CYX"})
    for name in ("masks/a.tif", "slices/z0.tif", "slices/z1.tif", "scenes/two.tif"):
        tifffile.imwrite(name, plane)
    tifffile.imwrite("scenes/two.tif", plane[:30], append=True)
    array = {"zarr_format": 2, "shape": [40, 40], "chunks": [40, 40], "dtype": "|u1", "order": "C"}
    array |= {"compressor": None, "filters": None, "fill_value": 1}
    levels = {"version": "0.3", "axes": ["y", "x"], "datasets": [{"path": "0"}]}
    Path("store.zarr/0/.zarray").write_text(json.dumps(array))
    Path("store.zarr/.zgroup").write_text(json.dumps({"zarr_format": 2}))
    Path("store.zarr/.zattrs").write_text(json.dumps({"multiscales": [levels]}))
    for path in filter(Path.is_file, Path().rglob("*")):
        if path.suffix == ".tif":
            os.truncate(path, 10000)
        os.utime(path, ns=(10**18, 10**18))
    for path in DATA.glob("ledger_*.json"):
        shutil.copy(path, path.name.removeprefix("ledger_"))


def left_by(release, command, state="done"):
    write_inputs()
    Path("out/.napari-drm").mkdir(parents=True)
    for name, lines in LEDGERS[release][command].items():
        Path("out", name).write_text("as it was")
        Path("out/.napari-drm", name).write_text(lines.replace("done", state))


def assert_skipped(printed):
    assert "already done" in printed and "earlier version" in printed
    assert {path.read_text() for path in Path("out").glob("*_*")} == {"as it was"}


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_what_it_finished_is_skipped_with_a_warning(run, release, command):
    left_by(release, command)
    assert_skipped(run(f"{command} -o out --resume"))


@pytest.mark.parametrize("release", LEDGERS)
def test_what_it_began_is_done_again(run, release):
    left_by(release, "in", "started")
    run("in -o out --resume")
    assert tifffile.imread("out/a_labels.tif").shape == (40, 40)


@pytest.mark.parametrize("release", LEDGERS)
@pytest.mark.parametrize("change", ["--strength 0.6", "--clear-border", "--renumber", "--beta 0.1"])
def test_other_settings_are_still_refused(run, release, change):
    left_by(release, "in")
    assert "other settings" in run(f"in -o out --resume {change}", status=1)


def add_settings(monkeypatch):
    """As a later version would: one before the others, and one after."""
    to_dict = Settings.to_dict
    monkeypatch.setattr(
        Settings, "to_dict", lambda *given: {"early": 1, **to_dict(*given), "late": "auto"}
    )


@pytest.mark.parametrize("release", LEDGERS)
def test_a_new_setting_does_not_stop_a_released_batch(run, monkeypatch, release):
    left_by(release, "in")
    add_settings(monkeypatch)
    assert_skipped(run("in -o out --resume"))


def test_a_new_setting_does_not_stop_a_batch_of_today(run, monkeypatch):
    write_inputs()
    run("in -o out --strength 0.4")
    add_settings(monkeypatch)
    printed = run("in -o out --strength 0.4 --resume")
    assert "already done" in printed and "earlier version" not in printed


@pytest.mark.parametrize("command", ["in", "in --smoothing 2", "in --smoothing 1"])
def test_a_new_default_of_a_preset_does_not_stop_a_released_batch(run, monkeypatch, command):
    left_by("second", command)
    recipe = registry.RECIPES["general"]
    changed = replace(recipe, defaults={**recipe.defaults, "smoothing": 2.0})
    monkeypatch.setitem(registry.RECIPES, "general", changed)
    assert_skipped(run(f"{command} -o out --resume --settings plain.json"))
