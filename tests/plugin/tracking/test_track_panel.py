"""Tracking in the widget: the layers, corrections by clicks, and keeping them."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QApplication

import napari_drm
from napari_drm.plugin.files import recovery
from napari_drm.plugin.files.project import read_project

PLACE = {"axis_labels": ("t", "y", "x"), "scale": (5, 0.5, 0.5), "units": ("min", "um", "um")}


def discs():
    """Three cells in a row, that move down by one pixel a frame."""
    t, y, x = np.ogrid[:6, :64, :128]
    return sum((k + 1) * (np.hypot(y - 28 - t, x - 30 - 30 * k) < 9) for k in range(3)).astype("u1")


def at(t, k):
    return t, 28 + t, 30 + 30 * k


@pytest.fixture(params=["result", "label movie"])
def panel(request, widget, model, settle):
    """The panel once it has tracked the discs."""
    if request.param == "result":
        noise = np.random.default_rng(0).normal(20, 3, (6, 64, 128))
        model.add_image(100.0 * (discs() > 0) + noise, name="discs", **PLACE)
        widget.settings.preset.value = "nuclei"
        widget.controller.set(cues="filters")
        widget.run()
    else:
        model.add_labels(discs(), name="discs", **PLACE)
    settle(widget)
    widget.panels.tracking.track_button.native.click()
    settle(widget)
    assert widget.panels.error.text() == ""
    return widget.panels.tracking


def use(panel, tool, *points):
    if panel.clicks.active != tool:
        panel.buttons[tool].native.click()
    for point in points:
        panel.clicks.tools.click(point)


def ids(model, *points, name="discs tracked"):
    return [int(model.layers[name].data[point]) for point in points]


def test_it_appears_only_for_time_series(widget, model, settle):
    native = widget.panels.tracking.native
    model.add_image(discs() * 50, name="volume")
    model.add_labels(discs())
    widget.run()
    settle(widget)
    assert native.isHidden()
    widget.controller.set_inputs(stack="slices")
    assert not native.isHidden()


def test_track_gives_labels_and_tracks_on_the_movie(panel, model):
    assert panel.summary.text() == "3 tracks, 0 divisions, 0 corrections."
    assert ids(model, at(0, 1), at(5, 1), at(5, 2)) == [2, 2, 3]
    tracks = model.layers["discs tracks"]
    np.testing.assert_allclose(tracks.data[-1], (3, *at(5, 2)), atol=0.5)
    assert tuple(tracks.scale) == (5, 0.5, 0.5) and not model.layers["discs tracked"].editable


def test_clicks_correct_and_undo_takes_them_back(panel, model, widget, settle):
    use(panel, "divide", at(2, 0))
    assert model.dims.point[0] == 15 and panel.prompt.text() == "Now click one daughter."
    use(panel, "divide", (3, 0, 0))
    assert widget.panels.error.text() == "There is no object there."
    use(panel, "divide", at(3, 0), at(3, 1))
    assert model.layers["discs tracks"].graph == {4: [1], 5: [1]}
    use(panel, "unlink", at(4, 2))
    assert ids(model, at(3, 2), at(4, 2)) == [3, 6]
    use(panel, "link", at(4, 2), at(2, 1))
    assert ids(model, at(0, 1), at(5, 2)) == [2, 2]
    panel.undo.native.click()
    assert ids(model, at(5, 2)) == [6]
    panel.redo.native.click()
    panel.track_button.native.click()
    settle(widget)
    assert len({*ids(model, at(0, 1), at(5, 2))}) == 1
    assert panel.summary.text() == "5 tracks, 1 division, 3 corrections."


def test_a_project_keeps_tracks_and_corrections(
    panel, model, widget, open_widget, settle, tmp_path
):
    use(panel, "divide", at(2, 0), at(3, 0), at(3, 1))
    settle(widget)
    shown, saver = model.layers["discs tracked"].data, widget.panels.save
    assert widget.live.unsaved if widget.live else panel.work.unsaved
    (saver.save_project if widget.live else panel.save)(tmp_path / "work.drm")
    settle(widget)
    assert not (widget.live.unsaved if widget.live else panel.work.unsaved)
    widget.close()
    model.layers.clear()
    model.open(tmp_path / "work.drm", plugin="napari-drm")
    assert np.array_equal(model.layers["work tracked"].data, shown)
    assert model.layers["work tracks"].graph == {4: [1], 5: [1]}
    again = open_widget()
    settle(again)
    again.panels.tracking.track_button.native.click()
    settle(again)
    assert again.panels.tracking.summary.text() == "5 tracks, 1 division, 1 correction."
    assert again.panels.tracking.work.tracks.summary()["duration"].max() == 25
    assert [x.name for x in model.layers if "track" in x.name] == ["work tracked", "work tracks"]


def test_unsaved_corrections_leave_a_recovery_copy(panel, model, widget, open_widget, settle):
    use(panel, "unlink", at(4, 2))
    settle(widget)
    widget.close()
    recovery.discard(recovery.new_path("nothing")).result()  # waits for the writes before it
    model.layers.clear()
    again = open_widget()
    again.panels.recovery.restore()
    settle(again)
    assert again.panels.tracking.summary.text() == "4 tracks, 0 divisions, 1 correction."


def test_the_script_gives_the_tracks_on_screen(panel, model, widget, settle):
    use(panel, "unlink", at(4, 2))
    panel.track()
    settle(widget)
    use(panel, "link", at(1, 0), at(2, 1))
    (widget.files if widget.live else panel).copy_script()
    settle(widget)
    names = {"viewer": model}
    exec(QApplication.clipboard().text(), names)
    assert np.array_equal(names["tracks"].labels, model.layers["discs tracked"].data)


def test_export_is_calibrated_and_replaces_nothing(panel, widget, settle, tmp_path):
    for _ in range(2):
        panel.export(tmp_path)
        settle(widget)
    row = pd.read_csv(tmp_path / "discs (2)_tracks.csv").iloc[0]
    assert row["speed"] == pytest.approx(0.1, rel=0.1)
    assert row[["duration", "unit", "time_unit"]].tolist() == [25, "micrometer", "minute"]
    assert (tmp_path / "discs_ctc" / "mask005.tif").exists()


@pytest.mark.parametrize("panel", ["result"], indirect=True)
def test_it_says_when_the_labels_have_changed(panel, widget, qtbot):
    assert not widget.live.outputs.merged.visible
    widget.controller.edit(lambda session: session.background(at(2, 1)))
    qtbot.waitUntil(lambda: "Press Track again" in panel.notes.text(), timeout=60_000)
    assert widget.live.outputs.merged.visible
    widget.undo()
    qtbot.waitUntil(lambda: panel.notes.text() == "", timeout=60_000)


def test_a_large_lazy_movie_stays_lazy(widget, model, settle, monkeypatch):
    monkeypatch.setattr("napari_drm.plugin.layers.tracks._MOST_DRAWN", 0)
    model.add_labels(da.from_array(discs(), (1, -1, -1)), name="discs")
    widget.panels.tracking.track()
    settle(widget)
    use(widget.panels.tracking, "unlink", at(4, 2))
    assert isinstance(model.layers["discs tracked"].data, da.Array) and ids(model, at(5, 2)) == [4]


def test_tracks_saved_from_python_open_as_layers(tmp_path):
    result = napari_drm.segment(discs() * 50, preset="nuclei", cues="filters", time_axis=0)
    tracks = napari_drm.track(result).unlink(at(3, 2), at(4, 2))
    napari_drm.save(tmp_path / "a.drm", tracks)
    assert result.tracks is None
    assert napari_drm.load(tmp_path / "a.drm").tracks.measure().equals(tracks.measure())
    layers = {state["name"]: data for data, state, _ in read_project(tmp_path / "a.drm", [])}
    assert np.array_equal(layers["a tracked"], tracks.labels) and len(layers["a tracks"]) == 18


def test_cancel_keeps_the_tracks_on_screen(panel, widget, settle):
    before = panel.work.tracks
    panel.track()
    assert panel.job.running and not panel.track_button.enabled
    panel.job.cancel()
    settle(widget)
    assert panel.work.tracks is before and panel.track_button.enabled
