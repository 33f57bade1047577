"""Which found objects are right, and what is wrong with the others."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..measuring.numbering import compact
from .overlaps import Overlaps

ERRORS = ("missed", "false", "split", "merged")  # their values in `Score.errors` are 1 to 4


@dataclass(frozen=True)
class Score:
    """How well labels agree with the truth.

    A found and a true object match if their intersection is over half of their union (IoU).

    Attributes
    ----------
    f1, precision, recall : float
        The share of all objects, of the found ones and of the true ones that have a match.
    mean_iou : float
        The mean IoU of the matches, which tells how exact their outlines are.
    dice : float
        The overlap of all labelled pixels with all true ones, whatever their objects.
    missed, false : int
        True objects, and found ones, that have no match and no part in a split or a merge.
    split : int
        True objects in which several found ones mostly lie.
    merged : int
        Found objects in which several true ones mostly lie.
    n_true, n_found : int
        How many objects were judged.
    errors : array or None
        Shaped like the labels: 1 on missed objects, 2 on false, 3 on split and 4 on merged ones.
        None in a score of several images.
    """

    f1: float
    precision: float
    recall: float
    mean_iou: float
    dice: float
    missed: int
    false: int
    split: int
    merged: int
    n_true: int
    n_found: int
    errors: np.ndarray | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        counts = ", ".join(f"{getattr(self, kind):,} {kind}" for kind in ERRORS)
        return f"F1 {self.f1:.2f}, Dice {self.dice:.2f}; {self.n_true:,} true objects: {counts}"


class Tally(NamedTuple):
    """The counts behind a score. Those of several images can be added."""

    matches: float = 0
    iou: float = 0  # summed over the matches
    n_true: float = 0
    n_found: float = 0
    missed: float = 0
    false: float = 0
    split: float = 0
    merged: float = 0
    shared_pixels: float = 0
    labelled_pixels: float = 0  # the true ones plus the found ones

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        return cls(*map(sum, zip(*tallies, strict=True)))

    @property
    def f1(self) -> float:
        return self._share(2 * self.matches, self.n_true + self.n_found)

    def score(self, errors: np.ndarray | None = None) -> Score:
        return Score(
            self.f1,
            self._share(self.matches, self.n_found),
            self._share(self.matches, self.n_true),
            self._share(self.iou, self.matches),
            self._share(2 * self.shared_pixels, self.labelled_pixels),
            **{name: int(getattr(self, name)) for name in (*ERRORS, "n_true", "n_found")},
            errors=errors,
        )

    def _share(self, part: float, whole: float) -> float:
        """To find nothing where there is nothing is a perfect result."""
        return float(part / whole) if whole else float(self.n_true + self.n_found == 0)


class Verdicts(NamedTuple):
    """A tally, and for each true and each found object its value in `Score.errors`."""

    tally: Tally
    true: np.ndarray
    found: np.ndarray


def judge(overlaps: Overlaps, partial: bool) -> Verdicts:
    """Match the objects, on the pixels where the truth holds.

    An object does not count if it lies mostly where the truth does not hold, which with `partial`
    includes wherever the truth is 0. A found object with a match counts if the true one does.
    """
    found, true, pixels, judged = overlaps
    found_size, true_size = np.bincount(found, judged), np.bincount(true, judged)
    both = (found > 0) & (true > 0)
    union = found_size[found] + true_size[true] - judged
    is_match = both & (2 * judged > union)

    def among(index: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(index, chosen)

    known = judged * (true > 0) if partial else judged
    true_counts = 2 * true_size >= among(true, pixels).clip(1)
    found_counts = 2 * among(found, known) >= among(found, pixels).clip(1)
    found_counts[found[is_match]] = true_counts[true[is_match]]
    is_match &= true_counts[true]
    found_counts[0] = true_counts[0] = False

    counts = found_counts[found] & true_counts[true]
    is_piece = counts & (2 * judged > found_size[found])
    is_swallowed = counts & (2 * judged > true_size[true])
    split, merged = among(true, is_piece) > 1, among(found, is_swallowed) > 1
    explained = is_match | (is_piece & split[true]) | (is_swallowed & merged[found])
    missed = true_counts & (among(true, explained) == 0)
    false = found_counts & (among(found, explained) == 0)

    in_play = found_counts[found] if partial else found > 0
    tally = Tally(
        matches=is_match.sum(),
        iou=(judged[is_match] / union[is_match]).sum(),
        n_true=true_counts.sum(),
        n_found=found_counts.sum(),
        missed=missed.sum(),
        false=false.sum(),
        split=split.sum(),
        merged=merged.sum(),
        shared_pixels=judged[in_play & (true > 0)].sum(),
        labelled_pixels=judged[in_play].sum() + true_size[1:].sum(),
    )
    return Verdicts(tally, np.where(split, 3, missed), np.where(merged, 4, 2 * false))


def compare(
    labels: np.ndarray, truth: np.ndarray, mask: np.ndarray | None, partial: bool
) -> tuple[Tally, np.ndarray]:
    """The tally and the picture of errors, for arrays whose first axis counts the frames."""
    tallies, errors = [], np.zeros(labels.shape, np.uint8)
    for frame, out in enumerate(errors):
        found, true = compact(labels[frame])[1], compact(truth[frame])[1]
        overlaps = Overlaps.of(found, true, None if mask is None else mask[frame])
        tally, of_true, of_found = judge(overlaps, partial)
        np.maximum(of_true.astype(np.uint8)[true], of_found.astype(np.uint8)[found], out=out)
        tallies.append(tally)
    return Tally.total(tallies), errors
