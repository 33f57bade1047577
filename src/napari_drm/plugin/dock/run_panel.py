"""The Run button, and the progress bar and Cancel button that take its place during a run."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ProgressBar
from psygnal import Signal

from ..work import warmup
from ..work.threads import Progress, Task
from .controls import button, column, reporting, row


class Runner:
    """One run at a time: starting another cancels it."""

    cancelled = Signal()

    def __init__(self, run: Callable[[], None], report: Callable[..., None]) -> None:
        warmup.start()
        self.report = report
        self.task: Task | None = None
        self.button = button("Run", "Segment the image. Seeds and corrections are kept.", run)
        self.button.native.setStyleSheet("font-weight: bold; padding: 5px;")
        self.cancel_button = button("Cancel", "Stop, and keep what is on screen.", self.cancel)
        self.progress = ProgressBar(min=0, max=100, tooltip="Progress of the run.")
        self._running = row(self.progress, self.cancel_button)
        self.native = column(self.button, self._running)
        self._running.hide()

    def start(self, work: Callable[[Progress], Any], finish: Callable[[Any], None]) -> None:
        def compiled_first(progress: Progress) -> Any:
            warmup.wait(progress)
            return work(progress)

        if self.task is not None:
            self.task.cancel()
        self.show_outdated(False)
        self._show(
            Task(compiled_first, lambda x: self._done(finish, x), self._failed, self._show_progress)
        )

    def cancel(self) -> None:
        if self.task is not None:
            self.task.cancel()
            self._show(None)
            self.cancelled.emit()

    def show_outdated(self, outdated: bool) -> None:
        self.button.text = "Run again to apply" if outdated else "Run"

    @reporting
    def _done(self, finish: Callable[[Any], None], outcome: Any) -> None:
        self._show(None)
        finish(outcome)

    def _failed(self, error: Exception) -> None:
        self._show(None)
        self.report(error)

    def _show(self, task: Task | None) -> None:
        self.task = task
        self.button.visible = task is None
        self._running.setVisible(task is not None)
        self._show_progress("Starting", 0)

    def _show_progress(self, stage: str, fraction: float) -> None:
        self.progress.native.setFormat(stage)
        self.progress.value = round(100 * fraction)
