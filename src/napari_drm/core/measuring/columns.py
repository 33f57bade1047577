"""The columns of a table of measurements: their names, order, meaning and units.

A family is a name without its channel or axis: "mean" stands for mean_0, mean_1 and so on.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from ..arrays.axes import Layout, dimensions
from .patient import Scanner

if TYPE_CHECKING:
    import pandas as pd

STATISTICS = ("mean", "std", "min", "max", "sum")
QUARTILES = ("median", "lower_quartile", "upper_quartile")
COMPARTMENTS = ("nucleus", "cytoplasm", "ring", "children")
IDENTITY = ("label", "frame", "name")  # what tells the rows apart, so they cannot be left out


class Family(NamedTuple):
    """What some columns hold."""

    summary: str
    # "size" is an area or a volume, and "boundary" a length or an area.
    quantity: Literal["length", "area", "size", "boundary"] | None = None
    only_in: int | None = None  # 2 for planes, 3 for volumes


PLACE = {
    "size": Family("Area or volume", "size"),
    "n_pixels": Family("Number of pixels"),
    "n_fragments": Family("Number of fragments that were merged"),
    "centroid": Family("Centre, from the middle of the first pixel", "length"),
    "bbox": Family("The box around it, in pixels"),
    "patient": Family("Centre in the patient's coordinates, in mm"),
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
    "median": Family("Median intensity"),
    "lower_quartile": Family("Intensity that a quarter of the pixels lie below"),
    "upper_quartile": Family("Intensity that a quarter of the pixels lie above"),
    "ratio": Family("Mean of the nucleus over that of the cytoplasm, or of the ring"),
    "peak": Family("Mean of the hottest millilitre, as for SUVpeak", None, 3),
}
RELATIONS = {
    "n_neighbours": Family("Number of regions that it touches"),
    "shared_boundary": Family("How much of its boundary it shares with them", "boundary"),
    "touches_border": Family("Whether the image's edge cuts it"),
    "n_children": Family("Number of objects, such as spots, that lie in it"),
}
GROUPS = {  # each stands for columns of other families
    "ring": Family("Size and intensities of a ring of cytoplasm around the nucleus"),
    "nucleus_shape": Family("The columns of shape, for the nucleus"),
}
REVIEW = {"uncertainty": Family("The chance that the region is wrong, from 0 to 1")}
FAMILIES = PLACE | INTENSITY | SHAPE | RELATIONS | GROUPS | REVIEW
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


class Offer(NamedTuple):
    """What there is to measure."""

    layout: Layout
    channels: int
    nuclei: bool = False
    children: bool = False
    ring: bool = False  # whether a width was given; there is a usual one too
    scanner: Scanner = Scanner()

    def columns(self) -> list[str]:
        """Every measurement that these labels have, in the order of the table."""
        axes, ndim = "zyx"[-len(self.layout.space_axes) :], dimensions(self.layout.volume)
        numbers = range(self.channels)
        per_channel = [f"{name}_{c}" for c in numbers for name in (*STATISTICS, *QUARTILES)]
        shape = [name for name, family in SHAPE.items() if family.only_in in (None, ndim)]
        cell = ["nucleus", "cytoplasm"] * self.nuclei
        columns = ["size", "n_pixels", "n_fragments"]
        columns += [f"{name}_{a}" for name in ("centroid", "bbox_min", "bbox_max") for a in axes]
        columns += per_channel
        columns += [f"{part}_{name}" for part in cell for name in ("size", *per_channel)]
        columns += [*shape, *(f"nucleus_{name}" for name in shape if self.nuclei)]
        columns += [f"ring_{name}" for name in ("size", *per_channel)]
        columns += [f"ratio_{c}" for c in numbers]
        columns += ["n_neighbours", "shared_boundary", "touches_border"]
        if self.children:
            columns += ["n_children", *(f"{part}_n_children" for part in cell)]
            columns += [f"children_{name}" for name in ("size", *per_channel)]
        if ndim == 3 and self.scanner.millimeters is not None:
            columns += [f"peak_{c}" for c in numbers]
        if self.scanner.to_patient is not None:
            columns += [f"patient_{axis}" for axis in "xyz"]
        return [*columns, *REVIEW]

    def is_usual(self, column: str) -> bool:
        """Whether a column comes without being asked for."""
        part, family, _ = parts_of(column)
        if family in SHAPE:
            is_slow = family in SLOW_IN_VOLUMES and dimensions(self.layout.volume) == 3
            return part is None and not is_slow
        if (part == "ring" or family == "ratio") and not self.ring:
            return False
        return family in (*PLACE, *STATISTICS, "ratio", "n_children")


def chosen_columns(
    wanted: Iterable[str] | None, offer: Offer, channels: Collection[int] | None = None
) -> list[str]:
    """The columns that `wanted` names, singly, by family or as "all"; None for the usual ones.

    A family that this kind of image lacks, such as "surface" for a plane, is passed over, so that
    one choice serves a whole folder. Only a column's full name reaches beyond `channels`.
    """
    possible = offer.columns()
    shown = [c for c in possible if channels is None or parts_of(c).channel in (None, *channels)]
    if offer.scanner.to_patient is None and wanted is not None:
        wanted = [wanted] if isinstance(wanted, str) else list(wanted)
        shown = [c for c in shown if "peak" in wanted or parts_of(c).family != "peak"]
    if wanted is None:
        return [column for column in shown if offer.is_usual(column)]
    names = {wanted} if isinstance(wanted, str) else set(wanted)
    if "n_children" in names and not offer.children:
        raise ValueError("The column 'n_children' needs children, such as the labels of spots.")
    known = {"all", *IDENTITY, *FAMILIES}.union(*(_aliases(c, True) for c in possible))
    for name in sorted(names - known, key=str):
        usual = [c for c in possible if c not in FAMILIES and offer.is_usual(c)]
        raise ValueError(
            f"There is no column {name!r}. Choose from {', '.join(FAMILIES)}, "
            f"or from this image's {', '.join(usual)}."
        )
    with_ring = offer.ring or "ring" in names
    return [c for c in possible if c in names or (c in shown and names & _aliases(c, with_ring))]


def is_among(column: str, families: Collection[str]) -> bool:
    """Whether choosing these families asks for a column."""
    return not _aliases(column, "ring" in families).isdisjoint(families)


def _aliases(column: str, with_ring: bool) -> set[str]:
    """A family of size or intensity also covers the nucleus, the cytoplasm and the children."""
    part, family, _ = parts_of(column)
    aliases = {"all", column, f"{part}_{family}" if part else family}
    if part and family in SHAPE:
        return aliases | {"nucleus_shape"}
    if part == "ring" and family in ("size", "mean"):
        aliases.add("ring")
    return aliases | {family} if with_ring or part != "ring" else aliases


def with_channel_names(table: "pd.DataFrame", names: Sequence[str]) -> "pd.DataFrame":
    """The table with a last column for each channel in it, such as channel_1, that names it."""
    used = sorted({c for column in table if (c := parts_of(column).channel) is not None})
    return table.assign(**{f"channel_{channel}": names[channel] for channel in used})


def unit_of(column: str, unit: str, space_axes: int) -> str:
    """The unit of a column, such as "µm²", given that of length; "" if it has none."""
    family = FAMILIES.get(parts_of(column).family)
    if not unit or family is None or family.quantity is None:
        return ""
    powers = {"length": 1, "area": 2, "size": space_axes, "boundary": space_axes - 1}
    return unit + ("", "²", "³")[powers[family.quantity] - 1]
