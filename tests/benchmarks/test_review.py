import numpy as np
from review import in_the_fifth
from review_runs import Run


def test_the_fifth_is_scored_against_what_it_could_hold():
    wrong = np.isin(np.arange(11), [0, 5, 6, 10])
    run = Run("", None, wrong, np.arange(11) < 10, 0.0)
    assert in_the_fifth(-np.arange(11.0), run).tolist() == [1, 0.6, 2]
