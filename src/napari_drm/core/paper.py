"""The ``paper`` preset: the method as published."""

from .colour import to_lab
from .cues import Cues, Numbers, Picture, Recipe
from .filters import gradient_magnitude, median
from .nng import Weights
from .presets import Preset


def estimate(pictures: list[Picture], preset: Preset, diameter: float | None) -> Numbers:
    return {"diameter": diameter or 64.0}


def cues(picture: Picture, numbers: Numbers, preset: Preset) -> Cues:
    channels = to_lab(picture.channels, 2.0) if picture.colour else picture.channels
    edges = gradient_magnitude(channels, preset.smoothing, picture.spacing)
    return Cues(channels, edges, median(edges, preset.median_size, picture.spacing))


def reach(numbers: Numbers, preset: Preset) -> float:
    return 3 * preset.smoothing + preset.median_size + 2


RECIPE = Recipe(
    estimate, cues, reach, Weights(0, 1, 1e-6, minimum=True), 1.4, 0.6, covariance_floor=1e-4
)
