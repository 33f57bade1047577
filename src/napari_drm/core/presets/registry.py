"""The table of all presets, and the frozen settings by which users choose and adjust one."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from ..cues.described import check_fields, described, setting
from ..cues.model import Model
from ..cues.recipe import Recipe
from . import cells, general, learned, membranes, nuclei, paper
from .pretrained import with_network

RECIPES: Mapping[str, Recipe] = {
    "general": general.RECIPE,
    "nuclei": with_network(nuclei.RECIPE, whole_cells=False),
    "cells": with_network(cells.RECIPE, whole_cells=True),
    "membranes": membranes.RECIPE,
    "paper": paper.RECIPE,
    "learned": learned.RECIPE,
}


def _odd(size: int) -> int:
    if size % 2 == 0:
        raise ValueError(f"median_size must be odd, not {size}.")
    return size


def _error_rate(name: str, meaning: str) -> Any:
    text = f"Tolerated rate of {meaning} in the sequential test."
    return setting(0.05, "number", name, text, "P", high=0.5, strict=True, step=0.01)


@dataclass(frozen=True)
class Preset:
    """A way of segmenting, with its advanced settings.

    Attributes
    ----------
    name : str
        Chooses the cues, the dissimilarity and the likelihoods: one of the keys of ``PRESETS``,
        or "learned" for what `learn` returns.
    smoothing : float
        Gaussian sigma in pixels, at the preset's usual object size; it grows with the objects.
        For nuclei, a factor on the preset's own estimate.
    median_size : int
        Odd width of the median filter on the relief that the watershed floods; 1 turns it off.
    alpha, beta : float
        The error probabilities of Wald's test.
    lambda2 : float
        The second scale of the paper's Eq. 4; only ``paper`` uses it.
    max_trials : int or None
        Where the test is truncated. None derives it from alpha and beta.
    model : object or None
        What `learn` has learned, as plain arrays.

    Examples
    --------
    >>> from dataclasses import replace
    >>> replace(napari_drm.PRESETS["general"], smoothing=2.0).name
    'general'
    """

    name: str = "general"
    smoothing: float = setting(
        1.0,
        "number",
        "smoothing",
        "Blur before edges are found, in pixels.",
        "PIXELS",
        high=1000,
        step=0.25,
    )
    median_size: int = setting(
        1,
        "integer",
        "median size",
        "Odd width of the median filter on the edge map; 1 is off.",
        "PIXELS",
        low=1,
        high=15,
        step=2,
        check=_odd,
    )
    alpha: float = _error_rate("alpha", "wrong merges")
    beta: float = _error_rate("beta", "missed merges")
    lambda2: float = setting(
        1.0,
        "number",
        "lambda2",
        "The paper's weight of the evidence against merging.",
        "L",
        strict=True,
        step=0.1,
    )
    max_trials: int | None = setting(
        None,
        "integer",
        "max trials",
        "Where the sequential test is cut short.",
        "N",
        low=1,
        high=1000,
        unset="automatic",
    )
    model: Model | None = None

    def __post_init__(self) -> None:
        if self.name not in RECIPES:
            raise ValueError(f"Unknown preset {self.name!r}: choose from {', '.join(PRESETS)}.")
        check_fields(self)
        if isinstance(self.model, Mapping):
            object.__setattr__(self, "model", Model.from_dict(self.model))
        check_model = RECIPES[self.name].check_model
        if check_model is None and self.model is not None:
            raise ValueError(f'The preset "{self.name}" takes no model.')
        if check_model is not None:
            if not isinstance(self.model, Model):
                raise ValueError(
                    f'The preset "{self.name}" must be taught first: pass what napari_drm.learn '
                    "returns, or the settings file that `napari-drm learn` writes."
                )
            check_model(self.model)


PRESETS: Mapping[str, Preset] = MappingProxyType(
    {name: Preset(name, **r.defaults) for name, r in RECIPES.items() if r.check_model is None}
)


def as_preset(preset: Preset | str) -> Preset:
    """The preset itself, or the one of that name."""
    if isinstance(preset, Preset):
        return preset
    if not isinstance(preset, str):
        raise TypeError(f"preset must be a name or a Preset, not {preset!r}.")
    return PRESETS[Preset(preset).name]


def recipe_for(preset: Preset, by_network: bool, with_nuclei: bool) -> Recipe:
    """The form of the preset's recipe that a run takes."""
    recipe = RECIPES[preset.name]
    if by_network or learned.is_fine_tuned(preset.model):
        return recipe.by_network or recipe
    return (recipe.with_nuclei if with_nuclei else None) or recipe


def applies(name: str, preset: Preset | str) -> bool:
    """Whether a setting means anything to a preset. Most apply to all; see ``Recipe.uses``."""
    recipe = RECIPES[preset if isinstance(preset, str) else preset.name]
    return name in recipe.uses or not any(name in other.uses for other in RECIPES.values())


def preset_to_dict(preset: Preset, in_full: bool = False) -> dict[str, Any]:
    """JSON values: the name, the model, and the fields that were changed, or all of them."""
    usual = Preset(preset.name, model=preset.model, **RECIPES[preset.name].defaults)
    values: dict[str, Any] = {"name": preset.name}
    for name in described(Preset):
        if in_full or getattr(preset, name) != getattr(usual, name):
            values[name] = getattr(preset, name)
    return values if preset.model is None else values | {"model": preset.model.to_dict()}


def preset_from_dict(values: Mapping[str, Any]) -> Preset:
    """The inverse of ``preset_to_dict``; fields that are left out are the preset's own."""
    recipe = RECIPES.get(values.get("name", "general"))
    return Preset(**{**(recipe.defaults if recipe else {}), **values})
