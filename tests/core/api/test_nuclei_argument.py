"""The ways of passing nuclei to "cells", and what keeps them."""

import dask.array as da
import numpy as np
import pytest

import napari_drm
from napari_drm import Session, segment, segment_blockwise
from napari_drm.samples import simulate_cells

IMAGE, _, NUCLEI = simulate_cells((160, 180))


@pytest.fixture(scope="module")
def result():
    return segment(IMAGE, preset="cells", nuclei=1, channel_axis=0)


def centre(labels):
    """The largest object's label, and its middle."""
    label = np.bincount(labels.ravel())[1:].argmax() + 1
    return label, tuple(np.argwhere(labels == label).mean(axis=0).round().astype(int))


def test_a_channel_its_labels_and_its_result_give_the_same_cells(result):
    nuclei = segment(IMAGE[1], preset="nuclei")
    assert result.n_regions == nuclei.n_regions > 3
    assert np.array_equal(result.nuclei, nuclei.labels)
    for given in (nuclei, nuclei.labels, nuclei.labels * 1.0):
        assert np.array_equal(segment(IMAGE[0], preset="cells", nuclei=given).labels, result.labels)


@pytest.mark.parametrize(
    ("image", "nuclei"),
    [(IMAGE, 1), (IMAGE[::-1], 0), (np.moveaxis(IMAGE, 0, -1), -1), (da.from_array(IMAGE), 1)],
)
def test_the_channel_axis_is_found_where_only_one_fits(result, image, nuclei):
    assert np.array_equal(segment(image, preset="cells", nuclei=nuclei).labels, result.labels)


@pytest.mark.parametrize(
    ("image", "nuclei", "cause"),
    [
        (IMAGE, 2, "out of range"),
        (IMAGE[0], 1, "only one"),
        (IMAGE[0], NUCLEI[1:], "shape"),
        (IMAGE[0], NUCLEI * 0.5, "whole numbers"),
    ],
)
def test_bad_nuclei_name_the_cause(image, nuclei, cause):
    with pytest.raises(ValueError, match=cause):
        segment(image, preset="cells", nuclei=nuclei)


def test_every_frame_has_the_cells_of_its_own_nuclei():
    nuclei = np.stack([NUCLEI, 0 * NUCLEI, NUCLEI])
    given = {"preset": "cells", "cues": "filters", "nuclei": nuclei, "time_axis": 0}
    labels = segment(np.stack([IMAGE[0]] * 3), **given).labels
    assert labels[0].any() and not labels[1].any() and np.array_equal(labels[0], labels[2])


def test_with_filters_strength_grows_the_cells_around_their_nuclei():
    result = segment(IMAGE, preset="cells", nuclei=1, cues="filters")
    small, large = (result.remerge(strength=strength) for strength in (0.1, 0.9))
    for inner, outer in (
        (result.nuclei, small.labels),
        (small.labels, result.labels),
        (result.labels, large.labels),
    ):
        assert np.array_equal(inner[inner > 0], outer[inner > 0])
    assert np.count_nonzero(small.labels) < np.count_nonzero(large.labels)


def test_an_erased_cell_takes_its_nucleus_along(result):
    label, point = centre(result.nuclei)
    session = Session(result)
    session.background(point)
    assert label not in session.result.labels and label not in session.result.nuclei
    assert session.result.n_regions == result.n_regions - 1


def test_corrected_nuclei_update_the_cells_and_a_project_holds_both(tmp_path):
    nuclei = Session(segment(IMAGE[1], preset="nuclei"))
    cells = Session(segment(IMAGE[0], preset="cells", nuclei=nuclei.result))
    label, point = centre(nuclei.result.labels)
    assert label in cells.result.labels
    nuclei.background(point)
    cells.rerun(nuclei=nuclei.result)
    assert label not in cells.result.labels

    napari_drm.save(tmp_path / "a.drm", cells.result)
    back = napari_drm.load(tmp_path / "a.drm")
    assert np.array_equal(back.nuclei, nuclei.result.labels)
    assert back._nuclei_result.corrections == nuclei.result.corrections
    assert np.array_equal(*(r.remerge(strength=0.3).labels for r in (back, cells.result)))
    names = {"image": IMAGE[0]}
    exec(Session(back).script(), names)
    assert np.array_equal(names["labels"], cells.result.labels)


@pytest.mark.parametrize("options", [{}, {"strength": 0.3, "clear_border": True}])
def test_block_by_block(tmp_path, options):
    options = {"preset": "cells", **options}
    whole = segment(IMAGE[0], nuclei=NUCLEI, **options)
    blocks = segment_blockwise(IMAGE[0], tmp_path / "a.zarr", chunks=64, nuclei=NUCLEI, **options)
    assert np.array_equal(blocks.labels[0].compute(), whole.labels)
    assert blocks.n_regions == whole.n_regions > 0


def test_block_by_block_from_a_nuclear_channel(tmp_path, result):
    blocks = segment_blockwise(IMAGE, tmp_path / "a.zarr", chunks=64, preset="cells", nuclei=1)
    nuclei = da.from_zarr(tmp_path / "a.zarr/labels/nuclei/0").compute()
    assert np.array_equal(nuclei > 0, result.nuclei > 0)
    expected = segment(IMAGE[0], preset="cells", nuclei=nuclei).labels
    assert np.array_equal(blocks.labels[0].compute(), expected)
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


@pytest.mark.parametrize("shown", [0, 1, 200])
@pytest.mark.parametrize("nuclei", [None, 1, NUCLEI], ids=["none", "channel", "labels"])
def test_a_mask_may_hide_all_or_nearly_all(nuclei, shown):
    mask = np.arange(NUCLEI.size).reshape(NUCLEI.shape) < shown
    labels = segment(IMAGE, preset="cells", nuclei=nuclei, channel_axis=0, mask=mask).labels
    assert labels.shape == mask.shape and not labels[~mask].any()


@pytest.mark.parametrize("strength", [0.2, 0.5])
def test_with_filters_min_size_clears_the_cells_that_are_smaller_at_this_strength(strength):
    cells = segment(IMAGE, preset="cells", nuclei=1, cues="filters", strength=strength)
    size = np.bincount(cells.labels.ravel())
    limit = int(np.sort(size[1:][size[1:] > 0])[2])
    kept = (size >= limit)[cells.labels]
    cleared = cells.remerge(min_size=limit)
    assert cleared.n_regions == cells.n_regions - 2
    np.testing.assert_array_equal(cleared.labels, cells.labels * kept)
    np.testing.assert_array_equal(cleared.nuclei, cells.nuclei * kept)
