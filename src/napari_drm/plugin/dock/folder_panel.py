"""Running the chosen settings on a folder."""

from ..work.controller import Controller
from .controls import column
from .panel import Panel


class FolderPanel(Panel):
    """Running the chosen settings on a folder."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.native = column()

    def refresh(self) -> None:
        """Appear only where the panel applies."""
        self.native.setVisible(False)
