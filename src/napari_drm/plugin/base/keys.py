"""Keyboard shortcuts that last as long as the widget."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

Actions = Mapping[str, Callable[[], Any]]


class Keys:
    """Binds keys on the viewer, and on layers where napari's own bindings would come first."""

    def __init__(self) -> None:
        self._shortcuts: dict[str, Callable[[Any], None]] = {}
        self._bound: list[tuple[Any, dict[Any, Any]]] = []

    def bind(self, actions: Actions, targets: Sequence[Any]) -> None:
        """Serve exactly these keys on these targets."""
        self.release()
        self._shortcuts = {key: _shortcut(action) for key, action in actions.items()}
        self._bound = [(target, dict(target.keymap)) for target in targets if target is not None]
        for target, _ in self._bound:
            for key, shortcut in self._shortcuts.items():
                target.bind_key(key, shortcut, overwrite=True)

    def release(self) -> None:
        """Give every target its earlier bindings back."""
        for target, before in self._bound:
            for key in [k for k, f in target.keymap.items() if f in self._shortcuts.values()]:
                target.bind_key(key, before.get(key), overwrite=True)
        self._bound = []


def _shortcut(action: Callable[[], Any]) -> Callable[[Any], None]:
    def press(target: Any) -> None:
        action()

    return press
