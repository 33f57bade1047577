"""Teaching a preset from examples."""

from ..work.controller import Controller
from .controls import column
from .panel import Panel


class TeachPanel(Panel):
    """Teaching a preset from examples."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.native = column()

    def refresh(self) -> None:
        """Appear only where the panel applies."""
        self.native.setVisible(False)
