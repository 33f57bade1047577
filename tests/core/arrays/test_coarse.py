"""The coarse grid against scikit-image, and blocks against the whole."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage import transform

from napari_drm.core.arrays.coarse import CoarseGrid

SPACING = (2.0, 1.0, 1.0)
VOLUME = np.random.default_rng(0).random((30, 60, 60), np.float32)


@given(st.integers(0, 6))
def test_cells_are_means_and_enlarging_is_linear(cell):
    grid = CoarseGrid.of(VOLUME.shape, SPACING, (0, 0, 0), cell)
    cells = grid.shrink(VOLUME)
    np.testing.assert_allclose(cells, transform.downscale_local_mean(VOLUME, grid.factors), 1e-5)
    expected = transform.resize(cells, VOLUME.shape, order=1, mode="edge")
    np.testing.assert_allclose(grid.enlarge(cells), expected, atol=1e-6)


@given(st.integers(1, 7), st.tuples(*[st.integers(0, 13)] * 3))
def test_a_block_has_the_cells_of_the_whole(cell, origin):
    box = tuple(slice(start, None) for start in origin)
    whole = CoarseGrid.of(VOLUME.shape, SPACING, (0, 0, 0), cell)
    block = CoarseGrid.of(VOLUME[box].shape, SPACING, origin, cell)
    inner = tuple(slice(2 * factor, None) for factor in block.factors)
    np.testing.assert_array_equal(
        block.enlarge(block.shrink(VOLUME[box]))[inner],
        whole.enlarge(whole.shrink(VOLUME))[box][inner],
    )
