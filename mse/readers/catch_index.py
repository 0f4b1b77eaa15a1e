"""A stock's catches and abundance indices, by year."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.as_of import as_of
from mse.errors import InputError, located
from mse.readers.columns import (
    column_named,
    cv_column,
    index_columns,
    positive,
    starting,
    year_order,
)
from mse.readers.table import read_table, source_name
from operating_models.production import Array


@dataclass(frozen=True)
class CatchIndex:
    years: range
    catch: Array  # (year,)
    index: Array  # (year, series), NaN in gaps
    series: tuple[str, ...]
    cv: Array  # (year, series), NaN where none is given
    source: str
    sha256: str
    notes: tuple[str, ...] = ()

    @property
    def log_index_trend(self) -> list[float]:
        """A number for each index that any revision of it would change."""
        return (np.arange(1, len(self.years) + 1) @ np.nan_to_num(np.log(self.index))).tolist()

    def through(self, year: int) -> "CatchIndex":
        years, catch, index, cv = as_of(year + 1, 1, self.years, self.catch, self.index, self.cv)
        return dataclasses.replace(self, years=years, catch=catch, index=index, cv=cv)


def read_catch_index(source: Any) -> CatchIndex:
    """Read `year`, `catch` and each column that starts with `index` or `cpue`.

    Without an index, each `effort` column gives one: catch / effort. `cv1` belongs to `index1`.
    """
    if isinstance(source, CatchIndex):
        return source
    name = source_name(source)
    with located(name):
        table = read_table(source)
        year_column, catch_column = column_named(table, "year"), column_named(table, "catch")
        years, order = year_order(table, year_column)
        catch = table.numbers(catch_column)
        table.refuse(catch_column, np.isnan(catch), "the catch is missing. Write 0 for no catch.")
        table.refuse(catch_column, catch < 0, "a catch cannot be negative, but it is {}")

        efforts = starting(table, "effort")
        if columns := index_columns(table):
            index = [positive(table, column, "an index") for column in columns]
        elif columns := efforts:
            fished = np.where(catch > 0, catch, np.nan)
            index = [fished / table.numbers(column).clip(min=1e-300) for column in columns]
            for column in columns:
                effort = table.numbers(column)
                faulty = (effort < 0) | ((effort == 0) & (catch > 0))
                table.refuse(column, faulty, "the effort behind a catch must be above zero, not {}")
        else:
            raise InputError(
                "there is no index: no column's name starts with 'index', 'cpue' or 'effort'. "
                f"The columns are {table.header}."
            )
        cvs = [cv_column(table, name, rest) for name, rest in columns.items()]
        cv = [positive(table, x, "a CV") if x else np.full_like(catch, np.nan) for x in cvs]

    known = {year_column, catch_column, "", *columns, *cvs, *starting(table, "true_")}
    known |= {name for name, rest in efforts.items() if rest in columns.values()}
    unused = [column for column in table.header if column not in known]
    return CatchIndex(
        years=years,
        catch=catch[order],
        index=np.column_stack(index)[order],
        series=tuple(re.sub("^effort", "cpue", column, flags=re.I) for column in columns),
        cv=np.column_stack(cv)[order],
        source=name,
        sha256=table.sha256,
        notes=tuple(f"{name}: the column '{column}' is not used." for column in unused),
    )
