import os
import sys
from types import SimpleNamespace

import pytest
import reference as ref

from napari_drm import segment
from napari_drm.core.merging import cycles, head_start, levels


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    """A first run on two cores, whose other process only leaves a file."""
    stats = SimpleNamespace(cache_path=tmp_path)
    monkeypatch.setattr(cycles, "merge_cycles", SimpleNamespace(stats=stats, signatures=[]))
    monkeypatch.setattr(head_start, "_PROGRAM", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.setattr(head_start.multiprocessing, "parent_process", lambda: None)
    monkeypatch.setenv("NAPARI_DRM_THREADS", "2")
    return tmp_path


def other_process_ran(folder):
    head_start.start_compiling.__wrapped__()
    head_start.finish_compiling()
    return (folder / "ran").exists()


@pytest.mark.parametrize("outdated", [False, True])
def test_only_missing_code_is_compiled_elsewhere(empty_cache, outdated):
    index = empty_cache / "cycles.merge_cycles-1.py{}{}.nbi".format(*sys.version_info)
    index.touch()
    if outdated:
        os.utime(index, (1, 1))
    assert other_process_ran(empty_cache) == outdated


def test_no_process_starts_on_one_core_or_inside_another_program(empty_cache, monkeypatch):
    with monkeypatch.context() as one_core:
        one_core.setenv("NAPARI_DRM_THREADS", "1")
        assert not other_process_ran(empty_cache)
    monkeypatch.setattr(sys, "executable", str(empty_cache / "viewer.exe"))
    monkeypatch.setattr(head_start, "_compile_elsewhere", (empty_cache / "ran").touch)
    assert not other_process_ran(empty_cache)


def test_a_process_that_hangs_is_given_up(empty_cache, monkeypatch):
    monkeypatch.setattr(
        head_start, "_PROGRAM", "import time; time.sleep(20)\n" + head_start._PROGRAM
    )
    monkeypatch.setattr(head_start, "_PATIENCE_SECONDS", 0.1)
    assert not other_process_ran(empty_cache)


def test_the_other_process_compiles_what_a_run_needs():
    segment(ref.blobs((30, 30)))
    levels.compile_merging()
    assert len(cycles.merge_cycles.signatures) == len(cycles.link.signatures) == 1
