"""Running: layers in and out, bad input, cancelling, and carrying on."""

import threading

import numpy as np
import pytest
from magicgui.widgets import Widget
from napari.layers import Layer
from napari.layers._source import layer_source
from patchwork import middle, quarters, tiles

import napari_drm
from napari_drm.io.settings import read_settings
from napari_drm.plugin.files.reader import read_layers
from napari_drm.plugin.files.writers import write_project_layers
from napari_drm.plugin.state import layer_run as runs

A, B, C = middle(0, 0), middle(0, 1), middle(2, 2)


@pytest.fixture
def held(monkeypatch):
    """Makes the next run wait, inside the engine, until the event is set."""
    go_on = threading.Event()

    def waiting(*arguments, **settings):
        go_on.wait()
        return napari_drm.segment(*arguments, **settings)

    monkeypatch.setattr(runs, "segment", waiting)
    yield go_on
    go_on.set()


def names(model):
    return [layer.name for layer in model.layers]


def test_a_rerun_updates_the_two_layers_and_keeps_corrections(ran, model, settle):
    merged = model.layers["tiles merged"]
    ran.live.edit(lambda session: session.join(A, C))
    model.layers["tiles"].name = "renamed"
    ran.settings.preset.value = "paper"
    assert ran.runner.button.text == "Run again to apply"
    ran.runner.button.native.click()
    settle(ran)
    assert names(model) == ["renamed", "tiles merged", "tiles fragments"]
    assert merged.metadata["drm_result"].settings.preset.name == "paper"
    assert merged.metadata["drm_source"] == "renamed"
    assert merged.data[A] == merged.data[C]
    assert model.layers["tiles fragments"].contour == 1


def test_every_control_has_a_tooltip_and_the_default_view_fits_a_laptop(ran):
    parts = ran.panels.all
    values = [value for part in parts for value in vars(part).values()]
    values += [item for value in values if isinstance(value, dict) for item in value.values()]
    controls = [value for value in values if isinstance(value, Widget) and value is not ran]
    assert len(controls) > 35
    assert [control for control in controls if not control.tooltip] == []
    assert ran.panels.widget().sizeHint().height() < 600


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m, w: m.layers.clear(), "Open an image first"),
        (lambda m, w: setattr(w.inputs.mask, "value", m.add_labels(quarters()[:9])), r"(9, 48)"),
        (
            lambda m, w: setattr(w.seeds.layer, "value", m.add_points([A], features={"id": ["x"]})),
            "has the id 'x'",
        ),
    ],
)
def test_bad_input_gives_a_message_and_run_stays_usable(widget, model, settle, spoil, message):
    model.add_image(tiles())
    spoil(model, widget)
    widget.run()
    settle(widget)
    assert message in widget.panels.error.text()
    assert widget.runner.button.visible
    assert widget.live is None


def test_an_error_inside_the_worker_is_shown(widget, model, settle, monkeypatch):
    def broken(*arguments, **settings):
        raise RuntimeError("<b>disk</b> gone")

    monkeypatch.setattr(runs, "segment", broken)
    model.add_image(tiles())
    widget.run()
    settle(widget)
    assert "<b>disk</b> gone" in widget.panels.error.text()
    assert widget.runner.button.visible


@pytest.mark.parametrize("stop", ["cancel", "remove", "close"])
def test_a_run_that_is_stopped_adds_nothing(widget, model, held, qtbot, stop):
    model.add_image(tiles(), name="tiles")
    widget.run()
    task = widget.controller.job.task
    assert widget.runner.cancel_button.visible
    widget.controller.scope.on_close(held.set)  # closing waits for the run
    {"cancel": widget.controller.job.cancel, "remove": model.layers.clear, "close": widget.close}[
        stop
    ]()
    held.set()
    qtbot.waitUntil(lambda: not task._thread.is_alive(), timeout=600_000)
    qtbot.wait(20)
    assert names(model) == ([] if stop == "remove" else ["tiles"])


