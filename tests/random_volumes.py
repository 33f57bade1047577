"""Strategies that the tests of the filters share."""

import numpy as np
from hypothesis import strategies as st

volumes = st.builds(
    lambda seed, shape: np.random.default_rng(seed).random(shape, np.float32),
    st.integers(0, 2**16),
    st.tuples(st.integers(1, 6), st.integers(1, 30), st.integers(1, 70)),
)
spacings = st.sampled_from([(1.0, 1.0, 1.0), (2.5, 1.0, 1.0), (1.0, 1.5, 3.0)])
