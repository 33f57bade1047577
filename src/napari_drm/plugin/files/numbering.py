"""A merged layer with its labels numbered from 1 to N, for export."""

from typing import Any

import numpy as np

from ...core.measuring.numbering import compact


def numbered_layer(
    data: Any, state: dict[str, Any], leading: np.ndarray
) -> tuple[np.ndarray, dict[str, Any]]:
    """The data and state of a layer without gaps between its labels.

    The values in `leading` are numbered first, so that nuclei get the numbers of their cells.
    """
    first, (present, index) = compact(leading)[0], compact(np.asarray(data))
    order = np.concatenate([first, np.setdiff1d(present, first)])
    number = {value: n for n, value in enumerate(order.tolist())}
    names = state["metadata"]["drm_result"].metadata.get("names") or {}
    metadata = {key: value for key, value in state["metadata"].items() if key != "drm_result"}
    metadata["drm_names"] = {number[int(k)]: name for k, name in names.items() if int(k) in number}
    table = np.array([number[value] for value in present.tolist()], np.int32)
    return table[index], state | {"metadata": metadata}
