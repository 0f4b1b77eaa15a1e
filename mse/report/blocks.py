"""The figures and tables that a run's report draws in the browser, and how they travel there."""

import base64
import dataclasses
import gzip
import json
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from mse.plots.charts.chart import Chart


class Cell(NamedTuple):
    text: str
    small: str = ""
    values: Sequence[float] = ()  # what is saved in place of the text: a value, and any error
    style: str = ""


class Row(NamedTuple):
    name: str
    cells: Sequence[Cell]
    procedure: int | None = None


@dataclass(frozen=True)
class Block:
    """A figure if it has `charts`, a table if it has `rows`, and otherwise just its sentence."""

    section: str
    title: str
    sentence: str
    _: KW_ONLY
    period: str | None = None  # if it is shown only for one
    charts: Sequence[Chart] = ()
    split: bool = False  # its one chart has a panel for each procedure
    header: Sequence[str] = ()
    rows: Sequence[Row] = ()
    whole: bool = False  # whichever procedures are chosen


def _plain(value: Any) -> Any:
    """As JSON holds it, without the fields that are empty. Arrays are only drawn, so are rounded."""
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "i":
            return value.tolist()
        return [float(f"{x:.4g}") if math.isfinite(x) else None for x in value.tolist()]
    if dataclasses.is_dataclass(value):
        fields = vars(value).items()
        return {
            x: _plain(y)
            for x, y in fields
            if y is not None and not (isinstance(y, tuple) and not y)
        }
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value]


def pack(value: Any) -> str:
    """Gzipped JSON in base 64, which is small, and in which no name can be taken for markup."""
    text = json.dumps(_plain(value), separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
