"""Tools that take clicks from the canvas."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np
from psygnal import Signal

from ..base.keys import Actions
from ..base.scope import Scope
from ..layers.outputs import Outputs
from .live import Live

_DRAG_PIXELS = 4  # a press that moves further pans the view; less forgives an unsteady hand


class Click(NamedTuple):
    """A click on the image."""

    point: np.ndarray  # in the coordinates of the result's labels; it may lie outside them
    modifiers: frozenset[str]  # of "Shift", "Control", "Alt" and "Meta"


class Tool(NamedTuple):
    """What clicks do while a tool is on."""

    title: str
    key: str  # switches it on and off
    prompts: tuple[str, ...]  # one for each click that it needs
    apply: Callable[[Live, list[Click]], None]  # called on the GUI thread
    keys: Actions = MappingProxyType({})  # further keys, served only while it is on


class Shown(Protocol):
    """Work whose layers can be clicked."""

    outputs: Outputs


class Tools:
    """The tool that is on. It stays on until another layer or one of napari's tools is chosen."""

    switched = Signal()
    clicked = Signal()
    completed = Signal(object, object)  # the tool, and all the clicks that it needs

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.active: Tool | None = None
        self._live: Shown | None = None
        self._clicks: list[Click] = []
        self._scope = Scope()

    @property
    def prompt(self) -> str:
        """What to click next."""
        return self.active.prompts[len(self._clicks)] if self.active else ""

    def start(self, tool: Tool, live: Shown) -> None:
        """Give the clicks on a result to a tool."""
        self.stop()
        # With the merged layer panning, a click neither adds a point nor paints.
        layer = self._viewer.layers.selection.active = live.outputs.merged
        layer.mode = "pan_zoom"
        self.active, self._live, self._scope = tool, live, Scope()
        layer.mouse_drag_callbacks.append(self._on_mouse)
        self._scope.on_close(lambda: layer.mouse_drag_callbacks.remove(self._on_mouse))
        self._scope.connect(layer.events.mode, self.stop)
        self._scope.connect(self._viewer.layers.selection.events.active, self._on_selection)
        self._viewer.cursor.style = "cross"
        self.switched.emit()

    def stop(self) -> None:
        """Switch the tool off."""
        if self.active is not None:
            self._scope.close()
            self.active, self._live, self._clicks = None, None, []
            layer = self._viewer.layers.selection.active
            self._viewer.cursor.style = getattr(layer, "cursor", "standard")
            self.switched.emit()

    def forget_clicks(self) -> None:
        """Start again with the tool's first click."""
        self._clicks = []

    def click(self, point: Any, modifiers: Any = ()) -> None:
        """Take a click at a point in the coordinates of the result's labels."""
        if (tool := self.active) is None:
            return
        clicks = [*self._clicks, Click(np.asarray(point, float), frozenset(modifiers))]
        self._clicks = clicks if len(clicks) < len(tool.prompts) else []
        self.clicked.emit()
        if not self._clicks:
            self.completed.emit(tool, clicks)

    def _on_selection(self) -> None:
        if self._live is None or self._live.outputs.rearranging:
            return  # adding a rendering selects it for a moment
        if self._viewer.layers.selection.active is not self._live.outputs.merged:
            self.stop()
        else:
            self._viewer.cursor.style = "cross"

    def _on_mouse(self, layer: Any, event: Any) -> Iterator[None]:
        start, left = np.array(event.pos), event.button == 1
        modifiers = [getattr(key, "name", key) for key in event.modifiers]
        dragged = False
        yield
        while event.type == "mouse_move":
            dragged |= bool(np.linalg.norm(event.pos - start) > _DRAG_PIXELS)
            yield
        if dragged or not left or self._live is None:
            return
        if (position := _position(layer, event)) is not None:
            self.click(self._live.outputs.selection.points_from(position[np.newaxis])[0], modifiers)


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
    pixels = getattr(layer.data, "vindex", layer.data)  # as lazy arrays take lists of points
    hits = np.flatnonzero(np.asarray(pixels[tuple(voxels.T)]))
    return voxels[hits[0]].astype(float) if len(hits) else None
