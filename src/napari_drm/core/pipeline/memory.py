"""Refusing an input that cannot fit, before anything is read or allocated."""

import math
from typing import Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.checks import MAX_LABEL
from ..arrays.free_memory import available_bytes
from ..arrays.intensity import MAX_CHANNELS
from ..presets.registry import RECIPES, Preset, as_preset
from .frames import layout_of
from .settings import Settings

_KEPT = 10  # bytes per voxel of each finished frame: fragments, labels, graph and tree
_FRAGMENTS = {"watershed": 0, "labels": 20, "meanshift": 260}  # further bytes, by their kind
# Less smoothing than the preset's, or a given diameter below this many pixels, makes more
# fragments, whose graph takes up to this many further bytes.
_SMALL_DIAMETER, _MANY_FRAGMENTS = 40, 40
# Sample tiles and the threads' scratch arrays grow with a small frame, but only up to a limit.
_BUFFERS_PER_VOXEL, _MOST_BUFFERS = 56, 24 << 20
_REMEDY = (
    "Crop it, use a coarser level, or run it block by block with napari_drm.segment_blockwise "
    "or `napari-drm segment --blockwise`."
)


class TooLargeError(ValueError, MemoryError):
    """The image needs more memory, or more ids, than there are."""


def estimate_bytes(
    layout: Layout, preset: str, lazy_itemsize: int = 0, fragments: str = "watershed"
) -> int:
    """The memory that grows with the image, at worst; a lazy input is loaded a frame at a time."""
    grey, further = RECIPES[preset].peak_bytes
    per_voxel = grey + _FRAGMENTS[fragments] + further * (min(layout.channels, MAX_CHANNELS) - 1)
    per_voxel += lazy_itemsize * layout.channels + _KEPT * (layout.frames - 1)
    return per_voxel * math.prod(layout.volume)


def needed_bytes(layout: Layout, settings: Settings, lazy_itemsize: int = 0) -> int:
    """A bound on the peak memory of a run, above the input."""
    preset, diameter = settings.preset, settings.diameter
    needed = estimate_bytes(layout, preset.name, lazy_itemsize, settings.oversegmentation)
    is_rough = preset.smoothing < RECIPES[preset.name].defaults.get("smoothing", 1)
    if is_rough or (diameter and diameter < _SMALL_DIAMETER * layout.pixel):
        needed += _MANY_FRAGMENTS * layout.frames * math.prod(layout.volume)
    return needed + min(_BUFFERS_PER_VOXEL * math.prod(layout.volume), _MOST_BUFFERS)


def require_ids(count: int, noun: str) -> None:
    """Raise if 32-bit ids cannot number ``count`` things."""
    if count >= MAX_LABEL // 2:
        raise TooLargeError(
            f"The image is too large: {count:,} {noun} are more than its 32-bit ids allow "
            f"({MAX_LABEL // 2:,}). {_REMEDY}"
        )


def require_room(layout: Layout, settings: Settings, lazy_itemsize: int = 0) -> None:
    """Raise TooLargeError unless the run fits."""
    needed = needed_bytes(layout, settings, lazy_itemsize)
    available = available_bytes()
    if needed > available:
        raise TooLargeError(
            f"The image of shape {layout.image_shape} is too large: it needs about "
            f"{needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB are free. {_REMEDY}"
        )
    require_ids(math.prod(layout.volume), "voxels in one frame")


def check_size(
    shape: tuple[int, ...],
    dtype: Any,
    *,
    preset: Preset | str = "general",
    channel_axis: int | str | None = "auto",
    time_axis: int | None = None,
    lazy: bool = False,
) -> None:
    """Raise TooLargeError if ``segment`` would refuse such an image."""
    settings = Settings(as_preset(preset), channel_axis=channel_axis, time_axis=time_axis)
    layout = layout_of(tuple(shape), settings)
    require_room(layout, settings, np.dtype(dtype).itemsize * lazy)
