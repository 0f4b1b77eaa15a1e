"""Data whose kind is not known beforehand."""

from typing import Any

import numpy as np
import pandas as pd

from mse.errors import located, warn
from mse.readers.age_table import AgeTable, is_by_age, parse_age_table
from mse.readers.catch_index import CatchIndex, parse_catch_index
from mse.readers.columns import has_column
from mse.readers.opening import Opened
from mse.readers.source import as_data, source_name
from mse.readers.stock_recruit import Pairs, parse_pairs


def read_any(source: Any) -> AgeTable | CatchIndex | Pairs:
    with located(source_name(data := as_data(source))):
        opened = Opened(data)
        if is_by_age(opened.main):
            return parse_age_table(opened)
        has = {role for role in ("ssb", "rec", "catch") if has_column(opened.main, role)}
        if has and "catch" not in has and not opened.indices:
            return parse_pairs(opened)
        return parse_catch_index(opened)


def read_data(data: Any) -> pd.DataFrame:
    """The data just as a fit or a study would take them, as a plain table.

    `data` is a file, a pandas or xarray object, or an `mse.Data`. The table's `attrs["reading"]`
    says which columns were taken for what.
    """
    read = read_any(data)
    if isinstance(read, AgeTable):
        rows = pd.MultiIndex.from_product([read.years, read.ages], names=["year", "age"])
        columns = {name: each.ravel() for name, each in read.values.items()}
        columns |= dict(zip(read.series, np.repeat(read.index, len(read.ages), 0).T, strict=True))
        table = pd.DataFrame(columns, rows).reset_index()
    elif isinstance(read, Pairs):
        table = pd.DataFrame({"year": read.years, "ssb": read.ssb, "rec": read.rec})
    else:
        table = pd.DataFrame({"year": read.years, "catch": read.catch})
        for name, index, cv in zip(read.series, read.index.T, read.cv.T, strict=True):
            name = name if name.lower().startswith(("index", "cpue")) else f"index_{name}"
            table[name] = index
            if np.isfinite(cv).any():
                table[f"{name}_cv"] = cv
    warn(read.notes)
    table.attrs["reading"] = read.reading
    return table
