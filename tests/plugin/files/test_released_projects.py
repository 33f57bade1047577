"""Projects saved by the released widgets. If a test fails, change the reader, not the fixture."""

from pathlib import Path

import numpy as np
import pytest
from out_of_order import all_out_of_order

from napari_drm.plugin.base import warmup

DATA = Path(__file__).parent / "data"


@pytest.fixture
def warmed_up(widget):
    """The widget runs each preset once when it opens, which needs them to be in order."""
    warmup.wait(lambda stage, fraction: None)


@pytest.mark.parametrize("name", ["widget_version1", "console_version1"])
def test_they_open_whole_and_can_be_worked_on(name, model, widget, settle):
    """The second is the same result, written by `save` with the widget's record still in it."""
    model.open(DATA / f"{name}.drm", plugin="napari-drm")
    settle(widget)
    controller, expected = widget.controller, np.load(DATA / "version1_labels.npz")
    merged, settings = widget.live.outputs.merged, controller.settings
    np.testing.assert_array_equal(merged.data, expected["saved"])
    assert (settings.strength, settings.min_size, settings.preset.smoothing) == (0.2, 10, 1.5)
    assert (len(controller.inputs.channels), merged.scale.tolist()) == (1, [0.5, 0.25])
    assert np.count_nonzero(controller.inputs.mask.data == 0) == 64
    assert controller.seeds.layer.features["id"].tolist() == [1, 2, 3]
    assert [edit.kind for edit in widget.live.result.corrections] == ["join", "background", "paint"]
    assert not (controller.error or controller.outdated or widget.live.unsaved)
    widget.settings.strength.value = 0.8
    settle(widget)
    np.testing.assert_array_equal(merged.data, expected["stronger"])


def test_cells_of_version_2_open_with_their_nuclei_and_all_seeds(model, widget, settle, warmed_up):
    expected = np.load(DATA / "version2_labels.npz")
    with all_out_of_order():
        model.open(DATA / "widget_version2.drm", plugin="napari-drm")
        settle(widget)
        merged, stored = widget.live.outputs.merged, widget.live.stored
        np.testing.assert_array_equal(merged.data, expected["saved"])
        np.testing.assert_array_equal(stored["nuclei"].data, expected["nuclei"])
        assert (stored["note"][0].tolist(), merged.scale.tolist()) == ([0, 1, 2], [0.5, 0.25])
        assert widget.controller.seeds.layer.features["id"].tolist() == [40, 41]
        assert set(widget.live.result.metadata) == {"channel_names"}
        widget.settings.strength.value = 0.8
        settle(widget)
    np.testing.assert_array_equal(merged.data, expected["stronger"])


@pytest.mark.parametrize("name", ["pick_grown", "general_volume_fill"])
def test_the_brush_changes_only_its_own_pixel(name, model, widget, settle, warmed_up):
    with all_out_of_order():
        model.open(
            DATA.parents[2] / "io" / "data" / "version2" / f"{name}.drm", plugin="napari-drm"
        )
        settle(widget)
        merged = widget.live.outputs.merged
        before, pixel = np.array(merged.data), (5,) * merged.ndim
        merged.data_setitem(tuple(np.array(pixel)[:, None]), 999)
        widget.live.collect_paint()
        settle(widget)
    assert widget.live.result.labels[pixel] == 999
    assert np.count_nonzero(widget.live.result.labels != before) == 1
    np.testing.assert_array_equal(merged.data, widget.live.result.labels)
