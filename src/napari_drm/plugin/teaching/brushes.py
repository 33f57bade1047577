"""The two buttons that paint examples, and the count of what has been painted."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..base.controls import Text, button
from ..base.scope import Scope
from ..base.threads import Task
from ..layers.examples import BACKGROUND, unused_id
from ..state.controller import Controller
from .examples import Canvas, ExampleBook, tally

# In pixels. Half of a line on an object's rim lies outside it, so that brush must be fine.
_FIRST_SIZES = {"objects": 2, "background": 10}
_PAUSE_BEFORE_COUNT_MS = 300


class Brushes:
    """Each brush keeps its own size, and its button is pressed while it is in hand."""

    def __init__(
        self, controller: Controller, book: ExampleBook, canvas: Callable[[], Canvas]
    ) -> None:
        self._controller, self._book, self._canvas = controller, book, canvas
        self._selection = controller.viewer.layers.selection
        self.objects = button(
            "Object",
            "Paint a whole object, or draw a closed line just inside its rim.\n"
            "Press again before an object that touches the last one.",
            partial(self.take, "objects"),
            checkable=True,
        )
        self.background = button(
            "Background",
            "Dab places that are no object: empty space, debris, gaps between objects.",
            partial(self.take, "background"),
            checkable=True,
        )
        self.count = Text()
        self._sizes = dict(_FIRST_SIZES)
        self._watching = Scope()
        self._counting: Task | None = None
        self._count_soon = controller.scope.timer(_PAUSE_BEFORE_COUNT_MS, self._count)
        controller.scope.connect(self._selection.events.active, self._show_buttons)
        controller.scope.on_close(self._stop)

    def take(self, kind: str) -> None:
        """Take up the brush for "background", or for "objects" with an id that none has yet."""
        with self._controller.reporting():
            canvas, size = self._canvas(), self._sizes[kind]
            self._controller.tools.stop()
            layer = self._selection.active = canvas.layer
            layer.selected_label = BACKGROUND if kind == "background" else unused_id(canvas.marks)
            layer.visible, layer.contour = True, 0
            if layer.mode != "polygon" or kind == "background":
                layer.mode = "paint"
            layer.brush_size = size
        self._show_buttons()

    def follow_layers(self) -> None:
        """Watch the examples layers, and count again."""
        self._stop()
        self._watching = Scope()
        for layer in self._book.layers:
            for name in ("paint", "set_data"):
                self._watching.connect(layer.events[name], self._on_marks)
            for name in ("mode", "selected_label"):
                self._watching.connect(layer.events[name], self._show_buttons)
            self._watching.connect(layer.events.brush_size, self._on_size)
        self._count_soon.start()

    def _in_hand(self) -> str | None:
        layer: Any = self._selection.active
        if layer not in self._book.layers or layer.mode not in ("paint", "polygon", "fill"):
            return None
        return {0: None, BACKGROUND: "background"}.get(layer.selected_label, "objects")

    def _show_buttons(self) -> None:
        self.objects.native.setChecked(self._in_hand() == "objects")
        self.background.native.setChecked(self._in_hand() == "background")

    def _on_size(self) -> None:
        if kind := self._in_hand():
            self._sizes[kind] = self._selection.active.brush_size

    def _on_marks(self) -> None:
        self._count_soon.start()

    def _count(self) -> None:
        if self._counting is not None:
            self._counting.cancel()
        if marks := self._book.all_marks():
            self._counting = Task(lambda _: tally(marks), self.count.say, self._controller.report)
        else:
            self.count.say("")

    def _stop(self) -> None:
        self._watching.close()
        if self._counting is not None:
            self._counting.cancel()
