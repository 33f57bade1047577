"""Losing nothing: the save buttons, the mark of unsaved work, recovery copies and undo."""

import os
import threading
import time
import zipfile

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from patchwork import middle, tiles

import napari_drm
from napari_drm.plugin.files import recovery
from napari_drm.plugin.files.writers import write_project_layers
from napari_drm.plugin.widget import DRMWidget
from napari_drm.samples import simulate_cells

A, B, C = middle(0, 0), middle(0, 1), middle(2, 2)


def marked(widget):
    return widget.panels.save.project_button.text != "Save project…"


@pytest.fixture
def corrected(ran, settle):
    ran.controller.edit(lambda session: session.join(A, C))
    settle(ran)
    return ran


def test_unsaved_work_is_marked_until_it_is_saved_or_undone(ran, settle, tmp_path):
    merged, marks = ran.live.outputs.merged, []
    for step in [
        lambda: setattr(ran.settings.strength, "value", 0.1),
        lambda: ran.controller.seeds.add(B, 7),
        ran.undo,
        lambda: ran.live.store("a choice", ["size"]),
        lambda: merged.paint(A, 999),
        lambda: ran.panels.save.save_project(tmp_path / "a.drm"),
        lambda: ran.live.store("examples", {"pixels": np.ones(3)}),
        lambda: write_project_layers(str(tmp_path / "b.drm"), [merged.as_layer_data_tuple()]),
    ]:
        step()
        settle(ran)
        marks.append(marked(ran))
    assert marks == [False, True, False, False, True, False, True, False]
    np.testing.assert_array_equal(napari_drm.load(tmp_path / "a.drm").labels, merged.data)


def test_a_project_holds_what_panels_store(corrected, model, settle, tmp_path):
    inner, image = corrected.live, model.add_image(tiles().T, name="outer")
    drawn = model.add_labels(np.eye(48, dtype=np.uint8))
    corrected.run()
    settle(corrected)
    for key, value in [("inner", inner.outputs.merged), ("drawn", drawn), ("x", [np.arange(3)])]:
        corrected.live.store(key, value)
    settle(corrected)
    assert marked(corrected)
    corrected.controller.choose(model.layers["tiles"])
    corrected.panels.save.save_project(tmp_path / "a.drm")
    settle(corrected)
    model.layers.clear()
    model.open(tmp_path / "a.drm", plugin="napari-drm")
    settle(corrected)
    stored = corrected.live.stored
    np.testing.assert_array_equal(corrected.controller.image.data, image.data)
    np.testing.assert_array_equal(stored["drawn"].data, drawn.data)
    assert stored["x"][0].tolist() == [0, 1, 2]
    assert stored["inner"].metadata["drm_result"].corrections == inner.result.corrections
    assert not marked(corrected)
    assert corrected.panels.recovery.offered == []


def test_labels_are_numbered_without_gaps_on_request(corrected, settle, tmp_path):
    save, shown = corrected.panels.save, corrected.live.outputs.merged.data
    save.save_labels(tmp_path / "plain.tif")
    save.renumber.value = True
    save.save_labels(tmp_path / "numbered.tif")
    settle(corrected)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "plain.tif"), shown)
    expected = np.unique(shown, return_inverse=True)[1].reshape(shown.shape) + 1
    assert expected.max() < shown.max()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "numbered.tif"), expected)


def test_labels_can_be_saved_as_outlines(ran, settle, tmp_path):
    roifile = pytest.importorskip("roifile")
    ran.panels.save.save_labels(tmp_path / "a.zip")
    ran.panels.save.save_labels(tmp_path / "a.geojson")
    settle(ran)
    assert len(roifile.roiread(tmp_path / "a.zip")) == ran.live.result.n_regions
    assert (tmp_path / "a.geojson").read_text().count('"Feature"') == ran.live.result.n_regions


