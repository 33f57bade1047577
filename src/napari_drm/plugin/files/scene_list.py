"""A list of the images in a file that has too many to open at once."""

from collections.abc import Callable, Sequence
from typing import Any

from napari.layers import Layer
from qtpy.QtWidgets import QLabel, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from ..layers.placement import LayerData

Choice = tuple[str, Callable[[], list[LayerData]]]  # a name, and what reads that image


class SceneList(QWidget):
    """Adds an image's layers to the viewer when its name is double-clicked."""

    def __init__(self, layers: Any, choices: Sequence[Choice]) -> None:
        super().__init__()
        self._layers, self._choices = layers, choices
        self.names = QListWidget()
        self.names.addItems([name for name, _ in choices])
        self.names.setCurrentRow(0)
        self.names.itemActivated.connect(self._open)
        hint = QLabel(f"The first of {len(choices)} images is open. Double-click to add another.")
        hint.setWordWrap(True)
        layout = QVBoxLayout(self)
        layout.addWidget(hint)
        layout.addWidget(self.names)

    def _open(self, item: QListWidgetItem) -> None:
        for data, state, kind in self._choices[self.names.row(item)][1]():
            self._layers.append(Layer.create(data, state, kind))


def show_scene_list(viewer: Any, file_name: str, choices: Sequence[Choice]) -> bool:
    """Dock the list in the viewer's window; False if it has none."""
    if not hasattr(viewer, "window"):
        return False
    viewer.window.add_dock_widget(SceneList(viewer.layers, choices), name=f"Images in {file_name}")
    return True
