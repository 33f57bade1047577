"""Each picked object keeps its own window and strength."""

import numpy as np
import pytest
from out_of_order import all_out_of_order

import napari_drm
from napari_drm import Correction, Session
from napari_drm.core.api.pick_edits import choice_of, pick_again, set_strength

SOFT, BONE = (-160, 240), (300, 1300)
ORGAN, RIB = (40, 36), (44, 92)


def ct():
    """An organ that the bone window hides, and a rib in tissue that the soft one makes alike."""
    y, x = np.ogrid[:80, :128]
    values = np.random.default_rng(0).normal(-100, 8, (80, 128))
    for (row, column), radius, step in ((ORGAN, 22, 160), (RIB, 20, 400), (RIB, 10, 700)):
        values += step * (np.hypot(y - row, x - column) <= radius)
    return values.astype(np.int16)


def alone(point, window, strength=0.5):
    arguments = {"window": window, "strength": strength, "seeds": [point]}
    return napari_drm.segment(ct(), pick=True, **arguments).labels == 1


def two_windows(first=SOFT):
    session = Session(napari_drm.segment(ct(), pick=True, window=first))
    session.set_seeds([ORGAN])
    session.rerun(window=BONE)
    session.set_seeds([ORGAN, RIB])
    return session


def scripted(session):
    names = {"image": ct()}
    exec(session.script(), names)
    return names["labels"]


@pytest.mark.parametrize("first", [SOFT, None])
def test_each_object_keeps_its_window_also_in_the_script(first):
    session = two_windows(first)
    labels = session.result.labels
    assert not np.array_equal(alone(ORGAN, first), alone(ORGAN, BONE))
    assert np.array_equal(labels == 1, alone(ORGAN, first))
    assert np.array_equal(labels == 2, alone(RIB, BONE))
    assert np.array_equal(scripted(session), labels)


def test_later_clicks_and_undo_use_the_window_of_their_object():
    clicks, ids = [ORGAN, (40, 54), (58, 36)], [1, 0, 0]
    session, expected = Session(napari_drm.segment(ct(), pick=True, window=SOFT)), []
    for count in (1, 2, 3):
        session.set_seeds(clicks[:count], ids[:count])
        expected.append(session.result.labels)
    session.undo()
    session.rerun(window=BONE)
    for step, shown in ((session.undo, 0), (session.redo, 1), (session.redo, 2)):
        assert step() and np.array_equal(session.result.labels, expected[shown])
    assert np.array_equal(scripted(session), expected[2]) and not session.notes


def test_picking_again_takes_the_new_window_and_can_be_undone():
    session = two_windows()
    session.undo()
    pick_again(session, 1)
    assert np.array_equal(session.result.labels == 1, alone(ORGAN, BONE))
    assert session.undo() and np.array_equal(session.result.labels == 1, alone(ORGAN, SOFT))


def test_an_object_that_is_begun_during_the_run_takes_its_window():
    session = Session(napari_drm.segment(ct(), pick=True, window=SOFT, seeds=[ORGAN]))
    session.rerun(window=BONE, progress=lambda *_: session.set_seeds([ORGAN, RIB]))
    assert [choice_of(session.result, label).way.window for label in (1, 2)] == [SOFT, BONE]


def test_the_strength_of_one_object_leaves_the_others():
    session = two_windows()
    set_strength(session, 1, 0.3)
    set_strength(session, 2, 0.7)
    labels = session.result.labels
    assert np.array_equal(labels == 1, alone(ORGAN, SOFT, 0.3))
    assert np.array_equal(labels == 2, alone(RIB, BONE, 0.7))
    assert np.array_equal(scripted(session), labels)
    assert session.undo() and np.array_equal(session.result.labels, labels == 1)


def test_a_project_keeps_windows_and_strengths_and_picks_nothing_again(tmp_path):
    session = two_windows()
    set_strength(session, 1, 0.3)
    set_strength(session, 2, 0.5)
    napari_drm.save(tmp_path / "ct.drm", session.result)
    with all_out_of_order():
        back = napari_drm.load(tmp_path / "ct.drm")
        assert np.array_equal(back.labels, session.result.labels)
        grown = back.remerge(strength=0.8).labels
    assert back.corrections == session.result.corrections
    assert np.array_equal(grown, session.result.remerge(strength=0.8).labels)
    reopened = Session(back)
    reopened.rerun(window=None)
    with all_out_of_order():
        assert np.array_equal(reopened.result.labels, back.labels)
    for each in (session, reopened):
        each.set_seeds([ORGAN, RIB, (40, 48)], [1, 2, 0])
    assert np.array_equal(reopened.result.labels, session.result.labels)


def test_another_image_is_picked_anew():
    session = two_windows()
    session.rerun(ct()[::-1], window=SOFT)
    expected = napari_drm.segment(ct()[::-1], pick=True, window=SOFT, seeds=[ORGAN])
    assert np.array_equal(session.result.labels == 1, expected.labels == 1)


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("pick", {"value": 3}, "reading"),
        ("pick", {"window": (5, 1)}, "low end"),
        ("pick", {"window": "bone"}, "two numbers"),
        ("pick", {"strength": 2}, "strength"),
        ("paint", {"strength": 0.5}, "Only"),
    ],
)
def test_bad_choices_are_refused(kind, fields, words):
    with pytest.raises(ValueError, match=words):
        Correction(kind, [ORGAN], **fields)