@pytest.mark.parametrize("lost", ["tiles", "tiles merged"])
def test_the_work_on_a_deleted_layer_is_offered_again(
    corrected, model, qtbot, settle, lost, tmp_path
):
    panel = corrected.panels.recovery
    corrected.live.outputs.merged.paint(B, 999)  # not yet in the session
    merged = corrected.live.outputs.merged
    model.layers.remove(lost)
    if lost == "tiles":
        model.layers.clear()
    qtbot.waitUntil(panel.native.isVisible, timeout=60_000)
    assert "'tiles'" in panel.offer.text()
    panel.restore_button.native.click()
    settle(corrected)
    np.testing.assert_array_equal(corrected.live.outputs.merged.data, merged.data)
    assert merged.data[B] == 999
    assert marked(corrected) and not panel.native.isVisible()
    corrected.panels.save.save_project(tmp_path / "a.drm")
    assert list(recovery.folder().iterdir()) == []


@pytest.mark.parametrize("everything", [True, False])
def test_seeds_are_recovered_although_their_layer_goes_first(ran, model, qtbot, settle, everything):
    ran.controller.seeds.add(B, 7)
    settle(ran)
    model.layers.clear() if everything else model.layers.remove("tiles seeds")
    settle(ran)
    assert everything or ran.live.result.seeds is None
    qtbot.waitUntil(ran.panels.recovery.native.isVisible, timeout=60_000)
    (copy,) = ran.panels.recovery.offered
    assert napari_drm.load(copy).seed_ids.tolist() == [7]
    ran.panels.recovery.later_button.native.click()
    assert copy.exists() and not ran.panels.recovery.native.isVisible()


@pytest.mark.parametrize("end", ["crash", "quit"])
def test_the_next_napari_offers_the_copy(corrected, qtbot, recovery_folder, end):
    if end == "quit":
        corrected.close()
    qtbot.waitUntil(lambda: any(recovery_folder.glob("*/tiles.drm")), timeout=60_000)
    (copy,) = recovery_folder.glob("*/tiles.drm")
    assert len(napari_drm.load(copy).corrections) == 1
    copy.parent.rename(recovery_folder / f"{os.getpid()}-1-earlier")  # a process that has ended
    later = DRMWidget(ViewerModel())
    assert len(later.panels.recovery.offered) == 1
    later.panels.recovery.discard_button.native.click()
    assert list(recovery_folder.iterdir()) == []
    later.close()


def test_copies_of_a_running_napari_and_old_ones_are_not_offered(recovery_folder):
    running = recovery_folder / f"{recovery._process(os.getppid())}-a" / "open.drm"
    old, fresh = (recovery_folder / f"1-1-{name}" / "x.drm" for name in ("old", "fresh"))
    for path in (running, old, fresh):
        path.parent.mkdir()
        path.touch()
    os.utime(old, (time.time() - 31 * 24 * 3600,) * 2)
    assert list(recovery.left_behind([])) == [fresh]


@pytest.mark.filterwarnings("ignore:No recovery copy")
def test_a_copy_that_cannot_be_written_is_reported(corrected, qtbot, recovery_folder):
    recovery_folder.rmdir()
    recovery_folder.touch()
    qtbot.waitUntil(lambda: "save the project" in corrected.panels.error.text(), timeout=60_000)


def test_a_second_edit_replaces_the_first_copy(corrected, qtbot, settle, recovery_folder):
    def corrections_in_copies():
        corrected.panels.recovery._rest_until = 0
        recovery.wait()
        return [len(napari_drm.load(x).corrections) for x in recovery_folder.glob("*/*.drm")]

    qtbot.waitUntil(lambda: corrections_in_copies() == [1], timeout=60_000)
    corrected.live.outputs.merged.paint(B, 999)
    settle(corrected)
    qtbot.waitUntil(lambda: corrections_in_copies() == [2], timeout=60_000)


def test_closing_waits_for_the_copy(corrected, monkeypatch, recovery_folder):
    def slowly(*arguments, **keywords):
        time.sleep(0.3)
        napari_drm.save(*arguments, **keywords)

    monkeypatch.setattr(recovery, "save", slowly)
    corrected.close()
    assert [path.name for path in recovery_folder.glob("*/*")] == ["tiles.drm"]


