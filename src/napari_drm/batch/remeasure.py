"""Saved labels and projects, measured again: one image, or a whole folder of results."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.measuring.numbering import Export, compact
from ..io.between_scans import Grid
from ..io.errors import check_fits
from ..io.formats import read_image
from ..io.image import ImageFile
from ..io.label_files import grid_for, labels_beside, objects_in, read_labels
from ..io.tables import join_tables, write_table
from ..scripting.inputs import label_file, opened
from ..scripting.measure import Objects, fitted, image_of, measure_objects
from .companions import names_a_file
from .measured import Measured, what_to_measure
from .opening import with_spacing
from .saved import Partners, Saved
from .summary import with_averages

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class MeasureOptions:
    """The fields are named after the options of `napari-drm measure`."""

    images: Sequence[Path] = ()
    nuclei: Path | None = None
    children: Path | None = None
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    measure: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    ring: float | None = None
    separate: bool | None = None
    renumber: bool = False

    def after(self, recorded: Mapping[str, Any]) -> "MeasureOptions":
        """With what the batch was run with, where these options say nothing."""
        names = ("axes", "spacing", "unit", "measure", "columns", "ring", "renumber")
        return replace(
            self, **{n: recorded[n] for n in names if n in recorded and not getattr(self, n)}
        )


@dataclass(frozen=True)
class Remeasured:
    """One image's labels, and all that is measured in them."""

    objects: Objects
    measured: Measured
    options: MeasureOptions

    @classmethod
    def read(cls, saved: Saved, images: list[ImageFile], options: MeasureOptions) -> "Remeasured":
        """Read the labels and what lies beside them. A project brings its own image and nuclei."""
        project = opened(saved.labels)
        if isinstance(project, Path):
            file = read_labels(saved.labels)
            check_fits(saved.labels, file.shape, np.int64)
        else:
            file = label_file(project, "labels")
        grid = grid_for(file, images, saved.labels)
        file = replace(file, geometry=replace(file.geometry, axes=grid.geometry.axes))
        labels = objects_in(file, saved.labels, options.separate)
        parts: dict[str, Any] = {"per_slice": saved.record.get("per_slice", False)}
        if isinstance(project, Result):
            time_axis = result_layout(project).without_channels().time_axis
            images = images or [image_of(project, file)]
            own = {"nuclei": project.nuclei, "fragments": project.oversegmentation}
            parts = {k: np.moveaxis(v, time_axis or 0, 0) for k, v in own.items() if v is not None}
            parts["per_slice"] = time_axis is not None and grid.geometry.axes == "zyx"
        for kind, path in saved.beside.items():
            if kind not in parts or getattr(options, kind, None):
                beside = labels_beside(file, path, f"--{kind}")
                parts[kind] = fitted(beside, grid, kind)
        _warn_if_they_differ(saved, labels)
        if options.spacing or options.unit:
            if any(Grid.of(image).space != grid.space for image in images):
                raise ValueError("--spacing and --unit need images on the grid of the labels.")
            needed = "yx" if parts["per_slice"] else grid.geometry.space_axes
            file = with_spacing(
                replace(file, geometry=grid.geometry), options.spacing, needed, options.unit
            )
            grid = Grid.of(file)
            images = [replace(i, geometry=replace(i.geometry, in_volume=False)) for i in images]
        names = {str(label): name for found in file.label_names for label, name in found.items()}
        measured = Measured(images)
        if len(images) == 1 and (options.measure or saved.record):
            used, others = saved.record.get("channels", ()), saved.record.get("with", {})
            is_the_same = list(images[0].channel_names) == saved.record.get("channel_names")
            if options.measure or is_the_same:
                measured = what_to_measure(images[0], used, options.measure, others)
        return cls(Objects(labels, grid, names, **parts), measured, options)

    def export(self, with_table: bool) -> Export:
        """The labels and their table, numbered 1..N if that was asked for."""
        table = self._table() if with_table else None
        export = Export(self.objects.labels, None, table, self.objects.names)
        return export.renumbered() if self.options.renumber else export

    def summary(self, table: Any) -> "pd.DataFrame":
        """One row for each frame of the table, also for one without regions."""
        import pandas as pd

        rows = pd.DataFrame({"count": [len(table)]})
        if "frame" in table:
            has_frames = self.objects.per_slice or "t" in self.objects.grid.geometry.axes
            counts = np.bincount(table["frame"], minlength=len(self.objects.labels) * has_frames)
            rows = pd.DataFrame({"frame": range(len(counts)), "count": counts})
        rows = with_averages(rows, table)
        return rows.assign(unit=self.objects.grid.geometry.length_unit)

    def _table(self) -> "pd.DataFrame":
        (images, channels), options = self.measured, self.options
        table, grid = measure_objects(self.objects, images, options.columns, options.ring, channels)
        return self.measured.labelled(table, grid.geometry)


def _warn_if_they_differ(saved: Saved, labels: np.ndarray) -> None:
    if saved.passed_over is not None:
        other = np.asarray(label_file(saved.passed_over, "labels").data)
        if not np.array_equal(compact(other)[1], compact(labels)[1]):
            warnings.warn(
                f"It differs from {saved.passed_over.name}, and is used since it was saved later.",
                stacklevel=2,
            )


class Screen:
    """The images of a folder of labels, found by name or else by the folder's record."""

    def __init__(self, options: MeasureOptions, axes: str | None) -> None:
        self._options = options
        self._images = [Partners(path, axes=axes) for path in options.images]
        given = {"nuclei": options.nuclei, "children": options.children}
        self._beside = {
            kind: Partners(path, (f"_{kind}", "_labels", ""))
            for kind, path in given.items()
            if path
        }

    def read(self, saved: Saved) -> Remeasured:
        """Raises ValueError or OSError if one of the image's files is missing."""
        record = saved.record
        options = self._options.after(record.get("options", {}))
        if self._options.measure or len(self._images) > 1:
            options = replace(options, measure=self._options.measure)
            record = record and record | {"with": {}}
        entries = [partners.of(saved) for partners in self._images]
        found = [(entry.path, entry.series) for entry in entries]
        if record and not found:
            if not record["file"].exists():
                raise FileNotFoundError(
                    f"Its image is no longer at {record['file']}. Name the folder of the images "
                    "after that of the results."
                )
            found = [(record["file"], record["series"])]
        images = [read_image(path, series=series, axes=options.axes) for path, series in found]
        given = {k: path for k, path in record.get("with", {}).items() if k == "children"}
        beside = given | saved.beside | {k: v.of(saved).path for k, v in self._beside.items()}
        return Remeasured.read(saved._replace(beside=beside, record=record), images, options)


def write_joint_table(
    path: Path, tables: Mapping[str, "pd.DataFrame"], options: MeasureOptions, overwrite: bool
) -> list[str]:
    """As a batch joins its tables, with the same sentences on what could be overlooked."""
    with tempfile.TemporaryDirectory(prefix="napari-drm-") as folder:
        files = {name: Path(folder, f"{number}.csv") for number, name in enumerate(tables)}
        for name, file in files.items():
            write_table(file, tables[name])
        by_name = len(options.images) < 2 and not any(map(names_a_file, options.measure or ()))
        return join_tables(path, files, overwrite=overwrite, by_name=by_name)
