"""The median and quartiles of each region's values. NaN and infinite pixels are left out."""

import itertools

import numpy as np

_SHARES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}


def quartiles(index: np.ndarray, count: int, channel: np.ndarray) -> dict[str, np.ndarray]:
    """As `np.quantile` gives them, for each index below `count`; NaN for 0 and without values."""
    used = (index > 0) & np.isfinite(channel)
    rows = index[used]
    values = channel[used][np.argsort(rows, kind="stable")]
    sizes = np.bincount(rows, minlength=count)
    stops = np.cumsum(sizes)
    for start, stop in itertools.pairwise(stops.tolist()):
        values[start:stop].sort()
    found, filled = {}, sizes > 0
    for name, share in _SHARES.items():
        whole, rest = np.divmod((sizes[filled] - 1) * share, 1)
        first = (stops - sizes)[filled] + whole.astype(np.int64)
        low, high = values[first].astype(float), values[first + (rest > 0)].astype(float)
        found[name] = np.full(count, np.nan)
        found[name][filled] = low + rest * (high - low)
    return found
