"""Tables of tracks, and of the links that are most likely wrong."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .lineage import Lineage

if TYPE_CHECKING:
    import pandas as pd

DOUBTFUL = 0.2  # links with less doubt are not worth a look


class Doubt(NamedTuple):
    """An object whose past may be wrong."""

    number: int  # of the object
    doubt: float
    reason: str


def with_family(table: "pd.DataFrame", lineage: Lineage) -> "pd.DataFrame":
    """A table whose labels are tracks, with the ids of each track, its parent and its founder."""
    table = table.rename(columns={"label": "track_id"})
    founders = dict(zip(lineage.track.tolist(), lineage.founder.tolist(), strict=True))
    ids = table["track_id"].tolist()
    at = 1 + ("frame" in table)
    table.insert(at, "parent_id", np.array([lineage.parents.get(k, 0) for k in ids], np.int64))
    table.insert(at + 1, "lineage_id", np.array([founders[k] for k in ids], np.int64))
    return table


def track_table(lineage: Lineage, spacing: np.ndarray, interval: float) -> "pd.DataFrame":
    """One row for each track, given the physical size of a (z, y, x) pixel and of a frame."""
    import pandas as pd

    ids, first, row = np.unique(lineage.track, return_index=True, return_inverse=True)
    last = np.zeros(len(ids), np.int64)
    np.maximum.at(last, row, np.arange(len(row)))
    place, parent, frame = lineage.centre * spacing, lineage.parent, lineage.frame
    steps = np.linalg.norm(place - place[parent], axis=1) * (np.arange(len(row)) != first[row])
    path = np.bincount(row, steps, len(ids))
    duration = (frame[last] - frame[first]) * float(interval)
    table = {
        "label": ids.astype(np.int64),
        "n_children": np.bincount(parent + 1, minlength=len(row) + 1)[last + 1],
        "first_frame": frame[first],
        "last_frame": frame[last],
        "n_frames": np.bincount(row, minlength=len(ids)),
        "duration": duration,
        "path_length": path.astype(float),
        "displacement": np.linalg.norm(place[last] - place[first], axis=1),
        "speed": path / np.where(duration > 0, duration, np.nan),
    }
    return with_family(pd.DataFrame(table), lineage)


def doubts(lineage: Lineage) -> list[Doubt]:
    """The most doubtful first. A division comes once."""
    found, seen = [], set()
    doubtful = np.flatnonzero(lineage.doubt >= DOUBTFUL)
    for index in doubtful[np.argsort(-lineage.doubt[doubtful], kind="stable")].tolist():
        parent, track = int(lineage.parent[index]), int(lineage.track[index])
        if parent < 0:
            reason = f"Track {track} starts here, but may continue another."
        elif parent in seen:
            continue
        elif lineage.track[parent] != track:
            reason = f"Track {lineage.track[parent]} may not have divided here."
        elif lineage.frame[parent] < lineage.frame[index] - 1:
            reason = f"Track {track} may be another cell after its gap."
        else:
            reason = f"Track {track} may have jumped to another cell."
        seen.add(parent)
        found.append(Doubt(index, float(lineage.doubt[index]), reason))
    return found
