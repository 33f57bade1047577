"""`napari-drm measure`: saved labels to a table, to another scan's grid, or to another format."""

import warnings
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
from ..io.label_files import grid_for, objects_in, read_labels
from ..io.registry import LABEL_EXTENSIONS
from ..io.tables import table_separator, with_units, write_table
from .console import reporting, say


def run_measure(options: Namespace) -> int:
    """Run the command. Nothing is written unless all of it can be worked out."""
    _check_outputs(options)
    with reporting(str(options.labels), quiet=True):
        file = read_labels(options.labels)
        check_fits(options.labels, file.shape, np.int64)
        images = [read_image(path, axes=options.axes) for path in options.images]
        grid = grid_for(file, images, options.labels)
        file = replace(file, geometry=replace(file.geometry, axes=grid.geometry.axes))
        # A mask that is only converted to another format keeps its values.
        labels = objects_in(
            file, options.labels, options.separate if options.table else bool(options.separate)
        )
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


def _measure(
    labels: np.ndarray, grid: Grid, images: list[ImageFile], names: dict[str, str], columns: Any
) -> Any:
    images = [_with_axes_of(grid, image) for image in images]
    movies = [Grid.of(image) for image in images if "t" in image.geometry.axes]
    if movies and "t" not in grid.geometry.axes:  # one mask serves every frame of a series
        longest = max(movies, key=lambda movie: movie.frames)
        grid = Grid((longest.frames, *grid.shape), grid.geometry_for(longest))
        labels = np.broadcast_to(labels, grid.shape)
    elif movies and not grid.geometry.time_unit:
        grid = Grid(grid.shape, grid.geometry_for(movies[0]))
    layout = grid.layout()
    scans = [scan_of(image, grid, layout) for image in images]
    table = measure_scans(
        scans, layout, layout.to_engine(labels), None, names=names, columns=columns
    )
    warn_of_regions_outside(table, scans, images)
    return with_units(with_channel_names(table, channel_names(images)), grid.geometry)


def _with_axes_of(labels: Grid, image: ImageFile) -> ImageFile:
    """A stack as frames, where the labels are a movie of its shape, or one plane of it."""
    is_plane = labels.shape == image.shape[1:]
    is_movie = labels.geometry.axes == "tyx" and labels.shape == image.shape
    placed = (
        labels.geometry.in_volume and image.geometry.in_volume and "z" not in labels.geometry.axes
    )
    if image.geometry.axes != "zyx" or not (is_plane or is_movie) or placed:
        return image
    if is_plane:
        warnings.warn(
            f"The labels are one plane, so each of the {image.shape[0]} slices of {image.name} is "
            "measured as a frame.",
            stacklevel=2,
        )
    return replace(image, geometry=replace(image.geometry, axes="tyx", time_unit=None))


def _on_first_image(labels: np.ndarray, grid: Grid, images: list[ImageFile]) -> tuple[Any, Any]:
    images = [
        image
        for image in images[:1]
        if image.geometry.in_volume or image.shape[-2:] != grid.shape[-2:]
    ]
    if not images or pixel_map(other := Grid.of(images[0]), grid, images[0].name) is None:
        return labels, grid.geometry
    return labels_on(labels, grid, other, images[0].name), other.geometry_for(grid)
