"""The columns of a table of measurements: their names, order, meaning and units.

A family is a name without its channel or axis: "mean" stands for mean_0, mean_1 and so on.
"""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from ..arrays.axes import Layout, dimensions

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("mean", "std", "min", "max", "sum")
COMPARTMENTS = ("nucleus", "cytoplasm")
IDENTITY = ("label", "frame", "name")  # what tells the rows apart, so they cannot be left out


class Family(NamedTuple):
    """What some columns hold."""

    summary: str
    quantity: Literal["length", "area", "size"] | None = None  # "size" is an area or a volume
    only_in: int | None = None  # 2 for planes, 3 for volumes


PLACE = {
    "size": Family("Area or volume", "size"),
    "n_pixels": Family("Number of pixels"),
    "n_fragments": Family("Number of fragments that were merged"),
    "centroid": Family("Centre, from the middle of the first pixel", "length"),
    "bbox": Family("The box around it, in pixels"),
}
SHAPE = {
    "perimeter": Family("Length of the outline, holes included", "length", 2),
    "surface": Family("Area of the surface, cavities included", "area", 3),
    "circularity": Family("1 for a disc, less for a long or ragged outline", None, 2),
    "sphericity": Family("1 for a ball, less for a long or ragged surface", None, 3),
    "equivalent_diameter_area": Family("Diameter of a disc or ball of the same size", "length"),
    "axis_major_length": Family("Longest axis of the matching ellipse", "length"),
    "axis_minor_length": Family("Shortest axis of the matching ellipse", "length"),
    "eccentricity": Family("0 for a disc, near 1 for a line", None, 2),
    "orientation": Family("Angle from the y axis to the longest axis, in radians", None, 2),
    "extent": Family("Share of its box that it fills"),
    "solidity": Family("Share of its convex hull that it fills"),
    "feret_diameter_max": Family("Longest distance across it", "length"),
}
INTENSITY = {
    "mean": Family("Mean intensity"),
    "std": Family("Standard deviation of the intensity"),
    "min": Family("Lowest intensity"),
    "max": Family("Highest intensity"),
    "sum": Family("Sum of the intensities"),
}
REVIEW = {"uncertainty": Family("The chance that the region is wrong, from 0 to 1")}
FAMILIES = PLACE | INTENSITY | SHAPE | REVIEW
# In a volume these take about a millisecond a region, so they come only when asked for.
SLOW_IN_VOLUMES = ("solidity", "feret_diameter_max")

_COLUMN = re.compile(
    rf"(?:({'|'.join(COMPARTMENTS)})_)?(.+?)(?:(?:_min|_max)?_[zyx]|_(\d+))?", re.DOTALL
)


class Parts(NamedTuple):
    """A column's name, taken apart: nucleus_mean_1 is ("nucleus", "mean", 1)."""

    compartment: str | None
    family: str
    channel: int | None


def parts_of(column: str) -> Parts:
    """Split the name of a column."""
    match = _COLUMN.fullmatch(column)
    if match is None:
        return Parts(None, column, None)
    return Parts(match[1], match[2], None if match[3] is None else int(match[3]))


def all_columns(layout: Layout, channels: int, has_nuclei: bool) -> list[str]:
    """Every measurement that labels of this layout have, in the order of the table."""
    axes, ndim = "zyx"[-len(layout.space_axes) :], dimensions(layout.volume)
    per_channel = [f"{name}_{c}" for c in range(channels) for name in STATISTICS]
    columns = ["size", "n_pixels", "n_fragments"]
    columns += [f"{name}_{axis}" for name in ("centroid", "bbox_min", "bbox_max") for axis in axes]
    columns += per_channel
    for compartment in COMPARTMENTS if has_nuclei else ():
        columns += [f"{compartment}_{name}" for name in ("size", *per_channel)]
    columns += [name for name, family in SHAPE.items() if family.only_in in (None, ndim)]
    return [*columns, *REVIEW]


def chosen_columns(
    wanted: Iterable[str] | None, layout: Layout, channels: int, has_nuclei: bool
) -> list[str]:
    """The columns that `wanted` names, singly, by family or as "all"; None for the usual ones.

    A family also covers the nucleus and the cytoplasm. One that this kind of image lacks, such
    as "surface" for a plane, is passed over, so that one choice serves a whole folder.
    """
    possible = all_columns(layout, channels, has_nuclei)
    if wanted is None:
        slow = SLOW_IN_VOLUMES if dimensions(layout.volume) == 3 else ()
        return [column for column in possible if column not in (*slow, *REVIEW)]
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    aliases = {column: _aliases(column) for column in possible}
    known = {"all", *IDENTITY, *FAMILIES}.union(*aliases.values())
    for name in names:
        if name not in known:
            raise ValueError(
                f"There is no column {name!r}. Choose from {', '.join(FAMILIES)}, "
                f"or from this image's {', '.join(c for c in possible if c not in FAMILIES)}."
            )
    return [column for column in possible if not aliases[column].isdisjoint(names)]


def _aliases(column: str) -> set[str]:
    compartment, family, _ = parts_of(column)
    return {"all", column, family, f"{compartment}_{family}" if compartment else family}


def with_channel_names(table: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
    """The table with a last column for each channel in it, such as channel_1, that names it."""
    used = sorted({c for column in table if (c := parts_of(column).channel) is not None})
    return table.assign(**{f"channel_{channel}": names[channel] for channel in used})


def unit_of(column: str, unit: str, space_axes: int) -> str:
    """The unit of a column, such as "µm²", given that of length; "" if it has none."""
    family = FAMILIES.get(parts_of(column).family)
    if not unit or family is None or family.quantity is None:
        return ""
    return unit + {"length": "", "area": "²", "size": "²³"[space_axes - 2]}[family.quantity]
