"""One frame as picking sees it. Lengths are in pixels of the finest axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..pipeline.hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class ScaledFrame:
    """The windowed, scaled pixels of a frame, and the hierarchy that was built on them."""

    hierarchy: Hierarchy
    frame: int
    channels: list[np.ndarray]  # float32 (z, y, x), about 0..1
    valid: np.ndarray | None  # False where no object may be

    @classmethod
    def read(cls, hierarchy: Hierarchy, frame: int) -> "ScaledFrame":
        reader, scaled = hierarchy.reader, hierarchy.view(frame).frame()
        given = None if hierarchy.given is None else reader.read_labels(hierarchy.given, frame)
        valid = reader.rules.seedable(scaled.valid, given)
        return cls(hierarchy, frame, scaled.channels, valid)

    @property
    def fragments(self) -> np.ndarray:
        return self.hierarchy.fragments[self.frame]

    @cached_property
    def shape(self) -> np.ndarray:
        return np.array(self.fragments.shape)

    @cached_property
    def spacing(self) -> np.ndarray:
        return np.array(self.hierarchy.reader.layout.relative_spacing, np.float64)

    @property
    def ndim(self) -> int:
        return 2 if self.shape[0] == 1 else 3

    def radius(self, pixels: float) -> float:
        """The radius of a disc, or of a ball, of that many pixels; at least 1."""
        unit = np.pi if self.ndim == 2 else 4 / 3 * np.pi
        return max(float(pixels * self.spacing.prod() / unit) ** (1 / self.ndim), 1.0)

    def shows(self, points: np.ndarray) -> np.ndarray:
        """Which of the (..., 3) positions lie on a valid pixel."""
        pixels = np.rint(points).astype(np.int64)
        shown = ((pixels >= 0) & (pixels < self.shape)).all(axis=-1)
        if self.valid is not None:
            shown[shown] = self.valid[tuple(pixels[shown].T)]
        return shown
