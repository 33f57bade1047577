"""Tracking simulated movies, whose truth is known, and correcting the tracks."""

import dask.array as da
import numpy as np
import pytest
from track_scores import score_tracks

import napari_drm
from napari_drm.core.api.tracks import confirmed, pack_tracks, unpack_tracks
from napari_drm.core.tracking import movie as windows
from napari_drm.samples.movie import moving_cells


def scores(movie, tracks):
    return score_tracks(movie.labels, movie.parents, np.asarray(tracks.labels), tracks.parents)


def squares(frames=6):
    """Three cells in a row, 20 pixels apart, that move down by one pixel a frame."""
    movie = np.zeros((frames, 40 + frames, 80), np.uint8)
    for t in range(frames):
        for k in range(3):
            movie[t, 15 + t : 24 + t, 16 + 20 * k : 25 + 20 * k] = (k + t) % 3 + 1
    return movie


def at(t, k):
    return t, 19 + t, 20 + 20 * k


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(windows, "FEWEST_FRAMES", 7)
    monkeypatch.setattr(windows, "MOST_OBJECTS", 1)


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"drift": (13, -19), "cells": 50, "frames": 8},
        {"wander": 8, "memory": 0.9, "shape": (300, 300)},
        {"miss": 0.08, "divide": 0},
        {"shape": (14, 80, 80), "spacing": (3, 1, 1), "frames": 8},
    ],
    ids=["plain", "drift", "swimming", "gaps", "volume"],
)
def test_cells_are_followed_and_their_outlines_stay(kind):
    movie = moving_cells(seed=11, **kind)
    tracks = napari_drm.track(movie.shuffled(), spacing=kind.get("spacing"))
    found = scores(movie, tracks)
    assert found.det == 1 and found.link_f1 > 0.96 and found.division_f1 > 0.75
    assert np.array_equal(tracks.labels > 0, movie.labels > 0)
    assert np.array_equal(
        tracks.labels, napari_drm.track(movie.labels, spacing=kind.get("spacing")).labels
    )


def test_windows_leave_no_seams(short_windows):
    movie, seen = moving_cells(frames=24, miss=0.05, divide=0.02, seed=12), []
    tracks = napari_drm.track(movie.shuffled(), progress=lambda stage, done: seen.append(done))
    found = scores(movie, tracks)
    assert found.link_f1 > 0.98 and found.division_f1 > 0.75
    assert seen == sorted(seen) and seen[-1] == 1 and len(seen) > 24


@pytest.mark.parametrize("first", range(1, 9))
@pytest.mark.parametrize("length", [1, 2])
def test_a_gap_is_bridged_wherever_a_window_ends(short_windows, first, length):
    movie = squares(12)
    movie[first : first + length, :, 30:50] = 0
    assert napari_drm.track(movie).summary()["n_frames"].tolist() == [12, 12 - length, 12]


