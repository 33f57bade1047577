"""What every part of the widget has in common."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from qtpy.QtWidgets import QWidget

from ..layers.selection import LayerSelection
from .controller import Controller


class Panel:
    """Shows some of the controller's state, and turns the user's actions into calls of it.

    A panel knows no other panel. Every control that it makes must end up inside `native`, or be
    placed by the layout: one without a parent would be left to the garbage collector.
    """

    native: QWidget

    def __init__(self, controller: Controller) -> None:
        self.controller, self.viewer, self.scope = controller, controller.viewer, controller.scope

    def refresh(self) -> None:
        """Show the controller's state. Called at every change, so it must be quick."""

    def follow_inputs(self) -> None:
        """Called before `refresh` when the layers changed, or anything that a run would use."""

    def before_run(self, selection: LayerSelection, go_on: Callable[[], None]) -> None:
        """Prepare for a run. It starts when `go_on` is called, which may be later."""
        go_on()

    def arguments(self, selection: LayerSelection) -> dict[str, Any]:
        """Arguments of `segment` that the settings cannot hold, such as arrays."""
        return {}


def reporting(method: Callable[..., None]) -> Callable[..., None]:
    """Let a panel's method clear the last error and message, and show its own error."""

    @wraps(method)
    def guarded(panel: Panel, *arguments: Any, **keywords: Any) -> None:
        with panel.controller.reporting():
            method(panel, *arguments, **keywords)

    return guarded
