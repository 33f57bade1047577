"""The correction tools: their buttons, and the clicks that they take from the canvas."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.api.session import Session
from ..work.live import Live
from .controls import BLUE, Text, button, row
from .keys import Keys

_DRAG_PIXELS = 4


class Tool(NamedTuple):
    title: str
    key: str
    apply: Callable[..., None]
    prompts: tuple[str, ...]  # one per click


TOOLS = {
    "join": Tool(
        "Join", "J", Session.join, ("Click a region.", "Now click the one to join to it.")
    ),
    "split": Tool("Split", "K", Session.split, ("Click a region to undo its last merge.",)),
    "separate": Tool(
        "Separate",
        "H",
        Session.split,
        ("Click one part of a region.", "Now click the part to separate from it."),
    ),
    "background": Tool(
        "Remove", "G", Session.background, ("Click a region to make it background.",)
    ),
}


class Tools:
    """A tool stays on until it is chosen again, or another layer or napari tool is."""

    def __init__(
        self, viewer: Any, live: Callable[[], Live | None], on_use: Callable[[], None]
    ) -> None:
        self._viewer, self._live, self._on_use = viewer, live, on_use
        self.active: str | None = None
        self._clicks: list[np.ndarray] = []
        self._layer: Any = None
        self._escape = Keys({"Escape": self.stop})
        self.buttons = {
            name: button(
                tool.title,
                f"{' '.join(tool.prompts)}\nKey: {tool.key}. Dragging still pans; Escape ends.",
                partial(self.toggle, name),
                checkable=True,
            )
            for name, tool in TOOLS.items()
        }
        self.prompt = Text(BLUE)
        self.native = row(*self.buttons.values())

    def toggle(self, name: str) -> None:
        live, wanted = self._live(), name != self.active
        self.stop()
        self._on_use()
        if live is None or not wanted:
            return
        # With the merged layer panning, a click neither adds a point nor paints.
        self._layer = self._viewer.layers.selection.active = live.outputs.merged
        self._layer.mode = "pan_zoom"
        self.active = name
        self._layer.mouse_drag_callbacks.append(self._on_mouse)
        self._layer.events.mode.connect(self.stop)
        self._viewer.layers.selection.events.active.connect(self._on_selection)
        self._viewer.cursor.style = "cross"
        self._escape.bind(self._layer)
        self._show()

    def stop(self) -> None:
        if self.active is not None:
            self._escape.bind()
            self._layer.mouse_drag_callbacks.remove(self._on_mouse)
            self._layer.events.mode.disconnect(self.stop)
            self._viewer.layers.selection.events.active.disconnect(self._on_selection)
            self._viewer.cursor.style = getattr(
                self._viewer.layers.selection.active, "cursor", "standard"
            )
        self.active = None
        self.forget_clicks()

    def forget_clicks(self) -> None:
        self._clicks = []
        self._show()

    def _on_selection(self) -> None:
        # Adding a rendering selects it for a moment.
        active = self._viewer.layers.selection.active
        live = self._live()
        if active is not self._layer and not (live and live.outputs.rearranging):
            self.stop()

    def _on_mouse(self, layer: Any, event: Any) -> Iterator[None]:
        start, left = np.array(event.pos), event.button == 1
        dragged = False
        yield
        while event.type == "mouse_move":
            dragged |= bool(np.linalg.norm(event.pos - start) > _DRAG_PIXELS)
            yield
        live = self._live()
        if dragged or not left or live is None or self.active is None:
            return
        if (position := _position(layer, event)) is None:
            return
        self._on_use()
        self._clicks.append(live.outputs.source.points_from(position[np.newaxis])[0])
        tool = TOOLS[self.active]
        if len(self._clicks) == len(tool.prompts):
            clicks, self._clicks = self._clicks, []
            live.edit(lambda session: tool.apply(session, *clicks))
        self._show()

    def _show(self) -> None:
        for name, control in self.buttons.items():
            control.native.setChecked(name == self.active)
        self.prompt.say(TOOLS[self.active].prompts[len(self._clicks)] if self.active else "")


def _position(layer: Any, event: Any) -> np.ndarray | None:
    """Where a click hits the layer: in 3D, the first labelled voxel along the line of sight."""
    if len(event.dims_displayed) == 2 or layer.ndim == 2:
        return np.asarray(layer.world_to_data(event.position))
    near, far = layer.get_ray_intersections(
        event.position, event.view_direction, list(event.dims_displayed)
    )
    if near is None:
        return None
    ray = np.linspace(near, far, 2 * int(np.linalg.norm(far - near)) + 2)
    voxels = np.rint(ray).astype(int).clip(0, np.array(layer.data.shape) - 1)
    hits = np.flatnonzero(layer.data[tuple(voxels.T)])
    return voxels[hits[0]].astype(float) if len(hits) else None
