"""The table of measurements. It reads from arrays, so its size does not matter."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ...io.tables import write_table
from ..layers.inspect import camera_of, canvas_size
from ..layers.outputs import Outputs
from ..work.controller import Controller
from .controls import Fold, button
from .dialogs import ask_save
from .panel import Panel, reporting

_ROOT = QModelIndex()
_FLASH_MS = 700
_CONTEXT = 6  # the view spans at most this many diameters of a region that was found


class TablePanel(Panel):
    """The measurements of the chosen image."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.table = Table(self.find)
        self.native = self.fold = Fold(
            "Measurements",
            "Size, position and intensity of each region.",
            self.table,
            button("Export table…", "Write the table as CSV.", self.export),
        )
        self._alone: Any = None
        self._after_flash = self.scope.timer(_FLASH_MS, self._show_all)
        self.scope.on_close(self._show_all)
        self.scope.connect(controller.measured, self._show_table)

    def refresh(self) -> None:
        """Appear once there is a result."""
        self.native.setVisible(self.controller.live is not None)

    def find(self, row: dict[str, Any]) -> None:
        """Go to the region of a row, and show it alone for a moment."""
        live = self.controller.live
        if live and live.table is not None:
            find_region(self.viewer, live.outputs, row)
            if not live.outputs.merged.show_selected_label:
                self._show_all()
                self._alone, live.outputs.merged.show_selected_label = live.outputs.merged, True
                self._after_flash.start()

    @reporting
    def export(self, path: str | Path | None = None) -> None:
        """Write the table. Asks for a file unless it is given one."""
        live, kinds = self.controller.live, {"Table": [".csv", ".tsv"]}
        if live and (path := path or ask_save(self, "Export table", "table", kinds)):
            table = live.table
            if table is None:
                table = live.outputs.show_table(live.result.measure())
            write_table(path, table, overwrite=True)
            self.controller.tell(f"Wrote {len(table):,} rows to {path}.")

    def _show_all(self) -> None:
        if self._alone is not None:
            self._alone.show_selected_label, self._alone = False, None

    def _show_table(self) -> None:
        live = self.controller.live
        if live and live.table is not None:
            self.table.load(live.table, live.outputs.selection.unit)
        else:
            self.table.load(pd.DataFrame())


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.headings: list[str] = []
        self.columns: list[np.ndarray] = []
        self.order = np.empty(0, int)
        self._sorted_by = (0, Qt.SortOrder.AscendingOrder)

    def load(self, table: pd.DataFrame, headings: list[str]) -> None:
        self.beginResetModel()
        self.names, self.headings = list(table.columns), headings
        self.columns = [table[name].to_numpy() for name in self.names]
        self._arrange()
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self._sorted_by = (column, order)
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
            return f"{value:.6g}" if isinstance(value, np.floating) else str(value)
        return None

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        named = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.headings[section] if named and section < len(self.names) else None

    def _arrange(self) -> None:
        column, order = self._sorted_by
        keys: Any = self.columns[min(column, len(self.columns) - 1)] if self.columns else []
        self.order = np.argsort(keys, kind="stable")
        if order == Qt.SortOrder.DescendingOrder:
            self.order = self.order[::-1]


class Table(QTableView):
    def __init__(self, on_row: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self._rows, self._on_row = _Model(self), on_row
        self.setModel(self._rows)
        self.setToolTip("Click a heading to sort, and a row to find its region.")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.setFixedHeight(200)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.clicked.connect(self._choose)
        self.activated.connect(self._choose)

    def load(self, table: pd.DataFrame, unit: str = "") -> None:
        """`unit` is the symbol of the unit of length, if there is one."""
        units = {name: unit for name in table if name.startswith("centroid")}
        units["size"] = unit + ("³" if "centroid_z" in table else "²")
        headings = [f"{name} ({units[name]})" if unit and name in units else name for name in table]
        changed = headings != self._rows.headings
        self._rows.load(table, headings)
        for column, name in enumerate(headings if changed else []):
            self.setColumnWidth(column, max(self.fontMetrics().horizontalAdvance(name) + 28, 64))

    def _choose(self, index: QModelIndex) -> None:
        row = self._rows.order[index.row()]
        self._on_row({n: c[row] for n, c in zip(self._rows.names, self._rows.columns, strict=True)})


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
