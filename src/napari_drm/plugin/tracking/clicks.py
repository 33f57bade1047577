"""Link, Unlink and Divide: what clicks on the tracked labels do."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.api.tracks import point_before
from ..layers.inspect import camera_of
from ..state.tools import Click, Tool, Tools
from .work import TrackWork

# For each tool, what to click in turn.
PROMPTS = {
    "link": ("Click a cell.", "Now click the same cell in another frame."),
    "unlink": ("Click a cell to cut it from what it was before.",),
    "divide": (
        "Click the mother in her last frame.",
        "Now click one daughter.",
        "Now click the other daughter.",
    ),
}


class TrackClicks:
    """Collects a tool's clicks, across frames, and then corrects the tracks."""

    def __init__(self, viewer: Any, guarded: Callable[[], Any]) -> None:
        self._viewer, self._guarded = viewer, guarded
        self.tools = Tools(viewer)
        self._work: TrackWork | None = None
        self._points: list[np.ndarray] = []
        self.tools.completed.connect(self._on_click)

    @property
    def active(self) -> str | None:
        """The tool that is on."""
        return self.tools.active.title if self.tools.active else None

    @property
    def prompt(self) -> str:
        """What to click next."""
        return PROMPTS[self.active][len(self._points)] if self.active else ""

    def toggle(self, name: str, work: TrackWork) -> None:
        """Switch a tool on or off."""
        self._points, self._work = [], work
        if self.active == name:
            self.tools.stop()
        else:
            work.bring_forward()
            self.tools.start(Tool(name, "", ("",), lambda live, clicks: None), work)

    def forget(self) -> None:
        """Start again with the tool's first click."""
        self._points = []

    def _on_click(self, tool: Tool, clicks: list[Click]) -> None:
        work, point = self._work, clicks[0].point
        if work is None or (tracks := work.tracks) is None:
            return
        with self._guarded():
            before = point_before(tracks, point)  # it refuses a click beside the objects
            points = [*self._points, point]
            if len(points) < len(PROMPTS[tool.title]):
                self._points = points
                if len(points) == 1:
                    last = work.selection.labels_shape[0] - 1
                    go_to(self._viewer, work, [min(point[0] + 1, last), *point[1:]], False)
                return
            self._points = []
            if tool.title == "unlink":
                if before is None:
                    raise ValueError("This cell's track starts here, so there is no link to cut.")
                points.append(np.array(before))
            work.correct(getattr(tracks, tool.title)(*points))


def go_to(viewer: Any, work: TrackWork, point: Any, centred: bool) -> None:
    """Show the frame of a point of the labels, and if `centred` also its slice and place."""
    layer, selection = work.outputs.merged, work.selection
    world = layer.data_to_world(selection.points_to(np.array([point], float))[0])
    offset = viewer.dims.ndim - layer.ndim
    time = selection.output_axes.index(selection.frame_axes[0])
    for axis in range(layer.ndim) if centred else [time]:
        viewer.dims.set_point(offset + axis, world[axis])
    if centred:
        camera_of(viewer).center = [viewer.dims.point[axis] for axis in viewer.dims.displayed]