def test_a_copy_that_fails_on_closing_gives_a_warning(corrected, recovery_folder):
    recovery_folder.rmdir()
    recovery_folder.touch()
    with pytest.warns(UserWarning, match="save the project"):
        corrected.close()


def test_a_copy_that_is_being_deleted_is_not_offered(recovery_folder):
    path, go_on = recovery_folder / "1-1-a" / "x.drm", threading.Event()
    path.parent.mkdir()
    path.touch()
    recovery._in_turn(go_on.wait)
    recovery.discard(path)
    offered = recovery.left_behind([])
    go_on.set()
    assert not offered


def test_what_was_to_be_saved_is_saved_although_the_widget_closes(ran, tmp_path):
    ran.controller.edit(lambda session: session.paint([A], 999))
    ran.panels.save.save_project(tmp_path / "a.drm")
    ran.panels.save.save_labels(tmp_path / "a.tif")
    ran.panels.measurements.export(tmp_path / "a.csv")
    ran.close()
    assert napari_drm.load(tmp_path / "a.drm").labels[A] == 999
    assert tifffile.imread(tmp_path / "a.tif")[A] == 999
    assert "\n999," in (tmp_path / "a.csv").read_text()


def test_undo_outlasts_the_widget(corrected, model, open_widget, settle):
    merged = corrected.live.outputs.merged
    corrected.controller.seeds.add(B, 7)  # still on its way when the widget closes
    corrected.close()
    assert merged.data[B] == 7
    widget = open_widget()
    settle(widget)
    widget.undo()
    settle(widget)
    assert (len(widget.seeds.layer.value.data), merged.data[A]) == (0, merged.data[C])
    widget.undo()
    settle(widget)
    assert merged.data[A] != merged.data[C]


@pytest.mark.parametrize("during", ["the first run", "a stall"])
def test_seeds_placed_while_busy_are_undone_one_by_one(widget, model, settle, during):
    model.add_image(tiles())
    widget.seeds.add_points()
    widget.run()
    if during == "a stall":
        settle(widget)
    points, counts = widget.seeds.layer.value, []
    for point in (A, B, C):
        points.add(point)
    for _ in range(4):
        settle(widget)
        counts.append(len(points.data))
        widget.undo()
    assert counts == [3, 2, 1, 0]


def test_cells_reopen_with_their_nuclei_and_the_names_of_the_stains(
    widget, model, settle, tmp_path
):
    for pixels, stain in zip(simulate_cells((128, 128))[0], ["GFP", "DAPI"], strict=True):
        model.add_image(pixels, name=f"Doe {stain}", metadata={"drm_channel_name": stain})
    widget.settings.preset.value = "cells"
    widget.run()
    settle(widget)
    widget.panels.save.save_project(tmp_path / "well GFP.drm")
    settle(widget)
    assert b"Doe" not in zipfile.ZipFile(tmp_path / "well GFP.drm").read("project.json")
    model.layers.clear()
    model.open(tmp_path / "well GFP.drm", plugin="napari-drm")
    settle(widget)
    assert widget.panels.plan.plan.text().endswith("GFP (nuclei: DAPI)")
    assert widget.live.stored["nuclei"].name == "well DAPI merged"
    assert model.layers.selection.active is widget.live.outputs.merged


@pytest.mark.parametrize("painted", [False, True])
def test_undo_brings_a_deleted_seeds_layer_back(corrected, model, settle, painted):
    corrected.controller.seeds.add_layer(painted)
    seeds, merged = corrected.controller.seeds, corrected.live.outputs.merged
    seeds.layer.paint(B, 77) if painted else seeds.add(B, 77)
    settle(corrected)
    model.layers.remove(seeds.layer)
    settle(corrected)
    assert merged.data[B] != 77
    corrected.undo()
    settle(corrected)
    assert merged.data[B] == 77 and merged.data[A] == merged.data[C]
    assert seeds.layer in model.layers
    assert seeds.layer.data[B] == 77 if painted else seeds.layer.data.tolist() == [list(B)]
