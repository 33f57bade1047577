"""The controls for seeds."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import SpinBox
from napari.layers import Labels
from qtpy.QtWidgets import QLabel

from ...io.points import SEED_UNITS
from ..base.controls import Form, Menu, button, column, row, show_value
from ..layers.choices import seed_choices
from ..run.inputs_panel import named
from ..state.controller import Controller
from ..state.dialogs import ask_open
from ..state.panel import Panel, reporting

_LONGEST_NAME = 22  # the menu shares its row with a button
_MARKS = {
    "new": ("New object", "Each point gets an id of its own."),
    "same": ("Same object", "Each point gets the id shown, so that they all mark one object."),
    "background": ("Background", "Each point gets the id 0."),
}


class SeedsPanel(Panel):
    """Chooses the seeds layer and what the next seed marks. The layout places `more`."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        seeds = controller.seeds
        self.layer = Menu(
            self._layers,
            "Optional. Points, or a Labels layer, that mark objects.\n"
            "Seeds with one id get one label; different ids never merge.",
            _LONGEST_NAME,
        )
        self.new = button("New", "Make a Points layer that fits the image.", self.add_points)
        self.marks = {
            mark: button(text, tip, partial(seeds.set_mark, mark), checkable=True)
            for mark, (text, tip) in _MARKS.items()
        }
        self.current_id = SpinBox(
            min=0,
            max=2**31 - 2,
            value=1,
            tooltip="The id of the next seed, and of the points you have selected.\n"
            "It becomes the region's label; 0 is background. Key: N for an unused id.",
        )
        self.current_id.native.setKeyboardTracking(False)
        self.units = Menu(
            lambda: SEED_UNITS, "Whether the CSV file is in pixels or in the image's units."
        )
        self.id_row = row(QLabel("next id"), self.current_id)
        self.options = column(row(*self.marks.values()), self.id_row)
        self.native = column(Form(("seeds", row(self.layer, self.new))), self.options)
        load = button("Load…", "Read seeds saved by napari or Fiji.", self.load)
        paint = button(
            "Paint seeds", "Make a Labels layer whose strokes are seeds.", self.add_strokes
        )
        self.more = column(Form(("CSV seeds", row(self.units, load))), paint)
        self.layer.changed.connect(seeds.choose)
        self.current_id.changed.connect(seeds.set_id)
        self.scope.connect(seeds.switched, self.follow_inputs)

    def follow_inputs(self) -> None:
        """List the layers that can hold seeds."""
        self.layer.show_choice(self.controller.seeds.layer)

    def refresh(self) -> None:
        """Show what the next seed marks."""
        seeds = self.controller.seeds
        # The Pick tool places seeds by itself, so only strokes need these controls.
        self.native.setVisible(not self.controller.settings.pick or isinstance(seeds.layer, Labels))
        self.options.setVisible(seeds.editable)
        for name, control in self.marks.items():
            control.native.setChecked(name == seeds.mark)
        # In a Labels layer 0 means "no seed".
        self.marks["background"].enabled = not isinstance(seeds.layer, Labels)
        show_value(self.current_id, min(seeds.next_id, int(self.current_id.max)))

    def _layers(self) -> list[tuple[str, Any]]:
        live = self.controller.live
        own = [live.outputs.merged] if live else []
        layers = seed_choices(self.viewer.layers, self.controller.image)
        return [("none", None), *named(layers + own)]

    @reporting
    def add_points(self) -> None:
        """Switch to a new Points layer."""
        self.controller.seeds.add_layer()

    @reporting
    def add_strokes(self) -> None:
        """Switch to a new Labels layer."""
        self.controller.seeds.add_layer(painted=True)

    @reporting
    def load(self, path: str | Path | None = None) -> None:
        """Add the points of a file. Asks for one unless it is given one."""
        patterns = "Tables (*.csv *.tsv *.txt *.xls);;All files (*)"
        if path := path or ask_open(self, "Load seeds", patterns):
            self.controller.seeds.add_file(path, self.units.value)
