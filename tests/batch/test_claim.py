import os
import subprocess
import sys
from pathlib import Path

import tifffile
from generated_files import two_halves

from napari_drm.batch.claim import claimed


def test_second_run_into_a_folder_is_refused(run):
    tifffile.imwrite("a.tif", two_halves())
    with claimed(Path("out")):
        command = [sys.executable, "-m", "napari_drm.cli", "segment", "a.tif", "-o", "out"]
        other = subprocess.run(command, capture_output=True, text=True)
        assert other.returncode == 2 and "Another run" in other.stderr
        assert "Another run is writing into out" in run("a.tif -o out --overwrite", 2)
    assert not Path("out").exists()
    run("a.tif -o out")
    run("a.tif -o out --resume")


def test_folder_that_cannot_be_written_is_refused_once(run, monkeypatch):
    for name in "ab":
        tifffile.imwrite(f"{name}.tif", two_halves())
    Path("out").mkdir()
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "out")
    (line,) = run("a.tif b.tif -o out", 2).splitlines()
    assert "Cannot write into the folder out: Permission denied" in line
