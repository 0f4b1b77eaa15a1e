"""The figures and tables that a run's report draws in the browser, and their encoding in the page."""

import base64
import dataclasses
import gzip
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from mse.plots.charts.chart import Chart
from mse.tables import Cell, TextTable


@dataclass(frozen=True)
class FigureBlock:
    """A figure in a section of the page. Without `charts`, its caption says why there is none."""

    section: str
    title: str
    caption: str
    charts: Sequence[Chart] = ()
    _: KW_ONLY
    period: str | None = None  # if it is shown for only one
    by_procedure: bool = False  # whether its one chart has a panel for each procedure


@dataclass(frozen=True)
class TableBlock:
    """A table in a section of the page."""

    section: str
    table: TextTable
    _: KW_ONLY
    period: str | None = None  # if it is shown for only one
    procedures: Sequence[int] = ()  # that of each row, by its position in the run
    all_rows: bool = False  # whether it keeps the rows of procedures that the reader has not chosen


Block = FigureBlock | TableBlock


def _rounded(values: np.ndarray) -> list[float | None]:
    """Arrays are only drawn, so four digits are enough."""
    if values.dtype.kind == "i":
        return values.tolist()
    return [float(f"{x:.4g}") if math.isfinite(x) else None for x in values.tolist()]


def _is_unset(value: object) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _for_json(value: object) -> object:
    """With null for NaN, and without the fields of a dataclass that are not set."""
    match value:
        case Cell():
            return [str(value), value.note, _for_json(value.values), value.style]
        case str() | int() | None:
            return value
        case float():
            return value if math.isfinite(value) else None
        case np.generic():
            return _for_json(value.item())
        case np.ndarray():
            return _rounded(value)
        case TextTable():
            return _for_json(vars(value) | {"rows": value.cells})
        case _ if dataclasses.is_dataclass(value):
            return {key: _for_json(x) for key, x in vars(value).items() if not _is_unset(x)}
        case Mapping():
            return {key: _for_json(item) for key, item in value.items()}
        case Iterable():
            return [_for_json(item) for item in value]
    raise TypeError(f"a {type(value).__name__} cannot be put in a report")


def as_json(value: object) -> str:
    return json.dumps(_for_json(value), separators=(",", ":"), allow_nan=False)


def encode(value: object) -> str:
    """Gzipped JSON in base 64, which is small, and in which no name can be taken for markup."""
    # With no time in it, the same run always gives the same file.
    compressed = gzip.compress(as_json(value).encode(), compresslevel=6, mtime=0)
    return base64.b64encode(compressed).decode()
