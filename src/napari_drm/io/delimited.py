"""Columns of numbers in delimited text, whatever the separator and decimal mark."""

import csv
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from .errors import FileError, reading
from .text import read_text

_SEPARATORS = ",;\t|: "
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
_WHOLE_IN_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,' ])\d{3}(\1\d{3})+|([' ])\d{3})")
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ASIDE = re.compile(r"#( |$)|(total|sum):?$", re.IGNORECASE)  # comments and totals
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]  # in lower case, without a unit in brackets
    units: list[str]  # what stood in those brackets
    rows: dict[int, list[str]]  # by line number

    def cells(self, name: str) -> dict[int, str]:
        if self.names.count(name) > 1:
            raise FileError(f"{self.path} has two columns named {name!r}. Remove one.")
        return {line: row[self.names.index(name)] for line, row in self.rows.items()}

    def is_numeric(self, name: str) -> bool:
        return all(_NUMBER.fullmatch(cell) for cell in self.cells(name).values())

    def numbers(self, names: Iterable[str]) -> dict[str, list[float]]:
        """The values of some columns, NaN where a cell is empty."""
        first_with_mark: dict[str, str] = {}
        columns: dict[str, list[float]] = {}
        for name in names:
            columns[name] = []
            for line, cell in self.cells(name).items():
                where = f"{cell!r} on line {line}"
                text = cell.replace("\N{MINUS SIGN}", "-").removeprefix("'")
                if grouped := _GROUPED.fullmatch(text):
                    text = text.replace(grouped[1], "")
                elif grouped := _WHOLE_IN_GROUPS.fullmatch(text):
                    text = text.replace(grouped[1] or grouped[3], "")
                if text.lower() in _MISSING:
                    text = "nan"
                elif not _NUMBER.fullmatch(text) or math.isinf(float(text.replace(",", "."))):
                    raise FileError(f"{self.path}: {where}, column {name}, is not a number.")
                for mark in set(text) & set(".,"):
                    first_with_mark.setdefault(mark, where)
                columns[name].append(float(text.replace(",", ".")))
        if len(first_with_mark) > 1:
            raise FileError(
                f"{self.path} mixes decimal points ({first_with_mark['.']}) and commas "
                f"({first_with_mark[',']}). Save it with one mark and no thousands separators."
            )
        return columns

    def check_marks(self, names: Iterable[str], largest: float) -> None:
        """Refuse columns in which 1,046 could as well be a whole number, of at most `largest`."""
        cells = [(line, cell) for name in names for line, cell in self.cells(name).items()]
        marked = [(line, cell) for line, cell in cells if set(cell) & set(".,")]
        could_be_thousands = (
            _DECIMAL_OR_THOUSANDS.fullmatch(cell) and abs(int(re.sub("[.,]", "", cell))) <= largest
            for _, cell in marked
        )
        has_plain_thousand = any(re.fullmatch(r"[+-]?\d{4,}", cell) for _, cell in cells)
        if marked and all(could_be_thousands) and not has_plain_thousand:
            line, cell = marked[0]
            raise FileError(
                f"{self.path}: {cell!r} on line {line} may have decimals or a thousands separator. "
                "Save the numbers without thousands separators, or with two or four decimals."
            )


def read_table(path: Path, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Read the table below the first line whose column names satisfy `is_header`."""
    lines = read_text(path).split("\n")
    with reading(path, "a table"):
        for start, line in enumerate(lines[:100]):
            for separator in _SEPARATORS:
                header = next(iter(_split([line], start, separator).values()), [])
                if is_header([_name_and_unit(cell)[0] for cell in header]):
                    rows = _split(lines[start + 1 :], start + 1, separator)
                    return _table(path, header, rows, separator)
    return None


def _split(lines: list[str], start: int, separator: str) -> dict[int, list[str]]:
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = {}
    for row in reader:
        if any(cells := [" ".join(cell.split()) for cell in row]):
            rows[start + reader.line_num] = cells
    return rows


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", cell)
    name, unit = match.groups() if match else (cell, "")
    return re.sub(r"[\s_]+", "-", name.lower().strip("# ")), unit


def _table(path: Path, header: list[str], rows: dict[int, list[str]], separator: str) -> Table:
    rows = {n: row for n, row in rows.items() if row != header and not _ASIDE.match(row[0])}
    if separator == " " and all(len(row) == len(header) + 1 for row in rows.values()):
        header = ["", *header]  # Fiji's column of row numbers has no name
    for line, row in rows.items():
        if any(row[len(header) :]):
            raise FileError(
                f"{path}: line {line} has {len(row)} values under {len(header)} column names. "
                "If the numbers have decimal commas, separate the columns with semicolons."
            )
        row.extend([""] * (len(header) - len(row)))
    names, units = zip(*map(_name_and_unit, header), strict=True)
    return Table(path, list(names), list(units), rows)
