"""Says what Run will do, and offers our reader where napari's has left something out."""

from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Layer

from ...io.formats import read_image
from ..base.controls import AMBER, Text, button, column
from ..base.threads import Progress, Task
from ..files.reader import get_reader
from ..layers.choices import channel_choices
from ..state.controller import Controller
from ..state.panel import Panel, reporting
from ..state.wording import hidden_changes, plan_of

_READER = "napari-drm"


class PlanPanel(Panel):
    """The line above the Run button."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.plan, self.changes, self.warning = Text(), Text(), Text(AMBER)
        self.reopen_button = button(
            "Reopen with napari-drm's reader",
            "Replace the layer by one for each channel, with the file's axes and voxel size.",
            self.reopen,
        )
        self.native = column(self.warning, self.reopen_button, self.plan, self.changes)
        self._in_file: WeakKeyDictionary[Layer, dict[str, str]] = WeakKeyDictionary()
        self._plan = self._left_out = ""

    def follow_inputs(self) -> None:
        """Work out the line, and look into a file that another reader has opened."""
        layer = self.controller.image
        others, nuclei = channel_choices(self.viewer.layers, layer), self.controller.nuclei_source
        try:
            self._plan = plan_of(self.controller.selection(), others, nuclei)
        except (TypeError, ValueError):
            self._plan = ""  # Run will say what is wrong
        foreign = layer is not None and layer.source.path and layer.source.reader_plugin != _READER
        if layer is not None and foreign and layer not in self._in_file:
            self._in_file[layer] = {}
            work = partial(_facts_of, layer.source.path)
            # A file that our reader cannot open either needs no offer.
            self.scope.on_close(Task(work, partial(self._on_facts, layer), lambda _: None).cancel)
        self._left_out = "" if layer is None else self._missing_from(layer)

    def refresh(self) -> None:
        """Show the line, and the offer if there is one."""
        controller, inputs, changes = self.controller, self.controller.inputs, ""
        if controller.live is None or controller.outdated:  # otherwise the result shows them
            changes = hidden_changes(
                controller.settings, controller.unit, inputs.mask, inputs.fragments
            )
        self.plan.say(self._plan)
        self.changes.say(changes)
        self.warning.say(self._left_out and f"This layer was opened without {self._left_out}.")
        self.reopen_button.visible = bool(self._left_out)
        self.native.setVisible(bool(self.plan.text() or self._left_out))

    @reporting
    def reopen(self) -> None:
        """Open the chosen layer's file with our reader. A layer that has a result is kept."""
        old, has_result = self.controller.image, self.controller.live is not None
        if old is None:
            return
        if has_result:
            old.name, old.visible = f"{old.name} (as first opened)", False
        else:
            self.viewer.layers.remove(old)  # first, or napari warns of layers with other units
        try:
            first, *_ = self.viewer.open(old.source.path, plugin=_READER)
        except Exception:
            old.visible = True
            if old not in self.viewer.layers:
                self.viewer.add_layer(old)
            raise
        self.controller.choose(first)
        self.viewer.reset_view()

    def _on_facts(self, layer: Layer, facts: dict[str, str]) -> None:
        self._in_file[layer] = facts
        self.follow_inputs()
        self.refresh()

    def _missing_from(self, layer: Layer) -> str:
        """What the file says, and neither its reader nor the user has told the layer."""
        told = {
            "channels": self.controller.inputs.channel_axis is not None or layer.ndim == 2,
            "time": "t" in layer.axis_labels,
            "size": not np.allclose(layer.scale, 1),
        }
        missing = [text for key, text in self._in_file.get(layer, {}).items() if not told[key]]
        return f"the file's {' and '.join(missing)}" if missing else ""


def _facts_of(path: str, progress: Progress) -> dict[str, str]:
    if not Path(path).exists() or get_reader(path) is None:
        return {}
    image = read_image(path, lazy=True)
    facts = {}
    if image.channel_names and not image.is_rgb:
        facts["channels"] = f"{len(image.channel_names)} channels"
    if "t" in image.geometry.axes:
        facts["time"] = "time axis"
    if not np.allclose(image.spacing, 1):
        facts["size"] = "voxel size" if len(image.spacing) == 3 else "pixel size"
    return facts
