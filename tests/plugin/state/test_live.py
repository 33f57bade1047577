"""After one run: the slider, seeds, the brush, views, the table and the script."""

import numpy as np
import pytest
from patchwork import middle, tiles
from qtpy.QtWidgets import QApplication

from napari_drm import segment

A, B, C = middle(0, 0), middle(0, 1), middle(2, 2)


@pytest.fixture
def merged(ran):
    return ran.live.outputs.merged


def test_the_last_of_many_slider_moves_is_what_shows(ran, merged, settle):
    for strength in (0.9, 0.2, 1, 0.4, 0.7):
        ran.settings.strength.value = strength
    settle(ran, measured=True)
    expected = segment(tiles(), strength=0.7)
    np.testing.assert_array_equal(merged.data, expected.labels)
    assert ran.panels.status.summary.text().startswith(f"{expected.n_regions} region")
    assert merged.features["index"].tolist() == np.unique(expected.labels).tolist()


def test_points_get_ids_and_colours_and_can_be_undone(ran, merged, settle):
    ran.seeds.add_points()
    points = ran.seeds.layer.value
    for mark, point in [("new", A), ("new", B), ("same", C), ("background", middle(1, 1))]:
        ran.controller.seeds.set_mark(mark)
        points.add(point)
        settle(ran)
    assert points.features["id"].tolist() == [1, 2, 2, 0]
    assert [merged.data[p] for p in (A, B, C, middle(1, 1))] == [1, 2, 2, 0]
    np.testing.assert_allclose(points.face_color[1], merged.get_color(2), atol=0.01)

    points.remove([0])
    settle(ran)
    points.data = points.data + [16, 0] * np.array([[1], [0], [0]]) + [[0, 16], [0, 0], [0, 0]]
    settle(ran)
    assert merged.data[middle(1, 2)] == 2
    ran.undo(), ran.undo()
    settle(ran)
    rows = sorted(zip(points.features["id"], map(tuple, points.data), strict=True))
    assert rows == [(0, middle(1, 1)), (1, A), (2, B), (2, C)]
    assert merged.data[A] == 1
    ran.redo()
    settle(ran)
    assert len(points.data) == 3


def test_the_id_control_relabels_selected_points(ran, model, merged, settle):
    points = ran.seeds.layer.value = model.add_points([A, C], features={"note": ["a", "c"]})
    points.mode, points.selected_data = "select", {1}
    ran.seeds.current_id.value = 1
    settle(ran)
    assert merged.data[A] == merged.data[C] == 1
    assert points.features["note"].tolist() == ["a", "c"]


def test_undo_never_moves_points_from_one_layer_to_another(ran, model, settle):
    first = ran.seeds.layer.value = model.add_points([A])
    first.add(B)
    settle(ran)
    second = ran.seeds.layer.value = model.add_points([C])
    ran.undo()
    settle(ran)
    assert (len(first.data), second.data.tolist()) == (2, [list(C)])


def test_painted_strokes_are_seeds(ran, merged, settle):
    ran.seeds.add_strokes()
    strokes = ran.seeds.layer.value
    strokes.brush_size = 3
    for point in (A, C):
        strokes.paint(point, 5)
        settle(ran)
    assert merged.data[A] == merged.data[C] == 5
    ran.undo()
    settle(ran)
    assert (strokes.data[A], strokes.data[C]) == (5, 0)
    assert merged.data[C] != 5


def test_seeds_from_fiji_need_their_units_when_both_fit(widget, model, settle, tmp_path):
    model.add_image(tiles(), scale=(2, 2), units=("um", "um"))
    (tmp_path / "Results.csv").write_text(" ,X,Y\n1,41,17\n")
    widget.seeds.load(tmp_path / "Results.csv")
    assert "both fit" in widget.panels.error.text()
    widget.seeds.units.value = "calibrated"
    widget.seeds.load(tmp_path / "Results.csv")
    widget.run()
    settle(widget)
    assert widget.live.result.seeds.tolist() == [[8, 20]]


def test_the_brush_is_never_overwritten_and_napari_cannot_undo_to_stale_labels(ran, merged, settle):
    merged.brush_size = 3
    ran.settings.strength.value = 0.5
    merged.paint(A, 999)  # while that result is on its way
    stroke = merged.data == 999
    ran.settings.strength.value = 1
    settle(ran)
    merged.undo()
    np.testing.assert_array_equal(merged.data == 999, stroke)
    np.testing.assert_array_equal(merged.data, ran.session.result.labels)
    ran.undo()
    settle(ran)
    np.testing.assert_array_equal(merged.data, segment(tiles(), strength=1).labels)


