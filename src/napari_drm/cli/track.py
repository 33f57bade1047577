"""`napari-drm track`: tracks each movie, prints a line for it, and goes on past a failure."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import fields
from math import inf
from pathlib import Path
from typing import Any

from ..batch.describe import counted
from ..batch.options import BatchOptions
from ..batch.tracking import TrackBatch
from ..core.arrays.checks import require_number
from ..core.pipeline.settings import Settings
from ..core.presets.registry import Preset
from ..io.errors import require
from .console import reporting, say
from .setting_options import given


def add_arguments(parser: ArgumentParser) -> None:
    """All options but those that are the same as for `segment`."""
    parser.usage = "%(prog)s INPUT [INPUT ...] -o FOLDER [options]"
    parser.description = (
        "Follow objects through time. For each movie it writes labels that carry the tracks' "
        "ids, a table of the objects in each frame, and a table of the tracks."
    )
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a movie to segment, a label movie, a folder of either, or a project",
    )
    add("-o", "--output", type=Path, required=True, metavar="FOLDER")
    add(
        "--labels",
        action=BooleanOptionalAction,
        help="whether the inputs are labels, whose outlines stay (default: as each file looks)",
    )
    add("--interval", type=float, metavar="SECONDS", help="between frames, in place of the file's")
    add("--format", choices=["ome.tif", "ome.zarr"], help="of the labels (default: ome.tif)")
    add("--ctc", action="store_true", help="also write the Cell Tracking Challenge's folder")
    add("--geff", action="store_true", help="also write the graph as GEFF")
    add("--project", action="store_true", help="also write a project, to correct in the widget")
    add("--settings", type=Path, metavar="FILE", help="how to segment; other options outrank it")
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run_track(options: Namespace) -> int:
    """Run the command; 1 if a movie failed, otherwise 0."""
    if options.interval is not None:
        require_number("--interval", options.interval, 0, inf, strict=True)
    if options.geff:
        require("geff")
    names = {field.name for field in fields(BatchOptions)} & vars(options).keys()
    values: dict[str, Any] = {name: getattr(options, name) for name in names}
    values |= {"changes": given(options, Settings), "preset_changes": given(options, Preset)}
    extras = [kind for kind in ("ctc", "geff") if getattr(options, kind)]
    batch = TrackBatch(BatchOptions(**values), extras, options.labels, options.interval)
    for sentence in batch.skipped:
        say(f"warning: {sentence}", error=True)
    failed = False
    for number, job in enumerate(batch.jobs, 1):
        title = f"[{number}/{len(batch.jobs)}] {job.title}"
        try:
            with reporting(title, options.quiet) as progress:
                tracks = batch.run(job, progress)
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            say(f"{title}: failed: {error}", error=True)
            failed = True
            continue
        if not options.quiet:
            found = counted(len(tracks.summary()), "track")
            divisions = counted(len(set(tracks.parents.values())), "division")
            say(f"{title}: {found}, {divisions} -> {job.outputs['labels']}")
    return int(failed)
