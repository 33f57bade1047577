"""The ``membranes`` preset: cells bounded by bright lines."""

import numpy as np

from .cues import Cues, Numbers, Picture, Recipe, brightness
from .filters import gaussian, median
from .nng import Weights
from .presets import Preset


def estimate(pictures: list[Picture], preset: Preset, diameter: float | None) -> Numbers:
    return {"diameter": diameter or 48.0}


def cues(picture: Picture, numbers: Numbers, preset: Preset) -> Cues:
    ridges = gaussian(brightness(picture), preset.smoothing, picture.spacing)
    return Cues(
        [ridges], np.maximum(ridges, 0), median(ridges, preset.median_size, picture.spacing)
    )


def reach(numbers: Numbers, preset: Preset) -> float:
    return 3 * preset.smoothing + preset.median_size + 2


RECIPE = Recipe(estimate, cues, reach, Weights(size=0.06, length=0.06), centre=-0.7, width=0.3)
