"""The dock widget. It wires forms, panels and tools to the work on the chosen image."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
from magicgui.widgets import Container
from napari.layers import Image, Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QSizePolicy

from ...core.api.session import Session
from ...core.pipeline.memory import TooLargeError
from ...core.pipeline.settings import Settings
from ..layers.inspect import unwrap
from ..layers.outputs import VIEWS
from ..layers.seeds import read_seeds
from ..layers.selection import Source
from ..work import companions
from ..work.layer_run import Work, make_way, prepare, resume
from ..work.live import Live
from .controls import Timer, on_undocked, reporting, show_row
from .files_panel import Files
from .inputs_panel import InputsForm
from .keys import Keys
from .large_panel import LargePanel
from .layout import REPLAY_STEPS, Panels
from .run_panel import Runner
from .seeds_panel import SeedsPanel
from .settings_panel import SettingsForm
from .table_panel import find_region
from .tools_panel import TOOLS, Tools


class DRMWidget(Container):
    """Segment a layer, then steer and correct the result live."""

    _closed = True  # the garbage collector may empty an instance before Qt reports it destroyed

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        self.viewer = unwrap(napari_viewer)
        self._lives: dict[Layer, Live] = {}
        self._names: dict[Layer, str] = {}
        self._closed = False
        self.inputs = InputsForm(self.viewer)
        self.settings = SettingsForm()
        self.seeds = SeedsPanel(self)
        self.runner = Runner(self.run, self.report)
        self.large = LargePanel(self)
        self.tools = Tools(self.viewer, lambda: self.live, self.report)
        self.files = Files(self)
        self.panels = Panels(self)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(self.panels)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._keys = Keys(
            {tool.key: partial(self.tools.toggle, name) for name, tool in TOOLS.items()}
            | {"W": self.cycle_view, "N": self.seeds.next_object}
            | {"Control-Z": self.undo, "Control-Shift-Z": self.redo}
        )
        # A file's layers arrive one by one, so wait for the last.
        self._after_layers = Timer(0, self._resume)
        self._connect()
        self.reset_choices()

    @property
    def live(self) -> Live | None:
        """The work on the chosen image, once it has been run."""
        return self._lives.get(self.inputs.image.value)

    @property
    def session(self) -> Session | None:
        return self.live.session if self.live else None

    @property
    def busy(self) -> bool:
        """Whether the layers are still to catch up with the controls."""
        waiting = self._after_layers.isActive() or self.seeds.unsent
        return waiting or self.runner.task is not None or any(x.busy for x in self._lives.values())

    @reporting
    def run(self) -> None:
        self._resume()
        source, live = self.inputs.source(), self.live
        self.large.refresh()
        if live and live.outputs.source.is_preview and not self.large.native.isHidden():
            source = live.outputs.source
        self.run_on(source)

    def undo(self) -> None:
        self._edit(Session.undo, travels=True)

    def redo(self) -> None:
        self._edit(Session.redo, travels=True)

    def clear_corrections(self) -> None:
        self._edit(Session.clear_corrections)

    def cycle_view(self) -> None:
        if live := self.live:
            live.outputs.view = VIEWS[(VIEWS.index(live.outputs.view) + 1) % len(VIEWS)]
            live.outputs.apply_view()
            live.refresh()
            self._show_state()

    def find(self, row: dict[str, Any]) -> None:
        if self.live and self.live.table is not None:
            find_region(self.viewer, self.live.outputs, row)

    def report(self, error: Exception | None = None) -> None:
        """Show an error; without one, clear the last error and message."""
        plain = isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError)
        text = str(error) if plain and str(error) else repr(error)
        if isinstance(error, TooLargeError):
            self.large.refresh()
            text = text if self.large.native.isHidden() else "Choose a preview or the full run."
        self.panels.error.say("" if error is None else text)
        self.panels.message.say("")

    def tell(self, text: str) -> None:
        self.panels.message.say(text.strip())

    def reset_choices(self, *_: Any) -> None:
        """Follow the viewer's layers. napari and magicgui call this too."""
        if not hasattr(self, "_after_layers") or self._closed:
            return
        layers = self.viewer.layers
        renamed = {old: x.name for x, old in self._names.items() if x.name != old}
        self._names = {x: x.name for x in layers}
        for image, live in list(self._lives.items()):
            if image not in layers or live.outputs.merged not in layers:
                self._lives.pop(image).close()
                self.tools.stop()
                if image not in layers:
                    live.outputs.release()
            else:
                live.outputs.follow_layers()
                if renamed:
                    live.rename(renamed)
        self.inputs.refresh()
        self.seeds.refresh()
        self._show_state()
        self._after_layers.start()

    def close(self) -> None:
        """Let go of the viewer. The work stays on its layers, for the next widget."""
        if not self._closed:
            self.tools.stop()
            self._keys.bind()
            self._abandon()

    def _abandon(self) -> None:
        """The part of `close` that touches no Qt widget, as these may be gone."""
        if self._closed:
            return
        self._closed = True
        self._after_layers.stop()
        if self.runner.task is not None:
            self.runner.task.cancel()
        for live in self._lives.values():
            live.close()
        self._lives.clear()
        self.seeds.close()
        self.inputs.close()
        for event, callback in self._viewer_events:
            event.disconnect(callback)

    def _connect(self) -> None:
        events = self.viewer.layers.events
        self._viewer_events: list[tuple[Any, Any]] = [
            (events.inserted, self._on_inserted),
            (events.removing, self._claim_canvas),
            *((e, self.reset_choices) for e in (events.removed, events.renamed, events.reordered)),
            (self.viewer.dims.events.ndisplay, self._on_ndisplay),
        ]
        for event, callback in self._viewer_events:
            event.connect(callback, position="last")
        self.native.destroyed.connect(lambda: self._abandon())
        on_undocked(self.native, self.close)
        self.inputs.image_changed.connect(self._on_image)
        self.inputs.run_needed.connect(self._on_run_needed)
        self.settings.run_needed.connect(self._on_run_needed)
        self.settings.live_changed.connect(self._on_setting)
        self.seeds.switched.connect(self._bind_keys)
        self.runner.cancelled.connect(self._on_cancelled)
        self.panels.replay.changed.connect(self._on_inspect)
        self.panels.boundaries.changed.connect(self._on_inspect)

    def run_on(self, source: Source) -> None:
        """Segment these pixels with the settings shown."""
        settings, fragments = self.settings.values(), self.inputs.fragments.value
        if isinstance(fragments, str):
            settings["oversegmentation"], fragments = fragments, None
        compute = prepare(source, settings, self.inputs.mask.value, fragments)
        read_seeds(source, self.seeds.layer.value)  # refuse unusable seeds before the wait
        live = self.live
        session = live.session if live and live.outputs.source.same_pixels(source) else None
        self.runner.start(partial(compute, session), partial(self._finish, source))

    def _finish(self, source: Source, session: Session) -> None:
        live = self.live
        continued = live is not None and live.session is session
        if live and continued:
            live.outputs.source = source
            live.outputs.add_to_viewer()
        else:
            if live:
                live.collect_paint()
                self._lives.pop(source.layer).close()
            outputs, note = make_way(self.viewer, source, live.work if live else None)
            outputs.show(session.result)
            outputs.add_to_viewer()
            outputs.apply_view()
            self.tell(note or "")
            live = self._attach(Work(session, outputs))
            if self.seeds.link is None:
                self.viewer.layers.selection.active = outputs.merged
        # The slider and the seeds may have moved during the run.
        now = self.settings.live_values()
        if now.get("lambda1") is None or session.result.settings.preset.name == "paper":
            live.post(lambda session: session.update(**now))
        self.seeds.send(undoable=continued)
        self._show_state()

    def _attach(self, work: Work) -> Live:
        image = work.outputs.source.layer
        live = self._lives[image] = Live(work)
        live.drawn.connect(self._show_state)
        live.measured.connect(self._show_table)
        live.failed.connect(self.report)
        live.seeds_restored.connect(partial(self.seeds.restore, live))
        live.replaced.connect(partial(self._on_replaced, image))
        live.rescaled.connect(self._on_run_needed)
        live.recoloured.connect(self.seeds.recolour)
        self._bind_keys()
        return live

    def _resume(self) -> None:
        """Carry on with a result that the layers hold: an earlier one, or a reopened project."""
        self._after_layers.stop()
        image = self.inputs.image.value
        if image is None or self.live or self.runner.task:
            return
        if work := resume(self.viewer, image):
            self._attach(work)
            self.seeds.chosen_for[image] = companions.seeds_layer(self.viewer, work)
            work.outputs.apply_view()
            self._on_image()
            self.seeds.send(undoable=False)

    def _on_cancelled(self) -> None:
        self.tell("Cancelled.")
        if self.live:
            self.live.refresh()

    def _on_replaced(self, image: Layer) -> None:
        self.tools.stop()
        self._lives.pop(image).close()
        self._after_layers.start()

    def _on_inserted(self, event: Any) -> None:
        self.reset_choices()
        layer, chosen = event.value, self.inputs.image.value
        if (
            isinstance(layer, Image)
            and layer in self.inputs.image.choices
            and self.runner.task is None
        ):
            another_channel = (
                layer in self.inputs.channels.choices
                and layer.source == chosen.source
                and not self.live
            )
            if not another_channel:
                self.inputs.image.value = layer

    def _on_image(self) -> None:
        self.runner.cancel()
        self.tools.stop()
        image, live = self.inputs.image.value, self.live
        if live:
            result = live.result
            self.settings.load(result.settings)
            self.inputs.load(
                live.outputs.source,
                companions.labels_layer(self.viewer, live.work, "mask", result.mask),
                companions.labels_layer(self.viewer, live.work, "fragments", result.given_fragments)
                or result.settings.oversegmentation,
            )
        elif image is not None and "drm_suggested" in image.metadata:
            self.settings.load(Settings.from_dict(image.metadata["drm_suggested"]))
        self.seeds.follow_image()
        self.runner.show_outdated(bool(live and live.is_rescaled))
        self.panels.show_inspection(live)
        self.report()
        self._bind_keys()
        self.large.refresh()
        self._show_state()
        self._show_table()
        self._after_layers.start()

    def _on_run_needed(self) -> None:
        self.runner.show_outdated(bool(self.live or self.runner.task))
        self.large.refresh()
        self._show_state()

    def _on_setting(self, name: str, value: Any) -> None:
        if self.live:
            self.report()
            self.live.post(lambda session: session.update(**{name: value}), name)

    def _on_inspect(self) -> None:
        if live := self.live:
            share = self.panels.replay.value / REPLAY_STEPS
            live.replay, live.boundaries = (
                share if share < 1 else None,
                self.panels.boundaries.value,
            )
            live.refresh()

    def _claim_canvas(self) -> None:
        """napari frees a removed layer in whichever OpenGL context is current, and can crash at
        the next draw if that was not the canvas's."""
        with suppress(AttributeError):  # a viewer without a window
            self.viewer.window._qt_viewer.canvas.native.makeCurrent()

    def _on_ndisplay(self) -> None:
        for live in self._lives.values():
            live.outputs.apply_view()

    def _edit(self, action: Callable[[Session], Any], travels: bool = False) -> None:
        if live := self.live:
            if self.seeds.unsent:
                self.seeds.send()
            self.report()
            self.tools.forget_clicks()
            (live.travel if travels else live.edit)(action)

    def _bind_keys(self) -> None:
        live = self.live
        layers = [live.outputs.merged, self.seeds.layer.value] if live else []
        self._keys.bind(self.viewer, *layers)

    def _show_table(self) -> None:
        if self.live and self.live.table is not None:
            self.panels.table.load(self.live.table, self.live.outputs.source.unit)
        else:
            self.panels.table.load(pd.DataFrame())

    def _show_state(self) -> None:
        show_row(
            self.settings.invert,
            self.settings.preset.value in ("nuclei", "membranes") or self.settings.invert.value,
        )
        used = [menu.value for menu in (self.inputs.mask, self.inputs.fragments, self.seeds.layer)]
        self.panels.show_work(self.live, self.inputs.image.value is not None, used)
