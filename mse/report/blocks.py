"""The figures and tables that a run's report draws in the browser, and their encoding in the page."""

import base64
import dataclasses
import gzip
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from mse.plots.charts.chart import Chart
from mse.report.packing import DIGITS, PackedArrays
from mse.tables import Cell, TextTable
from operating_models.arrays import Array

_GZIP_LEVEL = 1  # a higher one takes several times as long, and saves little
_PLAIN_TYPES = frozenset([str, int, bool, type(None)])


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


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _cell(entry: str) -> list[object]:
    if isinstance(entry, Cell):
        return [entry, entry.note, [_finite_or_none(x) for x in entry.values], entry.style]
    return [entry, "", [], ""]


class _Converter:
    """To what `json` can write, with null for NaN. `convert_array` takes each NumPy array."""

    def __init__(self, convert_array: Callable[[Array], object]) -> None:
        self._convert_array = convert_array

    def _fields(self, instance: object) -> dict[str, object]:
        """Those of a dataclass, without any that is None or an empty tuple."""
        fields = {}
        for name, value in vars(instance).items():
            if value is None or (type(value) is tuple and not value):
                continue
            fields[name] = value if type(value) in _PLAIN_TYPES else self.convert(value)
        return fields

    def convert(self, value: Any) -> object:
        # The commonest kinds come first.
        if isinstance(value, float):
            return _finite_or_none(value)
        if isinstance(value, np.ndarray):
            return self._convert_array(value)
        if type(value) in _PLAIN_TYPES:
            return value
        if isinstance(value, TextTable):
            rows = [[_cell(entry) for entry in row] for row in value.rows]
            return vars(value) | {"header": list(value.header), "rows": rows}
        if dataclasses.is_dataclass(value):
            return self._fields(value)
        if isinstance(value, Cell):
            return _cell(value)
        if isinstance(value, str | int):
            return value
        if isinstance(value, np.generic):
            return self.convert(value.item())
        if isinstance(value, Mapping):
            return {key: self.convert(item) for key, item in value.items()}
        if isinstance(value, Iterable):
            return [self.convert(item) for item in value]
        raise TypeError(f"a {type(value).__name__} cannot be put in a report")


def _json(value: object, convert_array: Callable[[Array], object]) -> str:
    plain = _Converter(convert_array).convert(value)
    return json.dumps(plain, separators=(",", ":"), allow_nan=False, check_circular=False)


def _rounded(values: Array) -> list[float | None]:
    if values.dtype.kind == "i":
        return values.tolist()
    return [_finite_or_none(float(f"{x:.{DIGITS}g}")) for x in values.tolist()]


def as_json(value: object) -> str:
    return _json(value, _rounded)


def _zipped(content: bytes) -> str:
    # With no time in it, the same run always gives the same file.
    return base64.b64encode(gzip.compress(content, _GZIP_LEVEL, mtime=0)).decode()


def encode(value: object) -> str:
    """The JSON, a space, and its packed arrays. `templates/decoding.js` reads them.

    Each is gzipped and in base 64, which is small, and in which no name can be taken for markup.
    """
    arrays = PackedArrays()
    text = _json(value, arrays.add)
    return f"{_zipped(text.encode())} {_zipped(arrays.to_bytes())}"
