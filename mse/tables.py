"""Tables of text, which the terminal and every report show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

# Outside this range, an amount is written with an exponent.
_SMALLEST_IN_FULL = 1e-4
_LARGEST_IN_FULL = 1e10


class Cell(str):
    """A cell's text, with details that a page can show. The terminal prints the text alone."""

    note: str  # in small print, such as a Monte Carlo error
    values: Sequence[float]  # saved to CSV in place of the text: the full value, and any error
    style: str  # its CSS classes

    def __new__(
        cls, text: str, *, note: str = "", values: Sequence[float] = (), style: str = ""
    ) -> Self:
        cell = super().__new__(cls, text)
        cell.note = note
        cell.values = values
        cell.style = style
        return cell


@dataclass(frozen=True)
class TextTable:
    """Each row starts with its name. An entry is plain text or a `Cell`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""

    @property
    def cells(self) -> list[list[Cell]]:
        """The rows, with every entry as a `Cell`."""
        return [
            [entry if isinstance(entry, Cell) else Cell(entry) for entry in row]
            for row in self.rows
        ]


def amount(value: float, like: float | None = None) -> str:
    """A number in unknown units, with the decimals that give three digits of `like`, or of itself."""
    if math.isnan(value):
        return "-"
    size = abs(value if like is None else like)
    if size == 0:
        return f"{value:,.0f}"
    if _SMALLEST_IN_FULL <= size < _LARGEST_IN_FULL:
        decimals = max(0, 2 - math.floor(math.log10(size)))
        return f"{value:,.{decimals}f}"
    return f"{value:.4g}"


def interval(low: float, high: float) -> str:
    ends = [amount(end) if math.isfinite(end) else "open" for end in (low, high)]
    return " to ".join(ends)


def _formatted(value: float, form: str) -> str:
    if pd.isna(value):
        return "-"
    return format(value, form) if form else amount(value)


def from_frame(
    title: str, frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]], caption: str = ""
) -> TextTable:
    """`columns` gives the heading and format of each column to show. An empty format is `amount`."""
    header = ["", *(heading for heading, _ in columns.values())]
    rows = []
    for name, row in frame.to_dict("index").items():
        texts = [_formatted(row[key], form) for key, (_, form) in columns.items()]
        rows.append([str(name), *texts])
    return TextTable(title, header, rows, caption)
