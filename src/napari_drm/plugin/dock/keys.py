"""Keyboard shortcuts that last as long as the widget."""

from collections.abc import Callable, Mapping
from typing import Any


class Keys:
    """Binds keys on the viewer, and on layers where napari's own bindings would come first."""

    def __init__(self, actions: Mapping[str, Callable[[], Any]]) -> None:
        self._shortcuts = {key: _shortcut(action) for key, action in actions.items()}
        self._bound: list[tuple[Any, dict[Any, Any]]] = []

    def bind(self, *targets: Any) -> None:
        """Serve exactly these targets, and give the others their earlier bindings back."""
        for target, before in self._bound:
            for key in [k for k, f in target.keymap.items() if f in self._shortcuts.values()]:
                target.bind_key(key, before.get(key), overwrite=True)
        self._bound = [(target, dict(target.keymap)) for target in targets if target is not None]
        for target, _ in self._bound:
            for key, shortcut in self._shortcuts.items():
                target.bind_key(key, shortcut, overwrite=True)


def _shortcut(action: Callable[[], Any]) -> Callable[[Any], None]:
    def press(target: Any) -> None:
        action()

    return press
