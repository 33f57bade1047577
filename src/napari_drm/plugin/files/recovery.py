"""Copies of unsaved work, for after a crash, a quit or a deleted layer.

Each copy is a project in a folder of its own, whose name tells the process that wrote it.
"""

import glob
import os
import shutil
import time
import uuid
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
import psutil

from ...core.api.result import Result
from ...core.api.tracks import Tracks
from ...io.project import save

_KEPT_DAYS = 30  # long enough for a holiday; a copy holds the image, so it is not kept for ever
_LONGEST_NAME = 80
# One thread, so that an older copy never replaces a newer one. Python waits for it at exit.
_writer = ThreadPoolExecutor(1, "napari-drm recovery")
_discarded: set[Path] = set()  # they may still be on disk for a moment


def folder() -> Path:
    """Where the copies are kept."""
    return platformdirs.user_state_path("napari-drm", appauthor=False) / "recovery"


def new_path(name: str) -> Path:
    """A place for the copies of the work on an image."""
    stem = "".join(c if c.isalnum() or c in " -_()" else "_" for c in name[:_LONGEST_NAME])
    return folder() / f"{_process(os.getpid())}-{uuid.uuid4().hex[:8]}" / f"{stem or 'work'}.drm"


def write(path: Path, result: Result | Tracks) -> Future[float]:
    """Write or replace a copy, in the background. The outcome is the seconds that it took."""
    return _in_turn(_write, path, result)


def discard(path: Path) -> Future[None]:
    """Delete a copy, once the writes before it have ended."""
    _discarded.add(path)
    return _in_turn(shutil.rmtree, path.parent, True)


def wait() -> None:
    """Block until every copy that was asked for is written or deleted."""
    _in_turn(lambda: None).result()


def claim(path: Path) -> Path:
    """Make a copy this process's own, so that no other offers it. Returns its new place."""
    new = new_path(path.stem)
    path.parent.rename(new.parent)
    return new.with_name(path.name)


def left_behind(in_use: Collection[Path | None]) -> dict[Path, float]:
    """The copies of work that is not open, and their times, the newest first. Old ones go."""
    found, own = {}, _process(os.getpid())
    # Unlike pathlib's, this glob survives a folder that is deleted while it looks.
    for name in glob.glob(os.path.join("*-*-*", "*.drm"), root_dir=folder()):
        if (path := folder() / name) in in_use or path in _discarded:
            continue
        with suppress(OSError, ValueError):  # another napari has just taken it
            writer, written = path.parent.name.rpartition("-")[0], path.stat().st_mtime
            if own != writer == _process(int(writer.partition("-")[0])):
                continue
            if time.time() - written > _KEPT_DAYS * 24 * 3600:
                discard(path)
            else:
                found[path] = written
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _process(pid: int) -> str:
    """A name for a running process that a later one with the same id does not have."""
    try:
        return f"{pid}-{int(psutil.Process(pid).create_time())}"
    except psutil.Error:
        return ""


def _write(path: Path, result: Result | Tracks) -> float:
    since = time.monotonic()
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    save(path, result, overwrite=True)
    return time.monotonic() - since


def _in_turn(function: Any, *arguments: Any) -> Future[Any]:
    try:
        return _writer.submit(function, *arguments)
    except RuntimeError:  # Python is exiting, and has already waited for the thread
        done: Future[Any] = Future()
        done.set_result(function(*arguments))
        return done
