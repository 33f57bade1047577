"""In a reopened result, an edit changes only what it touches, whatever became of its preset."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from out_of_order import all_out_of_order, presets_out_of_order, refuse

import napari_drm
from napari_drm import Correction, Result, Session
from napari_drm.core.guidance import refragment
from napari_drm.core.picking import amend, guess
from napari_drm.core.presets.registry import RECIPES

RELEASED = Path(__file__).parents[2] / "io" / "data" / "version2"


def anew(name, **changes):
    """Today's result for the image and the arguments of a project."""
    old = napari_drm.load(RELEASED / f"{name}.drm")
    arguments = {"seeds": old.seeds, "seed_ids": old.seed_ids, "corrections": old.corrections}
    return napari_drm.segment(old.image, **old.settings.as_kwargs() | arguments | changes)


def reopened(result, change=lambda info, arrays: None):
    info, arrays = result.to_state()
    info = json.loads(json.dumps(info))
    change(info, arrays)
    return Result.from_state(result.image, info, arrays)


def outdated(*arguments):
    raise KeyError("an estimate that the old preset did not make")


@pytest.mark.parametrize(
    "name",
    [
        *("general_plane_fill", "general_volume", "nuclei_plane", "membranes_plane", "paper_plane"),
        *("cells_plane", "cells_nuclei_volume", "learned_plane", "refined", "movie"),
        *("hidden_by_paint", "hidden_by_max_size", "pick_volume", "pick_grown", "pick_cleared"),
    ],
)
def test_opening_the_slider_and_painting_need_no_preset_and_no_picker(name):
    result = anew(name)
    stroke = Correction("paint", [[1] * result.labels.ndim], 9)
    changes = [
        {},
        {"strength": 0.2},
        {"strength": 0.9},
        {"fill": not result.settings.fill},
        {"min_size": 40, "max_size": None},
        {"corrections": [*result.corrections, stroke]},
        {"corrections": [edit for edit in result.corrections if edit.kind != "paint"]},
    ]
    with all_out_of_order():
        back = reopened(reopened(result))
        found = [back.remerge(**change).labels for change in changes]
    np.testing.assert_array_equal(back.oversegmentation, result.oversegmentation)
    for change, labels in zip(changes, found, strict=True):
        np.testing.assert_array_equal(labels, result.remerge(**change).labels, str(change))


@pytest.mark.parametrize("name", ["general_plane", "pick_plane"])
@pytest.mark.parametrize("open_again", [reopened, lambda result: result])
def test_undo_and_redo_need_no_preset_and_no_picker(name, open_again):
    session = Session(open_again(anew(name)))
    points, ids = session.seeds
    states = [session.result.labels]
    for more in ([[60, 60], [60, 61]], [[10, 70], [11, 70]]):
        session.set_seeds([*points, *more], [*ids, 7, 8])
        states.append(session.result.labels)
    with all_out_of_order():
        for step, expected in [(session.undo, 1), (session.undo, 0), (session.redo, 1)]:
            assert step()
            np.testing.assert_array_equal(session.result.labels, states[expected])


def test_paint_goes_on_top_of_the_stored_labels():
    def mark(info, arrays):
        arrays["labels"] = arrays["labels"] + 1000

    session = Session(reopened(result := anew("general_plain"), mark))
    session.paint([[3, 4]], 5)
    session.update(strength=0.7)
    session.update(strength=result.settings.strength)
    assert np.argwhere(session.result.labels != result.labels + 1000).tolist() == [[3, 4]]


def test_an_edit_keeps_stored_labels_that_todays_code_would_not_give():
    result = anew("nuclei_plain")
    odd, erased = (result.labels == label for label in np.unique(result.labels)[1:3])

    def clear_one(info, arrays):
        arrays["labels"] = arrays["labels"] * ~odd

    session = Session(reopened(result, clear_one))
    session.background(np.argwhere(erased)[0])
    np.testing.assert_array_equal(session.result.labels, result.labels * ~odd * ~erased)
    session.set_seeds(np.argwhere(odd)[:1], [500])
    assert (session.result.labels[odd] == 500).all()


