"""The dock widget. It wires forms, panels and tools to the work on the chosen image."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from magicgui.widgets import Container
from napari.layers import Image, Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QSizePolicy

from ..core.memory import TooLargeError
from ..core.session import Session
from ..core.settings import Settings
from . import companions, large, warmup
from .controls import on_undocked, reporting, show_row, timer
from .files_panel import Files
from .inputs_form import InputsForm
from .keys import Keys
from .layers import unwrap
from .live import Live
from .outputs import VIEWS, find_output
from .panels import REPLAY_STEPS, Panels
from .runs import Work, make_way, prepare, resume
from .seeds import read_seeds
from .seeds_panel import SeedsPanel
from .settings_form import SettingsForm
from .source import Source
from .table import find_region
from .tasks import Progress, Task
from .tools import TOOLS, Tools


class DRMWidget(Container):
    """Segment a layer, then steer and correct the result live."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(labels=False)
        warmup.start()
        self.viewer = unwrap(napari_viewer)
        self._lives: dict[Layer, Live] = {}
        self._seeds_of: dict[Layer, Layer | None] = {}
        self._task: Task | None = None
        self._closed = False
        self.inputs = InputsForm(self.viewer)
        self.settings = SettingsForm()
        self.seeds = SeedsPanel(self.viewer, self.inputs.source, self.report)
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
        # A file's layers arrive one by one, and strokes are announced before they are written.
        self._after_layers = timer(0, self._resume)
        self._after_seeds = timer(0, self._send_seeds)
        self._connect()
        self.reset_choices()

    @property
    def live(self) -> Live | None:
        """The work on the chosen image, once it has been run."""
        return self._lives.get(self.inputs.image.value)

    @property
    def session(self) -> Session | None:
        return self.live and self.live.session

    @property
    def busy(self) -> bool:
        """Whether the layers are still to catch up with the controls."""
        waiting = self._after_layers.isActive() or self._after_seeds.isActive()
        return waiting or self._task is not None or any(x.busy for x in self._lives.values())

    @reporting
    def run(self) -> None:
        self._resume()
        source, live = self.inputs.source(), self.live
        if live and live.outputs.source.is_preview and large.too_large(source, self._preset()):
            source = live.outputs.source
        self._run(source)

    @reporting
    def preview_visible(self) -> None:
        self._run(large.visible_part(self.inputs.source(), self.viewer, self._preset()))

    @reporting
    def preview_coarse(self) -> None:
        self._run(large.coarser_level(self.inputs.source(), self._preset()))

    @reporting
    def run_to_disk(self, path: str | Path | None = None) -> None:
        source = self.inputs.source()
        settings = self.settings.values() | {"oversegmentation": self.inputs.fragments.value}
        if path := path or self.files.ask_save("Write labels to", [" labels.ome.zarr"], False):
            mask, seeds = self.inputs.mask.value, self.seeds.layer.value
            work, note = large.prepare_full_run(source, settings, mask, seeds, Path(path))

            def finish(result: Any) -> None:
                large.add_full_result(self.viewer, source, result)
                self.tell(f"The labels are in {result.path}. {note}")

            self._start(work, finish)

    def cancel(self) -> None:
        if self._task is not None:
            self._task.cancel()
            self._show_running(None)
            self.tell("Cancelled.")
            if self.live:
                self.live.refresh()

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
        self.panels.error.say("" if error is None else text)
        self.panels.message.say("")
        if isinstance(error, TooLargeError):
            self._show_size()

    def tell(self, text: str) -> None:
        self.panels.message.say(text.strip())

    def reset_choices(self, *_: Any) -> None:
        """Follow the viewer's layers. napari and magicgui call this too."""
        if getattr(self, "_closed", True) or not hasattr(self, "_after_seeds"):
            return
        layers = self.viewer.layers
        for image, live in list(self._lives.items()):
            if image not in layers or live.outputs.merged not in layers:
                self._lives.pop(image).close()
                self.tools.stop()
                if image not in layers:
                    live.outputs.release()
            else:
                live.outputs.follow_layers()
        self._seeds_of = {k: v for k, v in self._seeds_of.items() if k in layers and v in layers}
        self.inputs.refresh()
        self.seeds.refresh()
        self._show_state()
        self._after_layers.start()

    def close(self) -> None:
        """Let go of the viewer. The work stays on its layers, for the next widget."""
        if not self._closed:
            self.tools.stop()
            self.seeds.close()
            self._keys.bind()
            self._abandon()

    def _abandon(self) -> None:
        """The part of `close` that touches no Qt widget, as these may be gone."""
        if self._closed:
            return
        self._closed = True
        if self._task is not None:
            self._task.cancel()
        for live in self._lives.values():
            live.close()
        self._lives.clear()
        for event, callback in self._viewer_events:
            event.disconnect(callback)

    def _connect(self) -> None:
        events = self.viewer.layers.events
        self._viewer_events = [
            (events.inserted, self._on_inserted),
            *((e, self.reset_choices) for e in (events.removed, events.renamed, events.reordered)),
            (self.viewer.dims.events.ndisplay, self._on_ndisplay),
        ]
        for event, callback in self._viewer_events:
            # First, so that outlines are hidden before napari tries to draw them in 3D.
            event.connect(callback, position="first" if callback == self._on_ndisplay else "last")
        self.native.destroyed.connect(lambda: self._abandon())
        on_undocked(self.native, self.close)
        self.inputs.image_changed.connect(self._on_image)
        self.inputs.run_needed.connect(self._on_run_needed)
        self.settings.run_needed.connect(self._on_run_needed)
        self.settings.live_changed.connect(self._on_setting)
        self.seeds.edited.connect(lambda: self._after_seeds.start())
        self.seeds.switched.connect(self._on_seeds_layer)
        self.panels.replay.changed.connect(self._on_inspect)
        self.panels.boundaries.changed.connect(self._on_inspect)

    def _preset(self) -> str:
        return self.settings.preset.value

    def _run(self, source: Source) -> None:
        settings, fragments = self.settings.values(), self.inputs.fragments.value
        if isinstance(fragments, str):
            settings["oversegmentation"], fragments = fragments, None
        compute = prepare(source, settings, self.inputs.mask.value, fragments)
        read_seeds(source, self.seeds.layer.value)  # refuse unusable seeds before the wait
        live = self.live
        session = live.session if live and live.outputs.source.same_pixels(source) else None
        self._start(partial(compute, session), partial(self._finish, source))
        self.panels.run.text = "Run"

    def _start(self, work: Callable[[Progress], Any], finish: Callable[[Any], None]) -> None:
        def compiled_first(progress: Progress) -> Any:
            warmup.wait(progress)
            return work(progress)

        def done(outcome: Any) -> None:
            self._show_running(None)
            reporting(lambda _: finish(outcome))(self)

        def failed(error: Exception) -> None:
            self._show_running(None)
            self.report(error)

        if self._task is not None:
            self._task.cancel()
        self._show_running(Task(compiled_first, done, failed, self._show_progress))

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
            outputs, note = make_way(self.viewer, source, live and live.work)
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
        self._send_seeds(undoable=continued)
        self._show_state()

    def _attach(self, work: Work) -> Live:
        image = work.outputs.source.layer
        live = self._lives[image] = Live(work)
        live.drawn.connect(self._show_state)
        live.measured.connect(self._show_table)
        live.failed.connect(self.report)
        live.seeds_restored.connect(partial(self._restore_seeds, live))
        live.replaced.connect(partial(self._on_replaced, image))
        work.outputs.merged.events.colormap.connect(self._recolour_seeds)
        self._bind_keys()
        return live

    def _resume(self) -> None:
        """Carry on with a result that the layers hold: an earlier one, or a reopened project."""
        self._after_layers.stop()
        image = self.inputs.image.value
        if self._closed or image is None or self.live or self._task:
            return
        if work := resume(self.viewer, image):
            self._attach(work)
            self._seeds_of[image] = companions.seeds_layer(self.viewer, work)
            work.outputs.apply_view()
            self._on_image()
            self._send_seeds(undoable=False)

    def _on_replaced(self, image: Layer) -> None:
        self.tools.stop()
        self._lives.pop(image).close()
        self._after_layers.start()

    def _on_inserted(self, event: Any) -> None:
        self.reset_choices()
        layer, chosen = event.value, self.inputs.image.value
        if isinstance(layer, Image) and layer in self.inputs.image.choices and self._task is None:
            another_channel = (
                layer in self.inputs.channels.choices
                and layer.source == chosen.source
                and not self.live
            )
            if not another_channel:
                self.inputs.image.value = layer

    def _on_image(self) -> None:
        self.cancel()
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
        own = image and find_output(self.viewer.layers, image.name, "seeds")
        self.seeds.select(self._seeds_of.get(image, own))
        self.panels.run.text = "Run"
        self.panels.show_inspection(live)
        self.report()
        self._bind_keys()
        self._show_size()
        self._show_state()
        self._show_table()
        self._after_layers.start()

    def _on_run_needed(self) -> None:
        self.panels.run.text = "Run again to apply" if self.live or self._task else "Run"
        self._show_size()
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

    def _on_ndisplay(self) -> None:
        for live in self._lives.values():
            live.outputs.apply_view()

    def _on_seeds_layer(self) -> None:
        if self.inputs.image.value is not None:
            self._seeds_of[self.inputs.image.value] = self.seeds.layer.value
        self._bind_keys()
        self._send_seeds(undoable=False)

    def _send_seeds(self, undoable: bool = True) -> None:
        self._after_seeds.stop()
        live, layer = self.live, self.seeds.layer.value
        try:
            if live:
                live.send_seeds(*read_seeds(live.outputs.source, layer), layer, undoable)
            self._recolour_seeds()
        except ValueError as error:
            self.report(error)
        else:
            self.panels.error.say("")

    def _restore_seeds(self, live: Live) -> None:
        if live is self.live and self.seeds.link and not self._after_seeds.isActive():
            self.seeds.restore(live.outputs.source, *live.session.seeds)
            self._recolour_seeds()

    def _recolour_seeds(self) -> None:
        if self.seeds.link:
            self.seeds.link.recolour(self.live and self.live.outputs.merged.colormap)

    def _edit(self, action: Callable[[Session], Any], travels: bool = False) -> None:
        if live := self.live:
            if self._after_seeds.isActive():
                self._send_seeds()
            self.report()
            self.tools.forget_clicks()
            (live.travel if travels else live.edit)(action)

    def _bind_keys(self) -> None:
        live = self.live
        layers = [live.outputs.merged, self.seeds.layer.value] if live else []
        self._keys.bind(self.viewer, *layers)

    def _show_running(self, task: Task | None) -> None:
        self._task = task
        self.panels.run.visible = task is None
        self.panels.running.setVisible(task is not None)
        self._show_progress("Starting", 0)

    def _show_progress(self, stage: str, fraction: float) -> None:
        self.panels.progress.native.setFormat(stage)
        self.panels.progress.value = round(100 * fraction)

    def _show_size(self) -> None:
        try:
            reason = large.too_large(self.inputs.source(), self._preset())
        except (TypeError, ValueError):
            reason = ""  # Run will say what is wrong
        self.panels.show_size(reason, getattr(self.inputs.image.value, "multiscale", False))

    def _show_table(self) -> None:
        table = self.live.table if self.live else None
        self.panels.table.load(pd.DataFrame() if table is None else table)

    def _show_state(self) -> None:
        show_row(
            self.settings.invert,
            self._preset() in ("nuclei", "membranes") or self.settings.invert.value,
        )
        self.panels.show_work(self.live)
