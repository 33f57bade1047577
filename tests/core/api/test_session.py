import threading

import numpy as np
import pytest
from patchwork import middle, quarters, tiles

from napari_drm import Session, segment

A, B, C = middle(0, 0), middle(0, 1), middle(2, 2)


@pytest.fixture
def session():
    """At strength 0 the labels are the 36 quarters, whatever the preset's tuning."""
    return Session(segment(tiles(), oversegmentation=quarters(), strength=0))


def test_a_join_outlasts_the_slider_seeds_and_a_rerun(session):
    session.join(A, C)
    session.update(strength=0.3)
    session.set_seeds([B], [7])
    assert session.rerun(preset="paper", oversegmentation="watershed")
    labels = session.result.labels
    assert labels[A] == labels[C] != labels[B] == 7


def test_the_latest_click_wins(session):
    session.join(A, C)
    session.split(A, C)
    assert session.result.labels[A] != session.result.labels[C]
    session.join(A, C)
    assert session.result.labels[A] == session.result.labels[C]
    session.background(A)
    assert session.result.labels[A] == session.result.labels[C] == 0
    session.join(B, A)
    assert session.result.labels[A] == session.result.labels[B] != 0
    assert session.notes == ()


def test_split_with_one_point_undoes_the_last_merge(session):
    session.update(strength=1)
    before = session.result.n_regions
    session.split(A)
    assert session.result.n_regions == before + 1


def test_split_undoes_a_join_first(session):
    session.join(A, B)
    session.join(B, C)
    session.split(A)
    labels = session.result.labels
    assert labels[A] == labels[B] != labels[C]


def test_strokes_follow_their_region(session):
    stroke = (0, 47)
    session.paint([stroke], session.result.labels[C])
    session.join(A, stroke)
    labels = session.result.labels
    assert labels[A] == labels[C] == labels[stroke]
    session.background(C)
    assert session.result.labels[stroke] == 0


def test_removing_a_painted_object_spares_what_is_under_it(session):
    session.paint([A], 999)
    session.background(A)
    assert np.count_nonzero(session.result.labels == 0) == 1


@pytest.mark.parametrize(
    ("click", "message"),
    [
        (lambda s: s.join(A, B), "different ids"),
        (lambda s: s.join(A, A), "one region already"),
        (lambda s: s.join(A, (99, 0)), "outside the image"),
        (lambda s: s.background(A), "holds a seed"),
        (lambda s: s.split(C), "single fragment"),
        (lambda s: s.split(A, C), "in one region"),
        (lambda s: s.set_seeds([A], [-1]), "whole numbers"),
        (lambda s: s.set_seeds([A], [1, 2]), "one each"),
        (lambda s: s.set_seeds([[1, 2, 3]]), r"shape \(N, 2\)"),
        (lambda s: s.update(strength=2), "strength"),
        (lambda s: s.rerun(tiles()[:9], oversegmentation="watershed"), "change shape"),
    ],
)
def test_a_refused_change_changes_nothing(session, click, message):
    session.set_seeds([A, B], undoable=False)
    before = session.result
    with pytest.raises(ValueError, match=message):
        click(session)
    assert session.result is before
    assert not session.can_undo


def test_clicks_in_two_frames_are_refused():
    session = Session(segment(np.stack([tiles()] * 2), time_axis=0))
    with pytest.raises(ValueError, match="different frames"):
        session.join((0, *A), (1, *B))


def test_unusable_seeds_are_reported_kept_and_handed_on(session):
    mask = np.ones((48, 48), bool)
    mask[C] = False
    session.rerun(mask=mask)
    points = [A, (-1, 3), (3, 47.5), C, B, B]
    session.set_seeds(points, [1, 2, 3, 4, 5, 6])
    assert session.result.seed_ids.tolist() == [1, 6]
    outside, masked, covered = session.notes
    assert "2 seeds are outside the image" in outside
    assert "outside the mask" in masked
    assert "(id 5)" in covered

    resumed = Session(session.result)
    np.testing.assert_array_equal(resumed.seeds[0], points)
    resumed.rerun(mask=None)
    assert resumed.result.labels[C] == 4


def test_a_seed_on_the_background_of_nuclei_makes_an_object():
    y, x = np.indices((64, 64))
    session = Session(segment(np.hypot(y - 20, x - 20) < 8, preset="nuclei"))
    session.set_seeds([(50, 50)], [9])
    assert session.result.labels[50, 50] == 9
    assert session.notes == ()


def test_no_seed_and_one_seed_with_fill(session):
    session.update(fill=True)
    assert session.result.n_regions == 36
    session.set_seeds([A], [5])
    assert (session.result.labels == 5).all()


def test_strokes_as_seeds_can_be_undone(session):
    strokes = np.zeros((48, 48), np.uint8)
    strokes[2, :20] = 200
    session.set_seeds(strokes)
    strokes[:] = 0
    assert session.result.labels[0, 17] == 200
    assert session.undo()
    assert session.result.seeds is None
    assert session.redo()
    assert Session(session.result).seeds[1].tolist() == [200] * 20


def test_seeds_that_are_not_undoable_leave_only_corrections_in_the_history(session):
    session.set_seeds([A])
    session.background(C)
    session.set_seeds([B], [3], undoable=False)
    assert session.undo()
    assert not session.undo()
    assert session.result.labels[B] == 3
    assert session.result.labels[C] != 0


def test_a_late_rerun_never_replaces_a_newer_one_or_an_edit(session):
    started, go_on, outcome = threading.Event(), threading.Event(), []

    def hold(stage, fraction):
        started.set()
        go_on.wait()

    def overtaken_by(change):
        started.clear(), go_on.clear()
        late = threading.Thread(
            target=lambda: outcome.append(session.rerun(random_state=1, progress=hold))
        )
        late.start()
        started.wait()
        try:
            change()
        finally:
            go_on.set()
            late.join()

    overtaken_by(lambda: session.rerun(random_state=2))
    assert session.result.settings.random_state == 2
    overtaken_by(lambda: (session.background(A), session.update(strength=0.25)))
    assert outcome == [False, True]
    assert (session.result.settings.random_state, session.result.settings.strength) == (1, 0.25)
    assert session.result.labels[A] == 0
