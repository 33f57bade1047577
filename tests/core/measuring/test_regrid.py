import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from napari_drm.core.measuring.numbering import Export
from napari_drm.core.measuring.regrid import carried


@pytest.mark.parametrize("seed", range(8))
def test_each_pixel_takes_the_label_under_its_centre(seed):
    random = np.random.default_rng(seed)
    labels = np.zeros((7, 9, 8), np.int32)
    labels[seed % 3 : 5, 3:, :6] = random.integers(0, 2**31 - 1, 6)
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.random(random_state=seed).as_matrix() * random.uniform(0.4, 1.5, 3)
    matrix[:3, 3] = [3, 5, 3] - matrix[:3, :3] @ [5, 5, 5]
    expected = np.zeros((10, 11, 12), np.int32)
    for pixel in np.ndindex(expected.shape):
        under = np.rint(matrix @ [*pixel, 1])[:3].astype(int)
        if ((under >= 0) & (under < labels.shape)).all():
            expected[pixel] = labels[tuple(under)]
    assert expected.any()
    np.testing.assert_array_equal(carried(labels, matrix, expected.shape), expected)


def test_labels_nuclei_table_and_names_are_renumbered_alike():
    labels, nuclei = np.array([[0, 2**30, 7, 7]]), np.array([[5, 2**30, 0, 7]])
    table = pd.DataFrame({"label": [7, 2**30], "size": [2, 1]})
    new = Export(labels, nuclei, table, {str(2**30): "liver", "1": "gone"}).renumbered()
    assert (new.labels.tolist(), new.nuclei.tolist()) == ([[0, 2, 1, 1]], [[0, 2, 0, 1]])
    assert new.table.to_dict("list") == {"label": [1, 2], "size": [2, 1]}
    assert new.names == {"2": "liver"}
