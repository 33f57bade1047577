import numpy as np
import pytest
import reference as ref
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_drm import PRESETS, Correction, segment

IMAGE = ref.blobs((40, 44))
pixels = st.tuples(st.integers(0, 39), st.integers(0, 43))
clustered = st.tuples(st.integers(10, 14), st.integers(10, 14))


def discs():
    y, x = np.indices((80, 120))
    centres = [(20, 20, 1), (20, 60, 1), (20, 100, 0.9), (60, 20, 1), (60, 70, 0.015)]
    return sum(value * (np.hypot(y - a, x - b) < 9) for a, b, value in centres)


@settings(max_examples=40)
@given(
    st.dictionaries(pixels | clustered, st.integers(0, 6), min_size=1, max_size=8),
    st.sampled_from(list(PRESETS)),
    st.sampled_from([0, 20]),
)
def test_seeds_hold_at_every_strength(seeds, preset, min_size):
    points, ids = np.array(list(seeds)), np.array(list(seeds.values()))
    result = segment(IMAGE, preset=preset, seeds=points, seed_ids=ids, min_size=min_size)
    finer = result.oversegmentation
    assert ref.is_connected(finer)
    assert np.array_equal(np.bincount(finer.ravel())[1:], result._fragments.graph.size[1:])
    for strength in (0, 0.3, 0.6, 1):
        labels = result.remerge(strength=strength).labels
        assert labels[tuple(points.T)].tolist() == ids.tolist()
        assert ref.is_coarser(labels[finer > 0], finer[finer > 0])
        assert ref.is_connected(np.where(np.isin(labels, ids), 0, labels))
        finer = labels
    for refine in (False, True):
        filled = result.remerge(fill=True, refine=refine).labels
        assert filled[tuple(points.T)].tolist() == ids.tolist()
        if preset not in ("nuclei", "cells"):
            assert set(np.unique(filled)) == set(ids)


@settings(max_examples=25)
@given(st.sets(pixels, min_size=1, max_size=6))
def test_seeds_only_divide_the_regions_that_they_lie_in(points):
    automatic = segment(IMAGE)
    points = np.array(sorted(points))
    seeded = automatic.remerge(seeds=points, seed_ids=1000 + np.arange(len(points))).labels
    touched = np.isin(automatic.labels, automatic.labels[tuple(points.T)])
    assert ref.is_coarser(automatic.labels, seeded)
    assert (seeded[touched] >= 1000).all()
    np.testing.assert_array_equal(seeded[~touched], automatic.labels[~touched])


def test_a_flat_fragment_is_split_midway():
    labels = segment(np.zeros((20, 40)), seeds=[[10, 5], [10, 34]]).labels
    assert (labels[:, :19] == 1).all()
    assert (labels[:, 21:] == 2).all()


def test_strokes_act_like_their_points():
    strokes = np.zeros(IMAGE.shape, np.uint8)
    strokes[5, 5:30], strokes[7, 5:30] = 3, 8
    points = np.argwhere(strokes)
    np.testing.assert_array_equal(
        segment(IMAGE, seeds=strokes, fill=True).labels,
        segment(IMAGE, seeds=points, seed_ids=strokes[strokes > 0], fill=True).labels,
    )
    with pytest.warns(UserWarning, match="outside the mask"):
        clipped = segment(IMAGE, seeds=strokes, mask=np.indices(IMAGE.shape)[1] < 20)
    assert len(clipped.notes) == 1


def test_fill_leaves_frames_without_seeds_alone():
    automatic = segment(np.stack([IMAGE, IMAGE]), time_axis=0)
    np.testing.assert_array_equal(automatic.remerge(fill=True).labels, automatic.labels)
    filled = automatic.remerge(seeds=[[1, 4, 4]], seed_ids=[2**31 - 1], fill=True).labels
    assert (filled[1] == 2**31 - 1).all()
    np.testing.assert_array_equal(filled[0], automatic.labels[0])


def test_a_seed_recovers_a_nucleus_that_was_missed():
    image = discs()
    result = segment(image, preset="nuclei", cues="filters")
    assert result.labels[60, 70] == 0
    found = result.remerge(seeds=[[60, 70]], seed_ids=[99])
    assert np.count_nonzero((found.labels == 99) != (image == 0.015)) < 40
    assert found.n_regions == result.n_regions + 1
    assert np.unique(found.remerge(fill=True).labels).tolist() == [0, 99]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seeds": [[-1, 3]]}, r"outside the image.*\(-1, 3\)"),
        ({"seeds": [[3, 43.6]]}, "outside the image"),
        ({"seeds": [[3, np.nan]]}, "finite"),
        ({"seeds": [[1, 2, 3]]}, r"\(N, 2\)"),
        ({"seeds": [[3, 3], [3.2, 3]]}, "one pixel"),
        ({"seeds": [[3, 3]], "seed_ids": [1, 2]}, "1 seeds"),
        ({"seeds": [[3, 3]], "seed_ids": [-1]}, "from 0 up"),
        ({"seed_ids": [1]}, "without seeds"),
        ({"seeds": [[3, 3]], "mask": np.eye(40, 44) == 0}, "outside the mask"),
        ({"seeds": [[3, 3]], "mask": np.eye(40, 44) == 0, "preset": "nuclei"}, "outside the mask"),
    ],
)
def test_bad_seeds_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        segment(IMAGE, **arguments)


def test_a_split_at_the_last_merge_undoes_just_that_merge():
    result = segment(IMAGE, strength=0.6)
    step = result.n_merges - 1
    changed = np.argwhere(result.replay(step) != result.labels)[0]
    split = result.remerge(corrections=[Correction("split", result.last_merge(changed))])
    np.testing.assert_array_equal(split.labels, result.replay(step))


def test_corrections_hold_at_every_strength():
    result = segment(IMAGE)
    edits = [
        Correction("join", [[0, 0], [39, 43]]),
        Correction("split", [[20, 20], [20, 21]]),
        Correction("background", result.anchors((2, 40))),
        Correction("paint", [[30, 3]], 7777),
    ]
    erased = result.labels == result.labels[2, 40]
    for strength in (0, 0.5, 1):
        labels = result.remerge(strength=strength, corrections=edits).labels
        assert labels[0, 0] == labels[39, 43]
        assert labels[20, 20] != labels[20, 21]
        assert np.array_equal(labels == 0, erased)
        assert np.argwhere(labels == 7777).tolist() == [[30, 3]]


def test_seeds_overrule_a_join_and_say_so():
    ends = [[0, 0], [39, 43]]
    result = segment(IMAGE, seeds=ends, corrections=[Correction("join", ends)])
    assert (result.labels[0, 0], result.labels[39, 43]) == (1, 2)
    assert "join has no effect" in result.notes[0]
