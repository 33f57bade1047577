import numpy as np
from accuracy_evidence import surviving_regions


def test_a_region_survives_only_with_exactly_its_pixels():
    labels, other = np.array([[0, 1, 1, 2, 3, 4, 4], [0, 9, 9, 5, 5, 6, 7]])
    assert surviving_regions(labels, other) == (1, 4)
