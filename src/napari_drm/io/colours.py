"""Colours for the label files that store some."""

import numpy as np
from skimage.color import hsv2rgb

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def label_colours(labels: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1 for each label, with far-apart hues for close values."""
    ones = np.ones(labels.shape)
    return hsv2rgb(np.stack([labels * _GOLDEN_RATIO % 1, 0.8 * ones, ones], axis=-1))
