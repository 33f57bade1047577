"""A user's corrections, tied to pixels so that they outlive any one set of fragments."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.checks import MAX_LABEL, nearest_pixels, require_integer

KINDS = ("join", "split", "background", "paint")


@dataclass(frozen=True, eq=False)
class Correction:
    """One edit of the merged labels. Seeds outrank splits, and splits outrank joins.

    Attributes
    ----------
    kind : str
        "join": all points get one label. If seeds or splits forbid that, the first two do.
        "split": the two points never get one label.
        "background": the fragments under the points become 0, unless one holds a seed.
        "paint": exactly these pixels get ``value``, over everything else.
    points : (N, ndim) array of int
        Pixels, in the axes of the labels.
    value : int
        The painted label.

    Examples
    --------
    >>> image = np.zeros((64, 64))
    >>> image[:, 32:] = 1
    >>> join = napari_drm.Correction("join", [[5, 5], [5, 60]])
    >>> napari_drm.segment(image, corrections=[join]).n_regions
    1
    """

    kind: str
    points: Any
    value: int = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"Unknown correction {self.kind!r}: choose from {', '.join(KINDS)}.")
        points = np.asarray(self.points)
        if points.ndim != 2 or not points.size or points.dtype.kind not in "iuf":
            raise ValueError(f"A correction needs (N, ndim) pixels, not shape {points.shape}.")
        if self.kind == "split" and len(points) != 2:
            raise ValueError(f"A split needs two points, not {len(points)}.")
        require_integer("A painted value", self.value, 0, MAX_LABEL)
        points = nearest_pixels(points)
        points.flags.writeable = False
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "value", int(self.value))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Correction)
            and (self.kind, self.value) == (other.kind, other.value)
            and np.array_equal(self.points, other.points)
        )

    def __hash__(self) -> int:
        return hash((self.kind, self.value, self.points.tobytes()))


def pixels_of(corrections: Sequence[Correction], kind: str, layout: Layout) -> list[np.ndarray]:
    """The flat indices of each correction of one kind."""
    return [layout.flat_indices(c.points, "Corrections") for c in corrections if c.kind == kind]


def unpainted(corrections: Sequence[Correction]) -> list[Correction]:
    """All but the brush strokes."""
    return [correction for correction in corrections if correction.kind != "paint"]


def checked_corrections(
    corrections: Iterable[Correction], layout: Layout
) -> tuple[Correction, ...]:
    """The corrections as a tuple, if they all lie in the image."""
    corrections = tuple(corrections)
    for correction in corrections:
        if not isinstance(correction, Correction):
            raise TypeError(f"corrections must be Correction objects, not {correction!r}.")
        layout.flat_indices(correction.points, "Corrections")
    return corrections
