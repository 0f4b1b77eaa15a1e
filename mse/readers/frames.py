"""pandas and xarray objects as sheets."""

import datetime
import math
import numbers

import pandas as pd

from mse.errors import InputError
from mse.readers import limits
from mse.readers.numerals import Cell
from mse.readers.sheet import Row, Sheet, without_empty
from mse.readers.source import XarrayObject, is_spict_list
from mse.readers.spict_lists import input_frame


def cell_of(value: object) -> Cell:
    """A number as a float, a missing value as empty text, and anything else as text."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        return "" if math.isnan(number) else number
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.date):
        return value.strftime("%Y-%m-%d")
    return str(value).strip()


def _from_xarray(value: object) -> pd.DataFrame:
    import xarray as xr  # slow to import, and not needed for a file or a pandas object

    if isinstance(value, xr.DataArray):
        value = value.to_dataset(name=value.name or "index")
    if not isinstance(value, xr.Dataset):
        raise InputError(f"a {type(value).__name__} cannot be read. Convert it to a DataFrame.")
    scalars = [name for name, coordinate in value.coords.items() if coordinate.ndim == 0]
    dataset = value.drop_vars(scalars)
    limits.check_shape(math.prod(dataset.sizes.values()), len(dataset.variables))
    return dataset.to_dataframe() if dataset.sizes else pd.DataFrame()


def _header(label: object) -> str:
    if isinstance(label, tuple):  # from a MultiIndex
        return " ".join(map(str, label)).strip()
    return str(label)


def as_frame(value: object) -> pd.DataFrame:
    """A pandas or xarray object, or SPiCT's list, as a DataFrame with its row labels first."""
    if issubclass(type(value), XarrayObject):
        value = _from_xarray(value)
    elif is_spict_list(value):
        value = input_frame(value)
    frame = pd.DataFrame(value)
    limits.check_shape(*frame.shape)
    headers = [_header(label) for label in frame.columns]
    frame = frame.set_axis(headers, axis=1)
    if frame.index.nlevels == 1 and frame.index.name in (None, *headers):
        frame = frame.rename_axis("")  # mere row names
    return frame.reset_index(allow_duplicates=True)


def sheet_of(frame: pd.DataFrame) -> Sheet:
    """The cells of a frame from `as_frame`. A row with only a row name is left out."""
    rows = [Row(0, [str(name) for name in frame.columns])]
    first_data_column = 1 if frame.columns[0] == "" else 0
    for number, values in enumerate(frame.itertuples(index=False, name=None), 1):
        cells = [cell_of(value) for value in values]
        if any(cell != "" for cell in cells[first_data_column:]):
            rows.append(Row(number, cells))
    return Sheet(without_empty(rows), default_mark=".")
