import sys
import time
from pathlib import Path

import pytest
import tifffile
from reference import blobs

from napari_drm.batch import workers
from napari_drm.batch.options import BatchOptions
from napari_drm.batch.run import Batch


@pytest.fixture(autouse=True)
def fields(run, monkeypatch):
    monkeypatch.setenv("NAPARI_DRM_THREADS", "2")
    Path("in").mkdir()
    for k in range(8):
        tifffile.imwrite(f"in/{k}.tif", blobs((30, 30 + k), k).astype("f4"))


def run_shared(output, go_on, stop=False):
    """Run a batch with one worker, holding this process's first job back until `go_on`."""

    def progress(stage, fraction):
        deadline = time.monotonic() + 300
        while not go_on(pool):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        if stop:
            raise KeyboardInterrupt

    batch = Batch(BatchOptions([Path("in")], Path(output), table=Path(output, "all.csv")))
    with workers.Workers() as pool:
        pool._grow(1)
        return list(batch.run(pool, progress, print))


def contents(folder):
    """The files, without the folder's name in the title of the report."""
    title, files = f"napari-drm: {folder}".encode(), filter(Path.is_file, Path(folder).iterdir())
    return {path.name: path.read_bytes().replace(title, b"") for path in files}


def test_a_worker_changes_no_byte_and_no_order(run):
    Path("in/2.tif").write_text("broken")
    run("in -o alone --table alone/all.csv", 1)
    outcomes = run_shared("shared", lambda _: Path("shared/4_table.csv").exists())
    assert [(n, o.error is None) for n, o in outcomes] == [(n, n != 2) for n in range(8)]
    assert contents("shared") == contents("alone")


def test_large_images_are_handed_back(monkeypatch):
    monkeypatch.setattr(workers, "BYTES_PER_VALUE", 1e12)
    written = []

    def handed_back(pool):
        if not pool._threads[0].is_alive():
            written.append(len(list(Path("out").glob("*_labels.tif"))))
        return written

    assert all(outcome.summary for _, outcome in run_shared("out", handed_back))
    assert written[0] == 0


def test_a_worker_that_dies_costs_one_image(monkeypatch):
    program = (
        "import pickle, sys; pickle.dump('ready', sys.stdout.buffer); sys.stdout.flush()\n"
        "pickle.load(sys.stdin.buffer); pickle.load(sys.stdin.buffer)"
    )
    pipe = workers.subprocess.PIPE
    monkeypatch.setattr(
        workers,
        "_start_process",
        lambda: workers.subprocess.Popen([sys.executable, "-c", program], stdin=pipe, stdout=pipe),
    )
    outcomes = run_shared("out", lambda pool: not pool._threads[0].is_alive())
    assert ["ended suddenly" in o.error for _, o in outcomes if o.error] == [True]


def test_stopping_leaves_no_process_and_no_draft(run):
    seen = []

    def working(pool):
        seen[:] = pool._processes
        return any(Path("out").glob("*_table.csv"))

    with pytest.raises(KeyboardInterrupt):
        run_shared("out", working, stop=True)
    assert seen[0].poll() is not None and not list(Path("out").glob(".drm-partial*"))
    assert "0 failed" in run("in -o out --resume")
