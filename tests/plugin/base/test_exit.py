"""Collections and exits that could kill the process, each in a process of its own."""

import subprocess
import sys

import pytest

from napari_drm import load


def test_collecting_closed_widgets_does_not_crash_the_process():
    """The collector empties young objects first, so it must find the callbacks the youngest."""
    script = """
import gc
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication
from napari_drm.plugin import widget as module

def lifetime_after_a_collection(*arguments, make=module.Lifetime):
    gc.collect(0)
    return make(*arguments)

module.Lifetime = lifetime_after_a_collection
gc.disable()
app = QApplication([])
for closed in (True, False):
    widget = module.DRMWidget(ViewerModel())
    if closed:
        widget.close()
    del widget
    gc.collect()
    app.processEvents()
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "Traceback" not in finished.stderr


@pytest.mark.parametrize("ending", ["", "viewer.close()"])
def test_leaving_python_writes_the_recovery_copy_first(tmp_path, ending):
    script = f"""
import pathlib, sys, time, napari, numpy
from qtpy.QtWidgets import QApplication
from napari_drm.plugin.files import recovery

recovery.folder = lambda: pathlib.Path(sys.argv[1])
viewer = napari.Viewer(show=False)
viewer.add_image(numpy.tri(24))
_, widget = viewer.window.add_plugin_dock_widget("napari-drm")
widget.run()
widget.controller.seeds.add((20, 2), 7)
while widget.busy:
    QApplication.processEvents()
    time.sleep(0.01)
widget.controller.edit(lambda session: session.paint([(0, 0)], 99))
{ending}
"""
    command = [sys.executable, "-c", script, str(tmp_path)]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "Traceback" not in finished.stderr
    (copy,) = tmp_path.glob("*/*.drm")
    assert load(copy).labels[[20, 0], [2, 0]].tolist() == [7, 99]
