"""The Pick tool and the window, in the widget."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import napari_drm
from napari_drm.io.geometry import Geometry
from napari_drm.plugin.layers.inspect import camera_of, canvas_size
from napari_drm.plugin.layers.placement import layer_placement

LARGE, SMALL = (8, 22, 20), (8, 24, 50)


def ct():
    """Two organs in fat, with air around."""
    z, y, x = np.ogrid[:16, :48, :72]
    values = np.full((16, 48, 72), -100.0)
    for (k, j, i), radius in ((LARGE, 12), (SMALL, 8)):
        values[(2 * (z - k)) ** 2 + (y - j) ** 2 + (x - i) ** 2 <= radius**2] = 60
    values[:, :4] = -1000
    return (values + np.random.default_rng(0).normal(0, 8, values.shape)).astype(np.int16)


@pytest.fixture
def picking(widget, model, settle):
    model.add_image(ct(), name="ct", scale=(4, 2, 2), units=("mm",) * 3)
    widget.settings.preset.value = "pick"
    widget.panels.window_range.menu.value = "CT, soft tissue"
    widget.panels.pick.button.native.click()
    settle(widget)
    return widget


@pytest.fixture
def click(picking, settle):
    def one(point, *modifiers):
        picking.controller.tools.click(point, modifiers)
        settle(picking)
        return picking.live.outputs.merged.data

    return one


def test_the_panels_stay_hidden_for_other_work(ran):
    assert ran.panels.pick.native.isHidden() and ran.panels.window_range.native.isHidden()


def test_run_leaves_the_tool_ready_and_another_goal_ends_it(widget, model, settle):
    model.add_image(ct())
    widget.settings.preset.value = "pick"
    widget.run()
    settle(widget)
    assert widget.panels.pick.picking.active and not widget.live.outputs.merged.data.any()
    widget.settings.preset.value = "general"
    settle(widget)
    assert widget.controller.tools.active is None and widget.live.outputs.merged.data.any()


def test_clicks_add_take_away_and_are_undone_one_by_one(picking, click, settle):
    steps = [click(LARGE).copy(), click(SMALL).copy(), click((8, 22, 29), "Shift").copy()]
    assert [(labels[SMALL], labels[8, 22, 29]) for labels in steps] == [(0, 1), (1, 1), (1, 0)]
    for labels in steps[1::-1]:
        picking.undo()
        settle(picking)
        assert np.array_equal(picking.live.outputs.merged.data, labels)


def test_the_real_mouse_and_keys(make_napari_viewer, settle):
    viewer = make_napari_viewer(show=True)
    _, widget = viewer.window.add_plugin_dock_widget("napari-drm")
    canvas, camera = viewer.window._qt_viewer.canvas.native, camera_of(viewer)
    viewer.add_image(ct()[8], contrast_limits=(-160, 240))
    widget.settings.preset.value = "pick"
    QTest.mouseClick(widget.panels.pick.button.native, Qt.MouseButton.LeftButton)
    settle(widget)
    assert widget.panels.error.text() == ""
    for active in (False, True):
        QTest.keyClick(canvas, Qt.Key.Key_C)
        assert widget.panels.pick.picking.active == active

    def click(pixel, modifier=Qt.KeyboardModifier.NoModifier):
        y, x = np.subtract(pixel, camera.center[-2:]) * camera.zoom + np.divide(
            canvas_size(viewer), 2
        )
        QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, modifier, QPoint(round(x), round(y)))
        settle(widget)

    click(LARGE[1:])
    first = widget.live.outputs.merged.data.copy()
    QTest.keyClick(canvas, Qt.Key.Key_R)
    settle(widget)
    second = widget.live.result.candidates(widget.live.result.seeds[0])[1]
    assert np.array_equal(widget.live.outputs.merged.data, second)
    assert "no. 2" in widget.panels.pick.reading.text
    widget.undo()
    settle(widget)
    assert np.array_equal(widget.live.outputs.merged.data, first)
    click((22, 29), Qt.KeyboardModifier.ShiftModifier)
    QTest.keyClick(canvas, Qt.Key.Key_N)
    click(SMALL[1:])
    labels = widget.live.outputs.merged.data
    widget.close()
    assert labels[[22, 22, 24], [16, 29, 52]].tolist() == [1, 0, 2]


def test_a_second_click_on_a_pixel_replaces_the_first(picking, click, settle):
    click(LARGE)
    assert not click(LARGE, "Alt").any() and picking.panels.error.text() == ""
    picking.undo()
    settle(picking)
    assert picking.live.outputs.merged.data[LARGE] == 1


def test_a_click_outside_the_image_leaves_no_seed(picking, click):
    click((8, -5, 20))
    assert "outside the image" in picking.panels.error.text()
    assert click(LARGE)[LARGE] == 1 and len(picking.live.result.seeds) == 1


def test_objects_have_names_and_volumes(picking, click, settle, qtbot, tmp_path):
    panel = picking.panels.pick
    voxels = np.count_nonzero(click(LARGE))
    assert voxels == pytest.approx(4 / 3 * np.pi * 12**3 / 2, rel=0.06)
    qtbot.waitUntil(lambda: panel.size.text() == f"{voxels * 0.016:.1f} mL")
    QTest.keyClicks(panel.name, "left lobe")
    panel.next.native.click()
    panel.next.native.click()
    assert click(SMALL)[SMALL] == 2 and panel.name.text() == ""
    QTest.keyClicks(panel.name, "cyst")
    picking.undo()
    picking.redo()
    settle(picking, measured=True)
    assert picking.live.table["name"].tolist() == ["left lobe", "cyst"]
    panel.object.value = 1
    assert panel.name.text() == "left lobe"
    napari_drm.save(tmp_path / "scan.drm", picking.live.result)
    assert napari_drm.load(tmp_path / "scan.drm").metadata["names"] == {
        "1": "left lobe",
        "2": "cyst",
    }


@pytest.mark.parametrize(
    ("look", "unit", "pixel"), [({}, "pixels", 1), ({"scale": (2, 2), "units": "um"}, "µm²", 4)]
)
def test_a_plane_has_an_area(widget, model, settle, look, unit, pixel):
    model.add_image(ct()[8].clip(-200), **look)
    widget.controller.set(pick=True)
    widget.run()
    settle(widget)
    widget.controller.tools.click(LARGE[1:])
    settle(widget)
    assert not widget.live.outputs.fragments.visible
    area = np.count_nonzero(widget.live.result.labels) * pixel
    assert widget.panels.pick.picking.size().replace("μ", "µ") == f"{area:,} {unit}"


def test_the_views_of_a_scan_that_was_stored_sagittally(widget, model):
    turned = ((0.0, -1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 0.0, 0.0))
    geometry = Geometry("zyx", direction=turned, unit="millimeter", anatomical=True)
    layer = model.add_image(ct(), **layer_placement(geometry))
    widget.controller.set(pick=True)
    widget.panels.pick.view.value = "Coronal"
    towards_feet = layer.data_to_world((0, 1, 0)) - np.array(layer.data_to_world((0, 0, 0)))
    backwards = layer.data_to_world((0, 0, 1)) - np.array(layer.data_to_world((0, 0, 0)))
    assert towards_feet[model.dims.order[1]] > 0 and backwards[model.dims.order[0]] != 0


def test_the_window_follows_the_contrast_limits_only_on_request(widget, model, settle):
    layer, panel = model.add_image(ct()), widget.panels.window_range
    assert widget.controller.settings.window is None and panel.menu.value == "Automatic"
    layer.contrast_limits = (-100, 80)
    assert widget.controller.settings.window is None and panel.menu.value == "Automatic"
    panel.menu.value = "Contrast limits"
    layer.contrast_limits = (-120, 90)
    assert panel.says.text() == "Follows the contrast limits: -120 to 90"
    widget.run()
    settle(widget)
    assert widget.live.result.settings.window == (-120, 90)
    layer.contrast_limits = layer.contrast_limits_range
    assert widget.controller.settings.window is None and widget.controller.outdated


def test_limits_that_napari_sets_for_each_slice_are_not_followed(widget, model):
    layer = model.add_image(ct())
    if not hasattr(layer, "auto_contrast"):
        pytest.skip("This napari has no such switch.")
    layer.auto_contrast = True
    model.dims.set_point(0, 1)
    assert widget.controller.settings.window is None


def test_each_image_has_its_own_window(widget, model, settle):
    first = model.add_image(ct(), contrast_limits=(-160, 240))
    assert widget.controller.settings.window is None
    widget.panels.window_range.menu.value = "CT, soft tissue"
    first.contrast_limits = (0, 50)  # only to look at it
    widget.run()
    settle(widget)
    model.add_image(ct()[0].clip(0))
    assert widget.controller.settings.window is None
    assert widget.panels.window_range.native.isHidden()
    widget.controller.choose(first)
    assert widget.controller.settings.window == (-160, 240)


def test_an_object_keeps_its_window_until_it_is_picked_again(picking, click, settle):
    panel, organ = picking.panels.pick, click(LARGE).copy()
    assert panel.own_window.isHidden()
    picking.panels.window_range.menu.value = "CT, lung"
    settle(picking)
    assert np.array_equal(picking.live.outputs.merged.data, organ)
    assert not panel.own_window.isHidden() and "soft tissue" in panel.window.text()
    panel.again.native.click()
    settle(picking)
    assert panel.own_window.isHidden() and not picking.live.result.corrections
    picking.undo()
    settle(picking)
    assert np.array_equal(picking.live.outputs.merged.data, organ)


def test_the_slider_follows_and_changes_the_current_object_alone(picking, click, settle):
    panel, controller, plain = picking.panels.pick, picking.controller, click(LARGE).sum()
    controller.set(strength=0.3)
    panel.next.native.click()
    settle(picking)
    assert controller.settings.strength == 0.5
    before = click(SMALL).copy()
    controller.set(strength=0.7)
    panel.object.value = 1
    settle(picking)
    after = picking.live.outputs.merged.data
    assert np.array_equal(after == 1, before == 1) and (after == 1).sum() < plain
    assert (after == 2).sum() > (before == 2).sum() and controller.settings.strength == 0.3


def test_a_ct_window_is_shown_and_keeps_the_clicks(picking, click, model, settle):
    click(LARGE)
    picking.panels.window_range.menu.value = "CT, liver"
    settle(picking, measured=True)
    assert tuple(model.layers["ct"].contrast_limits) == picking.live.result.settings.window
    assert picking.live.result.settings.window == (-15, 135) and picking.panels.pick.picking.active
    assert picking.live.table["mean_0"].tolist() == pytest.approx([60], abs=8)
    picking.panels.window_range.menu.value = "Automatic"
    settle(picking)
    assert picking.live.result.settings.window is None
    assert "looks like a CT" in picking.panels.window_range.hint.text()
