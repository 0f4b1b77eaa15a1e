"""CSV files that a spreadsheet opens safely."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _text(table: pd.DataFrame, header: bool) -> str:
    safe = table.apply(lambda x: x if pd.api.types.is_numeric_dtype(x) else x.map(_as_text))
    return str(
        safe.rename(columns=_as_text).to_csv(index=False, header=header, lineterminator="\n")
    )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that would run as a formula gets a leading apostrophe."""
    text = _text(table, True)
    # Excel takes a file for UTF-8 only if it is marked, and plain ASCII needs no mark.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_csv_parts(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """The same for a table too large for memory, or for a spreadsheet. It is plain UTF-8."""
    with path.open("wb") as file:
        for i, part in enumerate(parts):
            file.write(_text(part, i == 0).encode())
