"""A job's files as the arguments of `segment`, and the images to measure."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.pipeline.settings import Settings
from ..io.between_scans import Grid, labels_on, pixel_map
from ..io.formats import read_image
from ..io.image import ImageFile
from ..io.points import read_points
from .companions import is_table, measure_key
from .options import BatchOptions
from .plan import FileJob

# In labels, few pixels differ from the next; in a camera's image nearly all do.
_MOST_CHANGES_IN_LABELS = 0.6


class Opened(NamedTuple):
    """An image, ready to be segmented."""

    file: ImageFile  # with all its channels, and its own spacing
    image: ImageFile  # with the channels and spacing that were asked for
    pixels: Any
    arguments: dict[str, Any]  # the others of `segment`
    nuclei_run: dict[str, Any] | None  # those of a run of its own that gives the nuclei


def open_job(
    job: FileJob, settings: Settings, for_nuclei: Settings | None, options: BatchOptions
) -> Opened:
    """Read an image with the axes, channels and spacing that were asked for, and its companions.

    The options outrank the file, and the file outranks the settings file.
    """
    series = job.image.series if job.series is None else job.series
    file = read_image(job.image.path, series=series, axes=options.axes, lazy=options.blockwise)
    if file.n_series > 1 and job.series is None:
        warnings.warn(
            f"It holds {file.n_series} images; the first is used. --series picks another, and a "
            "folder as OUTPUT takes them all.",
            stacklevel=2,
        )
    nuclei_name = None if "nuclei" in job.companions or settings.nuclei is None else options.nuclei
    image, nuclear_channel = _with_channels(file, settings, options.channels, nuclei_name)
    if options.per_slice and image.geometry.axes == "tzyx":
        raise ValueError("--per-slice does not apply to a time series of volumes.")
    made_on_slices = settings.time_axis is not None and len(settings.spacing or "yx") == 2
    per_slice = image.geometry.axes == "zyx" and (options.per_slice or made_on_slices)
    spacing = options.spacing or (None if image.geometry.is_calibrated else settings.spacing)
    if spacing is not None:
        image = _with_spacing(image, spacing, "yx" if per_slice else image.geometry.space_axes)

    pixels, axes = image.for_segment(per_slice)
    arguments = settings.as_kwargs() | axes
    nuclei_run = None
    if for_nuclei is not None:
        if nuclear_channel is None or not image.channel_names:
            raise ValueError("--nuclei-settings needs one of several channels as --nuclei.")
        stain, its_axes = image.with_channels([nuclear_channel]).for_segment(per_slice)
        nuclei_run = for_nuclei.as_kwargs() | its_axes | {"image": stain}
        others = [c for c in range(len(image.channel_names)) if c != nuclear_channel]
        pixels, axes = image.with_channels(others).for_segment(per_slice)
        arguments |= axes
    elif nuclear_channel is not None:
        arguments["nuclei"] = nuclear_channel
    for option, path in job.companions.items():
        if option == "seeds" and is_table(path):
            points = read_points(path, image.shape, image.geometry, units=options.seed_units)
            arguments.update(seeds=points.coordinates, seed_ids=points.ids)
            for note in points.notes:
                warnings.warn(note, stacklevel=2)
        elif not option.startswith("measure"):
            labels = _read_alongside(file, path, option, options.blockwise)
            arguments[option] = labels != 0 if option == "mask" else labels
    return Opened(file, image, pixels, arguments, nuclei_run)


def images_to_measure(job: FileJob, opened: Opened, options: BatchOptions) -> list[ImageFile]:
    """What each `--measure` names, in turn; without any, the channels that are segmented."""
    images = []
    for position, text in enumerate(options.measure or ()):
        if (path := job.companions.get(measure_key(position))) is not None:
            images.append(read_image(path))
        elif text.lower() == "all":
            images.append(opened.file)
        else:
            names = [text] if text in opened.file.channel_names else text.split(",")
            for channel in (_channel_index(opened.file, name.strip()) for name in names):
                name = (opened.file.channel_names or [opened.file.name])[channel]
                images.append(replace(opened.file.with_channels([channel]), name=name))
    return images or [replace(opened.image, geometry=opened.file.geometry)]


def _with_channels(
    image: ImageFile, settings: Settings, names: Sequence[str] | None, nuclei: str | None
) -> tuple[ImageFile, int | None]:
    """The image with the channels to segment, and which of them shows the nuclei."""
    nuclear = None if nuclei is None else _channel_index(image, nuclei)
    if names:
        channels = [_channel_index(image, name) for name in names]
        if nuclear is not None:
            channels += [nuclear] * (nuclear not in channels)
            nuclear = channels.index(nuclear)
        return image.with_channels(channels), nuclear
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


def _channel_index(image: ImageFile, name: str) -> int:
    if name in image.channel_names:
        return image.channel_names.index(name)
    if name.isdecimal() and int(name) < max(1, len(image.channel_names)):
        return int(name)
    folded = [channel.casefold() for channel in image.channel_names]
    if folded.count(name.casefold()) == 1:
        return folded.index(name.casefold())
    listed = ", ".join(f"{c} ({n})" for c, n in enumerate(image.channel_names)) or "only 0"
    raise ValueError(f"There is no channel {name!r}. The image has {listed}.")


def _with_spacing(image: ImageFile, spacing: tuple[float, ...], needed: str) -> ImageFile:
    if not len(needed) <= len(spacing) <= len(image.geometry.space_axes):
        raise ValueError(
            f"The spacing {spacing} does not fit an image with the axes {image.geometry.axes}. "
            f"Give --spacing {','.join(needed.upper())}."
        )
    steps = (*image.geometry.spacing[: -len(spacing)], *map(float, spacing))
    return replace(image, geometry=replace(image.geometry, spacing=steps))


def _read_alongside(image: ImageFile, path: Path, option: str, lazy: bool) -> Any:
    other = read_image(path, as_labels=True, lazy=lazy)
    labels = other.data
    if option == "mask" and other.is_rgb:
        labels = labels[..., :3].any(axis=-1)
    if option == "nuclei" and _looks_like_intensities(labels):
        raise ValueError(
            f"--nuclei: {path} looks like a picture of nuclei, and not like their labels. "
            "Segment it with --preset nuclei first, and give those labels."
        )
    ours, theirs = Grid.of(image), Grid.of(other)
    if not (image.geometry.in_volume and other.geometry.in_volume):
        return labels
    if ours.space != theirs.space and labels.shape == theirs.shape and not lazy:
        return labels_on(labels, theirs, ours, image.name)
    if ours.space == theirs.space and pixel_map(theirs, ours, str(path)) is not None:
        warnings.warn(
            f"--{option}: {path} has another spacing, origin or direction than the image. "
            "It is applied voxel by voxel.",
            stacklevel=2,
        )
    return labels


def _looks_like_intensities(labels: Any) -> bool:
    middle = [slice(max(n // 2 - 256, 0), n // 2 + 256) for n in labels.shape[-2:]]
    plane = np.asarray(labels[(*(n // 2 for n in labels.shape[:-2]), *middle)])
    changes = plane[:, 1:] != plane[:, :-1]
    return changes.size > 0 and changes.mean() > _MOST_CHANGES_IN_LABELS