def test_the_slider_and_seeds_may_move_during_a_run(widget, model, held, settle):
    model.add_image(tiles())
    widget.run()
    widget.settings.strength.value = 0.1
    widget.seeds.add_points()
    widget.seeds.layer.value.add(B)
    held.set()
    settle(widget)
    assert widget.live.result.settings.strength == 0.1
    assert widget.live.outputs.merged.data[B] == 1


def test_each_image_keeps_its_own_work(ran, model, settle):
    ran.seeds.add_points()
    ran.seeds.layer.value.add(B)
    settle(ran)
    model.add_image(tiles().T, name="other")
    assert (ran.inputs.image.value.name, ran.live, ran.seeds.layer.value) == ("other", None, None)
    ran.settings.strength.value = 0.9
    ran.run()
    settle(ran)
    ran.inputs.image.value = model.layers["tiles"]
    settle(ran)
    assert ran.settings.strength.value == pytest.approx(0.05)
    assert ran.seeds.layer.value.name == "tiles seeds"
    assert ran.session.can_undo


def test_a_corrected_slice_is_kept_when_another_is_run(widget, model, settle):
    model.add_image(np.stack([tiles()] * 5), name="stack")
    widget.inputs.stack.value = "current"
    widget.run()
    settle(widget)
    first = widget.live.outputs.merged
    widget.live.edit(lambda session: session.background((0, *A)))
    model.dims.set_point(0, 4)
    widget.run()
    settle(widget, measured=True)
    assert first.name == "stack merged (earlier)"
    assert first.data[(0, *A)] == 0
    assert widget.live.outputs.merged.translate[0] == 4
    assert set(widget.live.table["frame"]) == {4}


def test_a_new_widget_carries_on_with_what_was_painted_meanwhile(ran, model, settle, open_widget):
    ran.close()
    merged = model.layers["tiles merged"]
    merged.data[A] = 999
    widget = open_widget()
    settle(widget)
    widget.settings.strength.value = 1
    settle(widget)
    assert np.argwhere(merged.data == 999).tolist() == [list(A)]


def test_the_widget_takes_over_a_result_from_the_console(ran, model, settle):
    napari_drm.segment_layer(model.layers["tiles"], viewer=model, preset="paper", strength=0.3)
    settle(ran)
    assert ran.settings.preset.value == "paper"
    assert ran.live.result.corrections == ()


def test_a_reopened_project_carries_on(ran, model, settle, tmp_path):
    ran.inputs.mask.value = model.add_labels((quarters() != 6).astype(np.uint8))
    ran.run()
    ran.seeds.add_points()
    ran.seeds.layer.value.add([B, (99, 99)])
    settle(ran)
    ran.live.edit(lambda session: session.join(A, C))
    settle(ran)
    saved = ran.live.outputs.merged.data.copy()
    path = str(tmp_path / "work.drm")
    write_project_layers(path, [ran.live.outputs.merged.as_layer_data_tuple()])
    model.layers.clear()
    ran.settings.strength.value = 0.9

    for data, keywords, kind in read_layers(path):
        getattr(model, f"add_{kind}")(data, **keywords)
    settle(ran)
    assert ran.settings.strength.value == pytest.approx(0.05)
    assert len(ran.seeds.layer.value.data) == 2
    assert "outside the image" in ran.panels.status.notes.text()
    count = len(model.layers)
    ran.run()
    settle(ran)
    np.testing.assert_array_equal(ran.live.outputs.merged.data, saved)
    assert len(model.layers) == count


def test_settings_go_to_a_file_and_back(widget, model, tmp_path):
    model.add_image(tiles(), scale=(2, 3))
    widget.settings.preset.value = "nuclei"
    widget.settings.invert.value = True
    widget.settings.advanced["smoothing"].value = 2.5
    chosen = widget.controller.settings
    widget.files.export_settings(tmp_path / "s.json")
    assert read_settings(tmp_path / "s.json").spacing == (2, 3)
    widget.settings.preset.value = "paper"
    widget.files.load_settings(tmp_path / "s.json")
    assert widget.controller.settings == chosen
    widget.files.load_settings(tmp_path / "missing.json")
    assert "missing.json" in widget.panels.error.text()


