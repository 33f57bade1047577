"""One image from its file to its outputs."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.api.result import Result
from ..core.api.segment import segment
from ..core.pipeline.settings import Settings
from ..io.formats import read_image, write_labels
from ..io.image import ImageFile
from ..io.overlay import write_overlay
from ..io.points import read_points
from ..io.project import save
from ..io.tables import write_table
from ..io.units import factor
from .plan import Job, is_table
from .settings import is_per_slice, open_image

Progress = Callable[[str, float], None]


def run_job(
    job: Job,
    extras: dict[str, Path],
    settings: Settings,
    options: Namespace,
    progress: Progress,
    before_writing: Callable[[], None],
) -> str:
    """Segment one image, write its outputs, and return a line that sums it up."""
    image, pixels, arguments = _prepare(job, extras, settings, options)
    if options.blockwise:
        before_writing()
        result = _run_blockwise(job, image, options, pixels, progress=progress, **arguments)
    else:
        result = segment(pixels, progress=progress, **arguments)
        for note in result.notes:
            warnings.warn(note, stacklevel=2)
        progress("writing", 1.0)
        before_writing()
        _write(job, image, options, result)
    return _describe(image, arguments, result)


def _write(job: Job, image: ImageFile, options: Namespace, result: Result) -> None:
    result.metadata["geometry"] = image.geometry.to_dict()
    for kind, path in job.outputs.items():  # the batch has checked that each may be replaced
        replace = options.overwrite or options.resume
        if kind == "table":
            write_table(path, result.measure(), overwrite=replace)
        elif kind == "overlay":
            write_overlay(path, image.data, result.labels, overwrite=replace)
        elif kind == "project":
            save(path, result, overwrite=replace, image_path=job.source)
        else:
            labels = result.labels if kind == "labels" else result.oversegmentation
            write_labels(path, labels, image.geometry, overwrite=replace)


def _run_blockwise(
    job: Job, image: ImageFile, options: Namespace, pixels: Any, **arguments: Any
) -> Any:
    from ..blockwise.run import segment_blockwise

    replace = options.overwrite or options.resume
    result = segment_blockwise(
        pixels,
        job.outputs["labels"],
        geometry=image.geometry,
        chunks=options.chunks,
        client=options.scheduler,
        # An unfinished run resumes by itself, and would be discarded by `overwrite`.
        overwrite=options.overwrite or (options.resume and job.outputs["labels"].exists()),
        **arguments,
    )
    if "overlay" in job.outputs:
        write_overlay(job.outputs["overlay"], image.data, result.labels[0], overwrite=replace)
    return result


def _prepare(
    job: Job, extras: dict[str, Path], settings: Settings, options: Namespace
) -> tuple[ImageFile, Any, dict[str, Any]]:
    """The image, its array for `segment`, and the other arguments."""
    image = open_image(job.source, settings, options)
    pixels, axes = image.for_segment(is_per_slice(image, settings, options))
    arguments = settings.as_kwargs() | axes
    for option, path in extras.items():
        if option == "seeds" and is_table(path):
            points = read_points(path, image.shape, image.geometry, units=options.seed_units)
            arguments.update(seeds=points.coordinates, seed_ids=points.ids)
            for note in points.notes:
                warnings.warn(note, stacklevel=2)
        else:
            labels = _read_alongside(image, path, option, options.blockwise)
            arguments[option] = labels != 0 if option == "mask" else labels
    return image, pixels, arguments


def _read_alongside(image: ImageFile, path: Path, option: str, lazy: bool) -> Any:
    other = read_image(path, as_labels=True, lazy=lazy)
    labels = other.data
    if option == "mask" and other.is_rgb:
        labels = labels[..., :3].any(axis=-1)
    if image.geometry.in_volume and other.geometry.in_volume:
        theirs = other.geometry.matrix[1:4, 1:] * factor(other.geometry.unit, image.geometry.unit)
        if not np.allclose(theirs, image.geometry.matrix[1:4, 1:], atol=min(image.spacing) / 10):
            warnings.warn(
                f"--{option}: {path} has another spacing, origin or direction than the image. "
                "It is applied voxel by voxel.",
                stacklevel=2,
            )
    return labels


def _describe(image: ImageFile, arguments: dict[str, Any], result: Any) -> str:
    text = f"{image.geometry.axes} {'x'.join(map(str, image.shape))}"
    if len(arguments["spacing"]) < len(image.spacing):
        text += " slice by slice"
    if image.channel_names:
        text += f", {len(image.channel_names)} channels"
    if image.geometry.is_calibrated:
        spacing = " x ".join(f"{step:.4g}" for step in image.spacing)
        text += f", {spacing} {image.geometry.unit or 'units'}"
    counts = {"fragment": result.n_fragments, "region": result.n_regions}
    return f"{text}; " + ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())
