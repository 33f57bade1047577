"""Keeps the wheel and the tool keys from controls that they were not meant for."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QAbstractItemView, QAbstractSpinBox, QComboBox, QSlider, QWidget

_CHANGED_BY_WHEEL = (QComboBox, QAbstractSpinBox, QSlider)
_SWALLOWING_LETTERS = (QComboBox, QAbstractSpinBox, QAbstractItemView)


def guard_input(root: QWidget) -> None:
    """Guard every control in `root`: the wheel scrolls the page, and letters reach the viewer."""
    guard: Any = _Guard()
    guard.setParent(root)
    for control in root.findChildren(QWidget):
        takes_text = isinstance(control, QComboBox) and control.isEditable()
        in_popup = control.window().windowType() == Qt.WindowType.Popup
        guarded = isinstance(control, _CHANGED_BY_WHEEL + _SWALLOWING_LETTERS)
        if guarded and not (takes_text or in_popup):
            control.installEventFilter(guard)
            if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)


class _Guard(QObject):
    def eventFilter(self, control: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel:
            astray = isinstance(control, _CHANGED_BY_WHEEL)
        else:
            astray = event.type() == QEvent.Type.KeyPress and _is_shortcut(event)
        if astray:
            event.ignore()  # so Qt offers it to the parents, and the dock to the viewer
        return astray


def _is_shortcut(event: Any) -> bool:
    if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
        return event.key() == Qt.Key.Key_Z  # copying and pasting stay with the control
    return event.text().isalpha()
