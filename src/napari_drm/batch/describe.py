"""What the commands say about an image and its table."""

from collections.abc import Sequence
from typing import Any

from ..io.image import ImageFile
from ..io.units import UNITS
from .opening import Opened

_MOST_NAMES = 6  # of channels, in the line about an image


def describe(opened: Opened, result: Any) -> str:
    """The axes, channels and calibration that were used, and what was found."""
    image = opened.image
    text = f"{image.geometry.axes} {'x'.join(map(str, image.shape))}"
    if len(opened.arguments["spacing"]) < len(image.spacing):
        text += " slice by slice"
    if names := image.channel_names:
        text += f", {len(names)} channels"
        if not image.is_rgb and names[0] != "channel 0" and len(names) <= _MOST_NAMES:
            text += f" ({', '.join(names)})"
    if image.geometry.is_calibrated:
        spacing = " x ".join(f"{step:.4g}" for step in image.spacing)
        text += f", {spacing} {image.geometry.unit or 'units'}"
    if opened.arguments["diameter"] is None and hasattr(result, "diameter"):
        text += f"; diameter about {result.diameter:.3g} {unit_symbol(image.geometry.length_unit)}"
    return (
        f"{text}; {counted(result.n_fragments, 'fragment')}, {counted(result.n_regions, 'region')}"
    )


def unit_symbol(unit: str) -> str:
    """Of a unit as tables state it."""
    return UNITS[unit].symbol if unit in UNITS else {"pixel": "px"}.get(unit, "units")


def counted(number: int, noun: str) -> str:
    """Such as "1 region" or "1,200 regions"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def channel_names(images: Sequence[ImageFile]) -> list[str]:
    """The name of each channel in turn; an image without channels goes by its own."""
    return [name for image in images for name in image.channel_names or [image.name]]


def channel_key(images: Sequence[ImageFile], only: Sequence[int] | None = None) -> str:
    """Which channel each number in the table's column names stands for."""
    named = [f"{c}: {n}" for c, n in enumerate(channel_names(images)) if only is None or c in only]
    return "; measured " * bool(named) + ", ".join(named)
