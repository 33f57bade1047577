"""Retake the pictures of the table and the folder run, on simulated cells.

python docs/pictures/measure_a_folder.py [FOLDER [THEME]]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_drm.plugin.files import recovery
from napari_drm.samples import simulate_cells

WINDOW = (1366, 768)


def write_fields(folder):
    folder.mkdir()
    for seed in range(4):
        (cytoplasm, dna), _, _ = simulate_cells((256, 448), seed=seed)
        metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}}
        metadata |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
        pixels = np.stack([cytoplasm, dna])
        tifffile.imwrite(folder / f"field{seed + 1}.ome.tif", pixels, metadata=metadata)


def settle(widget):
    idle_since = time.monotonic()
    while time.monotonic() - idle_since < 0.7:
        QTest.qWait(50)
        if widget.busy or (widget.live and widget.live.table is None):
            idle_since = time.monotonic()
        if error := widget.panels.error.text():
            raise RuntimeError(error)


def click(widget, control):
    control = getattr(control, "native", control)
    QTest.mouseClick(control, Qt.MouseButton.LeftButton, pos=QPoint(8, control.height() // 2))
    settle(widget)


def save(part, path):
    """With 256 colours, a third of the size."""
    QApplication.processEvents()
    part.grab().save(str(path))
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path)


def measure_cells(viewer, folder):
    _, widget = viewer.window.add_plugin_dock_widget("napari-drm")
    viewer.open(folder / "field1.ome.tif", plugin="napari-drm")
    widget.controller.set(preset="cells")
    click(widget, widget.runner.button)
    click(widget, widget.panels.measurements.open_button)
    dock = widget.panels.measurements.dock
    dock.columns.value = ["size", "mean"]
    settle(widget)
    dock.column.setCurrentText("cytoplasm mean GFP")
    click(widget, dock.colour)
    viewer.reset_view()
    settle(widget)
    return widget


def main(scratch, images=Path(__file__).parents[1] / "images", theme="dark"):
    import napari

    recovery.folder = lambda: scratch / "recovery"  # not the user's unsaved work
    write_fields(folder := scratch / "plate")
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(*WINDOW)
    widget = measure_cells(viewer, folder)
    save(widget.native.window(), Path(images, "measurements.png"))

    panel = widget.panels.folder
    panel.choose_images(folder)
    settle(widget)
    click(widget, panel.start_button)
    print(panel.summary.text())
    panel.images.setText("D:/plate")
    panel.results.setText("D:/plate/results")
    save(panel.native, Path(images, "process-a-folder.png"))
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NAPARI_CONFIG"] = str(Path(scratch) / "settings.yaml")  # not the user's layout
        main(Path(scratch), *sys.argv[1:])
