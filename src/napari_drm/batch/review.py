"""A finished batch, taken up again to be looked through and corrected."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..core.api.result import Result
from ..core.pipeline.hierarchy import Progress
from ..io.project import load
from . import asked, summary
from .claim import claimed
from .corrected import corrected_project, reviewed_project
from .one_image import segment_opened
from .opening import open_job
from .plan import FileJob
from .run import Batch
from .warned import warnings_to


class Entry(NamedTuple):
    """An image of the batch."""

    job: FileJob
    in_doubt: bool
    uncertainty: float  # the mean of its regions


class FolderReview:
    """The results in a folder. Raises ValueError if no batch with a summary has written them.

    Attributes
    ----------
    entries : list of Entry
        The finished images, the most doubtful first.
    """

    def __init__(self, folder: Path) -> None:
        self.batch = Batch(*asked.read(folder))
        kept = [(job, summary.kept(job)) for job in self.batch.jobs]
        entries = [Entry(job, *own.doubt) for job, own in kept if own is not None]
        self.entries = sorted(entries, key=lambda entry: entry[1:], reverse=True)
        if not entries:
            raise ValueError(f"{folder} holds no finished results. Run on the folder first.")

    def project(self, job: FileJob) -> Path:
        """Where to save the corrected result of an image. Call `update` afterwards."""
        return reviewed_project(job, self.batch.options)

    def result(self, job: FileJob, progress: Progress, warn: Callable[[str], None]) -> Result:
        """An image's corrected result if it has one, or else the batch's, segmented again."""
        batch, kept = self.batch, summary.kept(job)
        path = corrected_project(job, batch.options)
        if path is not None and (path == self.project(job) or (kept and kept.source)):
            return load(path)
        with warnings_to(warn):
            opened = open_job(job, batch.settings, batch.for_nuclei, batch.options)
            result = segment_opened(opened, progress)
        if kept and sum(row["count"] for row in kept.rows) != result.summary()["count"].sum():
            warn("The count differs from that in the tables. Run on the folder again.")
        return result

    def update(self, warn: Callable[[str], None]) -> None:
        """Let the labels, the tables and the summary follow the corrected projects."""
        with claimed(self.batch.options.output):
            done = {entry.job.name for entry in self.entries}
            self.batch.conclude([job for job in self.batch.jobs if job.name in done], warn)
