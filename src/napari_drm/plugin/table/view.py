"""The table of measurements. It reads from arrays, so its size does not matter."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ...core.measuring.columns import FAMILIES, parts_of, unit_of
from ..layers.inspect import camera_of, canvas_size
from ..layers.outputs import Outputs
from .histogram import number_text

_ROOT = QModelIndex()
_DIGITS = 5  # on screen; files hold them all
_CONTEXT = 6  # the view spans at most this many diameters of a region that was found


def heading(column: str, channels: Sequence[str], unit: str, space_axes: int) -> str:
    """A column's name for people: "nucleus mean GFP" for nucleus_mean_1, or "size (µm²)"."""
    channel = parts_of(column).channel
    if channel is not None:
        return f"{column.rpartition('_')[0].replace('_', ' ')} {channels[channel]}"
    text, symbol = column.replace("_", " "), unit_of(column, unit or "px", space_axes)
    return f"{text} ({symbol})" if symbol else text


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.headings: list[str] = []
        self.columns: list[np.ndarray] = []
        self.order = np.empty(0, int)
        self.sorted_by = ("label", Qt.SortOrder.AscendingOrder)

    def load(self, table: pd.DataFrame, headings: dict[str, str]) -> None:
        self.beginResetModel()
        self.names, self.headings = list(headings), list(headings.values())
        self.columns = [table[name].to_numpy() for name in self.names]
        self._arrange()
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.sorted_by = (self.names[column] if 0 <= column < len(self.names) else "label", order)
        self._arrange()
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == Qt.ItemDataRole.DisplayRole:
            value = self.columns[index.column()][self.order[index.row()]]
            if isinstance(value, np.floating):
                return number_text(float(value), _DIGITS) if np.isfinite(value) else ""
            return str(value)
        return None

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.names):
            return None
        if role == Qt.ItemDataRole.ToolTipRole:
            family = FAMILIES.get(parts_of(name := self.names[section]).family)
            return f"{family.summary}. In files: {name}" if family else None
        return self.headings[section] if role == Qt.ItemDataRole.DisplayRole else None

    def _arrange(self) -> None:
        name, order = self.sorted_by
        column = self.names.index(name) if name in self.names else 0
        keys: Any = self.columns[column] if self.columns else []
        self.order = np.argsort(keys, kind="stable")
        if order == Qt.SortOrder.DescendingOrder:
            self.order = self.order[::-1]


class Table(QTableView):
    """Some columns of a table. A click on a row calls `on_row` with all of its values."""

    def __init__(self, on_row: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self._rows, self._on_row, self._table = _Model(self), on_row, pd.DataFrame()
        self.setModel(self._rows)
        self.setToolTip("Click a heading to sort, and a row to find its region.")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the tools' keys keep going to the canvas
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.clicked.connect(self._choose)
        self.activated.connect(self._choose)

    def load(self, table: pd.DataFrame, headings: dict[str, str]) -> None:
        """Show the columns that have a heading, sorted by the same one as before."""
        changed = list(headings.values()) != self._rows.headings
        self._table = table
        self._rows.load(table, headings)
        if changed and headings:
            name, order = self._rows.sorted_by
            self.sortByColumn(list(headings).index(name) if name in headings else 0, order)
            for column, text in enumerate(headings.values()):
                width = self.fontMetrics().horizontalAdvance(text) + 30
                self.setColumnWidth(column, max(width, 64))

    def _choose(self, index: QModelIndex) -> None:
        row = self._rows.order[index.row()]
        self._on_row({name: self._table[name].iloc[row] for name in self._table})


def find_region(viewer: Any, outputs: Outputs, row: dict[str, Any]) -> None:
    """Bring the region of a row to the middle of the canvas, and select its label."""
    selection, layer, label = outputs.selection, outputs.merged, int(row["label"])
    axes = "zyx"[-len(selection.space) :]
    box = [slice(int(row[f"bbox_min_{a}"]), int(row[f"bbox_max_{a}"])) for a in axes]
    if "frame" in row:
        frame = int(row["frame"]) - selection.first_frame
        box.insert(0, slice(frame, frame + 1))
    inside = layer.metadata["drm_result"].labels[tuple(box)] == label
    if not inside.any():
        return
    # The centroid of a bent region can lie outside it, so go to its fullest plane.
    middle = np.array([(part.start + part.stop - 1) / 2 for part in box])
    for axis in range(inside.ndim - 2):
        others = tuple(a for a in range(inside.ndim) if a != axis)
        middle[axis] = box[axis].start + inside.sum(axis=others).argmax()
    corners = [[part.start for part in box], [part.stop for part in box]]
    points = selection.points_to(np.array([middle, *corners]))
    centre, low, high = (np.array(layer.data_to_world(point)) for point in points)

    offset, camera = viewer.dims.ndim - layer.ndim, camera_of(viewer)
    viewer.dims.set_point(range(offset, viewer.dims.ndim), centre.tolist())
    camera.center = tuple(viewer.dims.point[axis] for axis in viewer.dims.displayed)
    diameter = np.linalg.norm((high - low)[-len(axes) :])
    fitting = min(canvas_size(viewer)) / diameter
    camera.zoom = float(np.clip(camera.zoom, fitting / _CONTEXT, fitting))
    layer.selected_label = label
