"""The summary of a result: its counts, and how far to trust them."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..measuring.summary import summarise
from ..pipeline.hierarchy import Hierarchy
from .uncertainty import DOUBTFUL, Assessment

if TYPE_CHECKING:
    import pandas as pd


def summary_of(
    table: "pd.DataFrame", hierarchy: Hierarchy, assessment: Assessment
) -> "pd.DataFrame":
    """`Result.summary`, from a table with the columns that `summarise` needs."""
    layout, frames = hierarchy.reader.layout, range(assessment.frames)
    fields = [_searched(hierarchy, frame) * math.prod(layout.spacing) for frame in frames]
    chances = [assessment.uncertainty[assessment.rows_of(frame)] for frame in frames]
    return summarise(table, fields, layout.time_axis is not None).assign(
        mean_uncertainty=[own.mean() if len(own) else np.nan for own in chances],
        n_doubtful=[np.count_nonzero(own >= DOUBTFUL) for own in chances],
        n_locked=[np.count_nonzero(assessment.locked[assessment.rows_of(f)]) for f in frames],
        doubt=[assessment.doubt(frame) for frame in frames],
    )


def _searched(hierarchy: Hierarchy, frame: int) -> int:
    """The pixels of a frame that are inside the mask, finite, and no padding."""
    valid = hierarchy.view(frame).pixels().valid
    return hierarchy.fragments[frame].size if valid is None else int(np.count_nonzero(valid))
