"""Tables of measurements, as spreadsheets open them safely."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.arrays.channel_names import is_stated, shared_numbers
from ..core.measuring.columns import FAMILIES, parts_of
from .atomic import PathLike, atomic_write, long_path
from .geometry import Geometry

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_LEADING = ("image", "label", "frame", "name")
_MOST_LISTED = 5


def with_units(table: "pd.DataFrame", geometry: Geometry) -> "pd.DataFrame":
    """The table with last columns for the unit of its lengths, and for the time of each frame.

    Units are written out, so that the file stays ASCII and needs no byte-order mark.
    """
    added: dict[str, Any] = {}
    families = (FAMILIES.get(parts_of(column).family) for column in table)
    if any(family and family.quantity for family in families):
        added["unit"] = geometry.length_unit
    if "frame" in table and "t" in geometry.axes and geometry.time_unit:
        times = [float(f"{frame * geometry.spacing[0]:.12g}") for frame in table["frame"]]
        added |= {"time": times, "time_unit": geometry.time_unit}
    return table.assign(**added)


def table_separator(path: PathLike) -> str:
    """The separator that the extension of `path` stands for."""
    try:
        return _SEPARATORS[Path(path).suffix.lower()]
    except KeyError:
        raise ValueError(f"Cannot write a table to {path}: end it in .csv or .tsv.") from None


def write_table(path: PathLike, frame: "pd.DataFrame", *, overwrite: bool = False) -> None:
    """Write `frame` as CSV or TSV. Text that looks like a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    text = safe.to_csv(sep=table_separator(path), index=False, lineterminator="\r\n")
    with atomic_write(path, overwrite=overwrite) as draft:
        draft.write_bytes(text.encode(_encoding(text.isascii()), "replace"))


def join_tables(
    path: PathLike, tables: Mapping[str, Path], *, overwrite: bool = False, by_name: bool = True
) -> list[str]:
    """Write the rows of CSV files from `write_table` as one table, with the keys as `image`.

    It has every column of any of them; `by_name`, a channel has one number in all rows. Cells are
    copied as text, one file at a time, so no digit is lost and the number of files does not matter.
    Returns a sentence on each thing that a reader of the table could overlook.
    """
    separator, is_ascii = table_separator(path), True
    headers, firsts, known = {}, {}, list[str]()
    for name, table in tables.items():
        with _opened(table) as source:
            rows = csv.reader(source)
            header, first = next(rows, []), next(rows, [])
        if by_name and first:
            header = _in_shared_numbers(header, first, name, known)
        headers[name], firsts[name] = header, dict(zip(header, first, strict=False))
        is_ascii = is_ascii and name.isascii() and long_path(table).read_bytes().isascii()
    found = dict.fromkeys(["image", *(column for own in headers.values() for column in own)])
    columns = [c for c in _LEADING if c in found] + [c for c in found if c not in _LEADING]
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        draft.open("w", encoding=_encoding(is_ascii), errors="replace", newline="") as target,
    ):
        writer = csv.writer(target, delimiter=separator)
        writer.writerow(columns)
        for name, table in tables.items():
            with _opened(table) as source:
                rows, header = csv.reader(source), headers[name]
                next(rows, None)
                places = [header.index(c) if c in header else None for c in columns[1:]]
                writer.writerows(
                    [_as_text(name), *("" if at is None else row[at] for at in places)]
                    for row in rows
                    if _is_whole(row, header, table)
                )
    return _easily_overlooked(path, firsts, range(len(known)))


def _in_shared_numbers(
    header: list[str], row: list[str], image: str, known: list[str]
) -> list[str]:
    """The header with each channel's number in the whole batch."""
    cells, own = dict(zip(header, row, strict=False)), [parts_of(c).channel for c in header]
    count = max((channel + 1 for channel in own if channel is not None), default=0)
    names = [_stain(cells, channel, image) for channel in range(count)]
    numbers = shared_numbers(known, names)
    return [
        column if channel is None else f"{column.rpartition('_')[0]}_{numbers[channel]}"
        for column, channel in zip(header, own, strict=True)
    ]


def _stain(cells: Mapping[str, str], channel: int, image: str) -> str:
    """A channel's name in a row; "" if it has none, or only goes by that of its image."""
    name = cells.get(f"channel_{channel}", "")
    is_own = name.lstrip("'") == image or image.startswith(f"{name}_")
    return name if is_stated(name) and not is_own else ""


def _easily_overlooked(
    path: PathLike, firsts: Mapping[str, Mapping[str, str]], channels: range
) -> list[str]:
    """From the first row of each image."""
    notes = []
    if empty := [name for name, row in firsts.items() if not row]:
        notes.append(
            f"No object was found in {_listed(empty)}, so {path} has no row for "
            f"{'it' if len(empty) == 1 else 'them'}. Count that as 0."
        )
    for column in ("unit", "time_unit"):
        if len(units := {row[column] for row in firsts.values() if column in row}) > 1:
            listed = ", ".join(sorted(units))
            notes.append(
                f"{path} mixes images in different units: {listed}. The column {column} tells."
            )
    for c in channels:
        names = (_stain(row, c, image) for image, row in firsts.items())
        if len(mixed := {name.casefold(): name for name in names if name}) > 1:
            notes.append(
                f"The columns of channel {c} in {path} hold channels of different names: "
                f"{_listed(list(mixed.values()))}. The column channel_{c} tells."
            )
    return notes


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)


def _is_whole(row: list[str], header: list[str], table: Path) -> bool:
    if row and len(row) != len(header):
        raise ValueError(f"{table} was changed: a row does not fit its columns. Delete it.")
    return bool(row)


def _opened(table: Path) -> Any:
    return long_path(table).open(encoding="utf-8-sig", errors="replace", newline="")


def _encoding(is_ascii: bool) -> str:
    # Without a byte-order mark Excel reads other letters than ASCII in a legacy code page.
    return "utf-8" if is_ascii else "utf-8-sig"


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
