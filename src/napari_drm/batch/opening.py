"""A job's files as the arguments of `segment`, and the images to measure."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..core.arrays.label_kinds import doubt_about_mask, is_label_image, is_picture
from ..core.pipeline.settings import Settings
from ..core.pipeline.taught_channels import taught_channels
from ..io.between_scans import Grid, labels_on
from ..io.formats import read_image
from ..io.image import NAMED_AS_LABELS, ImageFile
from ..io.label_files import is_mask_or_labels, misfit, read_labels, warn_of_row_order
from ..io.points import read_points
from .channels import channel_indices, with_channels
from .companions import is_table, measure_key
from .options import BatchOptions
from .plan import FileJob


class Opened(NamedTuple):
    """An image, ready to be segmented."""

    file: ImageFile  # with all its channels, and its own spacing
    image: ImageFile  # with the channels and spacing that were asked for
    pixels: Any
    arguments: dict[str, Any]  # the others of `segment`
    nuclei_run: dict[str, Any] | None  # those of a run of its own that gives the nuclei


def open_job(
    job: FileJob,
    settings: Settings,
    for_nuclei: Settings | None,
    options: BatchOptions,
    taught: Sequence[str] = (),
) -> Opened:
    """Read an image with the axes, channels and spacing that were asked for, and its companions.

    The options outrank the file, and the file outranks the settings file. Channels are put in the
    order of the names that are being `taught`, or that the preset was taught on.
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
    taught = taught or taught_channels(settings.preset)
    image, nuclear_channel = with_channels(file, settings, options.channels, nuclei_name, taught)
    _warn_if_no_picture(image)
    if options.per_slice and image.geometry.axes == "tzyx":
        raise ValueError("--per-slice does not apply to a time series of volumes.")
    made_on_slices = settings.time_axis is not None and len(settings.spacing or "yx") == 2
    per_slice = image.geometry.axes == "zyx" and (options.per_slice or made_on_slices)
    spacing = options.spacing or (None if image.geometry.is_calibrated else settings.spacing)
    if spacing is not None:
        image = with_spacing(image, spacing, "yx" if per_slice else image.geometry.space_axes)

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
            if option == "mask" and (doubt := doubt_about_mask(labels)):
                warnings.warn(f"--mask: {path}: {doubt}", stacklevel=2)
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
            for channel in channel_indices(opened.file, text.split(",")):
                name = opened.file.stains[channel] or opened.file.name
                images.append(replace(opened.file.with_channels([channel]), name=name))
    return images or [replace(opened.image, geometry=opened.file.geometry)]


def with_spacing(image: ImageFile, spacing: tuple[float, ...], needed: str) -> ImageFile:
    if not len(needed) <= len(spacing) <= len(image.geometry.space_axes):
        raise ValueError(
            f"The spacing {spacing} does not fit an image with the axes {image.geometry.axes}. "
            f"Give --spacing {','.join(needed.upper())}."
        )
    steps = (*image.geometry.spacing[: -len(spacing)], *map(float, spacing))
    return replace(image, geometry=replace(image.geometry, spacing=steps))


def _read_alongside(image: ImageFile, path: Path, option: str, lazy: bool) -> Any:
    other = read_labels(path, lazy=lazy)
    labels = other.data
    if option in ("nuclei", "seeds", "objects") and not other.is_labels and is_picture(labels):
        advice = " Segment it with --preset nuclei first, and give those labels."
        raise ValueError(
            f"--{option}: {path} looks like a picture of {option}, and not like their labels."
            + advice * (option == "nuclei")
        )
    warn_of_row_order(other, image, path)
    ours, theirs = Grid.of(image), Grid.of(other)
    are_placed = image.geometry.in_volume and other.geometry.in_volume
    if are_placed and ours.space != theirs.space and labels.shape == theirs.shape and not lazy:
        return labels_on(labels, theirs, ours, image.name)
    if ours.space == theirs.space and (difference := misfit(other, image)):
        warnings.warn(
            f"--{option}: {path} has {difference} than the image. It is applied voxel by voxel.",
            stacklevel=2,
        )
    return labels


def _warn_if_no_picture(image: ImageFile) -> None:
    """By its file and name. `segment` itself notices values that number objects."""
    if not image.channel_names and is_label_image(image.data):
        return
    if (image.is_labels or NAMED_AS_LABELS.search(image.name)) and is_mask_or_labels(image):
        warnings.warn(
            "It seems to be a mask or labels, and not a picture. It is segmented anyway.",
            stacklevel=2,
        )
