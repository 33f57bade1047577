"""The scores of tracks, on a movie small enough to count by hand."""

import numpy as np
import pytest
from track_scores import score_tracks

TRUTH = np.array([[1, 0, 4], [1, 0, 4], [2, 3, 4], [2, 3, 4]])[:, None]
PARENTS = {2: 1, 3: 1}


def test_other_ids_are_no_error():
    assert score_tracks(TRUTH, PARENTS, TRUTH * 2, {4: 2, 6: 2}) == (1, 1, 1, 1)


def test_a_missed_division_costs_a_link_and_a_kind():
    found = score_tracks(TRUTH, PARENTS, np.where(TRUTH == 2, 1, TRUTH), {})
    assert found == pytest.approx((1, 1 - 2.5 / (100 + 1.5 * 8), 14 / 15, 0))


def test_a_division_may_be_one_frame_late():
    late = np.array([[1, 0, 4], [1, 0, 4], [1, 0, 4], [2, 3, 4]])[:, None]
    found = score_tracks(TRUTH, PARENTS, late, PARENTS)
    assert (found.det, found.division_f1) == (0.9, 1)
