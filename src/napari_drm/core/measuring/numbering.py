"""Labels numbered without gaps."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


class Export(NamedTuple):
    """What leaves the program together, and must agree on the number of each region."""

    labels: np.ndarray
    nuclei: np.ndarray | None = None
    table: "pd.DataFrame | None" = None
    names: Mapping[str, Any] | None = None

    def renumbered(self) -> "Export":
        """The same with the labels 1..N, in the order of their old values."""
        values, labels = compact(self.labels)
        new = dict(zip(values.tolist(), range(len(values)), strict=True))
        table, nuclei, names = self.table, self.nuclei, self.names
        if table is not None:
            table = table.assign(label=np.array([new[v] for v in table["label"]], np.int64))
        if nuclei is not None:
            old, index = compact(nuclei)
            nuclei = np.array([new.get(value, 0) for value in old.tolist()], np.int32)[index]
        if names:
            names = {str(k): names[str(v)] for v, k in new.items() if str(v) in names}
        return Export(labels, nuclei, table, names)


def compact(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values present, 0 always first, and the int32 index of each pixel's value in them."""
    highest = int(labels.max(initial=0))
    if highest > 4 * labels.size + 65536 or labels.min(initial=0) < 0:
        values = np.union1d(labels, labels.dtype.type(0))
        index = np.searchsorted(values, labels).astype(np.int32)
        if negative := int(np.searchsorted(values, 0)):
            values[: negative + 1] = np.roll(values[: negative + 1], 1)
            index = np.where(labels == 0, 0, index + (labels < 0)).astype(np.int32)
        return values, index
    labels = labels.view(np.uint8) if labels.dtype == bool else labels
    present = np.zeros(highest + 1, bool)
    present[labels] = present[0] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[labels]
