"""The channels of a file that the options, or a learned preset, ask for."""

import warnings
from collections.abc import Sequence

from ..core.arrays.channel_names import matching_order
from ..core.pipeline.settings import Settings
from ..core.pipeline.taught_channels import other_channels
from ..io.image import ImageFile


def with_channels(
    image: ImageFile,
    settings: Settings,
    names: Sequence[str] | None,
    nuclei: str | None,
    taught: Sequence[str],
) -> tuple[ImageFile, int | None]:
    """The image with the channels to segment, and which of them shows the nuclei."""
    nuclear = None if nuclei is None else _channel_index(image, nuclei)
    if names:
        channels = channel_indices(image, names)
        if nuclear is not None:
            channels += [nuclear] * (nuclear not in channels)
            nuclear = channels.index(nuclear)
        return _as_taught(image.with_channels(channels), taught), nuclear
    image = _as_taught(image, taught)
    if settings.channel_axis is None and image.channel_names and nuclear is None:
        warnings.warn(
            f"The settings were made on one channel, but all {len(image.channel_names)} are used. "
            "--channels picks some.",
            stacklevel=2,
        )
    elif isinstance(settings.channel_axis, int) and not image.channel_names:
        warnings.warn(
            "The settings were made on several channels, but the file names no channel axis. "
            "--axes can name one.",
            stacklevel=2,
        )
    return image, nuclear


def _as_taught(image: ImageFile, taught: Sequence[str]) -> ImageFile:
    """A network knows its channels only by their order, so they are put in that by name."""
    if image.is_rgb:
        return image
    order = matching_order(taught, image.stains)
    if order is not None and order != list(range(len(image.stains))):
        image = image.with_channels(order)
    if sentence := other_channels(taught, image.stains):
        warnings.warn(sentence, stacklevel=2)
    return image


def channel_indices(image: ImageFile, parts: Sequence[str]) -> list[int]:
    """The channels of a list that was cut at its commas, which may also stand within a name."""
    whole = {tuple(p.strip() for p in name.split(",")): c for c, name in enumerate(image.stains)}
    parts, indices = [part.strip() for part in parts], []
    while parts:
        lengths = [n for n in range(2, len(parts) + 1) if tuple(parts[:n]) in whole]
        length = max(lengths, default=1)
        indices.append(whole[tuple(parts[:length])] if lengths else _channel_index(image, parts[0]))
        parts = parts[length:]
    return indices


def _channel_index(image: ImageFile, name: str) -> int:
    names = image.stains
    if name in image.channel_names:
        return names.index(name)
    if name.isdecimal() and int(name) < len(names):
        return int(name)
    folded = [channel.casefold() for channel in names]
    if name and folded.count(name.casefold()) == 1:
        return folded.index(name.casefold())
    listed = ", ".join(f"{c} ({n})" if n else "only 0" for c, n in enumerate(names))
    raise ValueError(f"There is no channel {name!r}. The image has {listed}.")
