"""How a result came about: its counts, the replay, and why a boundary stays or goes."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Slider
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ...core.api.reviewing import boundary_near, counts_in, sides
from ..base.controls import BLUE, Form, Text, button, column, row, show_value
from ..layers.inspect import camera_of
from ..layers.marks import Marks, outlines
from ..layers.outputs import STRENGTH_COLOURS
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel
from ..state.tools import Click, Tool

_STEPS = 1000
_REACH = 30  # how far from a click a boundary may be, in pixels of the screen
_PROMPT = "Click a boundary to see why it stays or goes."


class WhyPanel(Panel):
    """The counts are always there; Why? unfolds the rest. The layout places `button`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._marks, self.job = Marks(), controller.new_job()
        self._asked: tuple[Any, Any] | None = None  # the result, and the two points
        self._counted: tuple[Any, Any, str] = (None, None, "")
        self.tool = Tool("Why?", "", ("",), self._on_click)
        self.button = button(
            "Why?",
            f"{_PROMPT}\nAlso replays the merges, and shows the strength of all boundaries.",
            self.toggle,
            checkable=True,
        )
        self.slider = Slider(
            min=0,
            max=_STEPS,
            value=_STEPS,
            readout=False,
            tooltip="Step through the merges, from the fragments (left) to the result (right).",
        )
        self.boundaries = CheckBox(
            text="Boundaries",
            tooltip="Add a layer that colours each boundary by the strength at which it goes.",
        )
        self.counts, self.legend, self.answer = Text(), _legend(), Text(BLUE)
        self.more = column(
            Form(("replay", self.slider)), row(self.boundaries, self.legend), self.answer
        )
        self.native = column(self.counts, self.more)
        self.slider.changed.connect(self._on_change)
        self.boundaries.changed.connect(self._on_change)
        self.scope.connect(self.viewer.dims.events.point, self._show_counts)
        self.scope.on_close(self._marks.clear)

    def refresh(self) -> None:
        """Appear once there is a result of merging."""
        live, asking = self.controller.live, self.controller.tools.active is self.tool
        applies = live is not None and not live.result.settings.pick
        self.native.setVisible(applies)
        self.button.visible = applies
        self.button.native.setChecked(unfolded := self._is_unfolded())
        self.more.setVisible(unfolded)
        if live:
            show_value(self.slider, _STEPS if live.replay is None else round(live.replay * _STEPS))
            show_value(self.boundaries, live.boundaries)
            self.legend.setVisible(live.boundaries)
            self._show_counts()
        if live is None or not asking:
            self._asked = None
            self.job.stop()
            self._marks.clear()
        if self._asked is None:
            self.answer.say(_PROMPT * asking)
        elif live and self._asked[0] is not live.result:
            self._explain(live, self._asked[1])

    def toggle(self) -> None:
        """Unfold and take clicks; or fold, and take the replay and the boundaries away."""
        if not self._is_unfolded():
            return self.controller.toggle(self.tool)
        self.slider.value, self.boundaries.value = _STEPS, False
        if self.controller.tools.active is self.tool:
            self.controller.tools.stop()
        self.refresh()

    def _is_unfolded(self) -> bool:
        live = self.controller.live
        drawn = live is not None and (live.boundaries or live.replay is not None)
        return drawn or self.controller.tools.active is self.tool

    def _show_counts(self) -> None:
        if (live := self.controller.live) is None or live.result.settings.pick:
            return
        result, frame = live.result, _frame_on_show(self.viewer, live)
        if self._counted[0] is not result or self._counted[1] != frame:
            found = (result.n_regions, result.n_fragments)
            regions, fragments = found if frame is None else counts_in(result, frame)
            text = f"{regions:,} region{'s' * (regions != 1)} from {fragments:,} fragment"
            text = "This frame: " * (frame is not None) + text + "s" * (fragments != 1)
            self._counted = result, frame, text
        text = self._counted[2]
        if live.replay is not None:
            text = f"Replay: merge {round(live.replay * result.n_merges):,} of {result.n_merges:,}"
        self.counts.say(text)

    def _on_change(self) -> None:
        if live := self.controller.live:
            live.replay = self.slider.value / _STEPS if self.slider.value < _STEPS else None
            live.boundaries = self.boundaries.value
            live.refresh()

    def _on_click(self, live: Live, clicks: list[Click]) -> None:
        on_screen = camera_of(self.viewer).zoom * abs(live.outputs.merged.scale[-1])
        reach = int(np.clip(_REACH / on_screen, 5, 100))
        of_fragments = live.outputs.view in ("both", "fragments") or live.boundaries
        self._explain(live, boundary_near(live.result, clicks[0].point, reach, of_fragments))

    def _explain(self, live: Live, points: Any) -> None:
        self._asked = result, _ = live.result, points
        self.job.start(
            lambda _: (result.explain(*points), outlines(*sides(result, *points))),
            partial(self._show, live),
        )

    def _show(self, live: Live, found: Any) -> None:
        self.answer.say(str(found[0]))
        self._marks.show(live.outputs, found[1])


def _frame_on_show(viewer: Any, live: Live) -> int | None:
    """None unless there are several frames."""
    selection, layer = live.outputs.selection, live.outputs.merged
    if not selection.frame_axes or selection.labels_shape[0] < 2:
        return None
    position = np.array([layer.world_to_data(viewer.dims.point)])
    return int(
        np.clip(round(selection.points_from(position)[0, 0]), 0, selection.labels_shape[0] - 1)
    )


def _legend() -> Any:
    """The colours of the boundaries, from strength 0 to 1."""
    places = np.linspace(0, 1, 9)
    colours = (255 * ensure_colormap(STRENGTH_COLOURS).map(places)[:, :3]).astype(int).tolist()
    stops = ", ".join(f"stop:{x} rgb{tuple(rgb)}" for x, rgb in zip(places, colours, strict=True))
    bar = QLabel()
    bar.setStyleSheet(f"background: qlineargradient(x1:0, y1:0, x2:1, y2:0, {stops});")
    bar.setFixedHeight(10)
    bar.setMinimumWidth(70)
    low = QLabel("go at strength 0")
    low.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    legend: Any = row(low, bar, QLabel("1"))
    legend.layout().setStretch(1, 1)
    return legend
