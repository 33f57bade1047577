import numpy as np
import pytest
from skimage.measure import label

from napari_drm.core.fragments.territories import cut_by_owners


@pytest.mark.parametrize("shape", [(1, 30, 41), (5, 9, 11), (4, 1, 9), (3, 8, 1), (1, 1, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_pieces_are_those_of_a_plain_labelling(shape, seed):
    rng = np.random.default_rng(seed)
    basins, owners = rng.choice(np.int32([0, 1, 2]), (2, *shape), p=[0.05, 0.8, 0.15])
    outer, nuclei = rng.random(shape) < 0.1, owners * (rng.random(shape) < 0.2)
    kinds = (100 * basins + 10 * outer + owners) * (basins > 0) * (owners > 0)
    expected = label(np.where(nuclei > 0, -nuclei, kinds), connectivity=1)
    pieces, count = cut_by_owners(basins.copy(), owners, outer, nuclei)
    assert count == pieces.max() == expected.max()
    assert np.array_equal(pieces == 0, expected == 0)
    assert len({*zip(pieces[pieces > 0], expected[pieces > 0], strict=True)}) == count
