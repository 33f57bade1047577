"""``segment``, ``Session`` and blockwise runs read seeds alike."""

import dask.array as da
import numpy as np
import pytest
import reference as ref

from napari_drm import Session, segment, segment_blockwise
from napari_drm.core.guidance.seeds import usable_arguments

MOVIE = np.stack([ref.blobs((30, 34), seed) for seed in (0, 1)])
STROKES = np.zeros((30, 34), int)
STROKES[4:9, 5], STROKES[20, 20:28] = 3, 8


@pytest.mark.parametrize(
    "seeds",
    [STROKES, STROKES * 1.0, STROKES > 0, np.stack([STROKES, 0 * STROKES]), [[1, 4.4, 5.6]]],
    ids=["one frame", "floats", "bool", "all frames", "points"],
)
def test_all_take_the_same_seeds(seeds, tmp_path):
    expected = segment(MOVIE, time_axis=0, seeds=seeds).labels
    session = Session(segment(MOVIE, time_axis=0))
    assert not np.array_equal(session.result.labels, expected)
    session.set_seeds(seeds)
    assert np.array_equal(session.result.labels, expected)
    blocks = segment_blockwise(MOVIE, tmp_path / "a.zarr", time_axis=0, seeds=seeds).labels[0]
    assert ref.same_partition(np.asarray(blocks), expected)


def test_seeds_that_a_run_would_refuse_can_be_sorted_out_first(tmp_path):
    image, mask = da.from_array(MOVIE[0]), np.indices((30, 34))[1] > 9
    seeds = [[5, 5], [5, 20], [99, 1], [np.nan, 1], [20, 20], [20, 20]]
    arguments, notes = usable_arguments(image, {"mask": mask, "seeds": seeds})
    assert arguments["seed_ids"].tolist() == [2, 6] and len(notes) == 3
    session = Session(segment(image, mask=mask))
    session.set_seeds(seeds)
    assert session.notes == notes
    assert (
        segment_blockwise(image, tmp_path / "a.zarr", **arguments).labels[0][5, 20].compute() == 2
    )
