"""One opened image, from its pixels to its outputs."""

import warnings
from collections.abc import Callable
from typing import Any

from ..core.api.measure import measure_result, result_layout
from ..core.api.result import Result
from ..core.api.segment import segment
from ..core.measuring.numbering import Export
from ..core.pipeline.hierarchy import Progress
from ..io.between_scans import Grid, scan_of
from ..io.formats import write_labels
from ..io.meshes import require_volume
from ..io.overlay import draw_overlay, write_overlay
from ..io.tables import write_table
from ..scripting.measure import warn_of_regions_outside
from . import summary
from .describe import channel_key, describe
from .image_record import PICTURE_SIDE, facts_of, for_report
from .measured import Measured, what_to_measure
from .opening import Opened, segmentation_arguments
from .options import BatchOptions
from .plan import FileJob
from .records import Record


def segment_and_write(
    job: FileJob,
    opened: Opened,
    options: BatchOptions,
    progress: Progress,
    before_writing: Callable[[], None],
) -> tuple[str, Record]:
    """Segment one image and write its outputs. Returns a line that sums it up, and its record."""
    if options.blockwise:
        before_writing()
        large = _run_blockwise(job, opened, options, progress)
        return describe(opened, large), facts_of(job, opened, large, None)
    if "meshes" in job.outputs:
        require_volume(opened.image.geometry)
    measured = measured_for(job, opened, options)  # a mistake in it shows before the long part
    result = segment_opened(opened, progress)
    for note in result.notes:
        warnings.warn(note, stacklevel=2)
    record = write_outputs(job, opened, options, result, measured, progress, before_writing)
    key = channel_key(measured.images) if measured and options.measure else ""
    return describe(opened, result) + key, record


def measured_for(job: FileJob, opened: Opened, options: BatchOptions) -> Measured | None:
    """Where the intensities come from; None if no output holds any."""
    if not ("table" in job.outputs or options.summary or options.wants_page):
        return None
    return what_to_measure(opened.file, opened.channels, options.measure, job.companions)


def segment_opened(opened: Opened, progress: Progress) -> Result:
    """Segment an image, and first its nuclei if they have a run of their own."""
    arguments, progress = segmentation_arguments(opened, progress)
    result = segment(opened.pixels, progress=progress, **arguments)
    result.metadata["geometry"] = opened.image.geometry.to_dict()
    result.metadata["channel_names"] = list(opened.pixel_names)
    return result


def write_outputs(
    job: FileJob,
    opened: Opened,
    options: BatchOptions,
    result: Result,
    measured: Measured | None,
    progress: Progress = lambda stage, fraction: None,
    before_writing: Callable[[], None] = lambda: None,
    source: str = "",
) -> Record:
    """Measure a result and write it. `source` stands for the corrected project that it is from."""
    found, children = None, opened.children
    if opened.children_run is not None:
        progress("finding children", 1.0)
        found = segment(**opened.children_run, mask=opened.arguments.get("mask"))
        children = found.labels
    progress("measuring", 1.0)
    table = _measure(result, opened, measured, children, options) if measured else None
    export = Export(result.labels, result.nuclei, table, result.metadata.get("names"))
    export = export.renumbered() if options.renumber else export
    record, rows = facts_of(job, opened, result, found), None
    if options.writes_folder or options.summary:
        rows = summary.summary_table(result, opened.image.geometry, table)
    if options.wants_page:
        shown = _to_show(opened, export, children)
        small = draw_overlay(**shown, numbered=False, longest_side=PICTURE_SIDE)
        record |= for_report(result, table, record["unit"], small)
    progress("writing", 1.0)
    before_writing()
    _write(job, opened, options, result, export, children)
    if rows is not None:
        summary.keep(job, rows, source)
    return record


def _measure(
    result: Result, opened: Opened, measured: Measured, children: Any, options: BatchOptions
) -> Any:
    grid, layout = Grid.of(opened.file), result_layout(result)
    scans = [scan_of(image, grid, layout) for image in measured.images]
    table = measure_result(
        result,
        scans,
        options.columns,
        channels=measured.channels,
        children=children,
        ring=options.ring,
    )
    warn_of_regions_outside(table, scans, measured.images)
    return measured.labelled(table, opened.image.geometry)


def _write(
    job: FileJob,
    opened: Opened,
    options: BatchOptions,
    result: Result,
    export: Export,
    children: Any,
) -> None:
    replace = options.overwrite or options.resume  # each output was checked before the run
    geometry = opened.image.geometry
    for kind, path in job.outputs.items():
        if kind == "table":
            write_table(path, export.table, overwrite=replace)
        elif kind == "summary":
            continue
        elif kind == "overlay":
            write_overlay(path, **_to_show(opened, export, children), overwrite=replace)
        elif kind == "project":
            from ..io.project import save

            save(path, result, overwrite=replace, image_path=job.image.path)
        elif kind == "fragments":
            write_labels(path, result.oversegmentation, geometry, overwrite=replace)
        elif kind == "children":
            write_labels(path, children, geometry, overwrite=replace)
        else:
            labels = export.nuclei if kind == "nuclei" else export.labels
            write_labels(path, labels, geometry, overwrite=replace, names=export.names)


def _to_show(opened: Opened, export: Export, children: Any = None) -> dict[str, Any]:
    """The arguments of `draw_overlay`."""
    shown = opened.image
    if opened.children_channel is not None:
        shown = opened.file.with_channels(opened.channels)
    outlined = {"labels": export.labels, "nuclei": export.nuclei, "children": children}
    view = {"axes": shown.geometry.axes, "window": opened.arguments["window"]}
    return {"image": shown.data} | outlined | view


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
        finest: Any = result.labels[0]
        shown, replace = (
            _to_show(opened, Export(finest)),
            options.overwrite or options.resume,
        )
        write_overlay(job.outputs["overlay"], **shown, overwrite=replace)
    return result
