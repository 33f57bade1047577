"""The settings of a command, and how they and the options apply to one image."""

import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.pipeline.settings import Settings
from ..core.presets.registry import PRESETS
from ..io.formats import label_extension, read_image
from ..io.image import ImageFile
from ..io.settings import read_settings
from .plan import METHODS, writes_folder

_SETTINGS = (
    "strength",
    "lambda1",
    "invert",
    "diameter",
    "fill",
    "min_size",
    "refine",
    "random_state",
)
_ADVANCED = ("smoothing", "median_size", "alpha", "beta", "lambda2", "max_trials")


def settings_from(options: Namespace) -> Settings:
    """The settings file, or the defaults, changed by the options that were given."""
    settings = read_settings(options.settings) if options.settings else Settings()
    changes = _given(options, _SETTINGS)
    preset = settings.preset
    if options.preset is not None:
        if options.preset not in PRESETS:
            raise ValueError(
                f"--preset must be one of {', '.join(PRESETS)}, not {options.preset!r}."
            )
        preset = PRESETS[options.preset]
    if options.strength is not None or preset.name != settings.preset.name:
        changes.setdefault("lambda1", None)  # the file's would outrank the strength
    if options.oversegmentation in METHODS:
        changes["oversegmentation"] = options.oversegmentation
    elif options.oversegmentation is None and settings.oversegmentation == "labels":
        raise ValueError(
            f"{options.settings} was made with your own labels as fragments. "
            "Give them, or 'watershed', with --oversegmentation."
        )
    settings = replace(settings, preset=replace(preset, **_given(options, _ADVANCED)), **changes)
    if options.fill and options.seeds is None:
        raise ValueError("--fill needs --seeds.")
    if options.spacing and not all(0 < step < float("inf") for step in options.spacing):
        raise ValueError(f"--spacing needs positive numbers, not {options.spacing}.")
    return settings


def check_blockwise_options(options: Namespace) -> None:
    if not options.blockwise:
        for option in _given(options, ("chunks", "scheduler")):
            raise ValueError(f"--{option} needs --blockwise.")
        return
    for option in ("table", "project", "fragments"):
        if getattr(options, option):
            raise ValueError(f"--{option} cannot be used with --blockwise.")
    extension = (
        f".{options.format or 'zarr'}"
        if writes_folder(options)
        else label_extension(options.output)
    )
    if not str(extension).endswith(".zarr"):
        raise ValueError("--blockwise writes OME-Zarr. End OUTPUT in .ome.zarr, or give a folder.")


def open_image(path: Path, settings: Settings, options: Namespace) -> ImageFile:
    """Read an image with the axes, channels and spacing that were asked for.

    The options outrank the file, and the file outranks the settings file.
    """
    image = read_image(path, series=options.series or 0, axes=options.axes, lazy=options.blockwise)
    if image.n_series > 1 and options.series is None:
        warnings.warn(
            f"It holds {image.n_series} images; the first is used. --series picks another.",
            stacklevel=2,
        )
    if options.channels:
        image = image.with_channels([_channel_index(image, name) for name in options.channels])
    elif settings.channel_axis is None and image.channel_names:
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

    if options.per_slice and image.geometry.axes == "tzyx":
        raise ValueError("--per-slice does not apply to a time series of volumes.")
    spacing = options.spacing or (None if image.geometry.is_calibrated else settings.spacing)
    if spacing is None:
        return image
    needed = "yx" if is_per_slice(image, settings, options) else image.geometry.space_axes
    return _with_spacing(image, spacing, needed)


def is_per_slice(image: ImageFile, settings: Settings, options: Namespace) -> bool:
    made_on_slices = settings.time_axis is not None and len(settings.spacing or "yx") == 2
    return image.geometry.axes == "zyx" and (options.per_slice or made_on_slices)


def _with_spacing(image: ImageFile, spacing: tuple[float, ...], needed: str) -> ImageFile:
    if not len(needed) <= len(spacing) <= len(image.geometry.space_axes):
        raise ValueError(
            f"The spacing {spacing} does not fit an image with the axes {image.geometry.axes}. "
            f"Give --spacing {','.join(needed.upper())}."
        )
    steps = (*image.geometry.spacing[: -len(spacing)], *map(float, spacing))
    return replace(image, geometry=replace(image.geometry, spacing=steps))


def _channel_index(image: ImageFile, name: str) -> int:
    if name in image.channel_names:
        return image.channel_names.index(name)
    if name.isdecimal() and int(name) < max(1, len(image.channel_names)):
        return int(name)
    listed = ", ".join(f"{c} ({n})" for c, n in enumerate(image.channel_names)) or "only 0"
    raise ValueError(f"There is no channel {name!r}. The image has {listed}.")


def _given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}
