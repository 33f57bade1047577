"""What the record and the report of a batch say about one image."""

import base64
import io
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.api.measure import result_layout
from ..core.api.result import Result
from ..core.arrays.channel_names import is_stated
from ..core.measuring.columns import parts_of, unit_of
from ..core.presets.registry import applies
from ..io.image import ImageFile
from .describe import unit_symbol
from .opening import Opened
from .plan import FileJob
from .records import Record, seen_from

if TYPE_CHECKING:
    import pandas as pd

PICTURE_SIDE = 1024
_MOST_VALUES = 200  # of a column, that are kept for the histograms
_MOST_CHANNELS = 4  # that get histograms


def facts_of(job: FileJob, opened: Opened, result: Any, children: Result | None) -> Record:
    """How the image was read, what was estimated, and what was found."""
    output, image, file = next(iter(job.outputs.values())), opened.image, opened.file
    in_memory = isinstance(result, Result)
    for_children = [] if opened.children_channel is None else [opened.children_channel]
    for_nuclei = [] if opened.nuclear_channel is None else [opened.nuclear_channel]
    segmented = [c for c in opened.channels if c not in (*for_nuclei, *for_children)]
    return {
        "name": job.name,
        "file": seen_from(output.parent, job.image.path),
        "series": job.image.series if job.series is None else job.series,
        "with": {key: seen_from(output.parent, path) for key, path in job.companions.items()},
        "labels": output.name,
        "axes": image.geometry.axes,
        "shape": list(map(int, image.shape)),
        "spacing": list(image.spacing),
        "unit": image.geometry.length_unit,
        "per_slice": opened.per_slice,
        "channel_names": list(file.channel_names),
        "channels": list(opened.channels),
        "segmented_channels": _named(file, segmented) if file.channel_names else [],
        "nuclei_channel": "".join(_named(file, for_nuclei)),
        "children_channel": "".join(_named(file, for_children)),
        "cues": result.settings.cues
        if in_memory and applies("cues", result.settings.preset)
        else None,
        "diameter": float(result.diameter) if in_memory else None,
        "children_diameter": children and float(children.diameter),
        "n_fragments": int(result.n_fragments),
        "n_regions": int(result.n_regions),
        "n_children": children and children.n_regions,
    }


def _named(file: ImageFile, channels: Sequence[int]) -> list[str]:
    names = ((c, file.stains[c]) for c in channels)
    return [f"channel {name if is_stated(name) else c}" for c, name in names]


def for_report(result: Result, table: "pd.DataFrame | None", unit: str, picture: Any) -> Record:
    """The doubt, a small picture, and samples of the main columns."""
    stream = io.BytesIO()
    picture.save(stream, format="JPEG", quality=80, subsampling=0)
    return {
        "doubt": doubt_of(result),
        "picture": base64.b64encode(stream.getvalue()).decode(),
        "values": {}
        if table is None
        else dict(_samples(table, unit, len(result_layout(result).space_axes))),
    }


def doubt_of(result: Result) -> float:
    """The share of the regions that are expected to be wrong."""
    chances = result.measure(columns=["uncertainty"])["uncertainty"]
    return float(chances.mean()) if len(chances) else 1.0


def _samples(table: "pd.DataFrame", unit: str, space_axes: int) -> Iterator[tuple[str, Any]]:
    """By its title, how many values a column has, and evenly spread ones among them."""
    channels = sorted({c for name in table if (c := parts_of(name).channel) is not None})
    for name in table if len(table) else ():
        part, family, channel = parts_of(name)
        is_main = family in ("size", "mean", "ratio", "n_children", "n_neighbours", "peak")
        if part or not is_main or channel not in (None, *channels[:_MOST_CHANNELS]):
            continue
        title = family.replace("n_", "number of ")
        if channel is not None:
            stain = str(table.get(f"channel_{channel}", [""])[0])
            title += f" of {stain if is_stated(stain) else f'channel {channel}'}"
        elif symbol := unit_of(name, unit_symbol(unit), space_axes):
            title += f" ({symbol})"
        values = np.sort(table[name].to_numpy(float))
        if count := len(values := values[np.isfinite(values)]):
            kept = min(count, _MOST_VALUES)
            spread = values[((np.arange(kept) + 0.5) * count / kept).astype(int)]
            yield title, {"count": count, "median": np.median(values), "some": spread.tolist()}
