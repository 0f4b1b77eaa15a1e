"""An assessment's table by year and age."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.errors import InputError, located
from mse.readers.columns import (
    column_named,
    find_column,
    has_column,
    index_columns,
    positive,
    whole_numbers,
    years_of,
)
from mse.readers.opening import Opened
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.table import Table
from operating_models.arrays import Array

_REQUIRED = "stock_n", "harvest", "m", "mat", "stock_wt"
_OPTIONAL = "catch_n", "landings_n", "discards_n", "catch_wt", "landings_wt", "discards_wt"
_SHARES = "mat", "m_spwn", "harvest_spwn"


@dataclass(frozen=True)
class AgeTable(ParsedData):
    years: range
    ages: range  # the last is a plus group
    values: dict[str, Array]  # by column, each of shape (year, age)
    series: tuple[str, ...]
    index: Array  # (year, series)
    source: str
    sha256: str
    notes: tuple[str, ...] = ()
    reading: str = ""  # which columns were taken for what

    @property
    def ssb(self) -> Array:
        x = self.values
        early = x["m"] * x["m_spwn"] + x["harvest"] * x["harvest_spwn"]
        return (x["stock_n"] * x["stock_wt"] * x["mat"] * np.exp(-early)).sum(axis=1)


def _grid(table: Table) -> tuple[range, range, Any]:
    """The years and ages, and the row that holds each pair of them."""
    _, year = years_of(table)
    age = whole_numbers(table, age_column := column_named(table, "age"), "age")
    years, ages = range(year.min(), year.max() + 1), range(age.min(), age.max() + 1)
    if len(ages) < 2 or len(years) * len(ages) > 1_000_000:
        raise InputError(f"ages {ages[0]}-{ages[-1]} in {years[0]}-{years[-1]} cannot be a stock's")
    rows = np.full((len(years), len(ages)), -1)
    for row, place in enumerate(zip(year - years.start, age - ages.start, strict=True)):
        if rows[place] >= 0:
            raise table.error(row, age_column, f"age {age[row]} of {year[row]} is repeated")
        rows[place] = row
    for t, a in np.argwhere(rows < 0)[:1]:
        if (rows[t] < 0).all():
            raise InputError(f"the year {years[t]} is missing")
        raise InputError(
            f"age {ages[a]} is missing in {'every year' if (rows[:, a] < 0).all() else years[t]}"
        )
    return years, ages, rows


def _column(table: Table, name: str) -> Array | None:
    column = column_named(table, name) if name in _REQUIRED else find_column(table, name)
    if column is None:
        return None
    values = table.numbers(column)
    table.refuse(column, np.isnan(values), "the value is missing")
    table.refuse(column, values < 0, "it cannot be negative, but it is {}")
    table.refuse(
        column, (values > 1) & (name in _SHARES), "a share cannot be above 1, but it is {}"
    )
    table.refuse(column, (values == 0) & (name == "m"), "natural mortality must be above zero")
    return values


def _yearly_index(table: Table, column: str, rows: Any) -> Array:
    """An index has one value a year, on any or all of that year's rows."""
    values = positive(table, column, "an index")
    yearly = np.fmax.reduce(values[rows], axis=1)
    differs = np.zeros(len(values), bool)
    differs[rows] = values[rows] < yearly[:, None]
    table.refuse(column, differs, "an index has one value a year, and {} differs from another")
    if np.count_nonzero(yearly > 0) < 2:
        raise InputError(f"'{column}' needs at least two years")
    return yearly


def is_by_age(table: Table) -> bool:
    return has_column(table, "age") and sum(has_column(table, name) for name in _REQUIRED) > 1


def parse_age_table(opened: Opened) -> AgeTable:
    names, table = tuple(dict.fromkeys((*_REQUIRED, *_OPTIONAL, *_SHARES))), opened.main
    opened.check_roles(("year", "age", "index", *names))
    with located(table.name):
        years, ages, rows = _grid(table)
        columns = {name: _column(table, name) for name in names}
        series = tuple(index_columns(table))
        index = np.reshape([_yearly_index(table, x, rows) for x in series], (-1, len(years))).T
    values = {key: np.zeros(rows.shape) for key in _SHARES}
    values |= {key: each[rows] for key, each in columns.items() if each is not None}
    reading, notes = opened.account(years, f" The ages are {ages[0]}-{ages[-1]}+.")
    return AgeTable(years, ages, values, series, index, opened.name, opened.sha256, notes, reading)


def read_age_table(source: TableSource) -> AgeTable:
    with located(source_name(data := as_data(source))):
        return parse_age_table(Opened(data))
