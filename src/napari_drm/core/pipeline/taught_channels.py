"""The names of the channels that a preset was taught on, which its model carries along."""

from collections.abc import Sequence
from dataclasses import replace

from ..arrays.channel_names import is_stated, place_of
from ..cues.model import Model
from ..presets.registry import Preset

_KEY = "channel_names"


def taught_channels(preset: Preset) -> tuple[str, ...]:
    """In the order in which the network takes them; empty if they are not known."""
    names = None if preset.model is None else preset.model.info.get(_KEY)
    return tuple(map(str, names)) if isinstance(names, list) else ()


def with_taught_channels(preset: Preset, names: Sequence[str]) -> Preset:
    """A learned preset that remembers these names, if they tell anything."""
    if preset.model is None or not any(map(is_stated, names)):
        return preset
    return replace(
        preset, model=Model({**preset.model.info, _KEY: list(names)}, preset.model.arrays)
    )


def other_channels(taught: Sequence[str], names: Sequence[str]) -> str | None:
    """A sentence if channels with these names, in this order, are not those that were taught."""
    differ = (
        is_stated(theirs) and is_stated(ours) and place_of(theirs, names) != c
        for c, (theirs, ours) in enumerate(zip(taught, names, strict=False))
    )
    if not any(differ):
        return None
    return (
        f"The preset is taught on the channels {', '.join(taught)}, but is given "
        f"{', '.join(names)} in their place."
    )
