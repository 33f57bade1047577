"""The presets: frozen settings that can be copied with ``dataclasses.replace``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from types import MappingProxyType

NAMES = ("general", "nuclei", "membranes", "paper")


def require_number(name: str, value: object, low: float, high: float, strict: bool = False) -> None:
    """Raise unless ``value`` is a finite number within the bounds."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not (math.isfinite(number) and (low < number < high if strict else low <= number <= high)):
        bounds = f"above {low}" if strict else f"at least {low}"
        if high < math.inf:
            bounds += f" and below {high}" if strict else f" and at most {high}"
        raise ValueError(f"{name} must be {bounds}, not {value!r}.")


def require_integer(name: str, value: object, low: float, high: float = math.inf) -> None:
    """Raise unless ``value`` is a whole number within the bounds."""
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    require_number(name, value, low, high)


@dataclass(frozen=True)
class Preset:
    """A way of segmenting, with its advanced settings.

    Attributes
    ----------
    name : str
        Chooses the cues, the dissimilarity and the likelihoods: one of the keys of ``PRESETS``.
    smoothing : float
        Gaussian sigma in pixels, at the preset's usual object size; it grows with the objects.
    median_size : int
        Odd width of the median filter on the relief that the watershed floods; 1 turns it off.
    alpha, beta : float
        The error probabilities of Wald's test.
    lambda2 : float
        The second scale of the paper's Eq. 4; only ``paper`` uses it.
    max_trials : int or None
        Where the test is truncated. None derives it from alpha and beta.

    Examples
    --------
    >>> from dataclasses import replace
    >>> replace(PRESETS["general"], smoothing=2.0).name
    'general'
    """

    name: str = "general"
    smoothing: float = 1.0
    median_size: int = 1
    alpha: float = 0.05
    beta: float = 0.05
    lambda2: float = 1.0
    max_trials: int | None = None

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise ValueError(f"Unknown preset {self.name!r}: choose from {', '.join(NAMES)}.")
        require_number("smoothing", self.smoothing, 0, 1000)
        require_integer("median_size", self.median_size, 1, 15)
        if self.median_size % 2 == 0:
            raise ValueError(f"median_size must be odd, not {self.median_size}.")
        require_number("alpha", self.alpha, 0, 0.5, strict=True)
        require_number("beta", self.beta, 0, 0.5, strict=True)
        require_number("lambda2", self.lambda2, 0, math.inf, strict=True)
        if self.max_trials is not None:
            require_integer("max_trials", self.max_trials, 1, 1000)


PRESETS: Mapping[str, Preset] = MappingProxyType(
    {
        "general": Preset("general", smoothing=1.0, median_size=3),
        "nuclei": Preset("nuclei", smoothing=1.0),
        "membranes": Preset("membranes", smoothing=1.4),
        "paper": Preset("paper", smoothing=1.8, median_size=5),
    }
)


def as_preset(preset: "Preset | str") -> Preset:
    """The preset itself, or the one of that name."""
    if isinstance(preset, Preset):
        return preset
    if not isinstance(preset, str):
        raise TypeError(f"preset must be a name or a Preset, not {preset!r}.")
    return PRESETS[Preset(preset).name]
