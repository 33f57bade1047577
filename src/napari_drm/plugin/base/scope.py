"""Explicit teardown: what an object has set going, so that one call can stop it all."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from .threads import Timer


class Scope:
    """Connections, timers and clean-up calls that end together, the latest first."""

    def __init__(self) -> None:
        self.closed = False
        self._undo = ExitStack()

    def connect(self, event: Any, callback: Callable[..., Any], **options: Any) -> None:
        """Call back at each napari event or psygnal signal, until the scope is closed."""
        event.connect(callback, **options)
        self.on_close(partial(event.disconnect, callback))

    def timer(self, milliseconds: int, callback: Callable[[], Any]) -> Timer:
        """Make a timer that never fires once the scope is closed."""
        timer = Timer(milliseconds, callback)
        self.on_close(timer.close)
        return timer

    def on_close(self, callback: Callable[[], Any]) -> None:
        """Call back when the scope is closed."""
        self._undo.callback(callback)

    def close(self) -> None:
        """End everything. A step that raises does not keep the others from running."""
        self.closed = True
        self._undo.close()
