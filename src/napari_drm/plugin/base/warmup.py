"""Compile the kernels while the user is still choosing, those for the current choice first.

Compiling holds the GIL and numba's compiler lock, both of which napari needs to draw. So a child
process fills numba's cache on disk, and this process only loads from it.
"""

import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from ...core.pipeline.settings import Settings
from . import rehearsal
from .threads import Progress, Task

_POLL_SECONDS = 0.05


class Compiler:
    """Works through the steps of `rehearsal`. Its methods may be called from any thread."""

    def __init__(self) -> None:
        self._wanted = rehearsal.steps_for(Settings())
        self._done = {step: threading.Event() for step in rehearsal.STEPS}

    def prefer(self, settings: Settings) -> None:
        """Next compile what a run with these settings needs."""
        self._wanted = rehearsal.steps_for(settings)

    def wait(self, progress: Progress, steps: Sequence[str] | None = None) -> None:
        """Block a task until the steps, by default the preferred ones, are compiled."""
        since = time.monotonic()
        for step in self._wanted if steps is None else steps:
            while not self._done[step].wait(_POLL_SECONDS):
                progress(f"Compiling, slow only once: {time.monotonic() - since:.0f} s", 0)

    def run(self, progress: Progress) -> None:
        """Compile everything. Without a child process, it is done in this one."""
        child = _start_child()
        try:
            while left := [x for x in (*self._wanted, *self._done) if not self._done[x].is_set()]:
                asking = threading.Thread(target=_ask, args=(child, left[0]), daemon=True)
                asking.start()
                while asking.is_alive():
                    progress("Compiling", 0)
                    asking.join(_POLL_SECONDS)
                progress("Loading", 0)
                rehearsal.rehearse(left[0])
                self._done[left[0]].set()
        finally:
            for done in self._done.values():
                done.set()
            if child is not None:
                child.kill()
                with suppress(OSError), child:  # closes its pipes, and waits for it
                    pass


@cache
def start() -> Compiler:
    """Begin, once per process."""
    compiler = Compiler()
    Task(compiler.run, lambda _: None, lambda _: None)
    return compiler


def wait(progress: Progress) -> None:
    """Block until all kernels are ready."""
    start().wait(progress, rehearsal.STEPS)


def _start_child() -> "subprocess.Popen[str] | None":
    with suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", rehearsal.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    return None


def _ask(child: "subprocess.Popen[str] | None", step: str) -> None:
    """Return when the child has done the step, or has ended."""
    if child is not None and child.stdin and child.stdout:
        with suppress(OSError, ValueError):
            print(step, file=child.stdin, flush=True)
            while child.stdout.readline() not in ("", f"{step}\n"):
                pass
