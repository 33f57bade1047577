"""Long work in the background, with progress and a way to cancel it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from psygnal import Signal

from . import warmup
from .threads import Progress, Task


class Job:
    """Runs one piece of work at a time: starting another cancels it. See `Controller.new_job`.

    Attributes
    ----------
    task : Task or None
        The work under way.
    stage, fraction : str, float
        Its last report of progress.
    """

    changed = Signal()  # it started, made progress or ended
    cancelled = Signal()

    def __init__(self, report: Callable[[Exception], None]) -> None:
        self._report = report
        self.task: Task | None = None
        self.stage, self.fraction = "", 0.0

    @property
    def running(self) -> bool:
        """Whether work is under way."""
        return self.task is not None

    def start(self, work: Callable[[Progress], Any], finish: Callable[[Any], None]) -> None:
        """Call ``work(progress)`` in a thread, then `finish` with its outcome on the GUI thread.

        `work` must touch no layer and no Qt object. Its `progress` raises once the job is
        cancelled. An error in either function is reported.
        """

        def compiled_first(progress: Progress) -> Any:
            compiler.wait(progress)
            return work(progress)

        compiler = warmup.start()
        self.stop()
        self.task = Task(compiled_first, partial(self._done, finish), self._failed, self._advance)
        self._advance("Starting", 0)

    def cancel(self) -> None:
        """Stop, and say so."""
        if self.running:
            self.stop()
            self.changed.emit()
            self.cancelled.emit()

    def stop(self) -> None:
        """Stop without a signal."""
        if self.task is not None:
            self.task.cancel()
        self.task = None

    def _done(self, finish: Callable[[Any], None], outcome: Any) -> None:
        self.task = None
        try:
            finish(outcome)
        except Exception as error:
            self._report(error)
        self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self.task = None
        self._report(error)
        self.changed.emit()

    def _advance(self, stage: str, fraction: float) -> None:
        self.stage, self.fraction = stage, fraction
        self.changed.emit()
