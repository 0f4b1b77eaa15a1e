"""CSV files that a spreadsheet opens safely."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _escaped(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return cell


def _escaped_column(column: pd.Series) -> pd.Series:
    return column if pd.api.types.is_numeric_dtype(column) else column.map(_escaped)


def _text(table: pd.DataFrame, *, header: bool) -> str:
    safe = table.apply(_escaped_column).rename(columns=_escaped)
    return str(safe.to_csv(index=False, header=header, lineterminator="\n"))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that would run as a formula gets a leading apostrophe."""
    text = _text(table, header=True)
    # Excel takes a file for UTF-8 only if it is marked, and plain ASCII needs no mark.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_csv_parts(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """As `write_csv`, for a table too large for memory or a spreadsheet. It is plain UTF-8."""
    with path.open("wb") as file:
        for i, part in enumerate(parts):
            file.write(_text(part, header=i == 0).encode())
