"""Settings that must not follow the user to other objects or units, and choosing an image."""

import numpy as np
import pytest
import tifffile
from patchwork import middle, tiles


def tuned(widget):
    return widget.controller.settings.diameter, widget.controller.settings.strength


@pytest.mark.parametrize(
    ("second", "expected", "suffix"),
    [({}, (70, 0.3), " px"), ({"scale": (2, 2), "units": "um"}, (None, 0.5), " µm")],
)
def test_a_diameter_goes_on_only_in_the_same_unit(widget, model, second, expected, suffix):
    model.add_image(tiles())
    widget.controller.set(diameter=70, strength=0.3)
    model.layers.clear()
    model.add_image(tiles(), **second)
    assert tuned(widget) == expected
    assert widget.settings.diameter.native.suffix().replace("μ", "µ") == suffix


def test_calibrating_an_image_drops_its_diameter_in_pixels(ran):
    ran.controller.set(diameter=70)
    ran.controller.image.units = ("um", "um")
    assert tuned(ran) == (None, 0.05)


def test_a_diameter_that_was_set_before_any_image_is_used(widget, model):
    model.add_image(tiles())
    model.layers.clear()
    widget.controller.set(diameter=7)
    model.add_image(tiles(), units="um")
    assert tuned(widget)[0] == 7


def test_each_kind_of_object_keeps_its_own_diameter_and_strength(ran, settle):
    ran.controller.set(diameter=16)
    ran.settings.preset.value = "nuclei"
    assert tuned(ran) == (None, 0.5) and "afresh" in ran.panels.message.text()
    settle(ran)
    assert ran.live.result.settings.strength == 0.05
    ran.settings.preset.value = "general"
    assert tuned(ran) == (16, 0.05)


def test_settings_that_are_folded_away_are_listed_above_run(widget, model):
    model.add_image(tiles(), units="mm")
    changes = widget.panels.plan.changes
    assert not changes.isVisible()
    widget.controller.set(diameter=70.0, min_size=20, clear_border=True, strength=0.2)
    widget.settings.advanced["smoothing"].value = 2
    assert changes.isVisible()
    assert changes.text() == "With diameter 70 mm, min size 20 px, clear border, smoothing 2 px"


@pytest.fixture
def two(ran, model, settle):
    """The widget after a run on "tiles", and then on "other", which covers it."""
    ran.controller.choose(model.add_image(tiles().T.copy(), name="other"))
    ran.run()
    settle(ran)
    return ran


def in_view(model):
    return {layer.name for layer in model.layers if layer.visible}


def test_choosing_an_image_shows_it_and_selects_its_result(two, model, settle, tmp_path):
    two.controller.seeds.add(middle(0, 0), 77)
    two.inputs.image.value = model.layers["tiles"]
    assert in_view(model) == {"tiles", "tiles merged", "tiles fragments"}
    assert model.layers.selection.active.name == "tiles merged"
    two.inputs.image.value = model.layers["other"]
    shown = {"other", "other merged", "other fragments", "other seeds"}
    assert in_view(model) - {"tiles"} == shown
    two.panels.save.save_labels(tmp_path / "a.tif")
    settle(two)
    assert tifffile.imread(tmp_path / "a.tif")[middle(0, 0)] == 77


def test_what_was_hidden_comes_back_when_the_other_image_is_closed(two, model):
    two.inputs.image.value = model.layers["tiles"]
    model.layers.remove("tiles")
    assert two.controller.image.name == "other"
    assert {"other", "other merged"} <= in_view(model)


def test_channels_and_overlays_stay_in_view(widget, model):
    first, second = model.add_image(np.stack([tiles()] * 2), channel_axis=0, blending="additive")
    overlay = model.add_image(tiles()[:20], opacity=0.5)
    widget.inputs.image.value = second
    assert first.visible and overlay.visible


@pytest.mark.parametrize("selected", ["tiles merged", "other merged"])
def test_a_reopened_widget_starts_on_the_selected_result(two, model, open_widget, selected):
    two.close()
    model.layers.selection.active = model.layers[selected]
    assert f"{open_widget().controller.image.name} merged" == selected


def test_a_new_widget_starts_on_the_image_on_top(model, open_widget):
    model.add_image(tiles())
    top = model.add_image(tiles()[:20])
    assert open_widget().controller.image is top
