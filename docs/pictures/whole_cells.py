"""Retake docs/images/whole-cells.png. It needs a display, or `xvfb-run`."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

PICTURE = Path(__file__).parents[1] / "images" / "whole-cells.png"


def settle(widget) -> None:
    """Run the event loop until the widget has been idle for a second."""
    idle_since = time.monotonic()
    while time.monotonic() - idle_since < 1:
        QApplication.processEvents()
        time.sleep(0.01)
        if widget.busy:
            idle_since = time.monotonic()
        if widget.controller.error:
            raise widget.controller.error


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    viewer.open_sample("napari-drm", "cells")
    _, widget = viewer.window.add_plugin_dock_widget("napari-drm", "Dynamic Region Merging")
    widget.run()
    settle(widget)
    viewer.reset_view()
    settle(widget)
    screen = viewer.window.screenshot(canvas_only=False, flash=False)
    Image.fromarray(screen).quantize(256).save(PICTURE, optimize=True)
    viewer.close()


if __name__ == "__main__":
    # Unsaved work of your own would be offered in the picture.
    with (
        tempfile.TemporaryDirectory() as empty,
        patch("napari_drm.plugin.files.recovery.folder", lambda: Path(empty)),
    ):
        main()
