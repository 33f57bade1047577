"""The table of measurements. It reads from arrays, so its size does not matter."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    Qt,
    Signal,
)
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ...core.measuring.columns import FAMILIES, parts_of, unit_of
from .histogram import number_text

_ROOT = QModelIndex()
_DIGITS = 5  # on screen; files hold them all
_MOVES = [
    getattr(Qt.Key, f"Key_{name}") for name in ("Up", "Down", "PageUp", "PageDown", "Home", "End")
]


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
    """Some columns of a table. Rows can be selected, and Delete asks for them to be removed."""

    chosen = Signal()  # the selection has changed
    deleted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rows, self._table = _Model(self), pd.DataFrame()
        self.setModel(self._rows)
        self.setToolTip(
            "Click a heading to sort, and a row to find its region.\n"
            "Shift and Ctrl select more rows; Delete removes their regions."
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        self._selection = cast(QItemSelectionModel, self.selectionModel())
        self._selection.selectionChanged.connect(self.chosen)
        self._rows.modelReset.connect(self.chosen)

    @property
    def places(self) -> np.ndarray:
        """The selected rows, counted from the top as they are sorted."""
        parts: Any = self._selection.selection()
        ranges = [np.arange(part.top(), part.bottom() + 1) for part in parts]
        return np.unique(np.concatenate([np.empty(0, int), *ranges]))

    @property
    def selected(self) -> pd.DataFrame:
        """All the values of the selected rows."""
        return self._table.iloc[self._rows.order[self.places]]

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

    def select_between(self, name: str, low: float, high: float) -> None:
        """Sort by a column, and select the rows whose value is from `low` to `high`."""
        column = self._rows.names.index(name)
        self.sortByColumn(column, Qt.SortOrder.AscendingOrder)
        values = self._rows.columns[column][self._rows.order]
        if len(inside := np.flatnonzero((values >= low) & (values <= high))):
            first = self._rows.index(int(inside[0]), 0)
            last = self._rows.index(int(inside[-1]), len(self._rows.names) - 1)
            flag = QItemSelectionModel.SelectionFlag.ClearAndSelect
            self._selection.select(QItemSelection(first, last), flag)
            self.scrollTo(first)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.deleted.emit()
        elif event.key() in _MOVES or event.matches(QKeySequence.StandardKey.SelectAll):
            super().keyPressEvent(event)
            event.accept()
        else:
            event.ignore()  # the tools' keys go on to napari
