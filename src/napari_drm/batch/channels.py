"""The channels of a file that the options, or a learned preset, ask for."""

import warnings
from collections.abc import Sequence

from ..core.arrays.channel_names import matching_order
from ..core.pipeline.settings import Settings
from ..core.pipeline.taught_channels import other_channels
from ..io.image import ImageFile
from .companions import names_a_file


def with_channels(
    image: ImageFile,
    settings: Settings,
    names: Sequence[str] | None,
    nuclei: str | None,
    taught: Sequence[str],
    children: int | None = None,
) -> tuple[ImageFile, int | None]:
    """The image with the channels to segment, and which of them shows the nuclei.

    The channel of the `children` is segmented only if it is named, or the only one.
    """
    nuclear = None if nuclei is None else image.channel_index(nuclei)
    channels = channel_indices(image, names) if names else None
    if channels is None and children is not None and image.channel_names:
        channels = [c for c in range(len(image.stains)) if c != children]
    if channels:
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


def warn_of_measured_channels(
    file: ImageFile, segmented: Sequence[int], measure: Sequence[str]
) -> None:
    """A reporter that is segmented too moves the outlines in which it is measured."""
    texts = [text for text in measure if text.lower() != "all" and not names_a_file(text)]
    measured = {c for text in texts for c in channel_indices(file, text.split(","))}
    both, others = ([c for c in segmented if (c in measured) == is_in] for is_in in (True, False))
    if both and others and not file.is_rgb:
        warnings.warn(
            f"{' and '.join(file.stains[c] for c in both)} is segmented as well as measured, so it "
            f"moves the outlines. To prevent that, add --channels {','.join(map(str, others))}.",
            stacklevel=2,
        )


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
        indices.append(whole[tuple(parts[:length])] if lengths else image.channel_index(parts[0]))
        parts = parts[length:]
    return indices
