"""Scores of a segmentation against truth, and the seed points given to seeded methods."""

from collections.abc import Sequence

import numpy as np
from boundaries import boundary_counts, boundary_map
from scipy import ndimage
from skimage.metrics import adapted_rand_error


def label_boundary_counts(labels: np.ndarray, humans: Sequence[np.ndarray]) -> np.ndarray:
    """The boundary counts of a label image; `boundaries.ods_ois` sums them up."""
    return boundary_counts(boundary_map(labels), humans)


def _overlaps(truth: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each overlapping (truth id, label), its pixel count, and the sizes by id and by label."""
    width = int(labels.max()) + 1
    pairs = truth.ravel().astype(np.int64) * width + labels.ravel()
    starts = np.flatnonzero(np.r_[True, pairs[1:] != pairs[:-1]])
    distinct, which = np.unique(pairs[starts], return_inverse=True)
    shared = np.bincount(which, np.diff(starts, append=pairs.size))
    t, s = np.divmod(distinct, width)
    return t, s, shared, np.bincount(t, shared), np.bincount(s, shared)


def region_scores(labels: np.ndarray, humans: Sequence[np.ndarray]) -> np.ndarray:
    """(covering, Rand index, variation of information in bits), each a mean over the humans."""
    n = labels.size
    scores = []
    for human in humans:
        t, s, shared, t_size, s_size = _overlaps(human, labels)
        best_iou = np.zeros(t_size.size)
        np.maximum.at(best_iou, t, shared / (t_size[t] + s_size[s] - shared))
        disagreeing = t_size @ t_size + s_size @ s_size - 2 * shared @ shared
        information = shared @ np.log2(t_size[t] * s_size[s] / shared**2)
        scores.append((best_iou @ t_size / n, 1 - disagreeing / (n * (n - 1)), information / n))
    return np.mean(scores, axis=0)


def object_f1(labels: np.ndarray, truth: np.ndarray, partial: bool = False) -> float:
    """F1 of objects matched at IoU > 0.5, a match that is always one to one. 0 is background.

    With `partial`, truth 0 is not annotated, and regions that lie mostly on it do not count.
    """
    t, s, shared, t_size, s_size = _overlaps(truth, labels)
    matched = (t > 0) & (s > 0) & (2 * shared > t_size[t] + s_size[s] - shared)
    counted = s_size > 0
    if partial:
        counted[s[(t == 0) & (2 * shared > s_size[s])]] = False
    n_objects = np.count_nonzero(t_size[1:]) + np.count_nonzero(counted[1:])
    return 2 * np.count_nonzero(matched) / n_objects if n_objects else 1.0


def rand_error(labels: np.ndarray, truth: np.ndarray) -> float:
    """Adapted Rand error, with truth 0 ignored."""
    return float(adapted_rand_error(truth, labels, ignore_labels=(0,))[0])


def dice(found: np.ndarray, truth: np.ndarray) -> float:
    """Dice overlap of two masks."""
    total = np.count_nonzero(found) + np.count_nonzero(truth)
    return 2 * np.count_nonzero(np.logical_and(found, truth)) / total if total else 1.0


def pixel_accuracy(labels: np.ndarray, truth: np.ndarray) -> float:
    """The share of all pixels that carry their truth id."""
    return float(np.mean(labels == truth))


def _interior_points(mask: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random pixels of `mask` that do not touch its rim, or any of them if too few do."""
    interior = ndimage.binary_erosion(mask)
    pixels = np.argwhere(interior if np.count_nonzero(interior) >= count else mask)
    return rng.choice(pixels, min(count, len(pixels)), replace=False)


def segment_seeds(truth: np.ndarray, random_state: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """(points, ids): three interior points in each segment of 200 pixels or more."""
    rng = np.random.default_rng(random_state)
    ids = np.flatnonzero(np.bincount(truth.ravel()) >= 200)
    return np.concatenate([_interior_points(truth == i, 3, rng) for i in ids]), np.repeat(ids, 3)
