"""On the first run after installing, a second process compiles the merging meanwhile.

numba compiles one function at a time, and the merging is nearly half of all. The other process
leaves its code in numba's cache. If it fails, this one compiles as it otherwise would.
"""

import multiprocessing
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

from ..arrays.compiled import thread_count
from . import cycles

_PATIENCE_SECONDS = 30  # several times what the compiling takes
_PROGRAM = """
import gc, os, sys
gc.disable()  # collecting, and tidying up at the end, would only delay the first result
sys.path[:] = sys.argv[1:]
from napari_drm.core.merging.levels import compile_merging
compile_merging()
os._exit(0)
"""
_watchers: list[threading.Thread] = []


@cache
def start_compiling() -> None:
    """Start the other process, once, if the code is missing and a core and a cache are there."""
    name = Path(sys.executable or "").name.lower()
    is_python = name.startswith("python") and not getattr(sys, "frozen", False)
    is_worker = multiprocessing.parent_process() is not None
    with suppress(OSError):
        if is_python and not is_worker and thread_count() > 1 and _awaits_cache():
            watcher = threading.Thread(target=_compile_elsewhere, daemon=True)
            watcher.start()
            _watchers.append(watcher)


def _compile_elsewhere() -> None:
    with suppress(OSError, subprocess.TimeoutExpired):
        subprocess.run(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": vars(numba.config)["CACHE_DIR"]},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            timeout=_PATIENCE_SECONDS,
            check=False,
        )


def _awaits_cache() -> bool:
    """Whether there is a cache folder, without this version's merging in it."""
    folder = cycles.merge_cycles.stats.cache_path
    if folder is None or cycles.merge_cycles.signatures:
        return False
    indexes = Path(folder).glob("cycles.merge_cycles-*.py{}{}*.nbi".format(*sys.version_info))
    installed = Path(cycles.__file__).stat().st_mtime
    return all(index.stat().st_mtime < installed for index in indexes)


def finish_compiling() -> None:
    """Wait for the other process, if there is one."""
    for watcher in _watchers:
        watcher.join()
