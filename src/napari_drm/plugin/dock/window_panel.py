"""The range of intensities that a run looks through."""

from ..work.controller import Controller
from .controls import column
from .panel import Panel


class WindowPanel(Panel):
    """The range of intensities that a run looks through."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.native = column()

    def refresh(self) -> None:
        """Appear only where the panel applies."""
        self.native.setVisible(False)
