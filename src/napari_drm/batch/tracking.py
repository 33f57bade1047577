"""Tracking files: movies to segment first, label movies, and projects."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.api.result import Result
from ..core.api.segment import segment
from ..core.api.track import track
from ..core.api.tracks import Tracks, calibrated
from ..core.pipeline.hierarchy import Progress, part_of
from ..io.errors import FileError
from ..io.formats import read_image
from ..io.image import ImageFile
from ..io.label_files import is_mask_or_labels, objects_in, read_labels
from ..io.listing import Entry
from ..io.project import load, save
from ..io.registry import PROJECT_EXTENSION
from ..io.track_files import ENDINGS, check_outputs, write_outputs
from .checks import settings_from
from .companions import protect
from .opening import open_job, with_spacing
from .options import BatchOptions
from .plan import FileJob, plan_jobs

_SEGMENTING = 0.6  # of the time, for the progress bar


class TrackBatch:
    """The jobs of `napari-drm track`. Making one checks the command, and writes nothing.

    `extras` may hold "ctc" and "geff". `are_labels` is None to tell by each file.
    """

    def __init__(
        self,
        options: BatchOptions,
        extras: Collection[str] = (),
        are_labels: bool | None = None,
        interval: float | None = None,
    ) -> None:
        if not options.writes_folder or options.output.is_file():
            raise ValueError(f"Tracks go into several files, so {options.output} must be a folder.")
        self.options, self.settings = options, settings_from(options, None)
        self._are_labels, self._interval = are_labels, interval
        projects = [path for path in options.inputs if path.suffix.lower() == PROJECT_EXTENSION]
        movies = [path for path in options.inputs if path not in projects]
        jobs, self.skipped = (
            plan_jobs(replace(options, inputs=movies), self.settings) if movies else ([], [])
        )
        jobs = [job for job in jobs if job.image.path in movies or not _is_ours(job.image.path)]
        jobs += [
            FileJob(Entry(path, 0, 1, "", path.stem, (path,)), path.stem, None, {})
            for path in projects
        ]
        if len({job.name.casefold() for job in jobs}) < len(jobs):
            raise ValueError("Two inputs have one name. Track them into different folders.")
        endings = {kind: ENDINGS[kind] for kind in ("labels", "objects", "tracks", *extras)}
        if options.format:
            endings["labels"] = f"_tracked.{options.format}"
        if options.project:
            endings["project"] = f"_tracked{PROJECT_EXTENSION}"
        self.jobs = [
            replace(job, outputs={k: options.output / (job.name + e) for k, e in endings.items()})
            for job in jobs
        ]
        inputs = [path for job in jobs for path in (job.image.path, *job.image.files)]
        protect(inputs, [path for job in self.jobs for path in job.outputs.values()])

    def run(self, job: FileJob, progress: Progress) -> Tracks:
        """Track one file, and write its outputs."""
        options, outputs = self.options, dict(job.outputs)
        check_outputs(outputs, options.overwrite)
        progress("Reading", 0)
        tracks = self._tracks(job, progress)
        for note in tracks.notes:
            warnings.warn(note, stacklevel=2)
        project = outputs.pop("project", None)
        write_outputs(
            outputs, tracks, columns=options.columns, overwrite=options.overwrite, progress=progress
        )
        if project is not None:
            save(project, tracks, overwrite=options.overwrite, image_path=job.image.path)
        return tracks

    def _tracks(self, job: FileJob, progress: Progress) -> Tracks:
        path, options = job.image.path, self.options
        if path.suffix.lower() == PROJECT_EXTENSION:
            stored = load(path)
            kept = stored.tracks if isinstance(stored, Result) else stored
            return kept or track(stored, interval=self._interval, progress=progress)
        series = job.image.series if job.series is None else job.series
        file = read_image(path, series=series, axes=options.axes, lazy=True)
        first = replace(file, levels=[np.asarray(file.data[:1])])
        guess = not file.channel_names and is_mask_or_labels(first)
        if guess if self._are_labels is None else self._are_labels:
            return self._of_labels(
                read_labels(path, series=series, axes=options.axes), path, progress
            )
        as_frames = "t" not in file.geometry.axes
        _as_movie(file, path)
        opened = open_job(job, self.settings, None, replace(options, per_slice=as_frames))
        first_part = part_of(progress, 0, _SEGMENTING)
        result = segment(opened.pixels, progress=first_part, **opened.arguments)
        result.metadata["geometry"] = self._timed(_as_movie(opened.image, None)).geometry.to_dict()
        for note in result.notes:
            warnings.warn(note, stacklevel=2)
        return track(result, progress=part_of(progress, _SEGMENTING, 1))

    def _of_labels(self, file: ImageFile, path: Path, progress: Progress) -> Tracks:
        file = self._timed(_as_movie(file, path))
        file = with_spacing(file, self.options.spacing, file.geometry.space_axes, self.options.unit)
        is_lazy = not isinstance(file.data, np.ndarray) and not file.channel_names
        labels = file.data if is_lazy else objects_in(file, path)
        interval = file.geometry.spacing[0]
        tracks = track(labels, spacing=file.spacing, interval=interval, progress=progress)
        return calibrated(tracks, file.geometry.to_dict())

    def _timed(self, file: ImageFile) -> ImageFile:
        if self._interval is None:
            return file
        spacing = (self._interval, *file.geometry.spacing[1:])
        return replace(file, geometry=replace(file.geometry, spacing=spacing, time_unit="second"))


def _is_ours(path: Path) -> bool:
    """Whether a file that was found in a folder is an output of an earlier run."""
    return "_tracked." in path.name or path.name.endswith((ENDINGS["ctc"], ENDINGS["geff"]))


def _as_movie(file: ImageFile, path: Path | None) -> ImageFile:
    """The file with a time axis. A stack that states no depth is taken for frames."""
    geometry = file.geometry
    if "t" in geometry.axes:
        return file
    has_depth = geometry.in_volume or (geometry.spacing[1] != 1 and "z" not in geometry.unstated)
    if path is not None:
        if geometry.axes == "yx" or has_depth:
            kind = "a single image" if geometry.axes == "yx" else "a volume"
            raise FileError(
                f"{path} is {kind} without a time axis, so there is nothing to track. If its "
                "slices, or the files of its folder, are frames, add --axes tyx."
            )
        warnings.warn(f"{path} names no time axis; its slices are taken as frames.", stacklevel=2)
    return replace(file, geometry=replace(geometry, axes="tyx"))
