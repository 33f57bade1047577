"""The controls that stand for the settings of `segment`."""

import dataclasses
import math
from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, FloatSpinBox, SpinBox
from psygnal import Signal

from ...core.pipeline.settings import Settings
from ...core.presets.registry import PRESETS, Preset
from .controls import Menu

_PRESET_HELP = """What is in the image.
general: tissue, organs, photographs: regions of even colour or texture
nuclei: compact objects on a background, also when they touch
membranes: cells that are outlined by walls
paper: the algorithm as published"""


def _whole(tooltip: str, low: int, high: int, step: int = 1) -> SpinBox:
    box = SpinBox(min=low, max=high, step=step, value=low, tooltip=tooltip)
    box.native.setKeyboardTracking(False)
    return box


def _real(tooltip: str, high: float, step: float, zero: str = "") -> FloatSpinBox:
    box = FloatSpinBox(min=0, max=high, step=step, tooltip=tooltip)
    box.native.setDecimals(4)
    box.native.setSpecialValueText(zero)
    box.native.setKeyboardTracking(False)
    return box


class SettingsForm:
    live_changed = Signal(str, object)  # a setting that needs no new run, and its value
    run_needed = Signal()

    def __init__(self) -> None:
        self.preset = Menu(lambda: PRESETS, _PRESET_HELP)
        self.invert = CheckBox(
            text="Dark on a light background",
            tooltip="The nuclei or walls are darker than the rest, as in H&E or EM.",
        )
        self.strength = FloatSlider(
            min=0, max=1, step=0.01, tooltip="Higher merges more. After a run it acts at once."
        )
        self.fill = CheckBox(
            text="Fill from seeds",
            tooltip="Merge on until every region holds a seed. To outline one object, tick this\n"
            "and put background seeds around it.",
        )
        self.diameter = _real("Typical object size, in the image's units.", 1e9, 1, "estimate")
        self.min_size = _whole(
            "Merge regions with fewer pixels into a neighbour.", 0, 2**31 - 1, 10
        )
        self.refine = CheckBox(
            text="Refine boundaries",
            tooltip="After merging, move fragments to the neighbour that they fit best.",
        )
        self.random_state = _whole("Seed of the merge test's random numbers.", 0, 2**31 - 1)
        self.advanced: dict[str, Any] = {
            "smoothing": _real("Blur before edges are found, in pixels.", 100, 0.25),
            "median_size": _whole("Width of the median filter on the edge map (odd).", 1, 15, 2),
            "alpha": _real("Tolerated rate of wrong merges in the sequential test.", 0.4999, 0.01),
            "beta": _real("Tolerated rate of missed merges in the sequential test.", 0.4999, 0.01),
            "lambda2": _real("Preset paper: weight of the evidence against merging.", 1e6, 0.1),
            "max_trials": _whole("Limit of the test; 0 derives it from alpha and beta.", 0, 1000),
        }
        self.load(Settings())
        self.preset.changed.connect(self._on_preset)
        self.strength.changed.connect(self._on_strength)
        for name in ("fill", "min_size", "refine"):
            getattr(self, name).changed.connect(
                lambda v, name=name: self.live_changed.emit(name, v)
            )
        control: Any
        for control in (self.invert, self.diameter, self.random_state, *self.advanced.values()):
            control.changed.connect(lambda: self.run_needed.emit())

    def values(self) -> dict[str, Any]:
        """Arguments for `segment`. Raises ValueError if the advanced ones make no sense."""
        changes: dict[str, Any] = {}
        for name, box in self.advanced.items():
            if not math.isclose(box.value, getattr(self._preset, name) or 0, abs_tol=5e-5):
                changes[name] = (box.value or None) if name == "max_trials" else box.value
        return self.live_values() | {
            "preset": dataclasses.replace(self._preset, **changes),
            "invert": self.invert.value,
            "diameter": self.diameter.value or None,
            "random_state": self.random_state.value,
        }

    def live_values(self) -> dict[str, Any]:
        """The arguments that `Session.update` takes too."""
        plain = {name: getattr(self, name).value for name in ("fill", "min_size", "refine")}
        return plain | {"strength": self._strength, "lambda1": self._lambda1}

    def load(self, settings: Settings) -> None:
        """Show `settings` without announcing a change."""
        with self.live_changed.blocked(), self.run_needed.blocked():
            self.preset.value = settings.preset.name
            self._show_preset(settings.preset)
            self.diameter.value = settings.diameter or 0
            for name in ("invert", "strength", "fill", "min_size", "refine", "random_state"):
                getattr(self, name).value = getattr(settings, name)
        self._strength, self._lambda1 = settings.strength, settings.lambda1

    def _on_strength(self, value: float) -> None:
        self._strength, self._lambda1 = round(value, 3), None
        self.live_changed.emit("strength", self._strength)

    def _on_preset(self, name: str) -> None:
        self._lambda1 = None
        self._show_preset(PRESETS[name])
        self.run_needed.emit()

    def _show_preset(self, preset: Preset) -> None:
        self._preset = preset
        for name, box in self.advanced.items():
            box.value = getattr(preset, name) or 0
