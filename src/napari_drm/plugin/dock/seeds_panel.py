"""The controls for seeds: which layer holds them, and the id that the next one gets."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import SpinBox
from napari.layers import Labels, Layer, Points
from psygnal import Signal
from qtpy.QtWidgets import QLabel

from ...io.points import SEED_UNITS, read_points
from ..layers.outputs import find_output, geometry_of
from ..layers.seeds import SeedLink, ids_of, new_seeds_layer, read_seeds
from ..work.live import Live
from .controls import Menu, Timer, button, column, reporting, row, show_row
from .inputs_panel import is_input

if TYPE_CHECKING:
    from .widget import DRMWidget

_MARKS = {
    "new": ("New object", "Each point gets an id of its own."),
    "same": ("Same object", "Each point gets the id shown, so that they all mark one object."),
    "background": ("Background", "Each point gets the id 0."),
}


class SeedsPanel:
    switched = Signal()  # another layer, or none, holds the seeds now

    def __init__(self, widget: DRMWidget) -> None:
        self._widget, self.report = widget, widget.report
        self._viewer, self._source = widget.viewer, widget.inputs.source
        self.chosen_for: dict[Layer, Layer | None] = {}  # by image
        # napari announces a stroke before it writes the pixels.
        self._after_edit = Timer(0, self.send)
        self.link: SeedLink | None = None
        self.layer = Menu(
            self._layers,
            "Optional. Points, or strokes in a Labels layer, that mark objects.\n"
            "Seeds with one id get one label; different ids never merge.",
        )
        self.new = button("New", "Make a Points layer that fits the image.", self.add_points)
        self.marks = {
            mark: button(text, tip, partial(self.set_mark, mark), checkable=True)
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
        self.chooser = row(self.layer, self.new)
        self.id_row = row(QLabel("next id"), self.current_id)
        self.options = column(row(*self.marks.values()), self.id_row)
        self._last_id = 1
        self._show_mark("new")
        self.layer.changed.connect(self._on_layer)
        self.current_id.changed.connect(self._on_id)

    @property
    def unsent(self) -> bool:
        return self._after_edit.isActive()

    def refresh(self) -> None:
        layers = self._viewer.layers
        self.chosen_for = {k: v for k, v in self.chosen_for.items() if k in layers and v in layers}
        self.layer.reset_choices()
        self._on_layer()

    def follow_image(self) -> None:
        """Show the seeds of the chosen image."""
        image = self._widget.inputs.image.value
        own = image and find_output(self._viewer.layers, image.name, "seeds")
        self.layer.reset_choices()
        with self.layer.changed.blocked():
            self.layer.value = self.chosen_for.get(image, own)
        self._link()

    def send(self, undoable: bool = True) -> None:
        """Hand the layer's seeds to the session."""
        self._after_edit.stop()
        live, layer = self._widget.live, self.layer.value
        try:
            if live:
                live.send_seeds(*read_seeds(live.outputs.source, layer), layer, undoable)
            self.recolour()
        except ValueError as error:
            self.report(error)
        else:
            self._widget.panels.error.say("")

    def recolour(self) -> None:
        live = self._widget.live
        if self.link:
            self.link.recolour(live and live.outputs.merged.colormap)

    @reporting
    def add_points(self) -> None:
        self._widget.tell(self._add_layer(painted=False))

    @reporting
    def add_strokes(self) -> None:
        self._widget.tell(self._add_layer(painted=True))

    def restore(self, live: Live) -> None:
        """Show the seeds that an undo or redo has led to, unless the user has moved on."""
        if self.link and live is self._widget.live and not self.unsent:
            self.link.restore(live.outputs.source, *live.session.seeds)
            self.recolour()
            self._show_next_id()

    def set_mark(self, mark: str) -> None:
        """Choose what the next clicks mark, and make the layer ready for them."""
        if self.link is None:
            return
        layer, seed_id = self.link.layer, {"new": self.link.unused_id(), "background": 0}
        self._show_mark(mark)
        self._show_id(seed_id.get(mark, self._last_id))
        self._viewer.layers.selection.active = layer
        layer.visible = True
        if isinstance(layer, Labels):
            layer.selected_label = self.current_id.value
        if layer.editable:
            layer.mode = "add" if isinstance(layer, Points) else "paint"

    def next_object(self) -> None:
        """Move on to an unused id."""
        if self.link is not None:
            self._last_id = self.link.unused_id()
            self.set_mark("new" if self._mark == "new" else "same")

    def load_csv(self, path: str | Path) -> tuple[str, ...]:
        """Add the points of a file to the seeds, and return the reader's notes."""
        whole = self._source().whole()
        kept = [i for i, axis in enumerate(whole.output_axes) if axis != whole.channel_axis]
        shape = tuple(whole.output_shape[i] for i in kept)
        found = read_points(path, shape, geometry_of(whole, kept), units=self.units.value)
        coordinates = np.zeros((len(found.ids), len(whole.output_axes)))
        coordinates[:, kept] = found.coordinates
        notes, ids = list(found.notes), found.ids
        if not isinstance(self.layer.value, Points):
            notes.append(self._add_layer(painted=False))
        assert self.link is not None
        if np.isin(ids[ids > 0], ids_of(self.link.layer)).any():
            shift = self.link.unused_id() - int(ids[ids > 0].min())
            ids = np.where(ids > 0, ids + shift, 0)
            notes.append(f"The file's ids were in use, so they were raised by {shift}.")
        self.link.append(whole, whole.points_from(coordinates), ids)
        return tuple(notes)

    def close(self) -> None:
        self._after_edit.stop()
        if self.link is not None:
            self.link.close()
            self.link = None

    def _add_layer(self, painted: bool) -> str:
        """Switch to a new layer. Returns a note if that sets seeds aside."""
        whole, before = self._source().whole(), self.layer.value
        layer = self._viewer.add_layer(new_seeds_layer(whole, painted))
        self.layer.reset_choices()
        self.layer.value = layer
        self.set_mark("new")
        if before is None or not len(before.data):
            return ""
        return f"The seeds in {before.name!r} are no longer used. Choose it again to go back."

    def _on_layer(self) -> None:
        if self._link():
            self.chosen_for[self._widget.inputs.image.value] = self.layer.value
            self.send(undoable=False)

    def _link(self) -> bool:
        """Watch the chosen layer. False if it is the same as before."""
        layer = self.layer.value
        show_row(self.options, layer is not None)
        if layer is (self.link and self.link.layer):
            return False
        self.close()
        if layer is not None:
            self.link = SeedLink(layer, self._next_ids, self._on_edit)
            self._show_mark("new")
            self._show_id(self.link.unused_id())
        # In a Labels layer 0 means "no seed".
        self.marks["background"].enabled = not isinstance(layer, Labels)
        self.switched.emit()
        return True

    def _on_edit(self) -> None:
        self._show_next_id()
        self._after_edit.start()

    def _show_next_id(self) -> None:
        if self._mark == "new" and self.link and isinstance(self.link.layer, Points):
            self._show_id(self.link.unused_id())

    def _on_id(self, seed_id: int) -> None:
        self._last_id = seed_id or self._last_id
        self._show_mark("same" if seed_id else "background")
        if self.link is not None:
            self.link.relabel_selected(seed_id)

    def _next_ids(self, count: int) -> np.ndarray:
        assert self.link is not None
        if self._mark != "new":
            return np.full(count, self.current_id.value)
        ids = self.link.unused_id() + np.arange(count)
        self._last_id = int(ids[-1])
        return ids

    def _show_mark(self, mark: str) -> None:
        self._mark = mark
        for name, control in self.marks.items():
            control.native.setChecked(name == mark)

    def _show_id(self, seed_id: int) -> None:
        with self.current_id.changed.blocked():
            self.current_id.value = min(seed_id, int(self.current_id.max))

    def _layers(self) -> list[tuple[str, Layer | None]]:
        layers = [x for x in self._viewer.layers if isinstance(x, Points | Labels) and is_input(x)]
        return [("none", None), *((x.name, x) for x in layers)]
