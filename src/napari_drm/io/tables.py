"""Tables of measurements, as spreadsheets open them safely."""

from pathlib import Path

import pandas as pd

from .atomic import PathLike, atomic_write

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def table_separator(path: PathLike) -> str:
    """The separator that the extension of `path` stands for."""
    try:
        return _SEPARATORS[Path(path).suffix.lower()]
    except KeyError:
        raise ValueError(f"Cannot write a table to {path}: end it in .csv or .tsv.") from None


def write_table(path: PathLike, frame: pd.DataFrame, *, overwrite: bool = False) -> None:
    """Write `frame` as CSV or TSV. Text that looks like a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_as_text)
    text = safe.to_csv(sep=table_separator(path), index=False, lineterminator="\r\n")
    with atomic_write(path, overwrite=overwrite) as draft:
        # Without a byte-order mark Excel reads other letters than ASCII in a legacy code page.
        draft.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def _as_text(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
