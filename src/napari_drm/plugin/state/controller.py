"""What the panels talk to: the chosen layers and settings, and the work on each image."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image, Layer
from psygnal import Signal

from ...core.api.session import Session
from ...core.pipeline.settings import Settings
from ..base.canvas import aim_cursor, claim_context
from ..base.job import Job
from ..base.keys import Keys
from ..base.scope import Scope
from ..base.threads import wait_for_cancelled
from ..layers.choices import channel_choices, image_choices
from ..layers.outputs import VIEWS
from ..layers.record import state_of
from ..layers.seeds import seeds_from_layer
from ..layers.selection import LayerSelection
from ..layers.spotlight import Spotlight, likeliest_image
from .choices import Choices, live_differences
from .drawing import Action
from .inputs import Inputs
from .layer_run import Work, prepare, resume, seeds_layer, show_run
from .live import Live, Measurer, measure_own_image
from .seeding import Seeding
from .tools import Click, Tool, Tools

Then = Callable[[Live], Any] | None


def update_all(settings: dict[str, Any]) -> Action:
    """The usual `Controller.updater`: the settings act on the whole result."""
    return lambda session: session.update(**settings)


class Controller(Choices):
    """The choices, and the work that is done with them.

    It has no Qt widget, and is used from the GUI thread only.

    Attributes
    ----------
    job : Job
        The run.
    before_run : list of callables
        Each is called with the selection and a function that lets the run go on.
    measurer : Measurer
        Makes the table.
    updater : callable
        Turns changed live settings into a change of the session.
    """

    image_changed = Signal()
    drawn = Signal(Live)  # the result of any image was drawn
    leaving = Signal(Live)  # its layers are gone, or the widget is closing
    measured = Signal()  # the chosen image has another table, or none

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.scope = Scope()
        self.scope.on_close(wait_for_cancelled)  # comes last, when all our tasks are cancelled
        self.before_run: list[Callable[[LayerSelection, Callable[[], None]], None]] = []
        self.measurer: Measurer = measure_own_image
        self.updater: Callable[[dict[str, Any]], Action] = update_all
        self._lives: dict[Layer, Live] = {}
        self._names: dict[Layer, str] = {}
        self._jobs: list[Job] = []
        self._keys, self._spotlight = Keys(), Spotlight(viewer.layers)
        self._actions: dict[str, Callable[[], Any]] = {}
        # A file's layers arrive one by one, so wait for the last.
        self._after_layers = self.scope.timer(0, self._resume)
        self.job = self.new_job()
        self.seeds, self.tools = Seeding(self), Tools(viewer)
        self._connect()

    @property
    def live(self) -> Live | None:
        """The work on the chosen image, once it has been run."""
        return self._lives.get(self.image)

    @property
    def lives(self) -> list[Live]:
        """The work on all images."""
        return list(self._lives.values())

    @property
    def busy(self) -> bool:
        """Whether a job is running, or the layers are still to catch up with the controls."""
        waiting = self._after_layers.active or self.seeds.busy
        return waiting or any(x.running for x in self._jobs) or any(x.busy for x in self.lives)

    def live_of(self, image: Layer) -> Live | None:
        """The work on any image. A result that the layers hold is picked up."""
        if image not in self._lives and (work := resume(self.viewer, image)):
            self.seeds.chosen_for[image] = seeds_layer(self.viewer, work)
            work.outputs.apply_view()
            self._attach(work)
        return self._lives.get(image)

    def owner_of(self, live: Live) -> Live:
        """The work whose project holds `live`: the cells for their nuclei, or else itself."""
        merged = live.outputs.merged
        return next((x for x in self.lives if merged in state_of(x.outputs.merged).linked), live)

    def close(self) -> None:
        """Stop all that was started, and wait for it. The work stays on its layers."""
        for signal in (self.changed, self.image_changed, self.inputs_changed, self.drawn):
            signal.disconnect()
        self.tools.stop()
        self._watching.close()
        try:
            if self.seeds.unsent:
                self.seeds.send()
            for image in list(self._lives):
                self._leave(image)
        finally:
            self._keys.release()
            self.scope.close()

    # Choices

    def choose(self, image: Layer | None, show: bool = True) -> None:
        """Work on another image. Its earlier choices come back, if it has a result.

        With `show`, whatever covers the image is hidden, and its result is selected.
        """
        if image is self.image:
            return
        if self.seeds.unsent:
            self.seeds.send()
        self.job.cancel()
        self.inputs = Inputs.for_image(image)
        self._load_image()
        if self.image is not None and show:
            self._show_image(self.image)
        elif self.image is not None:
            self._spotlight.restore(self.image)

    def choose_selected(self) -> None:
        """If the viewer's active layer is a merged layer, work on its image."""
        for image, live in list(self._lives.items()):
            if live.outputs.merged is self.viewer.layers.selection.active:
                self.choose(image)

    # Running

    def new_job(self) -> Job:
        """Make a job that reports its errors here, and is stopped when the widget closes."""
        job = Job(self.report)
        self._jobs.append(job)
        self.scope.on_close(job.stop)
        self.scope.connect(job.cancelled, self._on_cancelled)
        return job

    def run(self, then: Then = None) -> None:
        """Do what the Run button does. `then` is called once the layers are there."""
        with self.reporting():
            self._resume()
            selection = self.selection()
            if self.live and self.live.outputs.selection.is_preview and self.too_large():
                selection = self.live.outputs.selection
            self.inputs_changed.emit()  # the memory that is free may have changed
            self.run_on(selection, then)

    def run_on(self, selection: LayerSelection, then: Then = None) -> None:
        """Segment these pixels of the chosen image, with all that is chosen."""
        seeds_from_layer(selection, self.seeds.layer)  # refuse unusable seeds before the wait

        def start() -> None:
            own = self.inputs.fragments if isinstance(self.inputs.fragments, Layer) else None
            self.segment(selection, self.arguments(selection), self.inputs.mask, own, then)
            self.outdated = False
            self.changed.emit()

        go_on: Callable[[], None] = start
        for step in reversed(self.before_run):
            go_on = partial(step, selection, go_on)
        go_on()

    def segment(
        self,
        selection: LayerSelection,
        arguments: dict[str, Any],
        mask: Any = None,
        fragments: Any = None,
        then: Then = None,
    ) -> None:
        """Segment any image with these arguments, as `job`. Its seeds and corrections are kept."""
        compute = prepare(selection, arguments, mask, fragments)
        live = self.live_of(selection.layer)
        session = live.session if live and live.outputs.selection.same_pixels(selection) else None
        finish = partial(self._finish, selection, self.settings, then)
        self.job.start(partial(compute, session), finish)

    # Editing

    def edit(self, action: Action) -> None:
        """Queue a correction of the chosen image's session."""
        if live := self._ready_to_edit():
            live.edit(action)

    def undo(self) -> None:
        """Take back the last seed, correction or stroke."""
        if live := self._ready_to_edit():
            live.travel(Session.undo)

    def redo(self) -> None:
        """Repeat what was taken back."""
        if live := self._ready_to_edit():
            live.travel(Session.redo)

    def cycle_view(self) -> None:
        """Show the next of the result's views."""
        if live := self.live:
            live.outputs.view = VIEWS[(VIEWS.index(live.outputs.view) + 1) % len(VIEWS)]
            live.outputs.apply_view()
            live.refresh()
            self.changed.emit()

    def toggle(self, tool: Tool) -> None:
        """Switch a tool on or off. It works on the result whose merged layer is selected."""
        if self.tools.active is tool:
            self.tools.stop()
        else:
            self.choose_selected()
            if self.live:
                self.tools.start(tool, self.live)
        self.report()

    def bind_key(self, key: str, action: Callable[[], Any]) -> None:
        """Serve a key, named as napari does, until the widget closes."""
        self._actions[key] = action
        self._bind_keys()

    # Following the viewer

    def follow_layers(self) -> None:
        """Catch up with layers that were added, removed, renamed or reordered."""
        layers = self.viewer.layers
        renamed = {old: x.name for x, old in self._names.items() if x.name != old}
        self._names = {x: x.name for x in layers}
        for image, live in list(self._lives.items()):
            if image not in layers or live.outputs.merged not in layers:
                self._leave(image)
                if image not in layers:
                    live.outputs.release()
            else:
                live.outputs.follow_layers()
                if renamed:
                    live.rename(renamed)
        if self.image not in image_choices(layers):
            self.choose(likeliest_image(layers), show=False)
        self.set_inputs(**vars(self.inputs.among(layers)))
        self.seeds.follow_layers()
        self.inputs_changed.emit()
        self.changed.emit()
        self._after_layers.start()

    def _connect(self) -> None:
        events = self.viewer.layers.events
        callback: Any
        for event, callback in [
            (events.inserted, self._on_inserted),
            (events.removing, self._on_removing),
            *((e, self._on_layers) for e in (events.removed, events.renamed, events.reordered)),
            (self.viewer.dims.events.ndisplay, self._on_ndisplay),
        ]:
            self.scope.connect(event, callback, position="last")
        self.scope.connect(self.seeds.switched, self._bind_keys)
        self.scope.connect(self.seeds.changed, self._announce)
        self.scope.connect(self.tools.switched, self._bind_keys)
        self.scope.connect(self.tools.switched, self._announce)
        self.scope.connect(self.tools.clicked, self.report)
        self.scope.connect(self.tools.completed, self._apply_tool)
        self._actions = {"W": self.cycle_view, "N": self.seeds.next_object}
        self._actions |= {"Control-Z": self.undo, "Control-Shift-Z": self.redo}
        self._bind_keys()

    def _finish(
        self, selection: LayerSelection, started_with: Settings, then: Then, session: Session
    ) -> None:
        image = selection.layer
        if image not in self.viewer.layers:
            return
        live = self._lives.get(image)
        continued = live is not None and live.session is session
        if live and continued:
            live.outputs.selection = selection
            live.outputs.add_to_viewer()
        else:
            if live:
                self._leave(image)
            work, note = show_run(self.viewer, selection, session, live.work if live else None)
            live = self._attach(work)
            self.tell(note or self.message)
            if self.seeds.layer is None and image is self.image:
                self.viewer.layers.selection.active = work.outputs.merged
        live.refresh()
        if image is self.image:
            # The slider and the seeds may have moved during the run.
            self._update(live_differences(started_with, self.settings))
            self.seeds.send(undoable=continued)
        self.inputs_changed.emit()
        self.changed.emit()
        if then is not None:
            then(live)

    def _attach(self, work: Work) -> Live:
        image = work.outputs.selection.layer
        live = self._lives[image] = Live(work, lambda live: self.measurer(live))
        live.drawn.connect(partial(self.drawn.emit, live))
        live.drawn.connect(self._announce)
        live.stalled.connect(self._announce)
        live.measured.connect(lambda: self.measured.emit())
        live.measured.connect(self._announce)
        live.failed.connect(self.report)
        live.seeds_restored.connect(partial(self.seeds.restore, live))
        live.replaced.connect(partial(self._on_replaced, image))
        live.rescaled.connect(self.needs_run)
        live.recoloured.connect(self.seeds.recolour)
        self._bind_keys()
        return live

    def _leave(self, image: Layer) -> None:
        try:
            self._lives[image].catch_up()
            self.leaving.emit(self._lives[image])
        finally:
            self._detach(image)

    def _detach(self, image: Layer) -> None:
        self.tools.stop()
        self._lives.pop(image).close()
        self._bind_keys()
        self.measured.emit()

    def _resume(self) -> None:
        """Carry on with a result that the layers hold: an earlier one, or a reopened project."""
        self._after_layers.stop()
        if self.image is None or self.live or self.job.running:
            return
        if live := self.live_of(self.image):
            if self.viewer.layers.selection.active is live.outputs.layers.get("fragments"):
                self.viewer.layers.selection.active = live.outputs.merged
            self._load_image()
            self.seeds.send()

    def _load_image(self) -> None:
        self.tools.stop()
        live = self.live
        if live:
            self.inputs = Inputs.of_work(self.viewer, live.work)
        self._start_from(live.session.result.settings if live else None)
        self.outdated = bool(live and live.is_rescaled)
        self.seeds.follow_image()
        self._watch_inputs()
        self._bind_keys()
        for signal in (self.image_changed, self.inputs_changed, self.measured):
            signal.emit()
        self.report()
        self._after_layers.start()

    def _show_image(self, image: Layer) -> None:
        self._resume()
        live, used = self.live, [*self.inputs.layers, self.seeds.layer, self.nuclei_source]
        if live:
            used += [self.owner_of(live).outputs.merged, *_stored_layers(live)]
        of_others = [layer for other in self.lives for layer in _stored_layers(other)]
        self._spotlight.point_at(image, used, of_others)
        if live:
            live.outputs.apply_view()
        self.viewer.layers.selection.active = live.outputs.merged if live else image

    def _has_work(self) -> bool:
        return self.live is not None or self.job.running

    def _update(self, settings: dict[str, Any]) -> None:
        if self.live:
            self.live.post(self.updater(settings), " ".join(settings))

    def _ready_to_edit(self) -> Live | None:
        if self.seeds.unsent:
            self.seeds.send()
        self.tools.forget_clicks()
        self.report()
        return self.live

    def _apply_tool(self, tool: Tool, clicks: list[Click]) -> None:
        if self.live:
            with self.reporting():
                tool.apply(self.live, clicks)

    def _bind_keys(self) -> None:
        tool, live = self.tools.active, self.live
        for_tool = {"Escape": self.tools.stop, **tool.keys} if tool else {}
        layers = [live.outputs.merged, self.seeds.layer] if live else []
        self._keys.bind(self._actions | for_tool, [self.viewer, *layers])

    def _announce(self) -> None:
        self.changed.emit()

    def _on_cancelled(self) -> None:
        self.tell("Cancelled.")
        if self.live:
            self.live.refresh()

    def _on_replaced(self, image: Layer) -> None:
        self._detach(image)
        self._after_layers.start()

    def _on_layers(self) -> None:
        self.follow_layers()

    def _on_inserted(self, event: Any) -> None:
        self.follow_layers()
        layer, layers = event.value, self.viewer.layers
        if isinstance(layer, Image) and layer in image_choices(layers) and not self.job.running:
            another_channel = (
                self.image is not None
                and layer in channel_choices(layers, self.image)
                and layer.source == self.image.source
                and not self.live
            )
            # A panel marks as a helper the layers that it adds for its own use.
            if not another_channel and not layer.metadata.get("drm_helper"):
                self.choose(layer, show=False)

    def _on_ndisplay(self) -> None:
        aim_cursor(self.viewer)
        for live in self.lives:
            if not self._spotlight.has_hidden(live.outputs.merged):
                live.outputs.apply_view()

    def _on_removing(self) -> None:
        claim_context(self.viewer)


def _stored_layers(live: Live) -> list[Layer]:
    return [value for value in live.stored.values() if isinstance(value, Layer)]
