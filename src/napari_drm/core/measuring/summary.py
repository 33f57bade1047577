"""One row for each frame: how many regions it has, and what the typical one is like."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .columns import parts_of

if TYPE_CHECKING:
    import pandas as pd

MEASURED = ("size", "equivalent_diameter_area", "mean")  # the families whose medians are given


def summarise(table: "pd.DataFrame", fields: Sequence[float], framed: bool) -> "pd.DataFrame":
    """Sum up a table of regions. `fields` holds the area or volume that was searched, by frame.

    A frame without regions has the count 0, and no medians.
    """
    import pandas as pd

    frames, field = pd.RangeIndex(len(fields)), np.array(fields, float)
    groups = table.groupby(table["frame"] if framed else np.zeros(len(table), int))
    count = groups.size().reindex(frames, fill_value=0).to_numpy(np.int64)
    covered = groups["size"].sum().reindex(frames, fill_value=0).to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = {"density": count / field, "covered_share": covered / field}
    summary = pd.DataFrame({"frame": frames, "count": count, "field_size": field, **shares})
    for column in table:
        if parts_of(column).family in MEASURED:
            summary[f"median_{column}"] = groups[column].median().reindex(frames).to_numpy(float)
    return summary if framed else summary.drop(columns="frame")
