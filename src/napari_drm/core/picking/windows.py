"""One image through several windows, as each picked object keeps the one it was picked in."""

from dataclasses import replace
from functools import partial

from ..pipeline.hierarchy import Hierarchy, build_hierarchy
from .picks import Window
from .recent import Recent
from .scaled_frame import ScaledFrame

KEPT_WINDOWS = 2  # each holds a scaled frame, and perhaps fragments; more would save reruns


class Windows:
    """The frames of a run, as a run with any other window would show them."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._own, self.usual = hierarchy, hierarchy.reader.settings.window
        self._hierarchies: Recent[Hierarchy] = Recent(KEPT_WINDOWS - 1)
        self._frames: Recent[ScaledFrame] = Recent(KEPT_WINDOWS)

    def scaled(self, frame: int, window: Window) -> ScaledFrame:
        hierarchy = partial(self._hierarchy, window)
        return self._frames.get(
            (frame, window), ScaledFrame.through, self._own, frame, window, hierarchy
        )

    def take_over(self, earlier: "Windows") -> None:
        """Keep the hierarchy of a run that differed only in its window."""
        self._hierarchies.get(earlier.usual, lambda: earlier._own)

    def _hierarchy(self, window: Window) -> Hierarchy:
        if window == self.usual:
            return self._own
        return self._hierarchies.get(window, self._build, window)

    def _build(self, window: Window) -> Hierarchy:
        reader = self._own.reader
        reader = reader._replace(
            settings=replace(reader.settings, window=window), stored_rules=None
        )
        return build_hierarchy(reader, self._own.given, lambda stage, fraction: None)
