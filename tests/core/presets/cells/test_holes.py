"""Filling the holes of cells, against a plain loop over the holes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_drm.core.presets.cells.holes import fill_holes


@given(st.integers(0, 2**16), st.floats(0, 9), st.booleans())
def test_a_small_hole_within_one_cell_joins_it_as_late_as_its_rim(seed, largest, masked):
    rng = np.random.default_rng(seed)
    joins = rng.uniform(0, 0.7, (1, 20, 24)).astype(np.float32)
    owners = np.where(joins > 0.6, 0, 1 + np.arange(24) // 12).astype(np.int32)
    valid = (rng.random(joins.shape) > 0.1) | (not masked)
    expected_owners, expected_joins = owners.copy(), joins.copy()
    holes, count = ndimage.label(joins > 0.5)
    for hole in (holes == index for index in range(1, count + 1)):
        rim = ndimage.binary_dilation(hole) & ~hole
        within = hole[:, 1:-1, 1:-1].sum() == hole.sum() and valid[hole].all()
        if within and hole.sum() <= largest and len(set(owners[rim])) == 1:
            expected_owners[hole], expected_joins[hole] = owners[rim][0], joins[rim].max()
    fill_holes(owners, joins, largest, valid if masked else None)
    np.testing.assert_array_equal(owners, expected_owners)
    np.testing.assert_array_equal(joins, expected_joins)
