"""One job of a batch, in whichever process: skip it if it is done, run it, and record it."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..compat.ledgers import ImageJob, released_digests
from ..core.pipeline.hierarchy import Progress
from ..core.pipeline.settings import Settings
from ..io.atomic import check_target, long_path
from ..io.errors import library_message
from . import ledger
from .one_image import segment_and_write
from .opening import open_job
from .options import BatchOptions
from .plan import FileJob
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


class JobRunner:
    """What all jobs of a command share. It is sent to the worker processes."""

    def __init__(
        self, settings: Settings, for_nuclei: Settings | None, options: BatchOptions
    ) -> None:
        self.settings, self.for_nuclei, self.options = settings, for_nuclei, options
        # Defaults are left out, so that a setting or option that is added later changes no digest.
        self._given = options.recorded()
        self._digest = ledger.fingerprint(
            [_changed(settings), for_nuclei and _changed(for_nuclei), self._given], []
        )

    def __call__(
        self,
        job: FileJob,
        progress: Progress,
        warn: Callable[[str], None],
        most_values: float = math.inf,
    ) -> Outcome | None:
        """Run a job; None, with nothing written, if its image has more than `most_values`."""
        try:
            with warnings_to(warn):
                return self._run(job, progress, most_values)
        except (ValueError, OSError, ImportError) as error:
            return Outcome(error=str(error) or type(error).__name__)
        except Exception as error:
            return Outcome(error=f"{type(error).__name__}: {library_message(error)}")

    def _run(self, job: FileJob, progress: Progress, most_values: float) -> Outcome | None:
        options, image, outputs = self.options, job.image, list(job.outputs.values())
        if not long_path(image.path).exists():
            raise FileNotFoundError(f"{image.path} does not exist.")
        if job.problem is not None:
            raise ValueError(job.problem)
        files = dict.fromkeys([image.path, *image.files, *job.companions.values()])
        digest = ledger.fingerprint([self._digest, job.series, list(job.companions)], files)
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
        summary = segment_and_write(job, opened, options, progress, lambda: mark("started"))
        mark("done")
        unit, channels = opened.image.geometry.length_unit, opened.file.channel_names
        return Outcome(f"{summary} -> {outputs[0]}", unit=unit, channels=channels)

    def _released_digests(self, job: FileJob) -> list[str]:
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
