"""`napari-drm measure`: saved labels to a table, to another scan's grid, or to another format."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.checks import check_columns
from ..batch.companions import protect
from ..batch.describe import channel_key, counted
from ..batch.remeasure import MeasureOptions, Remeasured, Screen, write_joint_table
from ..batch.saved import Saved, is_screen, saved_in
from ..io.atomic import check_target
from ..io.between_scans import Grid, labels_on, pixel_map
from ..io.formats import file_and_name, label_extension, read_image, stem, write_labels
from ..io.image import ImageFile
from ..io.registry import LABEL_EXTENSIONS
from ..io.tables import table_separator, write_table
from .console import reporting, say


def run_measure(options: Namespace) -> int:
    """Run the command; 1 if an image of a folder failed, otherwise 0."""
    _check(options)
    asked = MeasureOptions(**{f.name: getattr(options, f.name) for f in fields(MeasureOptions)})
    if is_screen(options.labels, options.axes):
        return _measure_folder(options, asked)
    _measure_file(options, asked)
    return 0


def _measure_file(options: Namespace, asked: MeasureOptions) -> None:
    """Nothing is written unless all of it can be worked out."""
    if options.measure and len(options.images) > 1:
        raise ValueError("--measure picks channels of one IMAGE, but there are several.")
    measures = bool(options.table or options.summary)
    if not measures:  # a mask that is only converted to another format keeps its values
        asked = replace(asked, separate=bool(asked.separate))
    beside = {kind: path for kind in ("nuclei", "children") if (path := getattr(options, kind))}
    with reporting(str(options.labels), quiet=True):
        images = [read_image(path, series=None, axes=options.axes) for path in options.images]
        read = Remeasured.read(
            Saved(stem(options.labels), options.labels, beside, {}), images, asked
        )
        export = read.export(with_table=measures)
        if options.output:
            moved, geometry = _on_first_image(export.labels, read.objects.grid, images)
            write_labels(
                options.output, moved, geometry, overwrite=options.overwrite, names=export.names
            )
        if options.table:
            write_table(options.table, export.table, overwrite=options.overwrite)
        if options.summary:
            _write_summary(options, {stem(options.labels): read.summary(export.table)})
    if not options.quiet:
        written = ", ".join(
            str(path) for path in (options.table, options.summary, options.output) if path
        )
        say(f"{options.labels}{_found(export.table, read)} -> {written}")


def _measure_folder(options: Namespace, asked: MeasureOptions) -> int:
    if options.output:
        raise ValueError(f"-o converts one file of labels, but {options.labels} is a folder.")
    all_saved, tables, summaries = saved_in(options.labels), {}, {}
    recorded = all_saved[0].record.get("options", {})
    screen = Screen(asked, asked.after(recorded).axes)
    for number, saved in enumerate(all_saved, 1):
        title = f"[{number}/{len(all_saved)}] {saved.labels}"
        try:
            with reporting(title, quiet=True):
                read = screen.read(saved)
                tables[saved.name] = table = read.export(with_table=True).table
                summaries[saved.name] = read.summary(table)
        except (ValueError, OSError, ImportError) as error:
            say(f"{title}: failed: {error}", error=True)
            continue
        if not options.quiet:
            say(title + _found(table, read))
    if tables and options.summary:
        _write_summary(options, summaries)
    if tables and options.table:
        joint: Any = tables
        for sentence in write_joint_table(
            options.table, joint, asked.after(recorded), options.overwrite
        ):
            say(f"warning: {sentence}", error=True)
    failed = len(all_saved) - len(tables)
    if failed or not options.quiet:
        written = f" -> {options.table or options.summary}" * bool(tables)
        say(f"{len(tables)} measured, {failed} failed{written}", error=bool(failed))
    return int(bool(failed))


def _write_summary(options: Namespace, summaries: dict[str, Any]) -> None:
    import pandas as pd

    rows = pd.concat(summaries, names=["image"]).reset_index("image")
    write_table(options.summary, rows, overwrite=options.overwrite)


def _found(table: Any, read: Remeasured) -> str:
    if table is None:
        return ""
    return f": {counted(len(table), 'region')}{channel_key(*read.measured)}"


def _check(options: Namespace) -> None:
    outputs = [path for path in (options.table, options.summary, options.output) if path]
    if not outputs:
        raise ValueError("Give --table for the measurements, -o for the labels, or both.")
    for table in filter(None, [options.table, options.summary]):
        table_separator(table)
    if options.table and options.summary and options.table.resolve() == options.summary.resolve():
        raise ValueError(f"{options.summary} is a table already. Give --summary another name.")
    if options.output and label_extension(options.output) is None:
        raise ValueError(
            f"Cannot write labels to {options.output}: end it in {', '.join(LABEL_EXTENSIONS)}. "
            "A table goes to --table."
        )
    check_columns(options.columns)
    inputs: list[Path] = [options.labels, *options.images, options.nuclei, options.children]
    protect([file_and_name(path)[0] for path in inputs if path], outputs)
    for path in outputs:
        check_target(path, options.overwrite)


def _on_first_image(labels: np.ndarray, grid: Grid, images: list[ImageFile]) -> tuple[Any, Any]:
    images = [
        image
        for image in images[:1]
        if image.geometry.in_volume or image.shape[-2:] != grid.shape[-2:]
    ]
    if not images or pixel_map(other := Grid.of(images[0]), grid, images[0].name) is None:
        return labels, grid.geometry
    return labels_on(labels, grid, other, images[0].name), other.geometry_for(grid)
