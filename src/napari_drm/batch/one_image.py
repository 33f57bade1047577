"""One opened image, from its pixels to its outputs."""

import warnings
from collections.abc import Callable
from typing import Any

from ..core.api.measure import measure_result, result_layout
from ..core.api.result import Result
from ..core.api.segment import segment
from ..core.arrays.channel_names import is_stated
from ..core.measuring.columns import with_channel_names
from ..core.measuring.numbering import Export
from ..core.pipeline.channels import NUCLEI_SHARE
from ..core.pipeline.hierarchy import Progress, part_of
from ..io.between_scans import Grid, scan_of
from ..io.formats import write_labels
from ..io.image import ImageFile
from ..io.tables import with_units, write_table
from . import summary
from .describe import channel_key, channel_names, describe, warn_of_regions_outside
from .opening import Opened, images_to_measure
from .options import BatchOptions
from .plan import FileJob


def segment_and_write(
    job: FileJob,
    opened: Opened,
    options: BatchOptions,
    progress: Progress,
    before_writing: Callable[[], None],
) -> str:
    """Segment one image, write its outputs, and return a line that sums it up."""
    if options.blockwise:
        before_writing()
        return describe(opened, _run_blockwise(job, opened, options, progress))
    measured = images_to_measure(job, opened, options) if "table" in job.outputs else []
    result = segment_opened(opened, progress)
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    write_outputs(job, opened, options, result, measured, progress, before_writing)
    return describe(opened, result) + (channel_key(measured) if options.measure else "")


def segment_opened(opened: Opened, progress: Progress) -> Result:
    """Segment an image, and first its nuclei if they have a run of their own."""
    arguments = opened.arguments
    if opened.nuclei_run is not None:
        first = part_of(progress, 0, NUCLEI_SHARE, "Finding nuclei")
        nuclei = segment(**opened.nuclei_run, mask=arguments.get("mask"), progress=first)
        arguments = arguments | {"nuclei": nuclei}
        progress = part_of(progress, NUCLEI_SHARE, 1)
    return segment(opened.pixels, progress=progress, **arguments)


def write_outputs(
    job: FileJob,
    opened: Opened,
    options: BatchOptions,
    result: Result,
    measured: list[ImageFile],
    progress: Progress = lambda stage, fraction: None,
    before_writing: Callable[[], None] = lambda: None,
    source: str = "",
) -> None:
    """Measure a result and write it. `source` stands for the corrected project that it is from."""
    progress("measuring", 1.0)
    table = _measure(result, opened, measured, options) if measured else None
    export = Export(result.labels, result.nuclei, table, result.metadata.get("names"))
    rows = None
    if options.writes_folder or options.summary:
        rows = summary.summary_table(result, opened.image.geometry, opened.image.stains)
    progress("writing", 1.0)
    before_writing()
    _write(job, opened, options, result, export.renumbered() if options.renumber else export)
    if rows is not None:
        summary.keep(job, rows, source)


def _measure(result: Result, opened: Opened, images: list[ImageFile], options: BatchOptions) -> Any:
    scans = [scan_of(image, Grid.of(opened.file), result_layout(result)) for image in images]
    table = measure_result(result, scans, options.columns)
    warn_of_regions_outside(table, scans, images)
    names = channel_names(images) if options.measure else opened.image.stains
    if options.measure or any(map(is_stated, names)):
        table = with_channel_names(table, names)
    return with_units(table, opened.image.geometry)


def _write(
    job: FileJob, opened: Opened, options: BatchOptions, result: Result, export: Export
) -> None:
    replace = options.overwrite or options.resume  # each output was checked before the run
    image = opened.image
    for kind, path in job.outputs.items():
        if kind == "table":
            write_table(path, export.table, overwrite=replace)
        elif kind == "summary":
            continue
        elif kind == "overlay":
            _write_overlay(job, opened, export.labels, replace)
        elif kind == "project":
            from ..io.project import save

            result.metadata["geometry"] = image.geometry.to_dict()
            save(path, result, overwrite=replace, image_path=job.image.path)
        elif kind == "fragments":
            write_labels(path, result.oversegmentation, image.geometry, overwrite=replace)
        else:
            labels = export.nuclei if kind == "nuclei" else export.labels
            write_labels(path, labels, image.geometry, overwrite=replace, names=export.names)


def _write_overlay(job: FileJob, opened: Opened, labels: Any, replace: bool) -> None:
    from ..io.overlay import write_overlay  # scikit-image takes a while to import

    path, window = job.outputs["overlay"], opened.arguments["window"]
    write_overlay(path, opened.image.data, labels, window=window, overwrite=replace)


def _run_blockwise(job: FileJob, opened: Opened, options: BatchOptions, progress: Progress) -> Any:
    from ..blockwise.run import segment_blockwise

    result = segment_blockwise(
        opened.pixels,
        job.outputs["labels"],
        geometry=opened.image.geometry,
        chunks=options.chunks,
        client=options.scheduler,
        # An unfinished run resumes by itself, and would be discarded by `overwrite`.
        overwrite=options.overwrite or (options.resume and job.outputs["labels"].exists()),
        progress=progress,
        **opened.arguments,
    )
    if "overlay" in job.outputs:
        _write_overlay(job, opened, result.labels[0], options.overwrite or options.resume)
    return result
