"""Compile the kernels while the user is still choosing an image.

Compiling holds the GIL and numba's compiler lock, both of which napari needs to draw. So a child
process fills numba's cache on disk, and this process only loads from it.
"""

import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache

from ...core.api.segment import warm_up
from .threads import Progress, Task

_CHILD = f"from {warm_up.__module__} import warm_up; warm_up()"
_POLL_SECONDS = 0.05
_finished = threading.Event()


@cache
def start() -> Task:
    """Begin, once per process. A failure is left for the first run to meet and report."""
    return Task(_compile, lambda _: None, lambda _: None)


def wait(progress: Progress) -> None:
    """Block a task until the kernels are ready. It can be cancelled meanwhile."""
    since = time.monotonic()
    while not _finished.wait(_POLL_SECONDS):
        progress(f"Compiling, slow only once: {time.monotonic() - since:.0f} s", 0)


def _compile(progress: Progress) -> None:
    try:
        with suppress(OSError):
            _compile_in_child(progress)
        warm_up()
    finally:
        _finished.set()


def _compile_in_child(progress: Progress) -> None:
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _CHILD],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    try:
        while child.poll() is None:
            progress("Compiling", 0)
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_SECONDS)
    finally:
        child.kill()
        child.wait()
