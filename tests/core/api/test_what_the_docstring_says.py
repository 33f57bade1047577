"""The strength, the minimum size and the replay, for the presets with a background."""

import numpy as np
import pytest
from screens import distances

from napari_drm import segment


@pytest.fixture(scope="module", params=["filters", "network"])
def cells(request):
    """Four cells that touch, one of them much smaller than the others."""
    inside = (distances() < np.reshape([36, 36, 36, 25], (4, 1, 1))).any(axis=0)
    image = np.random.default_rng(0).poisson(20 + 200 * inside)
    nuclei = (distances().argmin(axis=0) + 1) * (distances().min(axis=0) < 10)
    return segment(image, preset="cells", nuclei=nuclei, cues=request.param)


def test_replay_starts_from_the_fragments(cells):
    first, fragments = cells.replay(0), cells.oversegmentation
    assert len(np.unique(first[fragments > 0])) == cells.n_fragments > 4
    middle = cells.replay(cells.n_merges // 2)
    assert len(np.unique(middle[fragments > 0])) == cells.n_fragments - cells.n_merges // 2
    assert np.array_equal(cells.replay(cells.n_merges), cells.labels)


def test_cells_with_different_nuclei_never_merge(cells):
    for strength in (0, 1):
        assert set(np.unique(cells.remerge(strength=strength).labels)) >= {1, 2, 3, 4}


def test_a_cell_that_is_too_small_goes_and_joins_no_other(cells):
    sizes = np.bincount(cells.labels.ravel())[1:5]
    cleaned = cells.remerge(min_size=int(sizes.min()) + 50)
    smallest = cells.labels == sizes.argmin() + 1
    assert not cleaned.labels[smallest].any() and cleaned.n_regions == 3


def test_at_full_strength_no_nucleus_is_left():
    image = np.random.default_rng(0).poisson(20 + 200 * (distances().min(axis=0) < 12))
    result = segment(image, preset="nuclei", cues="filters")
    assert (result.n_regions, result.remerge(strength=1).n_regions) == (4, 0)
