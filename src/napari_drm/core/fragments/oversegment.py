"""From cues to fragments: connected, numbered 1..count, and 0 where there is nothing to merge."""

import numpy as np

from ..presets.recipe import Cues, Picture
from .meanshift import mean_shift
from .watershed import watershed


def oversegment(
    picture: Picture,
    cues: Cues,
    method: str,
    given: np.ndarray | None = None,
    rim: np.ndarray | None = None,
) -> tuple[np.ndarray, int]:
    """The (z, y, x) int32 fragments and their count; ``given`` holds the user's own labels."""
    if given is not None:
        return _own_fragments(given, picture.valid, cues.foreground)
    inside = picture.valid
    if cues.foreground is not None:
        inside = cues.foreground if inside is None else cues.foreground & inside
    if method == "meanshift":
        return mean_shift(cues, inside, picture.spacing)
    return watershed(cues.flood, inside, picture.spacing, rim)


def connected_pieces(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the face-connected pieces in the order of their labels; 0 stays 0."""
    from skimage.measure import label

    pieces, count = label(labels, connectivity=1, return_num=True)
    value = np.zeros(count + 1, labels.dtype)
    value[pieces] = labels
    table = np.zeros(count + 1, np.int32)
    table[1 + np.argsort(value[1:], kind="stable")] = np.arange(1, count + 1)
    return table[pieces], count


def whole_numbers(labels: np.ndarray, noun: str) -> np.ndarray:
    """The labels as int64, unless they are fractional or negative."""
    with np.errstate(invalid="ignore"):
        whole = labels.astype(np.int64)
    if (whole != labels).any() or (whole < 0).any():
        raise ValueError(f"{noun} must be whole numbers from 0 up, without NaN.")
    return whole


def _own_fragments(
    given: np.ndarray, valid: np.ndarray | None, foreground: np.ndarray | None
) -> tuple[np.ndarray, int]:
    labels = whole_numbers(given, "The labels given as oversegmentation")
    fragments, count = connected_pieces(labels if valid is None else labels * valid)
    if foreground is not None:
        kept = 2 * np.bincount(fragments[foreground], minlength=count + 1) > np.bincount(
            fragments.ravel(), minlength=count + 1
        )
        kept[0] = False
        fragments, count = (np.cumsum(kept, dtype=np.int32) * kept)[fragments], int(kept.sum())
    return np.ascontiguousarray(fragments), count
