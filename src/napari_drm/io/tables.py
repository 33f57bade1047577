"""Tables of measurements, as spreadsheets open them safely."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .atomic import PathLike, atomic_write, long_path

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_LEADING = ("image", "label", "frame", "name")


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


def join_tables(path: PathLike, tables: Mapping[str, Path], *, overwrite: bool = False) -> None:
    """Write the rows of CSV files from `write_table` as one table, with the keys as `image`.

    It has every column of any of them. Cells are copied as text, one file at a time, so no
    digit is lost and the number of files does not matter.
    """
    separator, is_ascii = table_separator(path), True
    found = dict.fromkeys(["image"])
    for name, table in tables.items():
        with _opened(table) as source:
            found.update(dict.fromkeys(next(csv.reader(source), [])))
        is_ascii = is_ascii and name.isascii() and long_path(table).read_bytes().isascii()
    columns = [c for c in _LEADING if c in found] + [c for c in found if c not in _LEADING]
    with (
        atomic_write(path, overwrite=overwrite) as draft,
        draft.open("w", encoding=_encoding(is_ascii), errors="replace", newline="") as target,
    ):
        writer = csv.writer(target, delimiter=separator)
        writer.writerow(columns)
        for name, table in tables.items():
            with _opened(table) as source:
                rows = csv.reader(source)
                header = next(rows, [])
                places = [header.index(c) if c in header else None for c in columns[1:]]
                writer.writerows(
                    [_as_text(name), *("" if at is None else row[at] for at in places)]
                    for row in rows
                    if _is_whole(row, header, table)
                )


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
