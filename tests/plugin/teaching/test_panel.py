import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from taught import f1, few_steps, marks, reliefs, taught

from napari_drm import segment_layer
from napari_drm.io.settings import read_settings
from napari_drm.plugin.layers.examples import BACKGROUND
from napari_drm.plugin.state.wording import notes_on

IMAGE, TRUTH = reliefs(0)


def paint(widget, truth=TRUTH, count=10):
    objects, background = marks(truth, count)
    widget.panels.teach.objects.native.click()
    layer = widget.viewer.layers.selection.active
    layer.data = np.where(objects > 0, objects + 1, background).astype(np.int32)
    return layer


def centre(label):
    return np.argwhere(label == TRUTH).mean(axis=0).round().astype(int)


@pytest.fixture
def learn(settle):
    def learn(widget):
        with few_steps(3):
            widget.panels.teach.start.native.click()
            settle(widget)
        return widget.panels.error.text() or widget.panels.message.text()

    return learn


@pytest.fixture
def segmented(widget, model, settle):
    model.add_image(IMAGE, name="first")
    widget.controller.set(preset=taught())
    widget.run()
    settle(widget)
    return widget


def test_the_brushes_share_one_layer_and_the_panel_shows_on_request(widget, model):
    model.add_image(IMAGE, name="first", scale=(2, 2))
    teach = widget.panels.teach
    assert not teach.native.isVisible()
    widget.controller.teaching = True
    layer = paint(widget)
    assert teach.native.isVisible() and layer.mode == "paint" and tuple(layer.scale) == (2, 2)
    teach.background.native.click()
    assert layer.selected_label == BACKGROUND
    teach.objects.native.click()
    assert layer.selected_label == 12 and len(model.layers) == 2


def test_missing_marks_are_named_and_none_is_lost(widget, model, learn):
    model.add_image(IMAGE)
    assert "no example objects" in learn(widget)
    layer = paint(widget)
    layer.data = before = np.where(layer.data == BACKGROUND, 0, layer.data)
    assert "No background" in learn(widget)
    assert np.array_equal(layer.data, before)


def test_cancel_keeps_the_preset_and_the_examples(segmented, settle):
    layer, teach = paint(segmented), segmented.panels.teach
    settle(segmented)
    teach.learn()
    assert teach.job.running and not teach.start.enabled
    teach.job.cancel()
    assert segmented.controller.settings.preset == taught() and layer.data.max() == 11
    assert teach.start.enabled


def test_clicks_accept_and_reject_regions(segmented):
    tools, labels = segmented.controller.tools, segmented.live.result.labels
    segmented.panels.teach.accept.native.click()
    tools.click(centre(1))
    tools.click(centre(2), ["Shift"])
    layer = segmented.viewer.layers["first examples"]
    assert np.array_equal(layer.data == 2, labels == labels[tuple(centre(1))])
    assert np.array_equal(layer.data == BACKGROUND, labels == labels[tuple(centre(2))])
    tools.click((-5, 0))
    assert "outside" in segmented.panels.error.text()


def test_learning_again_uses_the_corrections(segmented, learn):
    layer = paint(segmented)
    segmented.controller.edit(lambda session: session.background(centre(20)))
    segmented.controller.edit(lambda session: session.paint([centre(21), centre(21) + 1], 999))
    assert "11 objects in 1 image" in learn(segmented)
    assert layer.data[tuple(centre(20))] == BACKGROUND and layer.data[tuple(centre(21))] == 12
    result = segmented.live.result
    assert result.settings.preset != taught() and f1(result.labels, TRUTH) > 0.85


def test_examples_add_up_over_images_and_come_back_with_the_project(
    segmented, model, open_widget, learn, settle, tmp_path
):
    paint(segmented)
    model.layers.clear()
    image, truth = reliefs(1)
    model.add_image(image, name="second")
    paint(segmented, truth, 4)
    assert "14 objects in 2 image" in learn(segmented)
    preset = segmented.controller.settings.preset
    segmented.panels.save.save_project(tmp_path / "work.drm")
    settle(segmented)
    segmented.close()
    model.layers.clear()

    widget = open_widget()
    model.open(tmp_path / "work.drm", plugin="napari-drm")
    settle(widget)
    assert widget.controller.settings.preset == preset and widget.panels.teach.native.isVisible()
    assert "14 objects in 2 image" in learn(widget)
    widget.panels.teach.forget.native.click()
    assert "4 objects in 1 image" in learn(widget)


def test_deleting_the_layer_drops_its_examples(segmented, model, learn):
    model.layers.remove(paint(segmented))
    assert "no example objects" in learn(segmented)


def test_the_widget_does_not_load_the_training_library():
    script = "import sys, napari_drm.plugin.widget; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_channels_in_another_order_than_taught_are_noted(widget, model, learn, settle):
    dapi, gfp = (
        model.add_image(pixels, name=name, metadata={"drm_channel_name": name})
        for name, pixels in (("DAPI", IMAGE), ("GFP", IMAGE[::-1]))
    )
    controller = widget.controller
    controller.choose(dapi)
    controller.inputs = replace(controller.inputs, channels=(gfp,))
    paint(widget)
    learn(widget)
    assert "taught on" not in " ".join(notes_on(controller.live, ()))
    with pytest.warns(
        UserWarning, match="taught on the channels DAPI, GFP, but is given GFP, DAPI"
    ):
        segment_layer([gfp, dapi], preset=controller.settings.preset)


def test_a_look_at_another_preset_keeps_the_taught_one(
    segmented, model, open_widget, settle, tmp_path
):
    menu = segmented.settings.preset
    menu.value = "nuclei"
    segmented.run()
    settle(segmented)
    segmented.panels.save.save_project(tmp_path / "a.drm")
    menu.native.setCurrentText("Your taught preset")
    assert segmented.panels.teach.start.text == "Learn again"
    segmented.run()
    settle(segmented)
    assert segmented.live.result.settings.preset == taught()
    segmented.close()
    model.layers.clear()
    model.open(tmp_path / "a.drm", plugin="napari-drm")
    later = open_widget()
    settle(later)
    assert later.settings.preset.value == "nuclei"
    later.settings.preset.value = "teach"
    later.panels.teach.save_preset(tmp_path / "mine.json")
    assert read_settings(tmp_path / "mine.json").preset == taught()


def test_run_before_any_teaching_says_what_to_do(widget, model, settle):
    model.add_image(IMAGE)
    widget.settings.preset.value = "teach"
    widget.run()
    settle(widget)
    assert widget.live is None and "press Learn" in widget.panels.error.text()


def test_the_brush_in_hand_is_shown_and_the_examples_are_counted(widget, model, qtbot):
    model.add_image(IMAGE)
    widget.settings.preset.value = "teach"
    teach, layer = widget.panels.teach, paint(widget, count=4)

    def shown():
        return (
            teach.objects.native.isChecked(),
            teach.background.native.isChecked(),
            layer.brush_size,
        )

    assert shown() == (True, False, 2)
    layer.brush_size = 3
    teach.background.native.click()
    assert shown() == (False, True, 10)
    teach.objects.native.click()
    teach.objects.native.click()
    assert shown() == (True, False, 3)
    qtbot.waitUntil(lambda: teach.brushes.count.text().startswith("4 objects"), timeout=60_000)
    layer.paint(centre(20), layer.selected_label)
    qtbot.waitUntil(lambda: teach.brushes.count.text().startswith("5 objects"), timeout=60_000)
    layer.mode = "pan_zoom"
    assert shown()[:2] == (False, False)
