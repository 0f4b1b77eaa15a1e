"""CSV files that a spreadsheet opens safely."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that would run as a formula gets a leading apostrophe."""
    safe = table.map(_as_text).rename(columns=_as_text)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel takes a file for UTF-8 only if it is marked, and plain ASCII needs no mark.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
