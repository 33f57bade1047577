"""What the user has chosen for the next run, and what the widget last said about it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from napari.layers import Layer
from psygnal import Signal

from ...core.pipeline.settings import LIVE_SETTINGS, Settings
from ...core.presets.registry import Preset, applies
from ..base.scope import Scope
from ..layers.selection import LayerSelection
from .inputs import Inputs

# Their messages are written for users. Any other error is shown with its type.
USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)
_FROM_LAYERS = ("spacing", "channel_axis", "time_axis", "oversegmentation")
_FOR_ONE_IMAGE = ("fill", "window", "nuclei")  # not carried over to an image without a result
_TUNED = ("diameter", "strength")  # they suit one kind of object, in one unit of length


class Choices(ABC):
    """The part of the `Controller` that runs nothing.

    Attributes
    ----------
    inputs : Inputs
        The chosen layers. Change them with `Controller.choose` and `set_inputs`.
    nuclei_source : int, Layer or None
        For whole cells: the nuclear channel, or an Image or Labels layer.
    argument_sources : list of callables
        Each is called with the selection, and returns further arguments of `segment`.
    taught : Preset or None
        The taught preset that was last in use.
    outdated : bool
        Whether a change needs a new run.
    error : Exception or None
    message : str
    """

    changed = Signal()  # anything that a panel may show; it comes with every move of the slider
    inputs_changed = Signal()  # the viewer's layers, or anything that the next run would use

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.taught: Preset | None = None
        self.inputs, self.settings = Inputs(), Settings()
        self._tuned_in: str | None = None  # the unit of length when `_TUNED` were last set
        self._tuned_for: dict[tuple[str, bool], dict[str, Any]] = {}  # by preset and `pick`
        self.nuclei_source: int | Layer | None = None
        self.argument_sources: list[Callable[[LayerSelection], dict[str, Any]]] = []
        self._teaching = self.outdated = False
        self.error: Exception | None = None
        self.message = ""
        self._watching = Scope()

    @property
    def image(self) -> Layer | None:
        """The chosen image."""
        return self.inputs.image

    @property
    def settings(self) -> Settings:
        """The chosen settings, without those that follow from the layers. See `set`."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._settings = settings
        if settings.preset.model is not None:
            self.taught = settings.preset

    @property
    def unit(self) -> str | None:
        """The unit of lengths in the chosen image; None without one."""
        try:
            return self.selection().length_unit
        except (TypeError, ValueError):
            return None

    @property
    def teaching(self) -> bool:
        """Whether the user has asked to teach a preset, or uses one that was taught."""
        return self._teaching or self.settings.preset.model is not None

    @teaching.setter
    def teaching(self, wanted: bool) -> None:
        self._teaching = wanted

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
            now = live_differences(before, self.settings)
            if "preset" in moved:
                for name in ("lambda1", "strength"):  # they belong to a preset, so they wait too
                    now.pop(name, None)
            if moved.keys() & {*_TUNED}:
                self._tuned_in = self.unit
            if now:
                self._update(now)
            if len(now) < len(moved):
                self.needs_run()
        self.changed.emit()

    def find(self, preset: Preset | str, **changes: Any) -> None:
        """Look for another kind of object. Each kind keeps its own diameter and strength."""
        before, usual = self.settings, _tuned(Settings())
        self._tuned_for[before.preset.name, before.pick] = _tuned(before)
        name = preset if isinstance(preset, str) else preset.name
        kind = name, changes.get("pick", before.pick)
        self.set(preset=preset, **self._tuned_for.get(kind, usual), **changes)
        if _tuned(self.settings) == usual != _tuned(before):
            self.tell("The diameter and the strength start afresh for these objects.")

    def load(self, settings: Settings) -> None:
        """Take over stored settings, for the next run."""
        self.settings, self._tuned_in = _without(settings, _FROM_LAYERS), self.unit
        self._teaching = False
        if settings.oversegmentation != "labels":
            self.inputs = replace(self.inputs, fragments=settings.oversegmentation)
        self.needs_run()

    def needs_run(self) -> None:
        """Say that the next run would give another result."""
        self.outdated = self._has_work()
        self._follow_unit()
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

    @abstractmethod
    def _has_work(self) -> bool:
        """Whether there is a result or a run that a change would make outdated."""

    @abstractmethod
    def _update(self, settings: dict[str, Any]) -> None:
        """Apply live settings to the result."""

    def _start_from(self, used: Settings | None) -> None:
        """Choose the settings for another image: those it was run with, or those it suggests."""
        if used is None and self.image is not None and "drm_suggested" in self.image.metadata:
            used = Settings.from_dict(self.image.metadata["drm_suggested"])
        if used is None:
            self.settings = _without(self.settings, _FOR_ONE_IMAGE)
            self._follow_unit()
        else:
            # A result names the cues that it took, and not those that were asked for.
            cues = self.settings.cues if applies("cues", used.preset) else Settings.cues
            self.settings = replace(_without(used, _FROM_LAYERS), cues=cues)
            self._tuned_in = self.unit
        self._tuned_for.clear()

    def _follow_unit(self) -> None:
        """A diameter of 70 pixels must not become one of 70 micrometres."""
        if (unit := self.unit) is not None:
            if self._tuned_in not in (None, unit):
                # The strength of a result is what the screen shows, so it stays.
                names = ("diameter",) if self._has_work() else _TUNED
                self.settings = _without(self.settings, names)
                self._tuned_for.clear()
            self._tuned_in = unit

    def _watch_inputs(self) -> None:
        """A result is out of date once the pixels of a layer that it used have changed."""
        self._watching.close()
        self._watching = Scope()
        for layer in self.inputs.layers:
            for name in {"data", "paint", "scale", "units", "axis_labels"} & set(layer.events):
                self._watching.connect(layer.events[name], self.needs_run)


def live_differences(before: Settings, after: Settings) -> dict[str, Any]:
    """The settings that have changed and need no new run, with their new values."""
    return {k: v for k, v in _differences(before, after).items() if k in LIVE_SETTINGS}


def _tuned(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in _TUNED}


def _differences(before: Settings, after: Settings) -> dict[str, Any]:
    return {name: value for name, value in vars(after).items() if value != getattr(before, name)}


def _without(settings: Settings, names: tuple[str, ...]) -> Settings:
    """The settings with these fields back at their defaults."""
    return replace(settings, **{k: v for k, v in vars(Settings()).items() if k in names})
