"""Every setting of a run that is not an array, checked once and storable as JSON."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from ..presets.registry import PRESETS, Preset, as_preset, require_integer, require_number

OVERSEGMENTATIONS = ("watershed", "meanshift", "labels")


@dataclass(frozen=True)
class Settings:
    """The arguments of ``segment``; ``oversegmentation`` is "labels" where it was an array."""

    preset: Preset = PRESETS["general"]
    strength: float = 0.5
    lambda1: float | None = None
    invert: bool = False
    diameter: float | None = None
    spacing: tuple[float, ...] | None = None
    channel_axis: int | str | None = "auto"
    time_axis: int | None = None
    oversegmentation: str = "watershed"
    fill: bool = False
    min_size: int = 0
    refine: bool = False
    random_state: int = 0

    def __post_init__(self) -> None:
        def store(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.generic):
                store(field.name, value.item())
        store("preset", as_preset(self.preset))
        require_number("strength", self.strength, 0, 1)
        for name in ("lambda1", "diameter"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), 0, math.inf, strict=True)
        if self.lambda1 is not None and self.preset.name != "paper":
            raise ValueError(
                f'lambda1 belongs to the preset "paper"; with "{self.preset.name}", use strength.'
            )
        for name in ("invert", "fill", "refine"):
            if getattr(self, name) not in (True, False):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}.")
            store(name, bool(getattr(self, name)))
        if self.spacing is not None:
            if np.ndim(self.spacing) != 1:
                raise ValueError(
                    f"spacing needs one number per spatial axis, not {self.spacing!r}."
                )
            for step in self.spacing:
                require_number("Each spacing", step, 0, math.inf, strict=True)
            store("spacing", tuple(map(float, self.spacing)))
        if self.channel_axis not in ("auto", None):
            require_integer("channel_axis", self.channel_axis, -64)
        if self.time_axis is not None:
            require_integer("time_axis", self.time_axis, -64)
        if self.oversegmentation not in OVERSEGMENTATIONS:
            raise ValueError(
                f"Unknown oversegmentation {self.oversegmentation!r}: "
                'use "watershed", "meanshift" or a label array.'
            )
        require_integer("min_size", self.min_size, 0)
        require_integer("random_state", self.random_state, 0)

    def as_kwargs(self) -> dict[str, Any]:
        """Arguments for ``segment``; a label array must be added by the caller."""
        kwargs = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.oversegmentation == "labels":
            del kwargs["oversegmentation"]
        return kwargs

    def to_dict(self) -> dict[str, Any]:
        """Plain values. The preset is its name, or its name and the fields that were changed."""
        usual = asdict(PRESETS[self.preset.name])
        changed = {k: np.asarray(v).item() for k, v in asdict(self.preset).items() if v != usual[k]}
        return {
            **asdict(self),
            "preset": {"name": self.preset.name, **changed} if changed else self.preset.name,
            "spacing": None if self.spacing is None else list(self.spacing),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """The inverse of ``to_dict``; missing keys take their defaults."""
        _require_known(values, cls, "setting")
        preset = values.get("preset", "general")
        if isinstance(preset, Mapping):
            _require_known(preset, Preset, "preset field")
            preset = replace(as_preset(preset.get("name", "general")), **preset)
        return cls(**{**values, "preset": preset})


def _require_known(values: Mapping[str, Any], kind: Any, noun: str) -> None:
    known = [field.name for field in fields(kind)]
    for key in values:
        if key not in known:
            raise ValueError(f"Unknown {noun} {key!r}: the known ones are {', '.join(known)}.")
