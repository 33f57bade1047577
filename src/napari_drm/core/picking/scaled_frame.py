"""One frame as picking sees it. Lengths are in pixels of the finest axis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays.intensity import estimate_scaling, sample_pixels, sample_positions
from ..pipeline.hierarchy import Hierarchy
from .picks import Window


@dataclass(frozen=True, eq=False)
class ScaledFrame:
    """The windowed, scaled pixels of a frame, and the hierarchy that was built on them."""

    get_hierarchy: Callable[[], Hierarchy]  # it may have to be built first
    frame: int
    channels: list[np.ndarray]  # float32 (z, y, x), about 0..1
    valid: np.ndarray | None  # False where no object may be
    spacing: np.ndarray

    @classmethod
    def read(cls, hierarchy: Hierarchy, frame: int) -> "ScaledFrame":
        return cls.through(hierarchy, frame, hierarchy.reader.settings.window, lambda: hierarchy)

    @classmethod
    def through(
        cls, run: Hierarchy, frame: int, window: Window, get_hierarchy: Callable[[], Hierarchy]
    ) -> "ScaledFrame":
        """A frame of a run through any window, to which ``get_hierarchy`` belongs."""
        reader, pixels, scaling = run.reader, run.view(frame).pixels(), run.estimates[frame].scaling
        if window != reader.settings.window:
            sample = sample_pixels(pixels.channels, pixels.trusted)
            scaling = estimate_scaling(sample, reader.colour, window)
        scaled = reader.frame(pixels, scaling)
        given = None if run.given is None else reader.read_labels(run.given, frame)
        valid = reader.rules.seedable(scaled.valid, given)
        spacing = np.array(reader.layout.relative_spacing, np.float64)
        return cls(get_hierarchy, frame, scaled.channels, valid, spacing)

    @property
    def hierarchy(self) -> Hierarchy:
        return self.get_hierarchy()

    @property
    def fragments(self) -> np.ndarray:
        return self.hierarchy.fragments[self.frame]

    @cached_property
    def shape(self) -> np.ndarray:
        return np.array(self.channels[0].shape)

    @property
    def ndim(self) -> int:
        return 2 if self.shape[0] == 1 else 3

    @cached_property
    def longest(self) -> float:
        """The length of the frame's longest side."""
        return float((self.shape * self.spacing).max())

    @cached_property
    def usual(self) -> np.ndarray:
        """The median of each channel."""
        sample = sample_positions(self.channels[0].size)
        return np.array([np.median(channel.take(sample)) for channel in self.channels])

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
