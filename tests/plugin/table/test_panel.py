import nibabel
import numpy as np
import pandas as pd
import pytest
from patchwork import TILE, middle, tiles
from qtpy.QtCore import QPoint, Qt
from scipy import ndimage

from napari_drm import load
from napari_drm.plugin.layers.colouring import Scale, coloured
from napari_drm.plugin.layers.inspect import camera_of
from napari_drm.plugin.table.view import Table


@pytest.fixture
def dock(ran, settle):
    """On a result that is exactly the nine squares."""
    tiles_apart = np.kron(np.arange(1, 10).reshape(3, 3), np.ones((TILE, TILE), int))
    ran.live.post(lambda session: session.rerun(oversegmentation=tiles_apart))
    settle(ran)
    ran.panels.measurements.open()
    settle(ran, measured=True)
    return ran.panels.measurements.dock


def headings(dock):
    return dock.table.model().headings


def tick(choices, *texts):
    for text in texts:
        (box,) = [box for box in choices.boxes if box.text().startswith(text)]
        box.click()


def marked(model, labels):
    """The labels that the marks run around."""
    outline = model.layers["tiles marks"].data > 0
    return {
        label
        for label in np.unique(labels).tolist()
        if outline[ndimage.binary_dilation(labels == label) & (labels != label)].all()
    }


def test_a_row_finds_and_marks_its_region_and_down_goes_on(ran, dock, model, qtbot):
    dock.table.sortByColumn(headings(dock).index("mean tiles"), Qt.SortOrder.DescendingOrder)
    labels, merged = ran.live.result.labels, ran.live.outputs.merged
    assert "circularity" in headings(dock)
    dock.table.selectRow(0)
    qtbot.waitUntil(lambda: merged.selected_label == labels[middle(1, 2)])
    assert np.abs(np.subtract(camera_of(model).center[-2:], middle(1, 2))).max() <= 8
    assert marked(model, labels) == {labels[middle(1, 2)]}
    qtbot.keyClick(dock.table, Qt.Key.Key_Down)
    qtbot.waitUntil(lambda: merged.selected_label == labels[middle(0, 1)])
    dock.close()
    assert "tiles marks" not in model.layers


def test_delete_removes_the_selected_rows_in_one_step(ran, dock, settle, qtbot):
    dock.table.sortByColumn(headings(dock).index("mean tiles"), Qt.SortOrder.AscendingOrder)
    dock.table.selectRow(0)
    qtbot.keyClick(dock.table, Qt.Key.Key_Down, Qt.KeyboardModifier.ShiftModifier)
    qtbot.keyClick(dock.table, Qt.Key.Key_Delete)
    settle(ran, measured=True)
    np.testing.assert_array_equal(ran.live.result.labels == 0, tiles() < 50)
    dock.table.selectRow(0)
    qtbot.keyClick(dock.table, Qt.Key.Key_Delete)
    settle(ran, measured=True)
    assert dock.table.selected["mean_0"].round().tolist() == [92]  # the next one is selected
    ran.undo()
    ran.undo()
    settle(ran)
    assert ran.live.result.labels.all()


def test_a_range_of_the_histogram_is_removed(ran, dock, settle, qtbot):
    dock.column.setCurrentText("mean tiles")
    bars = dock.histogram.bars
    qtbot.mousePress(bars, Qt.MouseButton.LeftButton, pos=QPoint(bars.width() + 9, 5))
    qtbot.mouseRelease(bars, Qt.MouseButton.LeftButton, pos=QPoint(int(0.8 * bars.width()), 5))
    assert dock.rows.remove_button.text == "Remove 2"
    dock.rows.remove_button.native.click()
    settle(ran)
    np.testing.assert_array_equal(ran.live.result.labels == 0, tiles() >= 200)


def test_the_table_says_whose_it_is(ran, dock, model, settle):
    assert dock.title.text() == "tiles merged"
    model.add_image(tiles().T, name="nuclei")
    ran.run()
    settle(ran, measured=True)
    assert dock.title.text() == "nuclei merged"


