"""One job of a batch, in whichever process: skip it if it is done, run it, and record it."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import napari_drm

from ..compat.ledgers import ImageJob, released_digests
from ..core.pipeline.hierarchy import Progress
from ..core.pipeline.settings import Settings
from ..io.atomic import check_target, long_path
from ..io.errors import library_message
from ..io.formats import file_and_name
from . import ledger
from .checks import children_settings_from
from .one_image import segment_and_write
from .opening import open_job
from .options import BatchOptions
from .plan import FileJob
from .records import Record, keep_image, keep_run, run_key
from .warned import warnings_to

_EARLIER_VERSION = (
    "It was segmented by an earlier version, whose presets differ. "
    "To treat all images alike, use --overwrite in place of --resume."
)


class Outcome(NamedTuple):
    """How a job ended. With neither a summary nor an error, it was already done."""

    summary: str | None = None
    error: str | None = None
    unit: str | None = None  # of its lengths
    channels: tuple[str, ...] = ()  # the names of all in its file
    record: Record | None = None  # unless it was stored in a folder of results


class JobRunner:
    """What all jobs of a command share. It is sent to the worker processes."""

    def __init__(
        self, settings: Settings, for_nuclei: Settings | None, options: BatchOptions
    ) -> None:
        self.settings, self.for_nuclei, self.options = settings, for_nuclei, options
        self.for_children = children_settings_from(options)
        # Defaults are left out, so that a setting or option that is added later changes no digest.
        self._given = options.recorded()
        described = [_changed(settings), for_nuclei and _changed(for_nuclei), self._given]
        described += [_changed(self.for_children)] if self.for_children else []
        self._digest = ledger.fingerprint(described, [])
        self.run: Record = {
            "version": napari_drm.__version__,
            "settings": settings.to_dict(),
            "nuclei_settings": for_nuclei and for_nuclei.to_dict(),
            "children_settings": self.for_children and self.for_children.to_dict(),
            "options": self._given,
        }
        self._run_key = run_key(self.run)

    def __call__(
        self,
        job: FileJob,
        progress: Progress,
        warn: Callable[[str], None],
        most_values: float = math.inf,
    ) -> Outcome | None:
        """Run a job; None, with nothing written, if its image has more than `most_values`."""
        notes: list[str] = []

        def note(text: str) -> None:
            notes.append(text)
            warn(text)

        try:
            with warnings_to(note):
                return self._run(job, progress, most_values, notes)
        except (ValueError, OSError, ImportError) as error:
            return Outcome(error=str(error) or type(error).__name__)
        except Exception as error:
            return Outcome(error=f"{type(error).__name__}: {library_message(error)}")

    def _run(
        self, job: FileJob, progress: Progress, most_values: float, notes: list[str]
    ) -> Outcome | None:
        options, image, outputs = self.options, job.image, list(job.outputs.values())
        if not long_path(image.path).exists():
            raise FileNotFoundError(f"{image.path} does not exist.")
        if job.problem is not None:
            raise ValueError(job.problem)
        others = {key: file_and_name(path) for key, path in job.companions.items()}
        files = dict.fromkeys([image.path, *image.files, *(file for file, _ in others.values())])
        keys = [f"{key} {inner}" if inner else key for key, (_, inner) in others.items()]
        digest = ledger.fingerprint([self._digest, job.series, keys], files)
        if options.resume and all(_is_done(path, digest) for path in outputs):
            return Outcome()
        released = self._released_digests(job) if any(map(ledger.is_output, outputs)) else []
        if options.resume and any(all(_is_done(path, one) for path in outputs) for one in released):
            warnings.warn(_EARLIER_VERSION, stacklevel=1)
            return Outcome()
        for path in outputs:
            self._check_replaceable(path, [digest, *released])
        recorded = outputs if options.writes_folder else []

        def mark(state: ledger.State) -> None:
            for path in recorded:
                ledger.record(path, state, digest)

        progress("reading", 0.0)
        opened = open_job(job, self.settings, self.for_nuclei, options)
        if math.prod(opened.pixels.shape) > most_values:
            return None
        summary, record = segment_and_write(job, opened, options, progress, lambda: mark("started"))
        record |= {"notes": list(dict.fromkeys(notes)), "run": self._run_key}
        if options.writes_folder:
            keep_run(options.output, self.run)
            keep_image(options.output, record)
        mark("done")
        unit, channels = opened.image.geometry.length_unit, opened.file.channel_names
        return Outcome(
            f"{summary} -> {outputs[0]}",
            None,
            unit,
            channels,
            None if options.writes_folder else record,
        )

    def _released_digests(self, job: FileJob) -> list[str]:
        if not all(path.exists() for path in job.companions.values()):
            return []  # no release could name an image within a file
        shared, image = (self.settings, self.for_nuclei, self._given), job.image
        described = ImageJob(*shared, job.series, image.path, image.files, job.companions)
        return released_digests(described, ledger.is_output)

    def _check_replaceable(self, path: Path, digests: list[str]) -> None:
        overwrite, resume = self.options.overwrite, self.options.resume
        if long_path(path).exists() and not overwrite:
            state = next(filter(None, (ledger.state_of(path, one) for one in digests)), None)
            if resume and state is None:
                raise FileExistsError(
                    f"{path} was made from another image or with other settings. "
                    "Add --overwrite to replace it."
                )
            if not resume and state == "done":
                raise FileExistsError(f"{path} already exists. Add --resume or --overwrite.")
        check_target(path, overwrite or resume)


def _changed(settings: Settings) -> dict[str, Any]:
    defaults = Settings().to_dict()
    return {name: value for name, value in settings.to_dict().items() if value != defaults[name]}


def _is_done(path: Path, digest: str) -> bool:
    return long_path(path).exists() and ledger.state_of(path, digest) == "done"
