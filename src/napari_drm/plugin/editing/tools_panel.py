"""The buttons of the correction tools, undo and the view."""

from collections.abc import Callable
from functools import partial

from ...core.api.session import Session
from ..base.controls import button, column, row
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel
from ..state.tools import Click, Tool


def _correction(title: str, key: str, method: Callable[..., None], *prompts: str) -> Tool:
    def apply(live: Live, clicks: list[Click]) -> None:
        live.edit(lambda session: method(session, *(click.point for click in clicks)))

    return Tool(title, key, prompts, apply)


TOOLS = {
    "join": _correction(
        "Join", "J", Session.join, "Click a region.", "Now click the one to join to it."
    ),
    "split": _correction("Split", "K", Session.split, "Click a region to undo its last merge."),
    "separate": _correction(
        "Separate",
        "H",
        Session.split,
        "Click one part of a region.",
        "Now click the part to separate from it.",
    ),
    "background": _correction(
        "Remove", "G", Session.background, "Click a region to make it background."
    ),
}


class ToolsPanel(Panel):
    """Corrects the result by clicks. The layout places `clear`, and adds to `last_row`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.buttons = {}
        for name, tool in TOOLS.items():
            tip = f"{' '.join(tool.prompts)}\nKey: {tool.key}. Dragging still pans; Escape ends."
            toggle = partial(controller.toggle, tool)
            self.buttons[name] = button(tool.title, tip, toggle, checkable=True)
            controller.bind_key(tool.key, partial(self._on_key, tool))
        self.undo = button(
            "Undo", "Take back the last seed, correction or stroke. Ctrl+Z", controller.undo
        )
        self.redo = button("Redo", "Repeat what was taken back. Ctrl+Shift+Z", controller.redo)
        self.view = button(
            "View: both",
            "Cycle: both, merged, fragments, mean colour. Key: W",
            controller.cycle_view,
        )
        self._corrections = row(*self.buttons.values())
        self.clear = button(
            "Clear corrections",
            "Drop all corrections, strokes and locks. Undo brings them back.",
            lambda: controller.edit(Session.clear_corrections),
        )
        self.last_row = row(self.undo, self.redo, self.view)
        self.native = column(self._corrections, self.last_row)

    def refresh(self) -> None:
        """Appear once there is a result."""
        live = self.controller.live
        self.native.setVisible(live is not None)
        self._corrections.setVisible(not self.controller.settings.pick)
        for name, control in self.buttons.items():
            control.native.setChecked(TOOLS[name] is self.controller.tools.active)
        self.clear.enabled = bool(live and live.result.corrections)
        if live:
            self.undo.enabled, self.redo.enabled = live.session.can_undo, live.session.can_redo
            self.view.text = f"View: {live.outputs.view}"

    def _on_key(self, tool: Tool) -> None:
        if not self.controller.settings.pick:
            self.controller.toggle(tool)
