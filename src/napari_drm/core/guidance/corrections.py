"""A user's corrections, tied to pixels so that they outlive any one set of fragments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..presets.registry import require_integer

KINDS = ("join", "split", "background", "paint")
MAX_LABEL = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False)
class Correction:
    """One edit of the merged labels.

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


def nearest_pixels(points: np.ndarray) -> np.ndarray:
    """The pixel that each point lies in; pixel ``i`` covers ``i - 0.5`` up to ``i + 0.5``."""
    if points.dtype.kind != "f":
        return points.astype(np.int64)
    if not np.isfinite(points).all():
        raise ValueError("Points must have finite coordinates.")
    return np.floor(np.clip(points, -1e18, 1e18) + 0.5).astype(np.int64)
