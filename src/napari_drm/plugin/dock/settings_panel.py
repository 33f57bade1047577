"""The controls that stand for the settings of `segment`."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, FloatSlider, FloatSpinBox, SpinBox

from ...core.presets.registry import PRESETS
from ..work.controller import Controller
from .controls import Form, Menu, show_row, show_value
from .panel import Panel, reporting

_PLAIN = ("invert", "fill", "min_size", "refine", "random_state")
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


class SettingsPanel(Panel):
    """What to find. The layout places the other controls."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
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
        self.native = Form(("find", self.preset), ("", self.invert))
        self.preset.changed.connect(lambda name: controller.set(preset=name))
        self.strength.changed.connect(lambda value: controller.set(strength=round(value, 3)))
        self.diameter.changed.connect(lambda value: controller.set(diameter=value or None))
        for name in _PLAIN:
            getattr(self, name).changed.connect(lambda v, name=name: controller.set(**{name: v}))
        for name, box in self.advanced.items():
            box.changed.connect(partial(self._tune, name))

    def refresh(self) -> None:
        """Show the settings."""
        settings = self.controller.settings
        show_value(self.preset, settings.preset.name)
        show_value(self.diameter, settings.diameter or 0)
        for name in ("strength", *_PLAIN):
            show_value(getattr(self, name), getattr(settings, name))
        for name, box in self.advanced.items():
            show_value(box, getattr(settings.preset, name) or 0)
        show_row(self.invert, settings.preset.name in ("nuclei", "membranes") or settings.invert)

    @reporting
    def _tune(self, name: str, value: Any) -> None:
        changes = {name: (value or None) if name == "max_trials" else value}
        self.controller.set(preset=replace(self.controller.settings.preset, **changes))
