import numpy as np
import pytest

from napari_drm import segment


def test_each_frame_has_a_row_and_an_empty_one_counts_zero():
    fragments = np.zeros((3, 20, 30), int)
    fragments[0, 2:6, 2:6], fragments[0, 10:16, 10:16], fragments[2, 2:4, 2:7] = 1, 2, 1
    mask = np.ones(fragments.shape, bool)
    mask[2, 10:] = False
    result = segment(
        fragments * 10.0, oversegmentation=fragments, time_axis=0, spacing=(0.5, 2), mask=mask
    )
    summary = result.summary()
    assert summary["frame"].tolist() == [0, 1, 2]
    assert summary["count"].tolist() == [2, 0, 1]
    assert summary["field_size"].tolist() == [600, 600, 300]
    assert summary["density"].tolist() == pytest.approx([2 / 600, 0, 1 / 300])
    assert summary["covered_share"].tolist() == pytest.approx([52 / 600, 0, 10 / 300])
    np.testing.assert_array_equal(summary["median_size"], [26, np.nan, 10])
    np.testing.assert_array_equal(summary["median_mean_0"], [15, np.nan, 10])
