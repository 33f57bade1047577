"""What the commands say about an image and its table."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..core.measuring.columns import parts_of
from ..core.measuring.regrid import Scan
from ..io.image import ImageFile
from .opening import Opened

if TYPE_CHECKING:
    import pandas as pd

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
    return (
        f"{text}; {counted(result.n_fragments, 'fragment')}, {counted(result.n_regions, 'region')}"
    )


def counted(number: int, noun: str) -> str:
    """Such as "1 region" or "1,200 regions"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def channel_names(images: Sequence[ImageFile]) -> list[str]:
    """The name of each channel in turn; an image without channels goes by its own."""
    return [name for image in images for name in image.channel_names or [image.name]]


def channel_key(images: Sequence[ImageFile]) -> str:
    """Which channel each number in the table's column names stands for."""
    names = channel_names(images)
    return "; measured " * bool(names) + ", ".join(f"{c}: {n}" for c, n in enumerate(names))


def warn_of_regions_outside(
    table: "pd.DataFrame", scans: Sequence[Scan], images: Sequence[ImageFile]
) -> None:
    """Warn of empty cells that come from a scan on another grid."""
    first = 0
    for scan, image in zip(scans, images, strict=True):
        channels = range(first, first := first + scan.layout.channels)
        own = [c for c in table if parts_of(c).channel in channels and not parts_of(c).compartment]
        if scan.to_labels is not None and (missing := int(table[own].isna().any(axis=1).sum())):
            warnings.warn(
                f"{image.name} has no pixel in {counted(missing, 'region')} of {len(table):,}: "
                "they lie outside it, or between the centres of its pixels.",
                stacklevel=2,
            )
