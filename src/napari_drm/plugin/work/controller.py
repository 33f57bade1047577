"""What the panels talk to: the chosen layers and settings, and the work on each image."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from napari.layers import Image, Layer
from psygnal import Signal

from ...core.api.session import Session
from ...core.pipeline.settings import LIVE_SETTINGS, Settings
from ...core.presets.registry import applies
from ..layers.choices import channel_choices, image_choices
from ..layers.outputs import VIEWS
from ..layers.record import state_of
from ..layers.seeds import seeds_from_layer
from ..layers.selection import LayerSelection
from .canvas import aim_cursor, claim_context
from .inputs import Inputs
from .job import Job
from .keys import Keys
from .layer_run import Work, prepare, resume, seeds_layer, show_run
from .live import Action, Live, Measurer, measure_own_image
from .scope import Scope
from .seeding import Seeding
from .tools import Click, Tool, Tools

Then = Callable[[Live], Any] | None

# Their messages are written for users. Any other error is shown with its type.
USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)
_FROM_LAYERS = ("spacing", "channel_axis", "time_axis", "oversegmentation")
_FOR_ONE_IMAGE = ("fill", "window", "nuclei")  # not carried over to an image without a result


class Controller:
    """The state of one widget. It has no Qt widget, and is used from the GUI thread only.

    Attributes
    ----------
    inputs : Inputs
        The chosen layers. Change them with `choose` and `set_inputs`.
    settings : Settings
        The chosen settings, without those that follow from the layers. Change them with `set`.
    outdated : bool
        Whether a change needs a new run.
    error : Exception or None
    message : str
    nuclei_source : int, Layer or None
        For whole cells: the nuclear channel, or an Image or Labels layer.
    job : Job
        The run.
    before_run : list of callables
        Each is called with the selection and a function that lets the run go on.
    argument_sources : list of callables
        Each is called with the selection, and returns further arguments of `segment`.
    measurer : Measurer
        Makes the table.
    """

    changed = Signal()  # anything that a panel may show; it comes with every move of the slider
    image_changed = Signal()
    inputs_changed = Signal()  # the viewer's layers, or anything that the next run would use
    drawn = Signal(Live)  # the result of any image was drawn
    leaving = Signal(Live)  # its layers are gone, or the widget is closing
    measured = Signal()  # the chosen image has another table, or none

    def __init__(self, viewer: Any) -> None:
        self.viewer, self.scope = viewer, Scope()
        self.inputs, self.settings = Inputs(), Settings()
        self._teaching = self.outdated = False
        self.error: Exception | None = None
        self.message = ""
        self.nuclei_source: int | Layer | None = None
        self.before_run: list[Callable[[LayerSelection, Callable[[], None]], None]] = []
        self.argument_sources: list[Callable[[LayerSelection], dict[str, Any]]] = []
        self.measurer: Measurer = measure_own_image
        self._lives: dict[Layer, Live] = {}
        self._names: dict[Layer, str] = {}
        self._jobs: list[Job] = []
        self._keys, self._watching = Keys(), Scope()
        self._actions: dict[str, Callable[[], Any]] = {}
        # A file's layers arrive one by one, so wait for the last.
        self._after_layers = self.scope.timer(0, self._resume)
        self.job, self.seeds, self.tools = self.new_job(), Seeding(self), Tools(viewer)
        self._connect()

    @property
    def image(self) -> Layer | None:
        """The chosen image."""
        return self.inputs.image

    @property
    def live(self) -> Live | None:
        """The work on the chosen image, once it has been run."""
        return self._lives.get(self.image)

    @property
    def lives(self) -> list[Live]:
        """The work on all images."""
        return list(self._lives.values())

    @property
    def teaching(self) -> bool:
        """Whether the user has asked to teach a preset, or uses one that was taught."""
        return self._teaching or self.settings.preset.model is not None

    @teaching.setter
    def teaching(self, wanted: bool) -> None:
        self._teaching = wanted

    @property
    def busy(self) -> bool:
        """Whether a job is running, or the layers are still to catch up with the controls."""
        waiting = self._after_layers.active or self.seeds.unsent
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
        """Let go of the viewer. The work stays on its layers, for the next widget."""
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

    def choose(self, image: Layer | None) -> None:
        """Work on another image. Its earlier choices come back, if it has a result."""
        if image is not self.image:
            self.job.cancel()
            self.inputs = Inputs.for_image(image)
            self._load_image()

    def choose_selected(self) -> None:
        """If the viewer's active layer is a merged layer, work on its image."""
        for image, live in list(self._lives.items()):
            if live.outputs.merged is self.viewer.layers.selection.active:
                self.choose(image)

    def set_inputs(self, **changes: Any) -> None:
        """Change fields of `inputs` other than the image."""
        if (inputs := replace(self.inputs, **changes)) != self.inputs:
            self.inputs = inputs
            self._watch_inputs()
            self.needs_run()

    def set(self, **changes: Any) -> None:
        """Change settings. Live ones act at once, others ask for a run, bad ones are reported."""
        with self.reporting():
            if changes.keys() & {"strength", "preset"}:
                changes.setdefault("lambda1", None)
            if "preset" in changes:
                usual = vars(Settings()).items()
                changes = {k: v for k, v in usual if not applies(k, changes["preset"])} | changes
            before, self.settings = self.settings, replace(self.settings, **changes)
            moved = _differences(before, self.settings)
            now = {name: value for name, value in moved.items() if name in LIVE_SETTINGS}
            if "preset" in moved:
                now.pop("lambda1", None)  # it belongs to a preset, so it waits for the run
            if now and self.live:
                self.live.post(lambda session: session.update(**now), " ".join(now))
            if len(now) < len(moved):
                self.needs_run()
        self.changed.emit()

    def load(self, settings: Settings) -> None:
        """Take over stored settings, for the next run."""
        self.settings = _without(settings, _FROM_LAYERS)
        if settings.oversegmentation != "labels":
            self.inputs = replace(self.inputs, fragments=settings.oversegmentation)
        self.needs_run()

    def needs_run(self) -> None:
        """Say that the next run would give another result."""
        self.outdated = self.live is not None or self.job.running
        self.inputs_changed.emit()
        self.changed.emit()

    def selection(self) -> LayerSelection:
        """The chosen pixels. Raises ValueError if there are none."""
        return self.inputs.selection(self.viewer.dims)

    def too_large(self) -> str:
        """Why the chosen pixels cannot be segmented in memory; empty if they can."""
        try:
            return self.selection().too_large(self.settings.preset)
        except (TypeError, ValueError):
            return ""  # Run will say what is wrong

    def arguments(self, selection: LayerSelection) -> dict[str, Any]:
        """The arguments of `segment`, without the axes, the mask, own fragments and seeds."""
        arguments = {k: v for k, v in self.settings.as_kwargs().items() if k not in _FROM_LAYERS}
        if isinstance(self.inputs.fragments, str):
            arguments["oversegmentation"] = self.inputs.fragments
        for source in self.argument_sources:
            arguments |= source(selection)
        return arguments

    def full_settings(self) -> Settings:
        """The settings with the axes of the chosen image, as a settings file holds them."""
        axes = self.selection().arguments() if self.image is not None else {}
        method = self.inputs.fragments if isinstance(self.inputs.fragments, str) else "labels"
        return replace(self.settings, **axes, oversegmentation=method)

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

    # Messages

    def report(self, error: Exception | None = None) -> None:
        """Show an error; without one, clear the last error and message."""
        self.error, self.message = error, ""
        self.changed.emit()

    def clear_error(self) -> None:
        """Clear the last error, and keep the message."""
        self.error = None
        self.changed.emit()

    def tell(self, text: str) -> None:
        """Show a message until the user's next action."""
        self.message = text.strip()
        self.changed.emit()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Clear the last error and message, and show the error that the block raises."""
        self.error, self.message = None, ""
        try:
            yield
        except USER_ERRORS as error:
            self.error = error
        self.changed.emit()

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
        images = image_choices(layers)
        if self.image not in images:
            self.choose(images[0] if images else None)
        self.set_inputs(**vars(self.inputs.among(layers)))
        self.seeds.follow_layers()
        self.inputs_changed.emit()
        self.changed.emit()
        self._after_layers.start()

    def _connect(self) -> None:
        events = self.viewer.layers.events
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
            moved = _differences(started_with, self.settings)
            now = {name: value for name, value in moved.items() if name in LIVE_SETTINGS}
            live.post(lambda session: session.update(**now))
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
        live.measured.connect(lambda: self.measured.emit())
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
        if self.live_of(self.image):
            self._load_image()
            self.seeds.send()

    def _load_image(self) -> None:
        self.tools.stop()
        image, live = self.image, self.live
        if live:
            self.settings = _without(live.session.result.settings, _FROM_LAYERS)
            self.inputs = Inputs.of_work(self.viewer, live.work)
        elif image is not None and "drm_suggested" in image.metadata:
            suggested = Settings.from_dict(image.metadata["drm_suggested"])
            self.settings = _without(suggested, _FROM_LAYERS)
        else:
            self.settings = _without(self.settings, _FOR_ONE_IMAGE)
        self.outdated = bool(live and live.is_rescaled)
        self.seeds.follow_image()
        self._watch_inputs()
        self._bind_keys()
        for signal in (self.image_changed, self.inputs_changed, self.measured):
            signal.emit()
        self.report()
        self._after_layers.start()

    def _watch_inputs(self) -> None:
        """A result is out of date once the pixels of a layer that it used have changed."""
        self._watching.close()
        self._watching = Scope()
        for layer in self.inputs.layers:
            for name in {"data", "paint", "scale", "units", "axis_labels"} & set(layer.events):
                self._watching.connect(layer.events[name], self.needs_run)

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
                self.choose(layer)

    def _on_ndisplay(self) -> None:
        aim_cursor(self.viewer)
        for live in self.lives:
            live.outputs.apply_view()

    def _on_removing(self) -> None:
        claim_context(self.viewer)


def _differences(before: Settings, after: Settings) -> dict[str, Any]:
    return {name: value for name, value in vars(after).items() if value != getattr(before, name)}


def _without(settings: Settings, names: tuple[str, ...]) -> Settings:
    """The settings with these fields back at their defaults."""
    return replace(settings, **{k: v for k, v in vars(Settings()).items() if k in names})
