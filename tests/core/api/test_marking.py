"""Locks, strokes and removals keep their meaning when the labels around them change."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from out_of_order import all_out_of_order
from patchwork import tiles

from napari_drm import Correction, Session, load, save, segment
from napari_drm.core.arrays.axes import find_layout
from napari_drm.core.guidance.footprints import footprints_of, pixels_in

A, B, C = (8, 8), (8, 24), (8, 40)
Y, X = np.indices((90, 150))
CENTRES = [(25, 25), (25, 75), (65, 50), (65, 120)]
DISCS = sum(np.hypot(Y - y, X - x) < 13 for y, x in CENTRES) * 1.0


def parts(*numbers):
    """The discs as the user's own fragments, numbered so; a second number halves a disc."""
    fragments = np.zeros(DISCS.shape, np.int32)
    for (y, x), own in zip(CENTRES, numbers, strict=True):
        disc = np.hypot(Y - y, X - x) < 13
        fragments[disc] = np.resize(own, 2)[(x < X)[disc] * 1]
    return fragments


@pytest.fixture
def session():
    return Session(segment(tiles(), strength=0.05))


@pytest.fixture
def discs():
    return Session(segment(DISCS, oversegmentation=parts(1, 2, 3, 4), strength=0))


def reproduced(session, folder):
    names = {"image": session.result.image}
    exec(session.script(), names)
    save(folder / "kept.drm", session.result, overwrite=True)
    with all_out_of_order():
        reopened = load(folder / "kept.drm")
        slid = reopened.remerge(strength=0.3).remerge(strength=reopened.settings.strength)
        found = [names["labels"], reopened.labels, slid.labels]
    assert reopened.corrections == session.result.corrections
    return all(np.array_equal(labels, session.result.labels) for labels in found)


@given(arrays(np.int32, (2, 3, 4, 5), elements=st.integers(0, 2)), st.sampled_from([0, 1, 3]))
@settings(max_examples=20, derandomize=True, deadline=None)
def test_a_footprint_holds_exactly_its_regions_pixels(labels, time_axis):
    layout = find_layout(labels.shape, None, time_axis, None)
    engine = np.ascontiguousarray(layout.to_engine(labels))
    (footprint,) = footprints_of(engine, [(1, 2)], layout)
    expected = engine[0].size + np.flatnonzero(engine[1] == 2)
    np.testing.assert_array_equal(pixels_in(footprint, layout), expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.update(strength=1),
        lambda s: s.update(strength=0),
        lambda s: s.update(max_size=10, clear_border=True),
        lambda s: s.set_seeds([B, (9, 26), (40, 40)], [7, 8, int(s.result.labels[B])]),
        lambda s: s.rerun(preset="paper", window=(100, 120)),
        lambda s: s.rerun(tiles()[::-1].copy()),
        lambda s: s.paint([B, A], 77),
        lambda s: s.update(pick=True),
    ],
)
def test_a_locked_object_keeps_its_pixels_and_its_label(session, change, tmp_path):
    before = session.result.labels
    session.lock(B)
    np.testing.assert_array_equal(session.result.labels, before)
    change(session)
    np.testing.assert_array_equal(session.result.labels == before[B], before == before[B])
    assert session.result.n_regions == len(session.result.measure())
    assert reproduced(session, tmp_path)


def test_a_lock_is_undone_or_dropped_and_refuses_edits(session):
    session.lock([A, B])
    label = session.result.labels[B]
    for edit in (
        lambda: session.join(B, C),
        lambda: session.background(B),
        lambda: session.split(B, (9, 26)),
        lambda: session.paint([B], 0),
        lambda: session.paint([C], label),
        lambda: session.lock(B),
    ):
        with pytest.raises(ValueError, match="locked"):
            edit()
    session.set_seeds([B], [99])
    assert session.notes == (f"Object {label} is locked, so seeds do not change it.",)
    session.unlock(B)
    assert session.result.labels[B] == 99
    assert session.undo() and session.undo() and session.undo()
    assert session.result.corrections == ()


def test_a_larger_outline_leaves_no_ring_but_a_merged_neighbour_stays(discs):
    discs.lock(CENTRES[0])
    wider = parts(0, 2, 3, 4) + (np.hypot(Y - 25, X - 25) < 16)
    discs.rerun(oversegmentation=wider)
    assert discs.result.n_regions == 4
    wider[20:30, 25:75] = wider[wider == 2] = 1
    discs.rerun(oversegmentation=wider)
    assert discs.result.n_regions == 4
    assert 0 != discs.result.labels[CENTRES[1]] != discs.result.labels[CENTRES[0]]


def test_a_picked_object_is_locked_against_window_and_clicks():
    session = Session(segment(DISCS, pick=True, seeds=[CENTRES[0]]))
    before = session.result.labels
    session.lock(CENTRES[0])
    session.set_seeds(CENTRES[:2], [1, 1])
    session.rerun(window=(2, 3), strength=0.9)
    np.testing.assert_array_equal(session.result.labels, before)
    assert "locked" in session.notes[0]


def test_a_lock_holds_in_its_frame_alone():
    session = Session(segment(np.stack([tiles()] * 2), time_axis=0, strength=0.05))
    session.lock((1, *B))
    session.update(strength=1)
    assert session.result.summary()[["count", "n_locked"]].values.tolist() == [[1, 0], [2, 1]]


def test_a_stroke_follows_its_region_through_a_run_and_a_seed(discs, tmp_path):
    stroke = [(25, 38), (25, 39), (25, 40)]
    discs.paint(stroke, discs.result.labels[CENTRES[0]])
    discs.rerun(oversegmentation=parts(4, 3, 2, 1))
    assert discs.result.labels[stroke[0]] == discs.result.labels[CENTRES[0]] == 4
    discs.set_seeds([CENTRES[0]], [50])
    assert (discs.result.labels[stroke[0]], discs.result.n_regions) == (50, 4)
    assert reproduced(discs, tmp_path)


def test_a_stroke_stays_with_the_nearer_half(discs):
    discs.paint([(25, 38)], 1)
    discs.rerun(oversegmentation=parts((1, 5), 2, 3, 4))
    assert discs.result.labels[25, 38] == discs.result.labels[25, 30] != discs.result.labels[25, 20]


def test_a_painted_object_stays_its_own_when_a_run_uses_its_label(discs):
    discs.paint([(5, 140)], 5)
    discs.paint([(5, 141)], 5)
    discs.rerun(oversegmentation=parts(1, 2, 3, (4, 5)))
    assert np.argwhere(discs.result.labels == 5).tolist() == [[5, 140], [5, 141]]
    assert discs.result.n_regions == 6
    discs.background((65, 125))  # the region that gave way
    assert (discs.result.n_regions, discs.result.labels[5, 140]) == (5, 5)


def test_a_stroke_without_a_footprint_keeps_its_value(discs):
    assert discs.result.remerge(corrections=[Correction("paint", [(5, 5)], 3)]).labels[5, 5] == 3


def test_removed_regions_stay_away_when_a_run_divides_them(discs):
    discs.background(CENTRES[:2])
    discs.rerun(oversegmentation=parts((1, 5), (2, 6), 3, 4))
    assert discs.result.n_regions == 2
    assert discs.undo() and not discs.can_undo


@pytest.mark.parametrize("footprint", [[[1, 2]], [[1, 2, 0]], [[1.5, 2, 1]], [[1, 40, 20]]])
def test_a_bad_footprint_is_refused(session, footprint):
    with pytest.raises(ValueError, match="footprint"):
        session.result.remerge(corrections=[Correction("lock", [A], 1, footprint=footprint)])
