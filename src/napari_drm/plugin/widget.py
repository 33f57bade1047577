"""The dock widget. It builds the controller and the panels, and connects them."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import Container
from napari.viewer import Viewer
from qtpy.QtWidgets import QSizePolicy

from ..core.api.session import Session
from .base import warmup
from .base.controls import native
from .base.lifetime import Lifetime
from .layers.inspect import unwrap
from .layout import Panels
from .state.controller import Controller
from .state.live import Live


class DRMWidget(Container):
    """Segment a layer, then steer and correct the result live."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self.viewer = unwrap(napari_viewer)
        self.controller = controller = Controller(self.viewer)
        self._lifetime = Lifetime(native(self), controller.close)
        self.panels = panels = Panels(controller)
        self.inputs, self.settings, self.seeds = panels.inputs, panels.settings, panels.seeds
        self.runner, self.large, self.tools = panels.runner, panels.large, panels.tools
        self.files = panels.files
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(panels)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        for panel in panels.all:
            controller.inputs_changed.connect(panel.follow_inputs)
            controller.changed.connect(panel.refresh)
            controller.before_run.append(panel.before_run)
            controller.argument_sources.append(panel.arguments)
        controller.changed.connect(lambda: warmup.start().prefer(controller.settings))
        controller.follow_layers()

    @property
    def live(self) -> Live | None:
        """The work on the chosen image, once it has been run."""
        return self.controller.live

    @property
    def session(self) -> Session | None:
        """The session of the chosen image, once it has been run."""
        return self.live.session if self.live else None

    @property
    def busy(self) -> bool:
        """Whether the layers are still to catch up with the controls."""
        return self.controller.busy

    def run(self) -> None:
        """Press Run."""
        self.controller.run()

    def undo(self) -> None:
        """Take back the last seed, correction or stroke."""
        self.controller.undo()

    def redo(self) -> None:
        """Repeat what was taken back."""
        self.controller.redo()

    def reset_choices(self, *_: Any) -> None:
        """Do nothing: napari and magicgui call this, but the controller follows the layers."""

    def close(self) -> None:
        """Let go of the viewer and destroy the controls. The work stays on its layers."""
        self._lifetime.end()
