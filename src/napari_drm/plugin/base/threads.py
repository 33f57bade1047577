"""Background threads and timers, which call back on the GUI thread.

They share one Qt object, which the application owns. So none of them has a Qt object that the
garbage collector could destroy, at a time or in a thread of its own choosing.
"""

import atexit
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, Qt, Signal

from ...core.pipeline.hierarchy import Progress

_PATIENCE_SECONDS = 30  # a task that hangs, as on a lost network drive, must not freeze napari
_running: set["Task"] = set()


class Cancelled(Exception):
    """Raised inside a task, at its next report of progress."""


class _Bridge(QObject):
    called = Signal(object)

    def __init__(self) -> None:
        super().__init__(QCoreApplication.instance())
        self.timers: dict[int, Timer] = {}
        self.called.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def timerEvent(self, event: Any) -> None:
        if (timer := self.timers.get(event.timerId())) is not None:
            timer.fire()

    def _call(self, function: Callable[[], None]) -> None:
        function()


@cache
def _bridge() -> _Bridge:
    return _Bridge()


class Timer:
    """Calls back once after each start. `Scope.timer` makes one that ends with its owner."""

    def __init__(self, milliseconds: int, callback: Callable[[], Any]) -> None:
        self._milliseconds = milliseconds
        self._callback: Callable[[], Any] | None = callback
        self._id: int | None = None

    @property
    def active(self) -> bool:
        """Whether the call is still to come."""
        return self._id is not None

    def start(self) -> None:
        """Begin the wait, or begin it anew."""
        self.stop()
        if self._callback is not None:
            self._id = _bridge().startTimer(self._milliseconds)
            _bridge().timers[self._id] = self

    def stop(self) -> None:
        """End the wait without calling back."""
        if self._id is not None:
            del _bridge().timers[self._id]
            with suppress(RuntimeError):  # at exit the application may be gone already
                _bridge().killTimer(self._id)
            self._id = None

    def fire(self) -> None:
        """End the wait and call back now."""
        self.stop()
        if self._callback is not None:
            self._callback()

    def close(self) -> None:
        """Stop for good: later starts do nothing."""
        self.stop()
        self._callback = None


class Task:
    """Run ``work(progress)`` in a thread. Once cancelled, it calls nothing back.

    napari's workers are not used, since they lose a RuntimeError and cannot be cancelled
    from inside a function.
    """

    def __init__(
        self,
        work: Callable[[Progress], Any],
        on_done: Callable[[Any], None],
        on_error: Callable[[Exception], None],
        on_progress: Progress | None = None,
    ) -> None:
        self.cancelled = False
        self._bridge = _bridge()
        self._on_progress = on_progress
        self._thread = threading.Thread(
            target=self._run, args=(work, on_done, on_error), name="napari-drm task", daemon=True
        )
        _running.add(self)
        self._thread.start()

    def cancel(self) -> None:
        """Stop the work at its next report of progress."""
        self.cancelled = True

    def wait(self, seconds: float | None = None) -> None:
        """Block until the work has ended, or for at most so long."""
        self._thread.join(seconds)

    def _run(self, work: Callable[..., Any], on_done: Any, on_error: Any) -> None:
        try:
            self._send(on_done, work(self._progress))
        except Exception as error:
            self._send(on_error, error)
        finally:
            _running.discard(self)

    def _progress(self, stage: str, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        if self._on_progress:
            self._send(self._on_progress, stage, fraction)

    def _send(self, callback: Callable[..., None], *arguments: Any) -> None:
        if not self.cancelled:
            self._bridge.called.emit(partial(self._deliver, callback, arguments))

    def _deliver(self, callback: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if not self.cancelled:
            callback(*arguments)


def wait_for_cancelled() -> None:
    """Block until the tasks that were cancelled have ended, and so write to no file any more."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    for task in list(_running):
        if task.cancelled:
            task.wait(max(deadline - time.monotonic(), 0))


@atexit.register
def stop_all() -> None:
    """Cancel every task and wait: a thread still inside a kernel would crash the exit."""
    tasks = list(_running)
    for task in tasks:
        task.cancel()
    for task in tasks:
        task.wait()
