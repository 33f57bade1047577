"""The ``general`` preset: regions that differ in colour, brightness or texture."""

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


RECIPE = Recipe(estimate, cues, reach, Weights(1, 1, 0.01, 0.75, 0.25), centre=-6.5, width=1.5)
