"""A job's files as the arguments of `segment`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..core.api.segment import segment
from ..core.arrays.label_kinds import doubt_about_mask, is_label_image
from ..core.pipeline.channels import NUCLEI_SHARE
from ..core.pipeline.hierarchy import Progress, part_of
from ..core.pipeline.settings import Settings
from ..core.pipeline.taught_channels import taught_channels
from ..io.between_scans import Grid
from ..io.formats import read_image
from ..io.image import NAMED_AS_LABELS, ImageFile
from ..io.label_files import is_mask_or_labels, labels_beside
from ..io.points import read_points
from ..scripting.measure import fitted
from .channels import warn_of_measured_channels, with_channels
from .checks import children_settings_from
from .companions import is_table
from .options import BatchOptions
from .plan import FileJob


class Opened(NamedTuple):
    """An image, ready to be segmented."""

    file: ImageFile  # with all its channels, and its own spacing
    image: ImageFile  # with the channels and spacing that were asked for
    pixels: Any
    arguments: dict[str, Any]  # the others of `segment`
    nuclei_run: dict[str, Any] | None  # those of a run of its own that gives the nuclei
    channels: Sequence[int]  # those of the file that are used in any way, by its own numbers
    pixel_names: Sequence[str]  # of the channels of `pixels`
    nuclear_channel: int | None  # in the file
    children_channel: int | None
    children_run: dict[str, Any] | None  # the arguments of `segment` that give the children
    children: Any  # their labels, if a file holds them
    per_slice: bool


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
    for_children = children_settings_from(options)
    in_children = None if for_children is None else file.channel_index(options.children or "")
    image, nuclear_channel = with_channels(
        file, settings, options.channels, nuclei_name, taught, in_children
    )
    used = [file.stains.index(name) for name in image.stains]
    in_nuclei = None if nuclear_channel is None else used[nuclear_channel]
    if options.measure and not options.channels:
        warn_of_measured_channels(file, [c for c in used if c != in_nuclei], options.measure)
    _warn_if_no_picture(image)
    if options.per_slice and image.geometry.axes == "tzyx":
        raise ValueError("--per-slice does not apply to a time series of volumes.")
    made_on_slices = settings.time_axis is not None and len(settings.spacing or "yx") == 2
    per_slice = image.geometry.axes == "zyx" and (options.per_slice or made_on_slices)
    spacing = options.spacing or (None if image.geometry.is_calibrated else settings.spacing)
    needed = "yx" if per_slice else image.geometry.space_axes
    image = with_spacing(image, spacing, needed, options.unit)

    pixels, axes = image.for_segment(per_slice)
    arguments = settings.as_kwargs() | axes
    nuclei_run, children_run, children, names = None, None, None, image.stains
    if for_children is not None and in_children is not None:
        spots = replace(file, geometry=image.geometry).with_channels([in_children])
        stain, its_axes = spots.for_segment(per_slice)
        children_run = for_children.as_kwargs() | its_axes | {"image": stain}
    if for_nuclei is not None:
        if nuclear_channel is None or not image.channel_names:
            raise ValueError("--nuclei-settings needs one of several channels as --nuclei.")
        stain, its_axes = image.with_channels([nuclear_channel]).for_segment(per_slice)
        nuclei_run = for_nuclei.as_kwargs() | its_axes | {"image": stain}
        others = [c for c in range(len(image.channel_names)) if c != nuclear_channel]
        pixels, axes = image.with_channels(others).for_segment(per_slice)
        arguments, names = arguments | axes, tuple(names[c] for c in others)
    elif nuclear_channel is not None:
        arguments["nuclei"] = nuclear_channel
    for option, path in job.companions.items():
        if option == "seeds" and is_table(path):
            points = read_points(path, image.shape, image.geometry, units=options.seed_units)
            arguments.update(seeds=points.coordinates, seed_ids=points.ids)
            points.warn()
        elif not option.startswith("measure"):
            labels = labels_beside(file, path, f"--{option}", options.blockwise)
            if option == "mask" and (doubt := doubt_about_mask(labels)):
                warnings.warn(f"--mask: {path}: {doubt}", stacklevel=2)
            if option == "children":
                children = fitted(labels, Grid.of(image), option)
            else:
                arguments[option] = labels != 0 if option == "mask" else labels
    channels = list(dict.fromkeys(c for c in (*used, in_children) if c is not None))
    return Opened(
        file, image, pixels, arguments, nuclei_run, channels, names,
        in_nuclei, in_children, children_run, children, per_slice,
    )  # fmt: skip


def segmentation_arguments(opened: Opened, progress: Progress) -> tuple[dict[str, Any], Progress]:
    """The arguments once the nuclei have had their own run, and the progress that is left."""
    if opened.nuclei_run is None:
        return opened.arguments, progress
    first = part_of(progress, 0, NUCLEI_SHARE, "Finding nuclei")
    nuclei = segment(**opened.nuclei_run, mask=opened.arguments.get("mask"), progress=first)
    return opened.arguments | {"nuclei": nuclei}, part_of(progress, NUCLEI_SHARE, 1)


def with_spacing(
    image: ImageFile, spacing: Sequence[float] | None, needed: str, unit: str | None = None
) -> ImageFile:
    """The image with the spacing of at least the `needed` axes, and the unit, where given."""
    if spacing is not None:
        if not len(needed) <= len(spacing) <= len(image.geometry.space_axes):
            raise ValueError(
                f"The spacing {tuple(spacing)} does not fit an image with the axes "
                f"{image.geometry.axes}. Give --spacing {','.join(needed.upper())}."
            )
        spacing = (*image.spacing[: -len(spacing)], *spacing)
    return replace(image, geometry=image.geometry.calibrated(spacing, unit))


def _warn_if_no_picture(image: ImageFile) -> None:
    """By its file and name. `segment` itself notices values that number objects."""
    if not image.channel_names and is_label_image(image.data):
        return
    if (image.is_labels or NAMED_AS_LABELS.search(image.name)) and is_mask_or_labels(image):
        warnings.warn(
            "It seems to be a mask or labels, and not a picture. It is segmented anyway.",
            stacklevel=2,
        )