def test_axes_and_channels_come_from_the_layers(widget, model, settle):
    frames = np.stack([tiles(), tiles().T])
    first, second = model.add_image(
        np.stack([frames, 255 - frames]), channel_axis=0, axis_labels=("t", "y", "x")
    )
    assert widget.inputs.image.value is first
    widget.inputs.channels.value = [second]
    widget.run()
    settle(widget, measured=True)
    assert {"frame", "mean_0", "mean_1"} <= set(widget.live.table)
    assert "centroid_z" not in widget.live.table


def test_renaming_or_reordering_layers_changes_no_choice(ran, model, settle):
    model.add_image(tiles(), name="other")
    image = ran.inputs.image.value = model.layers["tiles"]
    model.add_points([C])
    points = ran.seeds.layer.value = model.add_points([A])
    mask = ran.inputs.mask.value = model.add_labels(quarters())
    for layer in (points, mask, image):
        layer.name += " 2"
    model.layers.reverse()
    settle(ran)
    assert [ran.inputs.image.value, ran.seeds.layer.value] == [image, points]
    assert ran.inputs.mask.value is mask
    assert ran.live.outputs.merged.data[A] == 1


def test_a_duplicate_of_the_merged_layer_is_left_alone(ran, model, settle):
    merged = ran.live.outputs.merged
    with layer_source(parent=merged):
        snapshot = Layer.create(*merged.as_layer_data_tuple())
    model.add_layer(snapshot)
    before = snapshot.data.copy()
    model.layers.remove(merged)
    ran.settings.strength.value = 1
    ran.run()
    settle(ran)
    np.testing.assert_array_equal(snapshot.data, before)
    assert snapshot in ran.inputs.mask.choices


@pytest.mark.parametrize(
    "pixels",
    [np.zeros((1, 1)), np.arange(9.0)[np.newaxis], np.ones((1, 8, 8), bool), np.ones((2, 1, 9))],
)
def test_tiny_and_flat_images_run_and_measure(widget, model, settle, pixels):
    model.add_image(pixels)
    widget.run()
    settle(widget, measured=True)
    assert widget.live.outputs.merged.data.shape == pixels.shape
    assert widget.live.table["n_pixels"].sum() == pixels.size


@pytest.mark.parametrize("change", ["paint the mask", "remove the mask", "replace the pixels"])
def test_changed_inputs_ask_for_a_new_run(ran, model, settle, change):
    mask = ran.inputs.mask.value = model.add_labels(np.ones(tiles().shape, int))
    ran.run()
    settle(ran)
    assert ran.runner.button.text == "Run"
    if change == "paint the mask":
        mask.paint((5, 5), 0)
    elif change == "remove the mask":
        model.layers.remove(mask)
    else:
        model.layers["tiles"].data = tiles()[::-1]
    assert ran.runner.button.text == "Run again to apply"


def test_a_changed_scale_is_pointed_out_until_the_next_run(ran, model, settle, open_widget):
    model.layers["tiles"].scale = (2, 2)
    ran.close()
    widget = open_widget()
    settle(widget)
    assert widget.runner.button.text == "Run again to apply"
    assert "scale has changed" in widget.panels.status.notes.text()
    widget.run()
    settle(widget)
    assert widget.panels.status.notes.text() == ""


def test_renamed_inputs_are_found_again(ran, model, settle, open_widget):
    mask = ran.inputs.mask.value = model.add_labels(np.ones(tiles().shape, int))
    seeds = ran.seeds.layer.value = model.add_points([[5, 5]])
    ran.run()
    settle(ran)
    mask.name, seeds.name = "tissue", "marks"
    settle(ran)
    ran.close()
    widget = open_widget()
    settle(widget)
    assert (widget.inputs.mask.value, widget.seeds.layer.value) == (mask, seeds)
