"""Small pieces that the panels of the widget are built from."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from typing import Any

from magicgui.widgets import ComboBox, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

BLUE, AMBER, RED = "#0a6fc2", "#e3b617", "#e5534b"
_CHECKED = f"QPushButton:checked {{ background-color: {BLUE}; color: white; }}"


def native(control: Widget | QWidget) -> QWidget:
    return control.native if isinstance(control, Widget) else control


def button(
    text: str, tooltip: str, action: Callable[[], Any], checkable: bool = False
) -> PushButton:
    control = PushButton(text=text, tooltip=tooltip)
    control.native.setCheckable(checkable)
    control.native.setStyleSheet(_CHECKED)
    control.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # keys keep going to the canvas
    control.changed.connect(lambda: action())
    return control


class Menu(ComboBox):
    """A drop-down list that keeps its choice when that is renamed, and is not widened by it."""

    def __init__(self, choices: Callable[[], Iterable[Any]], tooltip: str) -> None:
        super().__init__(choices=lambda _: list(choices()), tooltip=tooltip)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(6)
        self.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def reset_choices(self, *_: Any) -> None:
        before = self.value
        with self.changed.blocked():
            super().reset_choices()
            if before in self.choices:
                self.value = before
        if self.value != before:
            self.changed.emit(self.value)


def row(*controls: Widget | QWidget) -> QWidget:
    return _box(QHBoxLayout, controls, 4)


def column(*controls: Widget | QWidget) -> QWidget:
    return _box(QVBoxLayout, controls, 6)


class Fold(QWidget):
    """Controls that stay hidden until their heading is clicked."""

    def __init__(self, title: str, tooltip: str, *controls: Widget | QWidget) -> None:
        super().__init__()
        self._title, self._body = title, column(*controls)
        self._heading = button(title, tooltip, lambda: self.show_body(self._body.isHidden()))
        self._heading.native.setStyleSheet("text-align: left; background: transparent;")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._heading.native)
        layout.addWidget(self._body)
        self.show_body(False)

    def show_body(self, visible: bool = True) -> None:
        self._body.setVisible(visible)
        self._heading.text = f"{'▾' if visible else '▸'}  {self._title}"


class Form(QWidget):
    """Labelled rows that can be hidden one by one."""

    def __init__(self, *rows: tuple[str, Widget | QWidget]) -> None:
        super().__init__()
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(6)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for label, control in rows:
            layout.addRow(label, native(control))


def show_row(control: Widget | QWidget, visible: bool) -> None:
    """Show or hide a control of a `Form` together with its label."""
    field = native(control)
    layout: Any = field.parentWidget().layout()  # type: ignore[union-attr]
    if hasattr(layout, "setRowVisible"):  # Qt 6.4; before that a hidden row keeps its spacing
        layout.setRowVisible(field, visible)
    else:
        for part in filter(None, [field, layout.labelForField(field)]):
            part.setVisible(visible)


class CheckList(QListWidget):
    """Named things with a tick box each. It grows to three rows, and then scrolls."""

    changed = Signal()

    def __init__(self, choices: Callable[[], list[tuple[str, Any]]], tooltip: str) -> None:
        super().__init__()
        self._named, self.choices = choices, list[Any]()
        self.setToolTip(tooltip)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet("QListWidget::indicator { border: 1px solid gray; }")
        self.itemChanged.connect(self.changed)

    @property
    def value(self) -> list[Any]:
        return [x for x, item in self._items() if item.checkState() == Qt.CheckState.Checked]

    @value.setter
    def value(self, ticked: list[Any]) -> None:
        for thing, item in self._items():
            item.setCheckState(
                Qt.CheckState.Checked if thing in ticked else Qt.CheckState.Unchecked
            )

    def reset_choices(self) -> None:
        ticked, named = self.value, self._named()
        self.clear()
        self.choices = [thing for _, thing in named]
        for name, _ in named:
            self.addItem(QListWidgetItem(name))
        self.value = ticked
        self.setFixedHeight(min(len(named), 3) * self.sizeHintForRow(0) + 8)

    def _items(self) -> list[tuple[Any, Any]]:
        return [(thing, self.item(row)) for row, thing in enumerate(self.choices)]


class Text(QLabel):
    """Wrapped text that is never read as markup, and takes no room while empty."""

    def __init__(self, colour: str | None = None) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        if colour:
            self.setStyleSheet(f"border-left: 3px solid {colour}; padding-left: 3px;")
        self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))


def reporting(method: Callable[..., None]) -> Callable[..., None]:
    """Let a method clear its owner's last error, and report its own through ``owner.report``."""

    @wraps(method)
    def guarded(owner: Any, *arguments: Any) -> None:
        owner.report()
        try:
            method(owner, *arguments)
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            owner.report(error)

    return guarded


class Timer(QTimer):
    """Fires once after each start."""

    def __init__(self, milliseconds: int, callback: Callable[[], Any]) -> None:
        super().__init__()
        self.setSingleShot(True)
        self.setInterval(milliseconds)
        self.timeout.connect(callback)

    def stop(self) -> None:
        with suppress(RuntimeError):  # at exit Qt may delete the timer before its owner
            super().stop()


def on_undocked(widget: QWidget, callback: Callable[[], None]) -> None:
    """Closing a dock sends no close event: napari only takes the widget's parent away."""

    class Watcher(QObject):
        def eventFilter(self, watched: Any, event: Any) -> bool:
            if event.type() == QEvent.Type.ParentChange and watched.parent() is None:
                callback()
            return False

    watcher: Any = Watcher()
    watcher.setParent(widget)
    widget.installEventFilter(watcher)


def _box(kind: Any, controls: Iterable[Widget | QWidget], spacing: int) -> QWidget:
    box = QWidget()
    layout = kind(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for control in controls:
        layout.addWidget(native(control))
    return box
