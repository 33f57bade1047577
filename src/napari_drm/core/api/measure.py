"""A result measured in several images at once, for the command line and the widget."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..arrays.axes import Layout
from ..measuring.regrid import Scan
from ..measuring.table import measure_scans
from ..pipeline.frames import layout_of
from .result import Result

if TYPE_CHECKING:
    import pandas as pd


def result_layout(result: Result) -> Layout:
    """The roles of the axes of the image that was segmented."""
    return layout_of(tuple(result.image.shape), result.settings)


def measure_result(
    result: Result,
    scans: Sequence[Scan],
    columns: Iterable[str] | None = None,
    *,
    names: Mapping[str, str] | None = None,
    channels: Collection[int] | None = None,
    children: Any = None,
    ring: float | None = None,
    check: Callable[[], None] = lambda: None,
) -> "pd.DataFrame":
    """Like `Result.measure`, with the channels of `scans` numbered in turn."""
    layout = result_layout(result)
    return measure_scans(
        scans,
        layout,
        layout.to_engine(result.labels),
        layout.to_engine(result.oversegmentation),
        nuclei=None if result.nuclei is None else layout.to_engine(result.nuclei),
        names=names or result.metadata.get("names"),
        columns=columns,
        channels=channels,
        context=result._context(children, ring),
        check=check,
        uncertainty=result._uncertainty,
    )
