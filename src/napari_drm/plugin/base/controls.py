"""Small pieces that the panels of the widget are built from."""

from collections.abc import Callable, Iterable
from typing import Any, cast

from magicgui.widgets import ComboBox, ProgressBar, PushButton, Widget
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..layers.names import LONGEST, short_names
from .job import Job

BLUE, AMBER, RED = "#0a6fc2", "#e3b617", "#e5534b"
_LABEL_WIDTH = 62  # that of "strength", so that the controls of all forms line up
_LIST_ROWS, _LIST_SPACING = 3, 2
_CHECKED = f"QPushButton:checked {{ background-color: {BLUE}; color: white; }}"


def native(control: Widget | QWidget) -> QWidget:
    """The Qt widget of a control."""
    if not isinstance(control, Widget):
        return control
    # magicgui gives each control a Qt object without a parent, which the garbage collector would
    # destroy in whichever thread it runs.
    if (helper := getattr(control._widget, "_event_filter", None)) is not None:
        helper.setParent(control.native)
    return control.native


def show_value(control: Any, value: Any) -> None:
    """Set the value of a magicgui control without calling its listeners."""
    if control.value != value:
        with control.changed.blocked():
            control.value = value


def button(
    text: str, tooltip: str, action: Callable[[], Any], checkable: bool = False
) -> PushButton:
    """A button that calls `action` without arguments."""
    control = PushButton(text=text, tooltip=tooltip)
    control.native.setCheckable(checkable)
    control.native.setStyleSheet(_CHECKED)
    control.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # keys keep going to the canvas
    control.changed.connect(lambda: action())
    return control


class Menu(ComboBox):
    """A drop-down list that keeps its choice when that is renamed, and is not widened by it."""

    def __init__(
        self, choices: Callable[[], Iterable[Any]], tooltip: str, longest: int = LONGEST
    ) -> None:
        super().__init__(choices=lambda _: _shortened(choices(), longest), tooltip=tooltip)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(6)
        self.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def show_choice(self, value: Any) -> None:
        """List the choices anew and show one of them, without calling the listeners."""
        with self.changed.blocked():
            self.reset_choices()
            if value in self.choices:
                self.value = value

    def reset_choices(self, *_: Any) -> None:
        """List the choices anew."""
        before = self.value
        with self.changed.blocked():
            super().reset_choices()
            if before in self.choices:
                self.value = before
        if self.value != before:
            self.changed.emit(self.value)


def row(*controls: Widget | QWidget) -> QWidget:
    """Controls side by side."""
    return _box(QHBoxLayout, controls, 4)


def column(*controls: Widget | QWidget) -> QWidget:
    """Controls above one another."""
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
        layout.addWidget(native(self._heading))
        layout.addWidget(self._body)
        self.show_body(False)

    def show_body(self, visible: bool = True) -> None:
        """Unfold, or fold."""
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
            heading = QLabel(label)
            heading.setMinimumWidth(_LABEL_WIDTH)
            layout.addRow(heading, native(control))


def show_row(control: Widget | QWidget, visible: bool) -> None:
    """Show or hide a control of a `Form` together with its label."""
    field = native(control)
    layout: Any = field.parentWidget().layout()  # type: ignore[union-attr]
    if hasattr(layout, "setRowVisible"):  # Qt 6.4; before that a hidden row keeps its spacing
        layout.setRowVisible(field, visible)
    else:
        for part in filter(None, [field, layout.labelForField(field)]):
            part.setVisible(visible)


class CheckList(QScrollArea):
    """Named things with a tick box each. It grows to three rows, and then scrolls."""

    changed = Signal()

    def __init__(self, choices: Callable[[], list[tuple[str, Any]]], tooltip: str) -> None:
        super().__init__()
        self._named, self.choices = choices, list[Any]()
        self.boxes: list[QCheckBox] = []
        self._list = _box(QVBoxLayout, [], _LIST_SPACING)
        self.setWidget(self._list)
        self.setWidgetResizable(True)
        self.setToolTip(tooltip)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    @property
    def value(self) -> list[Any]:
        """The things that are ticked."""
        return [x for x, box in zip(self.choices, self.boxes, strict=True) if box.isChecked()]

    @value.setter
    def value(self, ticked: list[Any]) -> None:
        self.show_choice(ticked)
        self.changed.emit()

    def show_choice(self, ticked: list[Any]) -> None:
        """List the choices anew and tick some of them, without calling the listeners."""
        named, layout = self._named(), cast(QVBoxLayout, self._list.layout())
        self.choices = [thing for _, thing in named]
        while len(self.boxes) > len(named):
            self.boxes[-1].hide()
            self.boxes.pop().deleteLater()
        while len(self.boxes) < len(named):
            self.boxes.append(QCheckBox())
            layout.addWidget(self.boxes[-1])
            self.boxes[-1].clicked.connect(self.changed)
        for box, (name, thing) in zip(self.boxes, named, strict=True):
            box.setText(name.replace("&", "&&"))
            box.setChecked(thing in ticked)
        heights = [box.sizeHint().height() + _LIST_SPACING for box in self.boxes[:_LIST_ROWS]]
        self.setFixedHeight(sum(heights))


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
        """Show a text, or nothing."""
        self.setText(text)
        self.setVisible(bool(text))


class JobBar(QWidget):
    """The progress of a job and its Cancel button, shown only while it runs."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job
        self.progress = ProgressBar(min=0, max=100, tooltip="How far the work has come.")
        self.cancel_button = button("Cancel", "Stop, and keep what is on screen.", job.cancel)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(self.progress, self.cancel_button))
        job.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.setVisible(self._job.running)
        self.progress.native.setFormat(self._job.stage)
        self.progress.value = round(100 * self._job.fraction)


def _shortened(choices: Iterable[Any], longest: int) -> list[tuple[str, Any]]:
    pairs = [choice if isinstance(choice, tuple) else (str(choice), choice) for choice in choices]
    names = short_names([name for name, _ in pairs], longest)
    return [(name, value) for name, (_, value) in zip(names, pairs, strict=True)]


def _box(kind: Any, controls: Iterable[Widget | QWidget], spacing: int) -> QWidget:
    box = QWidget()
    layout = kind(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for control in controls:
        layout.addWidget(native(control))
    return box
