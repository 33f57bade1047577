"""`napari-drm measure`: saved labels to a table, to another scan's grid, or to another format."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ..batch.companions import protect
from ..batch.describe import channel_key, channel_names, counted, warn_of_regions_outside
from ..core.measuring.columns import with_channel_names
from ..core.measuring.numbering import Export
from ..core.measuring.table import measure_scans
from ..io.atomic import check_target
from ..io.between_scans import Grid, labels_on, pixel_map, scan_of
from ..io.errors import check_fits
from ..io.formats import label_extension, read_image, write_labels
from ..io.image import ImageFile
from ..io.registry import LABEL_EXTENSIONS
from ..io.tables import table_separator, write_table
from .console import reporting, say


def run_measure(options: Namespace) -> int:
    """Run the command. Nothing is written unless all of it can be worked out."""
    _check_outputs(options)
    with reporting(str(options.labels), quiet=True):
        file = read_image(options.labels, as_labels=True)
        if file.channel_names:
            raise ValueError(f"{options.labels} has channels, so it is no label image.")
        check_fits(options.labels, file.shape, np.int64)
        images = [read_image(path) for path in options.images]
        labels, grid = np.asarray(file.data), _grid_of(file, images)
        names = {str(label): name for found in file.label_names for label, name in found.items()}
        table = _measure(labels, grid, images, names, options.columns) if options.table else None
        export = Export(labels, None, table, names)
        export = export.renumbered() if options.renumber else export
        if options.output:
            moved, geometry = _on_first_image(export.labels, grid, images)
            write_labels(
                options.output, moved, geometry, overwrite=options.overwrite, names=export.names
            )
        if export.table is not None:
            write_table(options.table, export.table, overwrite=options.overwrite)
    if not options.quiet:
        found = "" if table is None else f": {counted(len(table), 'region')}{channel_key(images)}"
        written = ", ".join(str(path) for path in (options.table, options.output) if path)
        say(f"{options.labels}{found} -> {written}")
    return 0


def _check_outputs(options: Namespace) -> None:
    outputs = [path for path in (options.table, options.output) if path]
    if not outputs:
        raise ValueError("Give --table for the measurements, -o for the labels, or both.")
    if options.table:
        table_separator(options.table)
    if options.output and label_extension(options.output) is None:
        raise ValueError(
            f"Cannot write labels to {options.output}: end it in {', '.join(LABEL_EXTENSIONS)}. "
            "A table goes to --table."
        )
    protect([options.labels, *options.images], outputs)
    for path in outputs:
        check_target(path, options.overwrite)


def _grid_of(file: ImageFile, images: list[ImageFile]) -> Grid:
    """Labels without calibration, such as a PNG, take that of an image of their shape."""
    if not file.geometry.is_calibrated and not file.geometry.in_volume:
        for image in images:
            if image.shape == file.shape:
                return Grid.of(image)
    return Grid.of(file)


def _measure(
    labels: np.ndarray, grid: Grid, images: list[ImageFile], names: dict[str, str], columns: Any
) -> Any:
    frames = max((Grid.of(image).frames for image in images), default=1)
    if "t" not in grid.geometry.axes and frames > 1:  # one mask serves every frame of a series
        grid = Grid((frames, *grid.shape), replace(grid.geometry, axes=f"t{grid.geometry.axes}"))
        labels = np.broadcast_to(labels, grid.shape)
    layout = grid.layout()
    scans = [scan_of(image, grid, layout) for image in images]
    table = measure_scans(
        scans, layout, layout.to_engine(labels), None, names=names, columns=columns
    )
    warn_of_regions_outside(table, scans, images)
    return with_channel_names(table, channel_names(images))


def _on_first_image(labels: np.ndarray, grid: Grid, images: list[ImageFile]) -> tuple[Any, Any]:
    if not images or pixel_map(other := Grid.of(images[0]), grid, images[0].name) is None:
        return labels, grid.geometry
    return labels_on(labels, grid, other, images[0].name), other.geometry_for(grid)
