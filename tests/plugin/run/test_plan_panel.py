"""What the widget says before and after a run."""

import threading

import numpy as np
import pytest
import tifffile
from napari.layers._source import layer_source
from patchwork import middle, quarters, tiles
from skimage.data import coins

from napari_drm import segment
from napari_drm.plugin.state.empty import why_empty

X = "\N{MULTIPLICATION SIGN}"


@pytest.mark.parametrize(
    ("shape", "keywords", "line"),
    [
        ((8, 9), {}, f"2D 8{X}9, no pixel size, 1 channel"),
        ((8, 9, 3), {"rgb": True, "scale": (0.5, 0.5), "units": "mm"}, "pixel 0.5 mm, RGB"),
        ((5, 8, 9), {"scale": (2, 1, 1)}, f"3D zyx 5{X}8{X}9, voxel 2{X}1{X}1, 1 channel"),
        ((5, 2, 8, 9), {}, f"5 stacks of 3D zyx 2{X}8{X}9"),
        (
            (5, 2, 8, 9),
            {"axis_labels": tuple("tcyx")},
            f"5 time points of 2D 8{X}9, no pixel size, 2",
        ),
    ],
)
def test_one_line_says_what_run_will_take(widget, model, shape, keywords, line):
    model.add_image(np.zeros(shape, np.uint8), **keywords)
    assert line in widget.panels.plan.plan.text()


def test_the_line_follows_ticked_channels_and_a_later_scale(widget, model):
    first, second = model.add_image(np.zeros((2, 8, 9)), channel_axis=0, name=["f DAPI", "f GFP"])
    assert widget.panels.plan.plan.text().endswith("no pixel size, DAPI")
    widget.inputs.channels.boxes[0].click()
    assert widget.panels.plan.plan.text().endswith("no pixel size, DAPI + GFP")
    first.scale = second.scale = (3, 3)
    assert "pixel 3," in widget.panels.plan.plan.text()


def test_a_file_that_napari_opened_without_its_channels_can_be_reopened(
    widget, model, qtbot, tmp_path
):
    path, panel = tmp_path / "stack.tif", widget.panels.plan
    metadata = {"axes": "ZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(
        path, np.ones((5, 2, 8, 9), np.uint8), imagej=True, resolution=(2, 2), metadata=metadata
    )
    with layer_source(path=str(path), reader_plugin="napari"):
        model.add_image(tifffile.imread(path), name="stack")
    qtbot.waitUntil(lambda: panel.reopen_button.visible, timeout=60_000)
    assert "2 channels and voxel size" in panel.warning.text()
    panel.reopen_button.native.click()
    assert [layer.data.shape for layer in model.layers] == [(5, 8, 9)] * 2
    assert f"5{X}8{X}9, voxel 2{X}0.5{X}0.5 µm" in panel.plan.text()
    assert not panel.reopen_button.visible


def test_the_diameter_is_shown_in_the_units_of_the_image(widget, model, settle):
    model.add_image(coins(), scale=(0.1, 0.1), units="mm")
    widget.settings.preset.value = "nuclei"
    widget.run()
    settle(widget)
    number, unit = widget.panels.status.summary.text().split()[-2:]
    assert (float(number), unit) == (pytest.approx(widget.live.result.diameter, rel=0.01), "mm")


@pytest.mark.parametrize(
    ("image", "arguments", "cause"),
    [
        (tiles(), {"mask": quarters() < 0}, "mask is empty"),
        (tiles(), {"max_size": 1}, "Clean up"),
        (tiles(), {"seeds": [middle(0, 0)], "seed_ids": [0], "fill": True}, "background seeds"),
        (np.zeros((40, 40)), {"preset": "nuclei"}, "blank"),
    ],
)
def test_an_empty_result_names_its_cause(image, arguments, cause):
    result = segment(image, **arguments)
    assert result.n_regions == 0
    assert cause in why_empty(result)


def test_the_cause_is_shown_while_the_result_is_empty(ran, settle):
    ran.settings.min_size.value = 10
    for size, shown in [(1, True), (0, False)]:
        ran.settings.max_size.value = size
        settle(ran)
        assert ("Clean up" in ran.panels.status.notes.text()) == shown


def test_a_slow_change_says_so(ran, qtbot, settle):
    go_on, summary = threading.Event(), ran.panels.status.summary
    ran.live.post(lambda session: go_on.wait(60))
    qtbot.waitUntil(lambda: summary.text() == "Working…", timeout=30_000)
    go_on.set()
    settle(ran)
    assert "regions" in summary.text()


def test_a_movie_is_called_one_before_and_after_the_run(widget, model, settle):
    model.add_image(np.stack([tiles()] * 3), axis_labels=("t", "y", "x"))
    widget.inputs.stack.reset_choices()  # magicgui does so when the widget is docked
    assert widget.inputs.stack.native.currentText() == "each time point"
    widget.run()
    settle(widget)
    assert " in 3 frames" in widget.panels.status.summary.text()