def two_ends_of_a_free_fragment(result):
    fragments = np.where(result.labels > 104, result.oversegmentation, 0)
    fragments = (
        fragments if fragments.any() else np.where(result.labels < 77, result.oversegmentation, 0)
    )
    pixels = np.argwhere(fragments == np.bincount(fragments.ravel())[1:].argmax() + 1)
    return [pixels[len(pixels) // 6], pixels[-len(pixels) // 6]]


def with_more_seeds(result, points, ids):
    return result.remerge(seeds=[*result.seeds, *points], seed_ids=[*result.seed_ids, *ids])


@pytest.mark.parametrize("name", ["general_volume", "nuclei_plane", "cells_nuclei_plane"])
def test_an_unchanged_preset_divides_as_if_the_project_had_never_been_closed(name):
    result = anew(name)
    points = two_ends_of_a_free_fragment(result)
    found, expected = (with_more_seeds(r, points, [900, 901]) for r in (reopened(result), result))
    np.testing.assert_array_equal(found.oversegmentation, expected.oversegmentation)
    np.testing.assert_array_equal(found.labels, expected.labels)


@pytest.mark.parametrize("fails", [True, False])
def test_after_its_preset_has_changed_a_fragment_is_divided_along_the_gradient(fails, monkeypatch):
    image = 100.0 * (np.indices((30, 60))[1] >= 12)
    halves = 1 + (np.indices(image.shape)[1] >= 45)
    result = napari_drm.segment(image, oversegmentation=halves, strength=0)
    today = RECIPES["general"]

    def other_cues(*arguments):
        cues = today.cues(*arguments)
        return cues._replace(channels=[c + 1 for c in cues.channels], flood=cues.flood * 0)

    monkeypatch.setitem(RECIPES, "general", replace(today, cues=outdated if fails else other_cues))
    divided = reopened(result).remerge(seeds=[[15, 6], [15, 28]], seed_ids=[7, 8])
    assert (divided.labels[:, :11] == 7).all() and (divided.labels[:, 13:45] == 8).all()
    graph, whole = divided._fragments.graph, result._fragments.graph
    for piece in (1, 3):
        np.testing.assert_allclose(
            graph.sums[piece] / graph.size[piece], whole.sums[1] / whole.size[1]
        )


def test_new_seeds_leave_stored_pieces_and_carved_objects_alone(monkeypatch):
    result = anew("nuclei_plane")
    points = two_ends_of_a_free_fragment(result)
    monkeypatch.setattr(refragment, "carve", refuse)
    with presets_out_of_order(outdated):
        labels = with_more_seeds(reopened(result), points, [900, 901]).labels
    touched = result.labels == result.labels[tuple(points[0])]
    assert set(labels[touched]) == {900, 901} and (result.labels == 104).any()
    np.testing.assert_array_equal(labels[~touched], result.labels[~touched])


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(st.integers(0, 29), st.integers(0, 35), st.integers(0, 3)),
        min_size=2,
        max_size=6,
        unique_by=lambda click: click[:2],
    ),
    st.integers(1, 5),
)
def test_clicks_go_on_as_if_the_project_had_never_been_closed(clicks, before):
    points, ids = np.array(clicks)[:, :2] * 3 + 1, np.array(clicks)[:, 2]
    result = anew("pick_plane", seeds=points[:before], seed_ids=ids[:before])
    found, expected = (r.remerge(seeds=points, seed_ids=ids) for r in (reopened(result), result))
    np.testing.assert_array_equal(found.labels, expected.labels)


@pytest.fixture(params=["saved today", "pick_plane", "pick_grown"])
def picked(request, monkeypatch):
    """Two objects, and a picker that has changed since."""
    today = request.param == "saved today"
    result = (
        reopened(anew("pick_plane"))
        if today
        else napari_drm.load(RELEASED / f"{request.param}.drm")
    )
    monkeypatch.setitem(guess.WEIGHTS, "bias", -2.6)
    monkeypatch.setitem(amend.ADD, "bias", -1.5)
    assert (anew("pick_plane").labels == 2).sum() != (result.labels == 2).sum()
    return result


