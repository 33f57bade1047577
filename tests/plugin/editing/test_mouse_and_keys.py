"""The real widget in a real viewer, driven by Qt's mouse and key events."""

import os
import subprocess
import sys

import numpy as np
import pytest
from patchwork import middle, tiles
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QOpenGLContext
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QTableView

from napari_drm.plugin.layers.inspect import camera_of, canvas_size

A, B, C = middle(0, 0), middle(0, 1), middle(2, 2)
CTRL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
NONE, LEFT = Qt.KeyboardModifier.NoModifier, Qt.MouseButton.LeftButton


class User:
    def __init__(self, viewer, settle):
        self.viewer, self._settle = viewer, settle
        viewer.window.resize(1200, 700)
        self.dock, self.widget = viewer.window.add_plugin_dock_widget("napari-drm")
        self.canvas = viewer.window._qt_viewer.canvas.native

    def push(self, button):
        QTest.mouseClick(button.native, LEFT)
        self._settle(self.widget)

    def press(self, key, modifiers=NONE):
        QTest.keyClick(self.canvas, key, modifiers)
        self._settle(self.widget)

    def click(self, *pixels):
        for pixel in pixels:
            QTest.mouseClick(self.canvas, LEFT, pos=self._on_canvas(pixel))
            self._settle(self.widget)

    def drag(self, start, end, meanwhile=None):
        path = [self._on_canvas(pixel) for pixel in np.linspace(start, end, 4)]
        QTest.mousePress(self.canvas, LEFT, pos=path[0])
        for step, position in enumerate(path):
            QTest.qWait(30)  # vispy drops moves that follow each other closely
            QTest.mouseMove(self.canvas, position)
            if meanwhile and step == 1:
                meanwhile()
        QTest.mouseRelease(self.canvas, LEFT, pos=path[-1])
        self.canvas.repaint()  # napari's camera learns of a pan when it draws
        self._settle(self.widget)

    def _on_canvas(self, pixel):
        camera = camera_of(self.viewer)
        offset = np.subtract(self.viewer.layers[0].data_to_world(pixel)[-2:], camera.center[-2:])
        y, x = offset * camera.zoom + np.divide(canvas_size(self.viewer), 2)
        return QPoint(round(x), round(y))


@pytest.fixture
def user(make_napari_viewer, settle):
    user = User(make_napari_viewer(show=True), settle)
    user.widget.settings.strength.value = 0.05
    yield user
    user.widget.close()


def test_seeds_on_a_scaled_translated_rotated_layer(user):
    viewer, widget = user.viewer, user.widget
    image = viewer.add_image(tiles(), scale=(0.5, 2), translate=(100, -30), rotate=25)
    points = widget.seeds.layer.value = viewer.add_points(ndim=2, scale=(3, 0.1), size=2)
    user.push(widget.runner.button)
    merged = widget.live.outputs.merged
    for layer in (merged, widget.live.outputs.fragments):
        np.testing.assert_allclose(layer.data_to_world(C), image.data_to_world(C))

    viewer.reset_view()
    user.push(widget.seeds.marks["new"])
    user.click(A, C)
    assert (merged.data[A], merged.data[C]) == (1, 2)
    np.testing.assert_allclose(widget.live.result.seeds, [A, C], atol=0.6)
    points.mode = "select"
    user.drag(C, B)
    assert merged.data[B] == 2 != merged.data[C]
    user.press(Qt.Key.Key_Delete)
    assert len(widget.live.result.seeds) == 1
    user.press(Qt.Key.Key_Z, CTRL)
    assert merged.data[B] == 2
    assert len(points.data) == 2


def test_corrections_by_click_key_and_brush(user):
    viewer, widget = user.viewer, user.widget
    viewer.add_image(tiles())
    user.push(widget.runner.button)
    merged = widget.live.outputs.merged
    before = merged.data.copy()
    viewer.reset_view()

    user.press(Qt.Key.Key_J)
    user.click(A, C)
    assert merged.data[A] == merged.data[C]
    user.press(Qt.Key.Key_W)
    user.press(Qt.Key.Key_K)
    user.click(A)
    assert merged.data[A] != merged.data[C]
    user.push(widget.tools.buttons["background"])
    user.drag(middle(1, 1), middle(1, 0))
    assert merged.data.all(), "a drag pans and removes nothing"
    user.click(B)
    assert merged.data[B] == 0
    user.press(Qt.Key.Key_Escape)
    user.click(C)
    assert merged.data[C] != 0
    for _ in range(3):
        user.press(Qt.Key.Key_Z, CTRL)
    np.testing.assert_array_equal(merged.data, before)
    user.press(Qt.Key.Key_Z, CTRL | SHIFT)
    assert merged.data[A] == merged.data[C]

    merged.mode, merged.selected_label, merged.brush_size = "paint", 999, 3
    user.drag(A, B, meanwhile=lambda: setattr(widget.settings.strength, "value", 1))
    assert (merged.data[A[0], A[1] : B[1] - 5] == 999).all()
    assert merged.metadata["drm_result"].settings.strength == 1
    assert merged.mode == "paint"
    user.press(Qt.Key.Key_Z, CTRL)
    assert 999 not in merged.data

    user.dock.destroyOnClose()
    assert not viewer.keymap
    assert not merged.keymap


