"""Channels that the shape alone leaves in doubt, and the nuclear channel."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays.intensity import MAX_CHANNELS
from .frames import FrameReader, layout_of
from .settings import Settings

NUCLEI_SHARE = 0.4  # of the progress, where the nuclei are found first
_ALPHA_SAMPLE = 64  # pixels along each axis that are read to tell alpha from a fourth channel
_LEAST_FLAT_ALPHA = 0.5  # in an alpha channel, at least this share of them is opaque or clear


def with_nuclear_channel(shape: tuple[int, ...], settings: Settings) -> Settings:
    """Check the index of the nuclear channel; if need be, find the axis that it counts along."""
    if not isinstance(settings.nuclei, int):
        return settings
    if settings.channel_axis == "auto" and shape[-1] not in (3, 4):
        time = None if settings.time_axis is None else settings.time_axis % len(shape)
        short = [a for a, size in enumerate(shape) if a != time and 1 < size <= MAX_CHANNELS]
        if len(short) == 1:
            settings = replace(settings, channel_axis=short[0])
    elif settings.channel_axis == "auto" and shape[-1] == 4 and len(shape) > 2:
        settings = replace(settings, channel_axis=len(shape) - 1)  # four stains, and no alpha
    count, index = layout_of(shape, settings).channels, settings.nuclei
    assert isinstance(index, int)
    if count < 2:
        raise ValueError(
            f"nuclei={index} names a channel, but the image of shape {shape} is taken to have only "
            "one. Name its channel_axis, or pass the labels of the nuclei."
        )
    if not -count <= index < count:
        raise ValueError(f"nuclei={index} is out of range: the channels are 0 to {count - 1}.")
    return replace(settings, nuclei=index % count)


def nuclei_arguments(reader: FrameReader) -> tuple[Any, dict[str, Any]]:
    """The nuclear channel, and the arguments of ``segment`` that find the nuclei in it."""
    layout, settings, image = reader.layout, reader.settings, reader.image
    if not isinstance(image, np.ndarray):
        import dask.array as da

        image = da.asarray(image)
    channel = image[(slice(None),) * (layout.channel_axis or 0) + (settings.nuclei,)]
    return channel, {
        "preset": reader.recipe.nuclei_preset,
        "cues": settings.cues,
        "spacing": settings.spacing,
        "channel_axis": None,
        "time_axis": layout.without_channels().time_axis,
        "mask": reader.mask,
        "random_state": settings.random_state,
    }


def warn_of_doubtful_channels(reader: FrameReader) -> None:
    """Warn where ``channel_axis="auto"`` has probably taken channels for something else."""
    layout, shape = reader.layout, reader.layout.image_shape
    if reader.settings.channel_axis != "auto":
        return
    if layout.channels == 4 and not _looks_like_alpha(reader.image, shape):
        warnings.warn(
            f"The fourth channel of the image of shape {shape} is taken for alpha and ignored, but "
            "it looks like data. Pass channel_axis=-1 to use all four.",
            stacklevel=3,
        )
    short = [axis for axis in layout.space_axes if shape[axis] == 2]
    unsaid = layout.channel_axis is None and reader.settings.spacing is None
    if unsaid and len(layout.space_axes) == 3 and len(short) == 1:
        warnings.warn(
            f"Axis {short[0]} of the image of shape {shape} is taken for space. If it holds two "
            f"channels, pass channel_axis={short[0]}; if not, pass channel_axis=None.",
            stacklevel=3,
        )


def _looks_like_alpha(image: Any, shape: tuple[int, ...]) -> bool:
    middle = tuple(
        slice(max(size - _ALPHA_SAMPLE, 0) // 2, (size + _ALPHA_SAMPLE) // 2) for size in shape[:-1]
    )
    alpha = np.asarray(image[(*middle, 3)])
    return bool(np.mean((alpha == alpha.max()) | (alpha == 0)) >= _LEAST_FLAT_ALPHA)
