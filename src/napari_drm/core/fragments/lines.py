"""Ready-made fragments that lines of 0 keep apart, as many watersheds draw them.

Such fragments have no neighbours, so they could never merge.
"""

from typing import Any

import numpy as np

from ..arrays.filters import Spacing

_WIDEST = 2  # pixels; wider stretches of 0 are background
_FEWEST_FRAGMENTS = 4  # between fewer, a gap is more likely to be meant
_MOST_TOUCHING = 0.05  # direct contacts, as a share of those across a line


def has_lines(labels: np.ndarray) -> bool:
    """Whether lines of 0 part the fragments of a plane or volume, and next to none touch."""
    touching, parted, at_lines = 0, 0, []
    for axis in range(labels.ndim):
        along = np.moveaxis(labels, axis, 0)
        is_gap = np.ones(along[1:].shape, bool)
        for step in range(1, min(_WIDEST + 1, len(along) - 1) + 1):
            here, there = along[:-step], along[step:]
            is_gap = is_gap[: len(here)]
            meets = is_gap & (here != there) & (here != 0) & (there != 0)
            if step == 1:
                touching += int(np.count_nonzero(meets))
            else:
                parted += int(np.count_nonzero(meets))
                at_lines += [here[meets], there[meets]]
            is_gap = is_gap & (there == 0)
    if touching >= _MOST_TOUCHING * parted:
        return False
    return len(np.unique(np.concatenate(at_lines))) >= _FEWEST_FRAGMENTS


def without_lines(labels: np.ndarray, spacing: Spacing) -> Any:
    """(z, y, x) labels in which each pixel of a line has joined the nearest fragment."""
    from scipy import ndimage

    empty = labels == 0
    # A box fits into the background and not into a line, even where several lines meet.
    box = [min(2 * _WIDEST + 3, length) for length in labels.shape]
    background = ndimage.maximum_filter(ndimage.minimum_filter(empty, box), box)
    lines = empty & ~background
    nearest = ndimage.distance_transform_edt(empty, spacing, False, True)
    closed = labels.copy()
    closed[lines] = labels[tuple(nearest[:, lines])]
    return closed