def test_one_toggle_cycles_the_views(ran, model, settle):
    seen = []
    for _ in range(4):
        ran.tools.view.native.click()
        settle(ran)
        seen.append([x.name.removeprefix("tiles ") for x in model.layers[1:] if x.visible])
    assert seen == [["merged"], ["fragments"], ["mean colour"], ["merged", "fragments"]]


def test_replay_and_boundary_strength_have_layers_of_their_own(ran, model, merged, settle):
    ran.settings.strength.value = 0.6
    ran.panels.why.slider.value, ran.panels.why.boundaries.value = 0, True
    settle(ran)
    result = ran.live.result
    assert len(np.unique(model.layers["tiles replay"].data)) == result.n_fragments
    np.testing.assert_array_equal(merged.data, result.labels)
    assert model.layers["tiles boundary strength"].data.max() > 0
    ran.panels.why.slider.value, ran.panels.why.boundaries.value = (
        ran.panels.why.slider.max,
        False,
    )
    settle(ran)
    assert len(model.layers) == 3
    assert merged.visible


def test_the_layers_follow_an_image_that_is_calibrated_later(ran, model, merged, settle):
    ran.seeds.add_points()
    model.layers["tiles"].scale = (0.5, 0.25)
    assert merged.scale.tolist() == ran.seeds.layer.value.scale.tolist() == [0.5, 0.25]
    assert ran.runner.button.text == "Run again to apply"


def test_copy_as_python_gives_the_labels_on_screen(ran, model, merged, settle):
    model.layers["tiles"].name = 'it\'s "odd"\nunpack('
    ran.seeds.layer.value = model.add_points([B, (-5, 2)])
    ran.live.edit(lambda session: session.join(A, C))
    merged.paint(middle(1, 1), 999)
    ran.files.copy.native.click()
    settle(ran)
    names = {"viewer": model}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["labels"], merged.data)


def test_the_script_of_a_file_or_sample_runs_without_a_viewer(widget, model, settle):
    model.open_sample("napari-drm", "cell")[0].name = "mine"
    widget.run()
    settle(widget)
    widget.files.copy_script()
    names = {}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["labels"], widget.live.outputs.merged.data)


def test_a_mask_that_is_shown_elsewhere_is_pointed_out(ran, model, settle):
    mask = ran.inputs.mask.value = model.add_labels(np.ones(tiles().shape, int), translate=(9, 0))
    ran.run()
    settle(ran)
    assert "pixel by pixel" in ran.panels.status.notes.text()
    mask.translate = (0, 0)
    ran.run()
    settle(ran)
    assert ran.panels.status.notes.text() == ""


def test_seeds_from_a_file_are_added_to_those_placed(ran, merged, settle, tmp_path):
    ran.seeds.add_points()
    ran.seeds.layer.value.add(A)
    settle(ran)
    (tmp_path / "s.csv").write_text("axis-0,axis-1,id\n{},{},1\n{},{},0\n".format(*B, *C))
    ran.seeds.load(tmp_path / "s.csv")
    settle(ran)
    assert (merged.data[A], merged.data[B], merged.data[C]) == (1, 2, 0)
    assert "raised by 1" in ran.panels.message.text()
    ran.undo()
    settle(ran)
    assert ran.seeds.layer.value.data.tolist() == [list(A)]


def test_a_second_seeds_layer_says_that_the_first_is_set_aside(ran, settle):
    ran.seeds.add_points()
    ran.seeds.layer.value.add(A)
    ran.seeds.add_strokes()
    settle(ran)
    assert "'tiles seeds' are no longer used" in ran.panels.message.text()


def test_another_result_serves_as_seeds_and_is_never_written_to(ran, model, merged, settle):
    model.add_image(tiles() // 2, name="other")
    ran.run()
    ran.seeds.layer.value = merged
    settle(ran)
    np.testing.assert_array_equal(ran.live.outputs.merged.data, merged.data)
    merged.paint(A, 999)
    settle(ran)
    ran.undo()
    settle(ran)
    assert ran.live.outputs.merged.data[A] == merged.data[A] == 999


def test_the_result_itself_becomes_seeds_as_a_copy(ran, merged, settle):
    before = merged.data.copy()
    ran.seeds.layer.value = merged
    ran.settings.strength.value = 1
    settle(ran)
    assert ran.seeds.layer.value.name == "tiles seeds"
    np.testing.assert_array_equal(merged.data, before)


def test_outlines_that_would_hide_a_coarse_volume_start_hidden(ran, model, settle):
    assert ran.live.outputs.fragments.visible
    model.add_image(np.zeros((4, 24, 24)))
    coarse = np.kron(np.arange(1, 257).reshape(4, 8, 8), np.ones((1, 3, 3), int))
    ran.inputs.fragments.value = model.add_labels(coarse)
    ran.run()
    settle(ran)
    assert not ran.live.outputs.fragments.visible
    assert ran.tools.view.text == "View: merged"
