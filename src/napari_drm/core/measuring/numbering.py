"""Labels numbered without gaps."""

import numpy as np


def compact(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values present, 0 always first, and the int32 index of each pixel's value in them."""
    highest = int(labels.max(initial=0))
    if highest > 4 * labels.size + 65536 or labels.min(initial=0) < 0:
        values = np.union1d(labels, labels.dtype.type(0))
        index = np.searchsorted(values, labels).astype(np.int32)
        negative = int(np.searchsorted(values, 0))
        if negative:
            values[: negative + 1] = np.roll(values[: negative + 1], 1)
            index = np.where(labels == 0, 0, index + (labels < 0)).astype(np.int32)
        return values, index
    labels = labels.view(np.uint8) if labels.dtype == bool else labels
    present = np.zeros(highest + 1, bool)
    present[labels] = present[0] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[labels]


def renumbered(array: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each element's index in the sorted `values` of `compact`; 0 if it is not among them.

    With the same `values`, nuclei and the rows of a table follow their renumbered labels.
    """
    index = np.searchsorted(values, array).clip(max=len(values) - 1)
    return np.where(values[index] == array, index, 0).astype(np.int32)
