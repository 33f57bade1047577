"""From cues to fragments: connected, numbered 1..count, and 0 where there is nothing to merge."""

import numpy as np

from ..arrays.checks import whole_numbers
from ..cues.recipe import OUTLINE, Cues, Frame
from .meanshift import mean_shift
from .territories import cut_by_owners
from .watershed import Place, watershed


def oversegment(
    frame: Frame,
    cues: Cues,
    method: str,
    given: np.ndarray | None = None,
    place: Place | None = None,
) -> tuple[np.ndarray, int]:
    """The (z, y, x) int32 fragments and their count; ``given`` holds the user's own labels.

    Each connected piece of a nucleus is one fragment. Where the cues name ``owners``, no fragment
    crosses the border between two of them or a cell's usual outline.
    """
    if (nuclei := frame.nuclei) is not None:
        if cues.owners is None:
            owners, outer = np.where(nuclei > 0, nuclei, np.int32(-1)), np.zeros(nuclei.shape, bool)
        else:
            owners, outer = cues.owners, cues.channels[0] > OUTLINE
        inside = owners != 0 if cues.foreground is None else cues.foreground
        free = cues._replace(foreground=inside & (nuclei == 0))
        basins = oversegment(frame._replace(nuclei=None), free, method, given, place)[0]
        return cut_by_owners(basins, owners, outer, nuclei)
    if given is not None:
        return _own_fragments(given, frame.valid, cues.foreground)
    inside = frame.valid
    if cues.foreground is not None:
        inside = cues.foreground if inside is None else cues.foreground & inside
    if method == "meanshift":
        return mean_shift(cues, inside, frame.spacing)
    return watershed(cues.flood, inside, frame.spacing, place)


def owners_of(frame: Frame, cues: Cues) -> np.ndarray | None:
    """The nucleus that each pixel belongs to before any merge, or 0; None without nuclei."""
    return frame.nuclei if cues.owners is None else cues.owners


def connected_pieces(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the face-connected pieces in the order of their labels; 0 stays 0."""
    from skimage.measure import label

    pieces, count = label(labels, connectivity=1, return_num=True)
    value = np.zeros(count + 1, labels.dtype)
    value[pieces] = labels
    table = np.zeros(count + 1, np.int32)
    table[1 + np.argsort(value[1:], kind="stable")] = np.arange(1, count + 1)
    return table[pieces], count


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
