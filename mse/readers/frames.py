"""pandas and xarray objects as sheets."""

import datetime
import math
import numbers
from typing import Any

import pandas as pd

from mse.readers import limits
from mse.readers.numerals import Cell
from mse.readers.sheet import Row, Sheet, filled


def cell_of(value: Any) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value).strip()


def as_frame(value: Any) -> pd.DataFrame:
    """With whatever labels its rows among the columns."""
    if hasattr(type(value), "to_dataframe"):
        if not hasattr(type(value), "data_vars"):
            value = value.to_dataset(name=value.name or "index")
        value = value.drop_vars([name for name, x in value.coords.items() if not x.ndim])
        limits.check_shape(math.prod(value.sizes.values()), len(value.variables))
        value = value.to_dataframe() if value.sizes else pd.DataFrame()
    frame = pd.DataFrame(value)
    limits.check_shape(*frame.shape)
    names = [" ".join(map(str, x)).strip() if isinstance(x, tuple) else str(x) for x in frame]
    frame = frame.set_axis(names, axis=1)
    if frame.index.nlevels == 1 and frame.index.name in (None, *names):
        frame = frame.rename_axis("")
    return frame.reset_index(allow_duplicates=True)


def sheet_of(frame: pd.DataFrame) -> Sheet:
    rows: list[Row] = [(0, [str(name) for name in frame.columns])]
    for number, values in enumerate(frame.itertuples(index=False, name=None), 1):
        cells = [cell_of(value) for value in values]
        if any(cell != "" for cell in cells[frame.columns[0] == "" :]):
            rows.append((number, cells))
    return Sheet(filled(rows), usual_mark=".")
