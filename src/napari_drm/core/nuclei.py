"""The ``nuclei`` preset: compact objects on a background."""

from .cues import Cues, Numbers, Picture, Recipe, brightness
from .filters import gaussian
from .nng import Weights
from .presets import Preset


def estimate(pictures: list[Picture], preset: Preset, diameter: float | None) -> Numbers:
    return {"diameter": diameter or 20.0}


def cues(picture: Picture, numbers: Numbers, preset: Preset) -> Cues:
    smooth = gaussian(brightness(picture), preset.smoothing, picture.spacing)
    edges = (1 - smooth).clip(0.05)
    return Cues([smooth], edges, -smooth, smooth > 0.3)


def reach(numbers: Numbers, preset: Preset) -> float:
    return 3 * preset.smoothing + 2


RECIPE = Recipe(estimate, cues, reach, Weights(1, 0, 1, 0.5, 1), -1.0, 0.5, has_background=True)
