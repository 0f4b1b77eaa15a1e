"""CSV files that a spreadsheet opens safely."""

import os
import re
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Text that would run as a formula gets a leading apostrophe."""
    safe = table.map(_as_text).rename(columns=_as_text)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel takes a file for UTF-8 only if it is marked, and plain ASCII needs no mark.
    with open(path, "w", encoding="utf-8" if text.isascii() else "utf-8-sig", newline="") as file:  # noqa: PTH123
        file.write(text)