def test_a_click_in_3d_takes_the_nearest_region(user):
    viewer, widget = user.viewer, user.widget
    viewer.add_image(np.stack([tiles()] * 6))
    viewer.dims.ndisplay = 3
    user.push(widget.runner.button)
    assert widget.panels.error.text() == ""
    viewer.reset_view()
    user.press(Qt.Key.Key_G)
    user.click((0, *C))
    assert not widget.live.outputs.fragments.visible
    assert not widget.live.outputs.merged.data[:, C[0], C[1]].all()


def test_corrections_under_the_workqueue_threading_layer():
    test = f"{__file__}::{test_corrections_by_click_key_and_brush.__name__}"
    finished = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test],
        env=os.environ | {"NUMBA_THREADING_LAYER": "workqueue"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr


def test_leaving_python_during_a_run_is_harmless():
    script = (
        "import napari; from napari_drm.plugin.demo import open_demo; open_demo(napari.Viewer())"
    )
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "Traceback" not in finished.stderr


def test_layers_are_freed_in_the_context_of_the_canvas(user):
    user.viewer.add_image(tiles())
    user.push(user.widget.runner.button)
    contexts = []
    user.viewer.layers.events.removed.connect(
        lambda: contexts.append(QOpenGLContext.currentContext()), position="first"
    )
    user.canvas.doneCurrent()
    user.viewer.layers.pop()
    assert contexts == [user.canvas.context()]


def test_tool_keys_work_wherever_the_focus_is(user):
    widget = user.widget
    user.viewer.add_image(tiles())
    widget.settings.preset.value = "paper"
    user.push(widget.runner.button)
    kinds = (QComboBox, QAbstractSpinBox, QTableView)
    for control in (widget.native.findChild(kind) for kind in kinds):
        control = control or widget.settings.preset.native
        QTest.keyClick(control, Qt.Key.Key_G)
        assert widget.controller.tools.active.title == "Remove"
        QTest.keyClick(control, Qt.Key.Key_Escape)
        assert widget.controller.tools.active is None
    QTest.keyClick(widget.settings.preset.native, Qt.Key.Key_G)
    assert widget.settings.preset.value == "paper"


def test_the_review_takes_its_keys_and_fits_a_small_screen(user):
    widget = user.widget
    user.viewer.add_image(tiles())
    user.push(widget.runner.button)
    user.press(Qt.Key.Key_Q)
    point = widget.panels.queue.item.subject.point
    user.press(Qt.Key.Key_G)
    assert widget.live.result.labels[point] == 0
    size = widget.panels.widget().minimumSizeHint()
    assert size.width() <= widget.panels.minimumWidth() and size.height() < 700


def test_a_tool_key_after_switching_to_3d_with_the_seeds_active(user):
    viewer, widget = user.viewer, user.widget
    viewer.add_image(np.stack([tiles()] * 6))
    user.push(widget.runner.button)
    viewer.reset_view()
    user.push(widget.seeds.new)
    user.click((2, *A))
    QTest.mouseMove(user.canvas, QPoint(300, 300))
    for _ in range(2):
        viewer.layers.selection.active = widget.seeds.layer.value
        user.press(Qt.Key.Key_Y, CTRL)
        user.press(Qt.Key.Key_G)
        assert widget.controller.tools.active.title == "Remove"
        user.press(Qt.Key.Key_Escape)


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_a_ticked_channel_shows_its_tick_beside_its_label(user, theme):
    user.viewer.theme = theme
    user.viewer.add_image(np.stack([tiles()] * 3), channel_axis=0)
    channels = user.widget.inputs.channels
    QTest.qWait(50)
    box = channels.boxes[0]
    before = box.grab().toImage()
    box.click()
    assert box.grab().toImage() != before
    form = channels.parentWidget().layout()
    for field in (channels, user.widget.inputs.image.native):
        assert abs(form.labelForField(field).y() - field.y()) < 8


def test_the_folded_widget_fits_a_laptop_whatever_is_to_be_found(user):
    """768 pixels, less the desktop's bars, leave 700 for the window."""
    widget = user.widget
    user.viewer.add_image(np.stack([[tiles()] * 3] * 2), channel_axis=0, scale=(2, 1, 1))
    user.push(widget.runner.button)
    for goal in widget.settings.preset.choices:
        widget.settings.preset.value = goal
        QTest.qWait(50)
        assert widget.panels.verticalScrollBar().maximum() == 0, goal
        assert widget.panels.horizontalScrollBar().maximum() == 0, goal
