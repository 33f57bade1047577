"""Who destroys the plugin's Qt widgets, and when.

A widget without a parent belongs to Python, and as it is part of a reference cycle the garbage
collector would destroy it: at any moment, in any thread, and after emptying the very functions
that Qt then calls, which crashes the process. So each top widget is held here until Qt has
destroyed it, and it is Qt that is asked to do so, from its event loop.
"""

import atexit
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from .threads import Timer

_held: set["Lifetime"] = set()


class Lifetime:
    """Keeps a top widget and its callbacks alive, and ends them in order.

    Parameters
    ----------
    widget : QWidget
        Everything else must be a descendant of it.
    on_end : callable
        Called once, while the widgets still exist: at `end`, when the widget's dock is closed,
        when its window is destroyed, or when Python exits.
    """

    def __init__(self, widget: QWidget, on_end: Callable[[], Any]) -> None:
        self._widget, self._on_end = widget, on_end
        self.ended = False
        _held.add(self)
        watcher: Any = _Undocking(self.end)
        watcher.setParent(widget)
        widget.installEventFilter(watcher)
        widget.destroyed.connect(self._on_destroyed)

    def end(self) -> None:
        """Call `on_end`, and have Qt destroy the widget at the next turn of its event loop."""
        if not self.ended:
            try:
                self._finish()
            finally:
                self._widget.hide()
                self._widget.deleteLater()

    def _finish(self) -> None:
        if not self.ended:
            self.ended = True
            self._on_end()

    def _on_destroyed(self, *_: Any) -> None:
        # Qt destroys the children after this signal, and they may call back until then.
        Timer(0, lambda: _held.discard(self)).start()
        with suppress(RuntimeError):  # some bindings refuse all access to the widget by now
            self._finish()


class _Undocking(QObject):
    """Closing a dock sends no close event: napari only takes the widget's parent away."""

    def __init__(self, callback: Callable[[], None]) -> None:
        super().__init__()
        self._callback = callback

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange and watched.parent() is None:
            self._callback()
        return False


@atexit.register
def _end_all() -> None:
    for lifetime in list(_held):
        with suppress(RuntimeError):  # Qt has destroyed it already
            lifetime._widget.destroyed.disconnect(lifetime._on_destroyed)
            lifetime._finish()
