"""The controls for seeds: which layer holds them, and the id that the next one gets."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox
from napari.layers import Labels, Layer, Points
from psygnal import Signal
from qtpy.QtWidgets import QLabel

from ..io.geometry import Geometry
from ..io.points import SEED_UNITS, read_points
from .controls import button, column, menu, reporting, row, show_row
from .inputs_form import is_input
from .placement import layer_geometry
from .seeds import SeedLink, new_seeds_layer
from .source import Source

_MARKS = {
    "new": ("New object", "Each point gets an id of its own."),
    "same": ("Same object", "Each point gets the id shown, so that they all mark one object."),
    "background": ("Background", "Each point gets the id 0."),
}


class SeedsPanel:
    edited = Signal()
    switched = Signal()  # another layer, or none, holds the seeds now

    def __init__(
        self, viewer: Any, source: Callable[[], Source], report: Callable[..., None]
    ) -> None:
        self._viewer, self._source, self.report = viewer, source, report
        self.link: SeedLink | None = None
        self.layer = menu(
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
        self.units = menu(
            lambda: SEED_UNITS, "Whether the CSV file is in pixels or in the image's units."
        )
        self.chooser = row(self.layer, self.new)
        self.id_row = row(QLabel("next id"), self.current_id)
        self.options = column(row(*self.marks.values()), self.id_row)
        self._last_id = 1
        self._show_mark("new")
        self.layer.changed.connect(self._on_layer)
        self.current_id.changed.connect(self._on_id)

    def refresh(self) -> None:
        self.layer.reset_choices()
        self._on_layer()

    def select(self, layer: Layer | None) -> None:
        """Show `layer` as chosen without announcing it."""
        with self.switched.blocked():
            self.layer.reset_choices()
            self.layer.value = layer

    @reporting
    def add_points(self) -> None:
        self._add_layer(painted=False)

    @reporting
    def add_strokes(self) -> None:
        self._add_layer(painted=True)

    def restore(self, source: Source, points: np.ndarray, ids: np.ndarray) -> None:
        """Show the seeds that an undo or redo has led to."""
        if self.link is not None:
            self.link.restore(source, points, ids)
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
        source = self._source()
        whole = Source.create(source.layers, "volume", source.channel_axis)
        grid = Points(ndim=len(whole.output_shape), **whole.placement())
        kept = [i for i, axis in enumerate(whole.output_axes) if axis != whole.channel_axis]
        shape = tuple(whole.output_shape[i] for i in kept)
        found = read_points(path, shape, _geometry(whole, grid, kept), units=self.units.value)
        coordinates = np.zeros((len(found.ids), grid.ndim))
        coordinates[:, kept] = found.coordinates
        if not isinstance(self.layer.value, Points) or len(self.layer.value.data):
            self._add_layer(painted=False)
        assert self.link is not None
        self.link.append(whole, whole.points_from(coordinates, grid), found.ids)
        return found.notes

    def close(self) -> None:
        if self.link is not None:
            self.link.close()
            self.link = None

    def _add_layer(self, painted: bool) -> None:
        source = self._source()
        whole = Source.create(source.layers, "volume", source.channel_axis)
        layer = self._viewer.add_layer(new_seeds_layer(whole, painted))
        self.layer.reset_choices()
        self.layer.value = layer
        self.set_mark("new")

    def _on_layer(self) -> None:
        layer = self.layer.value
        show_row(self.options, layer is not None)
        if layer is not (self.link and self.link.layer):
            self.close()
            if layer is not None:
                self.link = SeedLink(layer, self._next_ids, self._on_edit)
                self._show_mark("new")
                self._show_id(self.link.unused_id())
            # In a Labels layer 0 means "no seed".
            self.marks["background"].enabled = not isinstance(layer, Labels)
            self.switched.emit()

    def _on_edit(self) -> None:
        self._show_next_id()
        self.edited.emit()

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
            self.current_id.value = min(seed_id, self.current_id.max)

    def _layers(self) -> list[tuple[str, Layer | None]]:
        layers = [x for x in self._viewer.layers if isinstance(x, Points | Labels) and is_input(x)]
        return [("none", None), *((x.name, x) for x in layers)]


def _geometry(source: Source, grid: Points, kept: list[int]) -> Geometry:
    """The calibration of the image's own axes, as the CSV reader wants it."""
    if len(kept) < grid.ndim:
        per_axis = ("scale", "translate", "units", "axis_labels")
        grid = Points(ndim=len(kept), **{k: [getattr(grid, k)[i] for i in kept] for k in per_axis})
    return layer_geometry(grid.as_layer_data_tuple()[1] | {"metadata": source.layer.metadata})
