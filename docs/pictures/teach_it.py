"""Retake the pictures of teaching, on simulated cells in relief contrast. Needs the extra `learn`.

python docs/pictures/teach_it.py [FOLDER]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure_a_folder import WINDOW, click, save, settle
from scipy import ndimage

from napari_drm.samples import simulate_nuclei

OBJECTS, DABS = 10, 20


def simulate_relief():
    """(image, truth): touching domes that are lit from one side, as in DIC, among debris."""
    rng, truth = np.random.default_rng(0), simulate_nuclei()[1][:352, :448]
    inner = ndimage.maximum_filter(truth, 3) == ndimage.minimum_filter(truth, 3)
    height = 2 * np.sqrt(ndimage.distance_transform_edt(inner & (truth > 0)))
    height += (truth > 0) * ndimage.gaussian_filter(rng.normal(0, 3, truth.shape), 1.5)
    height += ndimage.gaussian_filter(70.0 * (rng.random(truth.shape) < 4e-4), 1.6)
    shading = sum(ndimage.gaussian_filter(height, 1, order=order) for order in ((0, 1), (1, 0)))
    return (shading + rng.normal(5, 0.12, truth.shape)).astype(np.float32), truth


def mark(widget, truth):
    """Paint some objects and dab some background, as a user would."""
    rng, panel = np.random.default_rng(1), widget.panels.teach
    for label in rng.choice(np.unique(truth)[1:], OBJECTS, replace=False):
        panel.objects.native.click()
        layer = widget.viewer.layers.selection.active
        layer.data_setitem(np.nonzero(truth == label), layer.selected_label)
    panel.background.native.click()
    layer.brush_size = 14
    for point in rng.choice(np.argwhere(ndimage.distance_transform_edt(truth == 0) > 8), DABS):
        layer.paint(point, layer.selected_label)


def open_teaching(viewer):
    _, widget = viewer.window.add_plugin_dock_widget("napari-drm")
    menu = widget.settings.preset.native
    menu.setCurrentIndex(menu.findText("Teach it…"))
    return widget


def main(images=Path(__file__).parents[1] / "images"):
    import napari

    image, truth = simulate_relief()
    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW)
    viewer.add_image(image, name="cells")
    widget = open_teaching(viewer)
    mark(widget, truth)
    viewer.reset_view()
    settle(widget)
    save(widget.native.window(), Path(images, "teach-it-examples.png"))
    click(widget, widget.panels.teach.start)
    save(widget.native.window(), Path(images, "teach-it-result.png"))
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NAPARI_CONFIG"] = str(Path(scratch) / "settings.yaml")  # not the user's layout
        os.environ["XDG_STATE_HOME"] = scratch  # nor the offer to restore unsaved work
        main(*sys.argv[1:])
