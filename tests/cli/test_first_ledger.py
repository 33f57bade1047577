"""Batches of the first release resume. The digests are those that it wrote for these files."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

RECORDED = {
    "": "2d879bdd430a40055e31d238b51ffc45e7e34fcf25b4608641e6fb9dc9a4b3ba",
    "--preset nuclei --channels 0 --spacing 2,2 --mask masks --strength 0.4 --diameter 30": (
        "6ce4a40253dbbbf0d791546205b13cd8f034d9437c1c3b3a9cf1ac4a6fcbc3ef"
    ),
    "--series 0 --axes CYX --channels 0,1 --smoothing 2 --invert --min-size 5 --per-slice": (
        "9272205478980e80726979f7628aef70b34fcf88e71c67bbd3fff61442a4f2e7"
    ),
}


def left_by_the_release(options, state):
    for folder in ("in", "masks", "out/.napari-drm"):
        Path(folder).mkdir(parents=True)
    tifffile.imwrite("in/a.tif", np.ones((2, 40, 40), "u1"), imagej=True, metadata={"axes": "CYX"})
    tifffile.imwrite("masks/a.tif", np.ones((40, 40), "u1"))
    for path in ("in/a.tif", "masks/a.tif"):
        os.truncate(path, 10000)
        os.utime(path, ns=(10**18, 10**18))
    for name in ("a_labels.tif", "a_table.csv"):
        Path("out", name).write_text("as it was")
        Path("out/.napari-drm", name).write_text(f"{state} {RECORDED[options]}\n")


@pytest.mark.parametrize("options", RECORDED)
def test_what_it_finished_is_skipped_with_a_warning(run, options):
    left_by_the_release(options, "done")
    printed = run(f"in -o out --resume {options}")
    assert "already done" in printed and "earlier version" in printed
    assert Path("out/a_labels.tif").read_text() == "as it was"


def test_what_it_began_is_done_again(run):
    left_by_the_release("", "started")
    run("in -o out --resume")
    assert tifffile.imread("out/a_labels.tif").shape == (40, 40)


@pytest.mark.parametrize("change", ["--strength 0.6", "--clear-border", "--renumber"])
def test_other_settings_are_still_refused(run, change):
    left_by_the_release("", "done")
    assert "other settings" in run(f"in -o out --resume {change}", status=1)
