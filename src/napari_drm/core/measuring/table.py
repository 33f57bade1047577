"""Measurements of regions, in physical units and the image's original values."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays.axes import Layout
from ..arrays.checks import require_number
from .columns import Offer, chosen_columns
from .regions import Context, Regions
from .regrid import Scan

if TYPE_CHECKING:
    import pandas as pd


def measure_regions(
    image: Any, layout: Layout, labels: np.ndarray, fragments: np.ndarray | None, **keywords: Any
) -> "pd.DataFrame":
    """`measure_scans` for one image on the labels' grid, whose axes `layout` describes."""
    return measure_scans([Scan(image, layout)], layout, labels, fragments, **keywords)


def measure_scans(
    scans: Sequence[Scan],
    layout: Layout,
    labels: np.ndarray,
    fragments: np.ndarray | None,
    *,
    nuclei: np.ndarray | None = None,
    names: Mapping[Any, Any] | None = None,
    columns: Iterable[str] | None = None,
    channels: Collection[int] | None = None,
    context: Context | None = None,
    check: Callable[[], None] = lambda: None,
    uncertainty: Callable[[int], np.ndarray] | None = None,
) -> "pd.DataFrame":
    """One row for each region of each frame. Only the chosen columns are computed.

    Parameters
    ----------
    scans : sequence of Scan
        Where the intensities come from; their channels are numbered in turn. Each has the
        labels' frames or a single one, and is not read unless a column needs it.
    layout : Layout
        Gives the labels' axes and spacing.
    labels, fragments, nuclei : (t, z, y, x) arrays of int
        Without fragments there is no `n_fragments`. Nuclei have the values of their cells.
    names : mapping, optional
        From a label, or its text, to what the `name` column holds.
    columns : iterable of str, optional
        As `chosen_columns` takes them.
    channels : collection of int, optional
        Only these are measured, unless a column names another. They keep their numbers.
    context : Context, optional
    check : callable, optional
        Called often; it may raise to stop the work.
    uncertainty : callable, optional
        Gives that column for a frame. Labels that come from no result have none.

    Returns
    -------
    pandas.DataFrame
    """
    import pandas as pd

    context = context or Context()
    if context.ring is not None:
        require_number("ring", context.ring, 0, math.inf, strict=True)
        if context.ring < layout.pixel * (1 - 1e-9):
            raise ValueError(
                f"A ring of {context.ring:g} is thinner than a pixel, which is {layout.pixel:g}. "
                "Give its width in the unit of the spacing."
            )
    offer = Offer(
        layout,
        sum(scan.layout.channels for scan in scans),
        nuclei=nuclei is not None,
        children=context.children is not None,
        ring=context.ring is not None,
        scanner=context.scanner,
    )
    chosen = chosen_columns(columns, offer, channels)
    chosen = [name for name in chosen if name != "n_fragments" or fragments is not None]
    chosen = [name for name in chosen if name != "uncertainty" or uncertainty is not None]
    parts: dict[str, list[np.ndarray]] = {}
    for frame in range(len(labels)):
        regions = Regions(scans, layout, frame, labels[frame], fragments, nuclei, context, check)
        for name in ["label", *["frame"] * (layout.time_axis is not None), *chosen]:
            check()
            if name == "uncertainty" and uncertainty is not None:
                parts.setdefault(name, []).append(uncertainty(frame))
            else:
                parts.setdefault(name, []).append(regions.column(name)[1:])
    table = pd.DataFrame({name: np.concatenate(part) for name, part in parts.items()})
    if isinstance(names, Mapping) and names:
        texts = {str(label): str(name) for label, name in names.items()}
        named = [texts.get(str(label), "") for label in table["label"].tolist()]
        table.insert(1 + ("frame" in table), "name", named)
    return table


def measure_contacts(layout: Layout, labels: np.ndarray) -> "pd.DataFrame":
    """One row for each pair of touching regions, in each frame of (t, z, y, x) labels."""
    import pandas as pd

    tables = []
    for frame, own in enumerate(labels):
        shapes = Regions([], layout, frame, own, None, None, Context(), lambda: None).shapes
        first, second = shapes.values[shapes.contacts.pairs.T].astype(np.int64)
        columns = {"label_a": first, "label_b": second, "frame": frame}
        tables.append(pd.DataFrame(columns | {"shared_boundary": shapes.contacts.shared}))
    table = pd.concat(tables, ignore_index=True)
    return table.drop(columns="frame") if layout.time_axis is None else table
