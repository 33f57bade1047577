"""What the presets of the first two releases were, as far as their projects leave it out.

A project of version 1 has revision 1. One of version 2 names its revision, which is 1 if it was
opened from version 1 and saved again.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.cues.background import Clumps, Fade
from ..core.merging.levels import Slider
from ..core.merging.nng import Weights
from ..core.merging.paper_test import PaperTest
from ..core.merging.sprt import BoundaryTest
from ..core.pipeline.rules import Rules

_TESTED = {"alpha": 0.05, "beta": 0.05, "lambda2": 1.0, "max_trials": None}
# Version 1 stored only those fields of a preset that differed from these.
DEFAULTS: dict[str, dict[str, Any]] = {
    "general": {"smoothing": 1.0, "median_size": 3, **_TESTED},
    "nuclei": {"smoothing": 1.0, "median_size": 1, **_TESTED},
    "membranes": {"smoothing": 1.4, "median_size": 1, **_TESTED},
    "paper": {"smoothing": 1.8, "median_size": 5, **_TESTED},
}


class Released(NamedTuple):
    """One preset at one revision."""

    rules: Rules
    fade: Fade | None = None


def _fade_below_brightest(clumps: Clumps) -> np.ndarray:
    brightest = np.zeros(clumps.frame.max(initial=0) + 1)
    np.maximum.at(brightest, clumps.frame, clumps.contrast)
    top = brightest[clumps.frame]
    return 0.75 + 0.25 * np.divide(clumps.contrast, top, out=np.ones(len(top)), where=top > 0)


def _fade_by_contrast(clumps: Clumps) -> np.ndarray:
    return 0.75 + 0.25 * np.tanh(2 * clumps.contrast) * (1 - 1e-6)


def _fade_by_bulk(clumps: Clumps) -> np.ndarray:
    bulk = np.maximum(clumps.contrast * clumps.size, 1e-9)
    return np.clip(0.5 + 0.3 * np.log2(bulk / 0.3), 0, 1)


def _preset(
    weights: tuple[float, ...],
    slider: tuple[float, float],
    fill: tuple[float, ...] | None = None,
    fade: Fade | None = None,
    empty_cue: int | None = None,
    penalty: float = 0.15,
) -> Released:
    """Weights are in the order edge, contrast, floor, size, length."""
    own, filling = Weights._make((*weights, False)), Weights._make((*fill, False)) if fill else None
    test, has_background = BoundaryTest(penalty), fade is not None
    return Released(Rules(own, Slider(*slider), test, filling, has_background, empty_cue), fade)


_GENERAL = _preset((4.0, 0.22, 0.05, 0.2, 0.14), (0.0, 0.35), fill=(4.0, 0.5, 0.05, 0.1, 0.22))
_GENERAL_VOLUME = (4.0, 0.3, 0.05, 0.4, 0.2), (-0.98, 0.45)
_WALLS = (1.0, 0.0, 1.0, 0.2, 0.25), (-0.525, 0.3)
_PAPER = Released(
    Rules(Weights(1.5, 1.0, 1e-6, 0.0, 0.0, minimum=True), Slider(1.1, 0.45), PaperTest(5e-3))
)
_REVISIONS = {
    1: {
        "general": _GENERAL,
        "general in a volume": _preset(*_GENERAL_VOLUME, fill=(4.0, 0.5, 0.05, 0.5, 0.6)),
        "nuclei": _preset((1.0, 0.3, 1.0, 0.3, 0.2), (-0.2, 0.5), fade=_fade_below_brightest),
        "membranes": _preset((1.0, 0.0, 1.0, 0.15, 0.25), (-0.58, 0.4)),
        "membranes in a volume": _preset((1.0, 0.0, 1.0, 0.15, 0.25), (-0.66, 0.4)),
        "paper": _PAPER,
    },
    2: {
        "general": _GENERAL,
        "general in a volume": _preset(*_GENERAL_VOLUME, fill=(4.0, 2.0, 0.05, 1.2, 1.4)),
        "nuclei": _preset(
            (1.0, 0.5, 1.0, 0.36, 0.2), (-0.2, 0.5), fade=_fade_by_contrast, penalty=0
        ),
        "membranes": _preset(*_WALLS, empty_cue=1),
        "cells": _preset(*_WALLS, fade=_fade_below_brightest, empty_cue=1),
        "cells with nuclei": _preset((1.0, 0.0, 1.0, 0.0, 0.0), (-0.525, 0.3)),
        "paper": _PAPER,
        "learned": _preset((1.0, 0.0, 1.0, 0.25, 0.1), (-0.41, 0.3), fade=_fade_by_bulk),
    },
}


def released_preset(name: str, revision: int, in_volume: bool, with_nuclei: bool) -> Released:
    """Raises ValueError if no release had that preset."""
    presets = _REVISIONS.get(revision, {})
    variant = f"{name} with nuclei" if with_nuclei else f"{name} in a volume" if in_volume else name
    if name not in presets:
        raise ValueError(
            f'It was made with revision {revision!r} of the preset "{name}", which this napari-drm '
            "does not have. Upgrade napari-drm."
        )
    return presets.get(variant, presets[name])
