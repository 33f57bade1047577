"""Oversegmentation by mean shift in the joint spatial and range domain."""

import numpy as np

from .cues import Cues
from .filters import Spacing


def mean_shift(cues: Cues, inside: np.ndarray | None, spacing: Spacing) -> tuple[np.ndarray, int]:
    """Face-connected (z, y, x) int32 fragments 1..count, and 0 where ``inside`` is False."""
    raise NotImplementedError
