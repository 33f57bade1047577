"""More processes for a long batch. A small image keeps Python busy, so threads would not help.

These are plain subprocesses of `worker_process`. multiprocessing is not used: on Windows and
macOS it runs the caller's script again in every child, and a script may well open napari.
Nor is loky: when one of its workers dies all waiting jobs fail, and its workers go on writing
after the command was killed.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

from ..core.arrays.compiled import thread_count
from ..core.arrays.free_memory import available_bytes

# A worker is started for each such stretch of work that is left. It takes about as long to
# start, so a lower value would slow short batches down.
SECONDS_PER_WORKER = 3.0
QUICKEST_IMAGE_SECONDS = 0.03  # assumed until an image has been timed
# Together the workers stay within this share of the free memory. They hand larger images back,
# to be done one at a time on all cores.
MEMORY_SHARE = 0.5
BYTES_PER_WORKER = 500e6  # its libraries, and room for a small image
BYTES_PER_VALUE = 100  # of an image; above any preset's peak
_PATIENCE_SECONDS = 10  # for a worker to stop by itself, which leaves no draft behind
_ONE_THREAD = ("NAPARI_DRM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# A job's number; its outcome, or the text of an error; and its warnings.
Finished = tuple[int, Any, list[str]]


class Workers:
    """A queue of jobs that the caller and any number of worker processes take from."""

    def __init__(self) -> None:
        self._budget = MEMORY_SHARE * available_bytes()
        self._most = min(thread_count() - 1, int(self._budget / BYTES_PER_WORKER))
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        self._busy: set[subprocess.Popen[bytes]] = set()
        self._waiting: deque[int] = deque()
        self._handed_back: deque[int] = deque()
        self._finished: queue.SimpleQueue[Finished] = queue.SimpleQueue()
        self._shared = threading.Event()
        self._runner: Any = None
        self._jobs: Sequence[Any] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._waiting.clear()
        self._shared.set()
        for process in self._processes:
            if process not in self._busy:
                process.kill()
            with contextlib.suppress(OSError):
                process.stdin.close()  # type: ignore[union-attr]
        for process, thread in zip(self._processes, self._threads, strict=True):
            try:
                process.wait(_PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            thread.join()
            process.stdout.close()  # type: ignore[union-attr]

    def start_early(self, inputs: Sequence[Path]) -> None:
        """Start a worker before the jobs are known, if there seem to be many."""
        with contextlib.suppress(OSError):
            names = [n for p in inputs for n in (os.listdir(p) if p.is_dir() else [p.name])]
            count = sum(not name.lower().endswith(".dcm") for name in names)
            self._grow(min(1, count * QUICKEST_IMAGE_SECONDS / SECONDS_PER_WORKER))

    def share(self, runner: Any, jobs: Sequence[Any]) -> None:
        """Queue the jobs. A worker calls `runner(job, progress, warn, most_values)` for each."""
        self._runner, self._jobs = runner, jobs
        self._waiting.extend(range(len(jobs)))
        self._shared.set()

    def scale_to(self, seconds_each: float) -> None:
        """Start as many workers as the waiting jobs are worth."""
        self._grow(
            min(len(self._waiting) - 1, len(self._waiting) * seconds_each / SECONDS_PER_WORKER)
        )

    def take(self) -> int | None:
        """The number of a job for the caller to run; None if none is waiting just now."""
        for source in (self._handed_back, self._waiting):
            with contextlib.suppress(IndexError):
                return source.popleft()
        return None

    def finished(self, wait: bool) -> Iterator[Finished]:
        """What the workers have finished since the last call, waiting a moment for it if asked."""
        with contextlib.suppress(queue.Empty):
            yield self._finished.get(wait, timeout=0.1)
            while True:
                yield self._finished.get_nowait()

    def _grow(self, wanted: float) -> None:
        while len(self._processes) + 1 <= min(wanted, self._most):
            try:
                process = _start_process()
            except OSError:  # the caller can do all the jobs alone
                self._most = 0
                return
            self._processes.append(process)
            self._threads.append(threading.Thread(target=self._feed, args=(process,), daemon=True))
            self._threads[-1].start()

    def _feed(self, process: Any) -> None:
        sent: deque[int] = deque()
        try:
            pickle.load(process.stdout)  # it has loaded its libraries
            self._shared.wait()
            _send(process, (self._runner, self._budget / self._most / BYTES_PER_VALUE))
            fits = True  # after one image that is too large, the others are likely to be so too
            while self._top_up(process, sent) if fits else sent:
                outcome, sentences = pickle.load(process.stdout)
                if outcome is None:
                    fits = False
                    self._handed_back.append(sent.popleft())
                else:
                    self._finished.put((sent.popleft(), outcome, sentences))
        except (EOFError, OSError, ValueError, pickle.PickleError):
            if sent:
                cause = "The process that worked on it ended suddenly; memory may have run out."
                self._finished.put((sent.popleft(), cause, []))
        finally:
            self._handed_back.extend(sent)
            self._busy.discard(process)

    def _top_up(self, process: Any, sent: deque[int]) -> bool:
        """Keep the worker a job ahead, so that it never waits for this thread to be scheduled."""
        plenty = len(self._waiting) > 4 * len(self._processes)
        with contextlib.suppress(IndexError):
            while len(sent) < 1 + plenty:
                self._busy.add(process)
                sent.append(self._waiting.popleft())
                _send(process, self._jobs[sent[-1]])
        return bool(sent)


def _start_process() -> "subprocess.Popen[bytes]":
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.worker_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": paths},
        # Ctrl+C then reaches only this process, which stops the workers in good order.
        start_new_session=os.name != "nt",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _send(process: Any, message: object) -> None:
    process.stdin.write(pickle.dumps(message))
    process.stdin.flush()
