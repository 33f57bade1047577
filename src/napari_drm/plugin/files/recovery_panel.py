"""Keeps a recovery copy of unsaved work, and offers the copies that were left behind."""

import time
import warnings
from concurrent.futures import Future
from pathlib import Path

from napari.layers import Layer

from ..base.controls import AMBER, Text, button, column, row
from ..base.threads import Task
from ..layers.names import short_names
from ..layers.record import Edits, LayerState, state_of
from ..state.choices import USER_ERRORS
from ..state.controller import Controller
from ..state.live import Live
from ..state.panel import Panel, reporting
from . import recovery
from .project import project_of, read_project

_PAUSE_MS = 3000  # from an edit to its copy: what a crash can cost
_REST = 10  # after a copy, wait this many times as long as it took, so that large images stay live


class RecoveryPanel(Panel):
    """Shown only while there is a copy to offer."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.offer = Text(AMBER)
        self.restore_button = button("Restore", "Open the copy as new layers.", self.restore)
        self.discard_button = button("Discard", "Delete the copy for good.", self.discard)
        self.later_button = button(
            "Later", "Offer it when the widget is next opened.", self.put_off
        )
        buttons = row(self.restore_button, self.later_button, self.discard_button)
        self.native = column(self.offer, buttons)
        self._put_off: set[Path] = set()
        self.offered: list[Path] = []
        self._writing: list[tuple[Future[float], LayerState]] = []
        self._waiting: Task | None = None
        self._rest_until = 0.0
        self._pause = self.scope.timer(_PAUSE_MS, self._copy_all)
        self.scope.connect(controller.drawn, self._on_drawn)
        self.scope.connect(controller.leaving, self._copy)
        self.scope.connect(controller.seeds.dropping, self._leave_a_copy)
        self.scope.on_close(self._finish_writing)

    def follow_inputs(self) -> None:
        """Offer the newest copy of work that is not in the viewer."""
        times = recovery.left_behind({x.copy for x in self._states()} | self._put_off)
        self.offered = list(times)
        self.native.setVisible(bool(self.offered))
        if self.offered:
            newest, more = self.offered[0], len(self.offered) - 1
            when = time.strftime("%d %b, %H:%M", time.localtime(times[newest]))
            others = f", and {more} more" if more else ""
            (name,) = short_names([newest.stem])
            self.offer.say(f"Unsaved work was kept: {name!r} ({when}){others}.")

    @reporting
    def restore(self) -> None:
        """Open the copy that is offered. It is kept until the work is saved."""
        path = self.offered[0]
        found = read_project(path, [layer.name for layer in self.viewer.layers])
        layers = [Layer.create(*layer) for layer in found]
        state = state_of([x for x in layers if "drm_state" in x.metadata][-1])
        state.copy, state.copied, state.saved = recovery.claim(path), state.saved, Edits()
        for layer in layers:
            self.viewer.add_layer(layer)
        if any("drm_result" in x.metadata for x in layers):
            self.controller.choose(layers[0])

    @reporting
    def discard(self) -> None:
        """Delete the copy that is offered."""
        recovery.discard(self.offered[0]).result()
        self.follow_inputs()

    def put_off(self) -> None:
        """Stop offering these copies for as long as this widget is open."""
        self._put_off.update(self.offered)
        self.follow_inputs()

    def _states(self) -> list[LayerState]:
        return [x.metadata["drm_state"] for x in self.viewer.layers if "drm_state" in x.metadata]

    def _on_drawn(self) -> None:
        if not self._pause.active:
            self._pause.start()

    def _copy_all(self) -> None:
        if self._waiting is not None or time.monotonic() < self._rest_until:
            self._pause.start()
            return
        for live in self.controller.lives:
            self._copy(live)

    def _copy(self, live: Live) -> None:
        merged, settings = live.outputs.merged, live.result.settings
        state = state_of(merged)
        in_another = merged in self.viewer.layers and any(
            merged in x.linked for x in self._states()
        )
        current = state.copied is not None and state.copied.same_as(live.edits)
        if in_another or not live.unsaved:
            _drop_copy(state)
        elif not current or state.copied_settings != settings:
            state.copy = state.copy or recovery.new_path(live.outputs.selection.layer.name)
            try:
                project = project_of(*merged.as_layer_data_tuple()[:2])
                state.copied, state.copied_settings = live.edits, settings
                self._writing.append((recovery.write(state.copy, project), state))
            except USER_ERRORS as error:
                self._failed(state, error)
            else:
                self._stop_waiting()
                self._waiting = Task(
                    lambda _: recovery.wait(), self._written, self.controller.report
                )

    def _leave_a_copy(self, live: Live) -> None:
        """Keep the work as it is now, and let later copies go elsewhere."""
        if live.edits.seeds is not None:
            self._copy(live)
            state = state_of(live.outputs.merged)
            state.copy = state.copied = None
            self.follow_inputs()

    def _written(self, _: None = None) -> None:
        finished, self._writing, self._waiting = self._writing, [], None
        for writing, state in finished:
            if (error := writing.exception()) is not None:
                self._failed(state, error)
            else:
                self._rest_until = time.monotonic() + _REST * writing.result()
        if not self.scope.closed:
            self.follow_inputs()

    def _failed(self, state: LayerState, error: BaseException) -> None:
        state.copied, text = None, f"No recovery copy was made, so save the project. {error}"
        if self.scope.closed:
            warnings.warn(text, stacklevel=1)  # napari shows it, as the widget no longer can
        else:
            self.controller.report(OSError(text))

    def _finish_writing(self) -> None:
        self._stop_waiting()
        recovery.wait()
        self._written()

    def _stop_waiting(self) -> None:
        if self._waiting is not None:
            self._waiting.cancel()


def _drop_copy(state: LayerState) -> None:
    if state.copy is not None:
        recovery.discard(state.copy)
        state.copy = state.copied = None