def test_the_summary_is_shown_and_exported(ran, dock, qtbot, tmp_path):
    dock.summary.click()
    qtbot.waitUntil(lambda: "count" in headings(dock))
    ran.panels.measurements.export(tmp_path / "s.csv")
    assert pd.read_csv(tmp_path / "s.csv")[["count", "covered_share"]].values.tolist() == [[9, 1]]


def test_the_table_sorts_100000_rows(qtbot):
    view = Table()
    qtbot.addWidget(view)
    table = pd.DataFrame({"label": np.arange(100_000), "size": np.arange(100_000) % 70_001 / 2})
    view.load(table, {"label": "label", "size": "size"})
    view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    assert view.model().data(view.model().index(0, 0)) == "70000"


def test_chosen_columns_and_layers_are_shown_and_exported(ran, dock, model, settle, tmp_path):
    labels, image = ran.live.result.labels, ran.controller.image
    other = model.add_image(tiles() * 0 + 7, name="=GFP")
    ran.controller.choose(image)
    assert "solidity" not in ran.live.table
    tick(dock.columns, "centroid", "std", "circularity", "solidity")
    tick(dock.channels, "=GFP")
    dock.renumber.click()
    settle(ran, measured=True)
    assert headings(dock) == ["label", "size (px²)", "mean tiles", "mean =GFP", "solidity"]
    np.testing.assert_array_equal(ran.live.result.labels, labels)

    other.name, other.data = "GFP", other.data + 1
    settle(ran, measured=True)
    ran.panels.measurements.export(tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["label"].tolist() == list(range(1, ran.live.result.n_regions + 1))
    assert table[["mean_1", "channel_1"]].drop_duplicates().to_numpy().tolist() == [[8, "GFP"]]

    ran.panels.save.save_project(tmp_path / "a.drm")
    settle(ran, measured=True)
    stored = load(tmp_path / "a.drm")._viewer["stored"]
    assert "solidity" in stored["columns"] and "GFP" not in str(stored)

    model.layers.remove(other)
    settle(ran, measured=True)
    assert "mean GFP" not in headings(dock)


def test_names_and_units_reach_the_table(widget, model, settle):
    model.add_image(np.stack([tiles()] * 3, -1), rgb=True, scale=(2, 2), units="um", name="a")
    widget.run()
    settle(widget)
    widget.panels.measurements.open()
    label = widget.live.result.labels[0, 0]
    widget.live.store("names", {str(label): "liver"})
    settle(widget, measured=True)
    assert {"name", "size (µm²)", "mean blue"} <= set(headings(widget.panels.measurements.dock))
    assert widget.live.table.set_index("label")["name"][label] == "liver"


def test_a_column_colours_the_regions_until_the_dock_closes(ran, dock, model, settle, qtbot):
    dock.column.setCurrentText("mean tiles")
    dock.colour.click()
    qtbot.waitUntil(lambda: "tiles by mean tiles" in model.layers)
    layer = model.layers["tiles by mean tiles"]
    centres = tuple(np.array([middle(r, c) for r in range(3) for c in range(3)]).T)
    assert np.corrcoef(layer.data[centres], tiles()[centres])[0, 1] > 0.99
    assert model.layers[-1] is layer
    assert dock.histogram.bars.counts.sum() == ran.live.result.n_regions

    ran.controller.set(strength=1.0)
    qtbot.waitUntil(lambda: layer.visible and len(np.unique(layer.data)) == 1)
    dock.close()
    assert layer not in model.layers and ran.panels.measurements.dock is None


def test_colours_follow_frames_and_ignore_outliers():
    labels = np.array([[[4, 0, 9]], [[4, 4, 9]]])
    columns = np.array([4, 9, 4, 9]), np.array([0, 0, 1, 1]), np.array([1, np.nan, 3, 2])
    assert coloured(labels, *columns).tolist() == [[[1, 0, 0]], [[100, 100, 51]]]
    assert Scale.of(np.append(np.arange(199.0), 1e9)) == (2, 197)


def test_a_mask_from_pet_measures_the_ct_and_is_saved_on_its_grid(widget, model, settle, tmp_path):
    pet = np.zeros((12, 12, 8), np.float32)
    pet[3:6, 4:8, 2:5] = 9  # x from 10 to 22 mm, y from 14 to 30, z from 6 to 18
    ct_to_world = np.array([[0, -1, 0, 40.5], [1, 0, 0, 0.5], [0, 0, 2, 1], [0, 0, 0, 1]])
    x, y, z, _ = np.tensordot(ct_to_world, [*np.indices((44, 40, 14)), np.ones((44, 40, 14))], 1)
    nibabel.save(nibabel.Nifti1Image(x.astype("f4"), ct_to_world), tmp_path / "ct.nii")
    nibabel.save(nibabel.Nifti1Image(pet, np.diag([4.0, 4, 4, 1])), tmp_path / "pet.nii")
    model.open(tmp_path / "ct.nii", plugin="napari-drm")
    (image,) = model.open(tmp_path / "pet.nii", plugin="napari-drm")
    mask = model.add_labels((image.data > 0).astype(int), scale=image.scale, affine=image.affine)
    widget.controller.set_inputs(mask=mask)
    widget.controller.set(strength=1.0)
    widget.run()
    settle(widget)
    panel = widget.panels.measurements
    panel.open()
    assert not panel.dock.on_grid.visible
    tick(panel.dock.channels, "ct")
    settle(widget, measured=True)
    assert widget.live.table[["mean_0", "mean_1"]].to_numpy().tolist() == [[9, 16]]

    ct = panel.dock._on_other_grid()
    panel.save_on_grid(ct, tmp_path / "ct.nii")
    assert "input" in str(widget.controller.error)
    panel.save_on_grid(ct, tmp_path / "on_ct.nii.gz")
    settle(widget)
    saved = nibabel.load(tmp_path / "on_ct.nii.gz")
    np.testing.assert_allclose(saved.affine, ct_to_world, atol=1e-5)
    inside = (abs(x - 16) < 6) & (abs(y - 22) < 8) & (abs(z - 12) < 6)
    np.testing.assert_array_equal(saved.get_fdata() > 0, inside)


@pytest.mark.parametrize("stack", ["volume", "current"])
def test_a_layer_of_another_resolution_is_measured_where_it_is_shown(widget, model, settle, stack):
    z, _, x = np.indices((6, 2 * len(tiles()), 2 * tiles().shape[1])) / 2 - 0.25
    model.add_image(100 * z + x, name="fine", scale=(0.5,) * 3, translate=(-0.25,) * 3)
    model.add_image(np.stack([tiles()] * 3), name="coarse", rgb=False)
    model.dims.set_point(0, 2)
    widget.controller.set_inputs(stack=stack)
    widget.run()
    settle(widget)
    widget.panels.measurements.open()
    tick(widget.panels.measurements.dock.channels, "fine")
    settle(widget, measured=True)
    table = widget.live.table
    expected = 100 * table.get("centroid_z", 2) + table["centroid_x"]
    np.testing.assert_allclose(table["mean_1"], expected)


def test_exported_table_states_units_and_times(widget, model, settle, tmp_path):
    calibration = {"scale": (90, 0.5, 0.5), "units": ("s", "µm", "µm"), "axis_labels": list("tyx")}
    model.add_image(np.stack([tiles()] * 2), **calibration)
    widget.run()
    settle(widget)
    widget.panels.measurements.export(tmp_path / "t.csv")
    stated = pd.read_csv(tmp_path / "t.csv")[["unit", "time", "time_unit"]].drop_duplicates()
    assert stated.to_numpy().tolist() == [["micrometer", 0, "second"], ["micrometer", 90, "second"]]


def test_children_and_rings_reach_the_table(ran, dock, model, settle, tmp_path):
    spots = np.zeros(ran.live.result.labels.shape, int)
    spots[3, 3], spots[5, 5] = 4, 9
    layer = model.add_labels(spots, name="spots")
    assert "patient" not in dock.columns.choices
    dock.columns.value = ["ring"]
    dock.children.value = str(layer.unique_id)
    settle(ran, measured=True)
    ran.panels.measurements.export(tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["n_children"].sum() == 2 and "ring_mean_0" in table and "mean_0" not in table
    layer.data = spots * (spots == 4)
    settle(ran, measured=True)
    assert ran.live.table["n_children"].sum() == 1