def test_a_click_amends_the_stored_mask(picked):
    rim = np.argwhere(picked.labels == 2)[-1]
    labels = with_more_seeds(picked, [rim - [2, 0]], [0]).labels
    changed = np.argwhere(labels != picked.labels)
    assert len(changed) and np.abs(changed - rim).max() < 20
    assert (picked.labels[tuple(changed.T)] == 2).all()


@pytest.mark.parametrize("deleted", [2, 3])
def test_deleting_a_seed_picks_only_its_object_again(picked, deleted):
    """Seed 2 added to object 1, and seed 3, of id 0, took from it."""
    seeds, ids = (np.delete(part, deleted, axis=0) for part in (picked.seeds, picked.seed_ids))
    labels = picked.remerge(seeds=seeds, seed_ids=ids).labels
    np.testing.assert_array_equal(labels == 2, picked.labels == 2)
    assert (labels != picked.labels).any() and (labels == 1).sum() > 1000


def test_the_metadata_is_the_users():
    result = anew("general_plane")
    mine = {"points": [[1, 2]], "widget": 1, "layer": "cortex", "stored": [], "stored_layers": 2}
    result.metadata.update(mine)
    session = Session(result)
    session.set_seeds([[5, 5], [500, 5]])
    back = reopened(session.result)
    assert back.metadata == mine and len(back.seeds) == 1 and len(Session(back).seeds[0]) == 2
    assert len(Session(back.remerge(seeds=[[9, 9]])).seeds[0]) == 1


def test_a_state_that_is_stored_within_another_keeps_its_own_arrays():
    """The widget stores the nuclei of its cells in this way."""
    outer, inner = anew("general_plane"), anew("nuclei_plane")
    outer.metadata["inner"], outer.metadata["odd"] = inner.to_state(), {"$dict": {"$array": 1}}
    back = reopened(outer).metadata
    assert back["odd"] == outer.metadata["odd"]
    again = Result.from_state(inner.image, *back["inner"])
    np.testing.assert_array_equal(again.oversegmentation, inner.oversegmentation)


@pytest.mark.parametrize("preset", ["general", "nuclei", "cells"])
@pytest.mark.parametrize("pick", [False, True])
def test_an_empty_movie_reopens(preset, pick):
    result = napari_drm.segment(np.zeros((2, 20, 20)), preset=preset, time_axis=0, pick=pick)
    seeded = [r.remerge(seeds=[[1, 5, 5]]) for r in (reopened(result), result)]
    np.testing.assert_array_equal(reopened(seeded[0]).remerge(min_size=1).labels, seeded[1].labels)


def test_a_longer_stroke_amends_the_object_in_its_own_frame_only():
    image = anew("pick_plane").image
    strokes = np.zeros((2, *image.shape), int)
    strokes[:, 36, 30:36], strokes[:, 54, 84:88] = 1, 2
    result = napari_drm.segment(np.stack([image] * 2), time_axis=0, pick=True, seeds=strokes)
    strokes[1, 36, 36:70] = 1
    changed = reopened(result).remerge(seeds=strokes).labels != result.labels
    assert changed[1, 36, 69] and not changed[0].any() and not changed[result.labels > 0].any()


def test_the_script_of_a_reopened_result_says_that_its_labels_may_differ():
    session = Session(reopened(anew("general_plane")))
    assert "labels may differ" in session.script()
    session.rerun()
    assert "labels may differ" not in session.script()


@pytest.mark.parametrize(
    ("name", "part", "field", "value"),
    [
        ("general_plane", ("splits", "divisions"), "fragment", 1),
        ("general_plane", ("splits", "divisions"), "start", [0, 70, 79]),
        ("general_plane", ("splits", "divisions"), "sums", [[1.0]]),
        ("nuclei_plane", ("splits", "carvings"), "pixel", 10**9),
        ("pick_plane", ("picks", "objects"), "start", [0, -1, 0]),
        ("pick_plane", ("picks", "objects"), "label", 77),
        ("pick_plane", ("picks", "objects"), "searches", [[0, 900, 0, 1, 0]]),
    ],
)
def test_damaged_edits_are_refused(name, part, field, value):
    with pytest.raises(ValueError, match="stored"):
        reopened(anew(name), lambda info, _: info[part[0]][part[1]][0].update({field: value}))
