"""A table of cells that remembers where each came from, so that an error can point at it."""

import csv
import hashlib
import io
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from mse.errors import InputError
from mse.readers.text import decode, read_bytes
from operating_models.production import Array

_MISSING = {"", "na", "nan", "<na>", "none"}


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    places: list[str]  # of each row, such as "line 7"
    sha256: str

    def error(self, row: int, column: str, cause: str) -> InputError:
        return InputError(f"{self.places[row]}, column '{column}': {cause}")

    def numbers(self, column: str) -> Array:
        """A column as finite numbers, NaN where a cell is empty."""
        position = self.header.index(column)
        values = np.full(len(self.rows), np.nan)
        for i, row in enumerate(self.rows):
            if (cell := row[position]).lower() not in _MISSING:
                try:
                    values[i] = float(cell.replace("_", "?"))  # Python would read 1_0 as 10
                except ValueError:
                    raise self.error(i, column, f"{cell!r} is not a number") from None
                if not math.isfinite(values[i]):
                    raise self.error(i, column, f"{cell!r} is not a finite number")
        return values

    def refuse(self, column: str, faulty: Any, cause: str) -> None:
        """Raise at the first row that is `faulty`. `cause` may hold {} for the cell."""
        for row in np.flatnonzero(faulty)[:1]:
            raise self.error(row, column, cause.format(self.rows[row][self.header.index(column)]))


def _is_source(value: Any) -> Any:
    if not (
        isinstance(value, str | os.PathLike) or hasattr(value, "to_csv") or hasattr(value, "sha256")
    ):
        raise ValueError(f"should be a file's name or a DataFrame, not {value!r}")
    return value


TableSource = Annotated[Any, AfterValidator(_is_source)]


def source_name(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "the DataFrame"


def read_table(source: Any) -> Table:
    """From the path of a CSV file, or from a pandas DataFrame."""
    if isinstance(source, str | os.PathLike):
        content, unit, offset = read_bytes(Path(source)), "line", 0
    elif hasattr(source, "to_csv"):
        content, unit, offset = source.to_csv(index=bool(source.index.name)).encode(), "row", 1
    else:
        raise InputError(f"should be a file's name or a DataFrame, not {type(source).__name__}")

    reader = csv.reader(io.StringIO(decode(content)))
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    lines = {number: row for number, row in numbered if any(row)}
    if len(lines) < 2:
        raise InputError("there are no rows of data")
    header = lines.pop(min(lines))
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"there are two columns named '{name}'")
    places = [f"{unit} {number - offset}" for number in lines]
    for place, row in zip(places, lines.values(), strict=True):
        if any(row[len(header) :]):
            raise InputError(f"{place}: {len(row)} cells, but the header has {len(header)}")
        row += [""] * (len(header) - len(row))
    return Table(header, list(lines.values()), places, hashlib.sha256(content).hexdigest())
