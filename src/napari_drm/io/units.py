"""Units of length and time, under the many spellings that image files use."""

from typing import NamedTuple


class Unit(NamedTuple):
    size: float  # in metres or seconds
    symbol: str  # as OME-XML writes it
    other_spellings: tuple[str, ...] = ()


# The keys are the names of OME-Zarr, which napari also accepts.
LENGTHS = {
    "picometer": Unit(1e-12, "pm"),
    "angstrom": Unit(1e-10, "Å", ("\\u00c5", "\\u212b")),
    "nanometer": Unit(1e-9, "nm"),
    "micrometer": Unit(1e-6, "µm", ("um", "micron", "\\u00b5m", "\\u03bcm")),
    "millimeter": Unit(1e-3, "mm"),
    "centimeter": Unit(1e-2, "cm"),
    "inch": Unit(0.0254, "in", ("inches",)),
    "meter": Unit(1.0, "m"),
}
TIMES = {
    "nanosecond": Unit(1e-9, "ns"),
    "microsecond": Unit(1e-6, "µs", ("us", "usec")),
    "millisecond": Unit(1e-3, "ms", ("msec",)),
    "second": Unit(1.0, "s", ("sec",)),
    "minute": Unit(60.0, "min"),
    "hour": Unit(3600.0, "h", ("hr",)),
    "day": Unit(86400.0, "d"),
}
UNITS = LENGTHS | TIMES


def unit_name(spelling: object, among: dict[str, Unit]) -> str | None:
    """The standard name of a unit, or None for "pixel" and anything unknown."""
    text = str(spelling).strip().casefold().replace("metre", "meter")
    for name, unit in among.items():
        if {text, text.removesuffix("s")} & {name, *unit.other_spellings}:
            return name
        if text == unit.symbol.casefold():
            return name
    return None


def length_unit(spelling: str) -> str:
    """The standard name of a unit of length that a user has given."""
    if (name := unit_name(spelling, LENGTHS)) is None:
        symbols = ", ".join(unit.symbol.replace("µ", "u") for unit in LENGTHS.values())
        raise ValueError(f"Unknown unit {spelling!r}: choose from {symbols}.")
    return name


def factor(source: str | None, target: str | None) -> float:
    """What to multiply by to go from one unit to another; 1 if either is unknown."""
    if source is None or target is None:
        return 1.0
    return float(f"{UNITS[source].size / UNITS[target].size:.12g}")
