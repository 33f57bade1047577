"""A batch's summary: one row for each image and frame.

Each image's rows wait beside the ledger, so that a resumed batch or a correction can join them.
"""

import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..core.api.result import Result
from ..core.measuring.columns import parts_of
from ..core.measuring.summary import MEASURED
from ..io.atomic import atomic_write, long_path
from ..io.geometry import Geometry
from ..io.tables import with_units, write_table
from . import ledger
from .plan import FileJob

if TYPE_CHECKING:
    import pandas as pd


class Kept(NamedTuple):
    """What is kept of one image."""

    rows: list[dict[str, Any]]
    source: str = ""  # the fingerprint of the corrected project that they are from, if any

    @property
    def doubt(self) -> tuple[bool, float]:
        """Orders images: one in doubt or without any object first, then by mean uncertainty."""
        count = sum(row["count"] for row in self.rows)
        wrong = sum(row["count"] * row["mean_uncertainty"] for row in self.rows if row["count"])
        in_doubt = not count or any(row["doubt"] for row in self.rows)
        return in_doubt, wrong / count if count else 1.0


def summary_table(result: Result, geometry: Geometry, regions: Any) -> "pd.DataFrame":
    """`Result.summary` as files hold it: with units, channel names and the number of edits.

    Its intensities are those of the table of `regions`, so that a number names one channel in both.
    """
    rows = result.summary().assign(n_edits=len(result.corrections))
    rows = rows.drop(columns=[column for column in rows if parts_of(column).channel is not None])
    return with_units(with_averages(rows, regions).assign(size=0), geometry).drop(columns="size")


def with_averages(rows: "pd.DataFrame", regions: "pd.DataFrame") -> "pd.DataFrame":
    """Rows for the frames, with the medians of the regions' main columns and their mean counts."""
    groups = regions.groupby(regions.get("frame", 0 * regions["label"]))
    frames, added = rows.get("frame", [0]), {}
    for column in regions:
        family = parts_of(column).family
        if family in (*MEASURED, "ratio", "peak") and f"median_{column}" not in rows:
            added[f"median_{column}"] = groups[column].median().reindex(frames).to_numpy(float)
        elif family in ("n_children", "n_neighbours"):
            added[f"mean_{column}"] = groups[column].mean().reindex(frames).to_numpy(float)
        elif family == "channel":
            added[column] = next(iter(regions[column]), "")
    return rows.assign(**added)


def keep(job: FileJob, table: "pd.DataFrame", source: str = "") -> None:
    """Keep an image's rows; or write them, if it is the only one and has no folder."""
    if "summary" in job.outputs:
        table.insert(0, "image", job.name)
        return write_table(job.outputs["summary"], table, overwrite=True)
    _file(job).parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(_file(job), overwrite=True) as draft:
        draft.write_text(json.dumps(Kept(table.to_dict("records"), source)), encoding="utf-8")


def kept(job: FileJob) -> Kept | None:
    """What is kept of an image; None if an earlier version or no run has done it."""
    try:
        return Kept(*json.loads(_file(job).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def write_summary(path: Path, jobs: Sequence[FileJob], finished: Collection[str]) -> None:
    """Write the rows of all images. One that failed has a row without a count, and never a 0."""
    import pandas as pd

    rows = []
    for job in jobs:
        own = _rows(job) if job.name in finished else [{"doubt": "it was not segmented"}]
        rows += [{"image": job.name} | row for row in own]
    table = pd.DataFrame(rows, dtype=object)
    first = [column for column in ("image", "frame", "count") if column in table]
    write_table(path, table[first + [c for c in table if c not in first]], overwrite=True)


def _rows(job: FileJob) -> list[dict[str, Any]]:
    if (own := kept(job)) is not None:
        return own.rows
    return [{"doubt": "it has no summary from an earlier run; segment it again"}]


def _file(job: FileJob) -> Path:
    table = job.outputs["table"]
    return long_path(table.parent / ledger.FOLDER / f"{table.name}.summary")
