"""Corrected projects, which take the place of a run in a batch's outputs."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.pipeline.settings import Settings
from ..io.atomic import long_path
from ..io.project import load
from . import ledger, summary
from .one_image import measured_for, write_outputs
from .opening import Opened, open_job
from .options import BatchOptions
from .plan import FileJob
from .records import image_record, keep_image


def reviewed_project(job: FileJob, options: BatchOptions) -> Path:
    """Where a review keeps its corrections of an image. No batch writes or replaces this file."""
    return options.output / f"{job.name}_reviewed.drm"


def corrected_project(job: FileJob, options: BatchOptions) -> Path | None:
    """That of a review or, if asked for, the project of the same name beside the image."""
    places = [reviewed_project(job, options)]
    places += [job.image.path.with_name(f"{job.image.name}.drm")] * options.corrected
    usable = (path for path in places if path not in job.outputs.values())
    return next((path for path in usable if long_path(path).is_file()), None)


def take_corrected(
    job: FileJob, settings: Settings, for_nuclei: Settings | None, options: BatchOptions
) -> None:
    """Write an image's outputs anew from its corrected project, unless they are from that."""
    if (path := corrected_project(job, options)) is None:
        return
    source, kept = ledger.fingerprint(None, [path]), summary.kept(job)
    if kept is not None and kept.source == source:
        return
    opened, result = open_job(job, settings, for_nuclei, options), load(path)
    if not _is_of(result, opened):
        raise ValueError(f"{path} holds another image, or only a part of this one.")
    if path != reviewed_project(job, options):
        if not result.corrections and result.seeds is None:
            return
        warnings.warn(f"Its labels are those of the corrected {path.name}.", stacklevel=2)
    measured, again = measured_for(job, opened, options), replace(options, resume=True)
    record = write_outputs(job, opened, again, result, measured, source=source)
    if (before := image_record(options.output, job.name)) is not None:
        keep_image(
            options.output, before | record | {"corrected": True, "notes": list(result.notes)}
        )


def _is_of(result: Result, opened: Opened) -> bool:
    """Whether the labels fit the image, and were made from a channel of its file."""
    shape, layout = opened.image.shape, result_layout(result)
    if result.labels.shape != tuple(shape):
        return False
    image, axis = np.asarray(result.image), layout.channel_axis
    first = image if axis is None else image.take(0, axis)
    count = len(opened.file.channel_names)
    files = [opened.file.with_channels([c]) for c in range(count)] or [opened.file]
    return any(np.array_equal(np.reshape(x.data, first.shape), first, True) for x in files)
