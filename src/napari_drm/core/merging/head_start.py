"""On the first run after installing, a second process compiles the merging meanwhile.

numba compiles one function at a time, and the merging is nearly half of all. The other process
leaves its code in numba's cache. If it fails, this one compiles as it otherwise would.
"""

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

from ..arrays.compiled import thread_count
from . import cycles

_PATIENCE_SECONDS = 30  # several times what the compiling takes
_PROGRAM = """
import sys
sys.path[:] = sys.argv[1:]
from napari_drm.core.merging.levels import compile_merging
compile_merging()
"""
_running: list[subprocess.Popen[bytes]] = []


@cache
def start_compiling() -> None:
    """Start the other process, once, if the code is missing and a core and a cache are there."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # and not a host app
    if not is_python or thread_count() < 2:
        return
    with suppress(OSError):
        if _awaits_cache():
            _running.append(
                subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"NUMBA_CACHE_DIR": vars(numba.config)["CACHE_DIR"]},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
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
    for process in list(_running):
        try:
            process.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
    _running.clear()
