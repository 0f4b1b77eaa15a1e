"""Tables of text, which the terminal and the reports both show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    chances: Sequence[Sequence[float]] | None = None  # to shade the cells after each row's first


def amount(value: float, like: float | None = None) -> str:
    """A number in unknown units, to at least three digits of `like`, or of itself."""
    size = abs(value if like is None else like)
    if math.isnan(value):
        return "-"
    if not math.isfinite(size) or size >= 1e10 or 0 < size < 1e-4:
        return f"{value:.4g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(size))) if size else 0}f}"


def interval(low: float, high: float) -> str:
    ends = [amount(end) if math.isfinite(end) else "open" for end in (low, high)]
    return " to ".join(ends)


def from_frame(
    title: str, frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]], caption: str = ""
) -> TextTable:
    """`columns` gives each one's heading and format. An empty format is `amount`."""

    def text(value: Any, form: str) -> str:
        return "-" if pd.isna(value) else format(value, form) if form else amount(value)

    rows = [
        [str(name), *(text(row[key], form) for key, (_, form) in columns.items())]
        for name, row in frame.to_dict("index").items()
    ]
    return TextTable(title, ["", *(heading for heading, _ in columns.values())], rows, caption)
