"""Closing the widget in every way, with a garbage collection at each turn of the event loop."""

import gc
import threading
import time
import weakref

import pytest
from patchwork import middle, tiles
from qtpy.QtCore import QCoreApplication, QEvent, QObject, QThread, QTimer
from qtpy.QtWidgets import QWidget

from napari_drm.plugin.base import warmup
from napari_drm.plugin.widget import DRMWidget


@pytest.fixture(autouse=True)
def collecting(qtbot):
    warmup.wait(lambda *_: None)  # collecting without pause would starve the compiler
    gc.collect()
    gc.freeze()  # what exists by now is not ours, and would make each collection slow
    timer = QTimer()
    timer.timeout.connect(lambda: gc.collect())
    timer.start(0)
    yield
    timer.stop()
    gc.unfreeze()


def let_qt_delete(qtbot):
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    qtbot.wait(20)


def collect_in_a_thread():
    thread = threading.Thread(target=gc.collect)
    thread.start()
    thread.join()


def parentless():
    """The Qt objects made since the test began that only the garbage collector would destroy."""
    found = []
    for thing in gc.get_objects():
        if issubclass(type(thing), QObject) and not isinstance(thing, QThread):
            try:
                found += [thing] if thing.parent() is None else []
            except RuntimeError:  # Qt has destroyed it
                continue
    return found


def listeners(viewer):
    groups = [viewer.layers.events, viewer.dims.events, viewer.layers.selection.events]
    groups += [layer.events for layer in viewer.layers]
    emitters = [emitter for group in groups for emitter in group.emitters.values()]
    callbacks = [callback for emitter in emitters for callback in emitter.callbacks]
    owners = [c[0]() if isinstance(c, tuple) else c for c in callbacks]
    owners += [callback for layer in viewer.layers for callback in layer.mouse_drag_callbacks]
    return [x for x in owners if getattr(x, "__module__", "").startswith("napari_drm")]


@pytest.mark.parametrize("when", ["running", "editing"])
@pytest.mark.parametrize("how", ["close", "undock", "destroy the window"])
def test_nothing_is_left_behind(model, qtbot, settle, how, when):
    model.add_image(tiles())
    window, widget = QWidget(), DRMWidget(model)
    widget.native.setParent(window)
    widget.run()
    if when == "editing":
        settle(widget)
        widget.seeds.add_points()
        widget.seeds.layer.value.add(middle(0, 0))
        widget.tools.buttons["join"].native.click()
        widget.settings.strength.value = 0.9
    assert listeners(model)
    threads = []
    widget.native.destroyed.connect(lambda: threads.append(threading.current_thread()))
    if how == "close":
        widget.close()
    elif how == "undock":
        widget.native.setParent(None)
    else:
        window.deleteLater()
    controller = weakref.ref(widget.controller)
    del widget
    collect_in_a_thread()
    assert threads == []
    let_qt_delete(qtbot)
    assert threads == [threading.main_thread()]
    assert listeners(model) == []
    assert not model.keymap
    qtbot.waitUntil(lambda: controller() is None, timeout=60_000)
    model.layers.clear()


@pytest.mark.parametrize("cancelled_before", [False, True])
def test_closing_waits_until_a_job_has_stopped(widget, qtbot, cancelled_before):
    steps = []

    def work(progress):
        steps.append("started")
        try:
            while True:
                time.sleep(0.01)
                progress("working", 0)
        finally:
            time.sleep(0.3)
            steps.append("tidied up")

    job = widget.controller.new_job()
    job.start(work, steps.append)
    qtbot.waitUntil(lambda: bool(steps), timeout=600_000)
    if cancelled_before:
        job.cancel()
    widget.close()
    assert steps == ["started", "tidied up"]


def test_closing_does_not_look_into_the_callers_variables(ran, settle, monkeypatch):
    """napari does so to name a layer. It reaches our caller only from an installed package."""
    looked = []
    monkeypatch.setattr("napari.layers.labels.labels.magic_name", looked.append)
    ran.controller.seeds.add(middle(0, 0), 7)
    settle(ran)
    ran.close()
    assert looked == []


def test_every_qt_object_descends_from_the_widget(model, settle):
    before = parentless()
    widget = DRMWidget(model)
    model.add_image(tiles())
    widget.run()
    settle(widget, measured=True)
    assert [x for x in parentless() if x not in before] == [widget.native]
    widget.close()


def test_a_widget_that_nobody_holds_is_not_collected(model, qtbot):
    widget = weakref.ref(DRMWidget(model))
    collect_in_a_thread()
    model.add_image(tiles(), name="tiles")
    assert widget().inputs.image.value.name == "tiles"
    widget().close()
    let_qt_delete(qtbot)