@pytest.fixture(scope="module")
def merged():
    """A result of eight squares in seven frames, of which two are wrongly merged in one frame."""
    rows, columns = np.mgrid[:64, :128]
    fragments = np.stack([rows // 32 * 4 + columns // 32 + 1] * 7)
    movie = np.array([0, 20, 120, 220, 70, 170, 250, 40, 140.0])[fragments]
    movie[3, :32, 32:64] = 35  # in this frame, two neighbours look alike
    movie += np.random.default_rng(0).normal(0, 2, movie.shape)
    first = napari_drm.segment(movie, time_axis=0, oversegmentation=fragments)
    results = (first.remerge(strength=strength) for strength in np.arange(0, 1, 0.02))
    return next(result for result in results if result.n_regions < 56)


@pytest.mark.parametrize("corrections", [[], [napari_drm.Correction("paint", [(0, 0, 0)], 0)]])
def test_time_chooses_among_the_readings_of_a_frame(merged, corrections):
    merged = merged.remerge(corrections=corrections)
    assert merged.n_regions == 55
    assert napari_drm.track(merged).summary()["n_frames"].tolist() == [7] * 8
    assert napari_drm.track(merged.labels).summary()["n_frames"].sum() == 55


def test_what_was_cleared_away_does_not_come_back_in_pieces(merged):
    cleared = merged.remerge(max_size=1500)
    assert np.array_equal(napari_drm.track(cleared).labels > 0, cleared.labels > 0)


def test_a_result_keeps_its_axes_and_calibration():
    movie = moving_cells(frames=6, shape=(96, 96), cells=10, seed=13)
    image = np.moveaxis(movie.image, 0, 2)
    result = napari_drm.segment(
        image, preset="nuclei", cues="filters", time_axis=2, spacing=(0.5, 0.5)
    )
    result.metadata["geometry"] = {"spacing": [30.0, 1, 0.5, 0.5]}
    tracks = napari_drm.track(result)
    labels = np.moveaxis(tracks.labels, 2, 0)
    assert score_tracks(movie.labels, movie.parents, labels, tracks.parents).link_f1 > 0.9
    assert tracks.summary()["duration"].max() == 150
    row = tracks.measure().iloc[-1]
    inside = labels[5] == row["track_id"]
    assert row["size"] == inside.sum() / 4
    assert row["mean_0"] == pytest.approx(movie.image[5][inside].mean())


def test_tables_are_in_calibrated_units():
    tracks = napari_drm.track(squares(), spacing=(0.5, 2), interval=10)
    tracks = tracks.divide(at(3, 0), at(4, 0), at(4, 1))
    table = tracks.summary().set_index("track_id")
    assert table.loc[1].to_dict() == {
        **{"parent_id": 0, "lineage_id": 1, "n_children": 2, "first_frame": 0, "last_frame": 3},
        **{"n_frames": 4, "duration": 30, "path_length": 1.5, "displacement": 1.5, "speed": 0.05},
    }
    assert table.loc[4, ["parent_id", "lineage_id", "path_length"]].tolist() == [1, 1, 0.5]
    objects = tracks.measure(columns=["centroid"])
    assert objects.iloc[-1].tolist() == [5, 5, 1, 1, 12, 80]
    assert list(objects)[:4] == ["track_id", "frame", "parent_id", "lineage_id"]


@pytest.mark.parametrize("again", [False, True], ids=["at once", "after tracking again"])
def test_corrections_hold(again, short_windows):
    movie = squares(12)
    first = napari_drm.track(movie)
    tracks = first.link(at(3, 1), at(2, 0)).unlink(at(4, 2), at(5, 2))
    tracks = tracks.divide(at(8, 2), at(9, 2), at(9, 1)).link(at(1, 1), at(11, 0))
    if again:
        tracks = napari_drm.track(movie, corrections=tracks.corrections)
    labels = tracks.labels
    assert labels[at(3, 1)] == labels[at(2, 0)] == labels[at(0, 0)] == 1
    assert labels[at(4, 2)] == 3 != labels[at(5, 2)]
    assert labels[at(11, 0)] == labels[at(0, 1)] == 2
    assert tracks.parents == dict.fromkeys([labels[at(9, 1)], labels[at(9, 2)]], labels[at(8, 2)])
    assert all(len(np.unique(frame)) == 4 for frame in labels)
    assert first.corrections == () and first.labels.max() == 3 and tracks.notes == ()


def test_confirming_a_daughter_keeps_the_division():
    tracks = napari_drm.track(squares()).divide(at(2, 0), at(3, 0), at(3, 1))
    after = confirmed(confirmed(confirmed(tracks, at(3, 1)), at(1, 2)), at(0, 2))
    assert np.array_equal(after.labels, tracks.labels) and after.parents == tracks.parents
    assert [correction[0] for correction in after.corrections] == ["divide", "divide", "link"]


def test_a_later_correction_overrules_an_earlier_one():
    tracks = napari_drm.track(squares()).divide(at(2, 0), at(3, 0), at(3, 1))
    tracks = tracks.unlink(at(2, 0), at(3, 1)).link(at(2, 1), at(3, 1))
    for found in (tracks, napari_drm.track(squares(), corrections=tracks.corrections)):
        assert np.array_equal(found.labels, napari_drm.track(squares()).labels)


def test_a_correction_whose_object_has_gone_is_kept_and_noted():
    movie = squares()
    corrections = napari_drm.track(movie).link(at(2, 0), at(3, 1)).corrections
    movie[3, :, 30:50] = 0
    tracks = napari_drm.track(movie, corrections=corrections)
    assert tracks.corrections == corrections and "no longer lie" in tracks.notes[0]


@pytest.mark.parametrize(
    ("correction", "message"),
    [
        (("link", at(1, 0), at(1, 1)), "different frames"),
        (("link", at(1, 0), (2, 0, 0)), r"no object at \(2, 0, 0\)"),
        (("link", at(1, 0), (9, 0, 0)), "outside the image"),
        (("link", at(1, 0), (20, 20)), "coordinates"),
        (("unlink", at(1, 0), at(2, 1)), "no link"),
        (("divide", at(2, 0), at(1, 0), at(3, 1)), "after their mother"),
        (("divide", at(2, 0), at(3, 0), at(3, 0)), "one object"),
    ],
)
def test_an_impossible_correction_is_refused(correction, message):
    with pytest.raises(ValueError, match=message):
        getattr(napari_drm.track(squares()), correction[0])(*correction[1:])


def test_doubts_point_at_a_link_that_could_go_either_way():
    movie = np.zeros((2, 60, 200), int)
    movie[:, 5:14, 100:109], movie[:, 45:54, 130:139], movie[:, 20:29, 170:179] = 3, 4, 5
    movie[0, 25:34, 20:29], movie[0, 25:34, 30:39] = 1, 2
    movie[1, 20:29, 25:34], movie[1, 30:39, 25:34] = 1, 2
    tracks = napari_drm.track(movie)
    doubts = tracks.doubts()
    assert sorted(doubts["point"]) == [(1, 24, 29), (1, 34, 29)] and doubts["doubt"].min() > 0.4
    assert len(tracks.link((0, 29, 24), (1, 24, 29)).link((0, 29, 34), (1, 34, 29)).doubts()) == 0


def test_stored_tracks_come_back_whole():
    tracks = napari_drm.track(squares(), spacing=(1, 2), interval=3).link(at(2, 0), at(3, 1))
    back = unpack_tracks(pack_tracks(tracks))
    assert np.array_equal(back.labels, tracks.labels) and back.corrections == tracks.corrections
    assert back.summary().equals(tracks.summary())


@pytest.mark.parametrize("empty", [[0], [2], [5], [1, 2, 3, 4], range(6)])
def test_empty_frames(empty):
    movie = squares()
    movie[list(empty)] = 0
    tracks = napari_drm.track(movie, image=movie)
    expected = {1: 3, 4: 6, 6: 0}[len(empty)]
    assert len(tracks.summary()) == expected and len(tracks.measure()) == 3 * (6 - len(empty))
    assert np.array_equal(unpack_tracks(pack_tracks(tracks)).labels > 0, movie > 0)


def test_one_frame_and_a_mask_get_a_note():
    assert "one frame" in napari_drm.track(squares(1)).notes[0]
    assert "share one value" in napari_drm.track(squares() > 0).notes[0]


def test_a_lazy_movie_is_read_once_frame_by_frame_and_stays_lazy():
    movie, reads = squares(), []

    def frame(block_id):
        reads.append(block_id[0])
        return movie[block_id[0]][None]

    lazy = da.map_blocks(frame, chunks=((1,) * 6, (46,), (80,)), meta=movie[:0, :0, :0])
    tracks = napari_drm.track(lazy)
    assert reads == list(range(6)) and isinstance(tracks.labels, da.Array)
    assert np.array_equal(tracks.labels.compute(), napari_drm.track(movie).labels)


def test_progress_can_cancel():
    def progress(stage, done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        napari_drm.track(squares(), progress=progress)


@pytest.mark.parametrize(
    ("movie", "arguments", "message"),
    [
        (squares()[0], {}, "time first"),
        (squares() / 2, {}, "whole numbers"),
        (-squares().astype(int), {}, "whole numbers"),
        (squares(), {"spacing": (1, 1, 1)}, "spacing has 3 values"),
        (squares(), {"interval": 0}, "interval must be above 0"),
        (squares(), {"image": np.zeros((6, 5, 5))}, "has shape"),
        (squares(), {"corrections": [("join", at(0, 0), at(1, 0))]}, "A correction of tracks is"),
    ],
)
def test_bad_input_is_named(movie, arguments, message):
    with pytest.raises(ValueError, match=message):
        napari_drm.track(movie, **arguments)


def test_a_result_without_time_is_refused():
    with pytest.raises(ValueError, match="no time axis"):
        napari_drm.track(napari_drm.segment(squares()[0]))
