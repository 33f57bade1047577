"""Picking an organ or a lesion with clicks."""

from qtpy.QtWidgets import QLabel, QLineEdit

from ...core.picking.picks import Choice
from ...core.pipeline.settings import CT_WINDOWS
from ..base.controls import Menu, Text, button, column, row
from ..layers.anatomy import anatomical_views
from ..state.controller import Controller
from ..state.panel import Panel
from .tool import KEY, NEXT_KEY, READING_KEY, Picking

_PAUSE_BEFORE_SIZE_MS = 30  # counting a large volume must not delay its drawing


class PickPanel(Panel):
    """The Pick tool, and the object that it works on, with its name and size."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.picking = picking = Picking(controller)
        self.button = button(
            "Pick",
            f"Click adds to the object, and Shift-click takes away. Key: {KEY}.\n"
            "Dragging still pans; Escape ends.",
            picking.toggle,
            checkable=True,
        )
        self.next = button("Next object", f"Start another. Key: {NEXT_KEY}", picking.next_object)
        self.view = Menu(self._views, "The direction in which the scan is sliced.")
        self.object = Menu(self._objects, "The object that the next click adds to.")
        self.name, self.size = QLineEdit(), QLabel()
        self.name.setPlaceholderText("name")
        self.name.setToolTip("The object's name in the table, the project and .seg.nrrd files.")
        self.size.setToolTip("The object's volume, or its area.")
        self.details = row(self.object, self.name, self.size)
        self.reading = button(
            "Other reading",
            "The first click may mean up to three objects, such as a nucleus or its cell.\n"
            f"Show the next of them. Key: {READING_KEY}",
            picking.next_reading,
        )
        self.window = Text()
        self.again = button(
            "Pick again",
            "Outline this object from its clicks, in the window that is chosen now.",
            picking.pick_again,
        )
        self.own_window = row(self.window, self.again)
        tools = row(self.button, self.next, self.view)
        self.native = column(tools, self.details, self.reading, self.own_window)

        self._counted: tuple[object, int] | None = None
        self._count_soon = self.scope.timer(_PAUSE_BEFORE_SIZE_MS, self._show_size)
        self.object.changed.connect(picking.choose)
        self.view.changed.connect(self._turn)
        self.name.textEdited.connect(picking.rename)
        self.name.returnPressed.connect(self.name.clearFocus)  # keys go to the viewer again
        self.scope.connect(self.viewer.dims.events.order, self.follow_inputs)
        controller.bind_key(KEY, self._on_key)

    def follow_inputs(self) -> None:
        """Offer the anatomical views of a patient's scan."""
        views = anatomical_views(self.controller.image, self.viewer.dims.ndim)
        shown = (name for name, order in views.items() if order == self.viewer.dims.order)
        self.view.show_choice(next(shown, "Other view"))
        self.view.native.setVisible(bool(views))

    def refresh(self) -> None:
        """Appear while objects are to be picked."""
        controller, picking, live = self.controller, self.picking, self.controller.live
        self.native.setVisible(controller.settings.pick and controller.image is not None)
        if not controller.settings.pick:
            return
        self.button.native.setChecked(picking.active)
        self.next.enabled = live is not None
        self.details.setVisible(live is not None)
        self._show_choice(picking.choice)
        moved_on = self.object.value != picking.current
        self.object.show_choice(picking.current)
        if moved_on or not (self.name.hasFocus() or (live and live.busy)):
            self.name.setText(picking.names.get(str(picking.current), ""))
        if (shown := (live and live.result, picking.current)) != self._counted:
            self._counted = shown
            self._count_soon.start()

    def _show_choice(self, choice: Choice | None) -> None:
        """Offer the other readings, and say so if the object keeps another window than the run."""
        live = self.controller.live
        self.reading.native.setVisible(choice is not None)
        if choice is None or live is None:
            self.own_window.hide()
            return
        window, reading = choice.way
        self.reading.text = f"Other reading (showing no. {reading + 1})"
        self.own_window.setVisible(window != live.result.settings.window)
        names = {values: f"the {name} window" for name, values in CT_WINDOWS.items()}
        kept = names.get(window, "{:.4g} to {:.4g}".format(*window)) if window else "no window"
        self.window.say(f"Picked with {kept}.")

    def _objects(self) -> list[tuple[str, int]]:
        names = self.picking.names
        return [
            (f"{label}: {names[str(label)]}" if str(label) in names else f"Object {label}", label)
            for label in self.picking.ids
        ]

    def _views(self) -> list[str]:
        views = anatomical_views(self.controller.image, self.viewer.dims.ndim)
        return [*views] if self.viewer.dims.order in views.values() else [*views, "Other view"]

    def _turn(self, name: str) -> None:
        if order := anatomical_views(self.controller.image, self.viewer.dims.ndim).get(name):
            self.viewer.dims.order = order

    def _show_size(self) -> None:
        self.size.setText(self.picking.size())

    def _on_key(self) -> None:
        if self.controller.settings.pick:
            self.picking.toggle()
