"""The controls that show how a result came about."""

from magicgui.widgets import CheckBox, Slider

from ...core.api.session import Session
from ..base.controls import Form, button, column, row, show_value
from ..state.controller import Controller
from ..state.panel import Panel

_STEPS = 1000


class ReplayPanel(Panel):
    """Steps through the merges, and shows the strength of the boundaries."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.slider = Slider(
            min=0,
            max=_STEPS,
            value=_STEPS,
            readout=False,
            tooltip="Step through the merges, from the fragments (left) to the result (right).",
        )
        self.boundaries = CheckBox(
            text="Boundary strength",
            tooltip="Add a layer with the strength at which each boundary disappears.",
        )
        self.clear = button(
            "Clear corrections",
            "Drop all corrections and strokes. Undo brings them back.",
            lambda: controller.edit(Session.clear_corrections),
        )
        self.native = column(Form(("replay", self.slider)), row(self.boundaries, self.clear))
        self.slider.changed.connect(self._on_change)
        self.boundaries.changed.connect(self._on_change)

    def refresh(self) -> None:
        """Appear once there is a result."""
        live = self.controller.live
        self.native.setVisible(live is not None)
        if live:
            show_value(self.slider, _STEPS if live.replay is None else round(live.replay * _STEPS))
            show_value(self.boundaries, live.boundaries)
            self.clear.enabled = bool(live.result.corrections)

    def _on_change(self) -> None:
        if live := self.controller.live:
            live.replay = self.slider.value / _STEPS if self.slider.value < _STEPS else None
            live.boundaries = self.boundaries.value
            live.refresh()
