"""The Run button, and the progress bar and Cancel button that take its place during a run."""

from ..base.controls import JobBar, button, column
from ..state.controller import Controller
from ..state.panel import Panel


class RunPanel(Panel):
    """Starts and cancels the run."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.button = button(
            "Run", "Segment the image. Seeds and corrections are kept.", controller.run
        )
        self.button.native.setStyleSheet("font-weight: bold; padding: 5px;")
        self.bar = JobBar(controller.job)
        self.cancel_button = self.bar.cancel_button
        self.native = column(self.button, self.bar)
        self.scope.connect(controller.job.changed, self.refresh)

    def refresh(self) -> None:
        """Say whether a change is waiting for a run."""
        self.button.visible = not self.controller.job.running
        self.button.text = "Run again to apply" if self.controller.outdated else "Run"
