"""Retake the picture of the Pick tool, on the simulated PET scan.

python docs/pictures/outline_an_organ.py
"""

import os
import tempfile
from pathlib import Path
from unittest import mock

from measure_a_folder import WINDOW, click, save, settle

from napari_drm.samples import PET_TUMOUR

PICTURE = Path(__file__).parents[1] / "images" / "outline-an-organ.png"
OBJECTS = {"tumour": PET_TUMOUR, "blood pool": (27, 28, 58)}


def main() -> None:
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW)
    _, widget = viewer.window.add_plugin_dock_widget("napari-drm")
    viewer.open_sample("napari-drm", "pet")
    widget.settings.preset.value = "pick"
    panel = widget.panels.pick
    click(widget, panel.button)
    for name, point in OBJECTS.items():
        panel.picking.next_object()
        widget.controller.tools.click(point)
        panel.picking.rename(name)
        settle(widget)
    panel.picking.choose(1)
    viewer.reset_view()
    settle(widget)
    save(widget.native.window(), PICTURE)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NAPARI_CONFIG"] = str(Path(folder) / "settings.yaml")  # not the user's layout
        with mock.patch("napari_drm.plugin.files.recovery.folder", lambda: Path(folder)):
            main()
