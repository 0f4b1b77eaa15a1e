"""An assessment's table by year and age. Its columns have the names of the slots of an FLStock."""

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, located
from mse.readers.columns import (
    find_column,
    has_column,
    index_columns,
    positive_numbers,
    require_column,
)
from mse.readers.opening import SourceTables
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.table import Table
from mse.readers.years_and_ages import read_ages, read_years
from operating_models.arrays import Array, IntArray

_REQUIRED = ("stock_n", "harvest", "m", "mat", "stock_wt")
_OPTIONAL = ("catch_n", "landings_n", "discards_n", "catch_wt", "landings_wt", "discards_wt")
_ZERO_BY_DEFAULT = ("m_spwn", "harvest_spwn")  # the shares of M and of F before spawning
_QUANTITIES = _REQUIRED + _OPTIONAL + _ZERO_BY_DEFAULT
_SHARES = ("mat", "m_spwn", "harvest_spwn")

_MAX_YEARS_TIMES_AGES = 1_000_000
_NO_ROW = -1


@dataclass(frozen=True)
class AgeTable(ParsedData):
    """An assessment's estimates and inputs by year and age, with any indices by year."""

    years: range
    ages: range  # the last is a plus group
    values: dict[str, Array]  # by column, each of shape (year, age)
    series: tuple[str, ...]  # the names of the indices
    index: Array  # (year, series)
    source: str  # the name of the file
    sha256: str
    notes: tuple[str, ...] = ()  # warnings for the user
    reading: str = ""  # a summary of which column was used for what

    @property
    def ssb(self) -> Array:
        """Each year's spawning stock biomass: the sum over ages of N w mat exp(-Z before spawning)."""
        values = self.values
        M_before = values["m"] * values["m_spwn"]
        F_before = values["harvest"] * values["harvest_spwn"]
        mature_biomass = values["stock_n"] * values["stock_wt"] * values["mat"]
        return (mature_biomass * np.exp(-(M_before + F_before))).sum(axis=1)


def _refuse_gaps(years: range, ages: range, rows: IntArray) -> None:
    is_missing = rows == _NO_ROW
    if not is_missing.any():
        return
    t, a = np.argwhere(is_missing)[0]
    if is_missing[t, :].all():
        raise InputError(f"the year {years[t]} is missing")
    if is_missing[:, a].all():
        raise InputError(f"age {ages[a]} is missing in every year")
    raise InputError(f"age {ages[a]} is missing in {years[t]}")


def _locate_rows(table: Table) -> tuple[range, range, IntArray]:
    """The years, the ages, and the row of the table for each (year, age)."""
    row_years = read_years(table).values
    age_column = require_column(table, "age")
    row_ages = read_ages(table, age_column)
    years = range(row_years.min(), row_years.max() + 1)
    ages = range(row_ages.min(), row_ages.max() + 1)
    if len(ages) < 2 or len(years) * len(ages) > _MAX_YEARS_TIMES_AGES:
        raise InputError(f"ages {ages[0]}-{ages[-1]} in {years[0]}-{years[-1]} cannot be a stock's")

    rows = np.full((len(years), len(ages)), _NO_ROW)
    for row, (year, age) in enumerate(zip(row_years, row_ages, strict=True)):
        position = (year - years.start, age - ages.start)
        if rows[position] != _NO_ROW:
            raise table.error(row, age_column, f"age {age} of {year} is repeated")
        rows[position] = row
    _refuse_gaps(years, ages, rows)
    return years, ages, rows


def _read_quantity(table: Table, name: str) -> Array | None:
    """The value of each row, or None if the quantity is optional and has no column."""
    column = require_column(table, name) if name in _REQUIRED else find_column(table, name)
    if column is None:
        return None
    values = table.numbers(column)
    table.refuse(column, np.isnan(values), "the value is missing")
    table.refuse(column, values < 0, "it cannot be negative, but it is {}")
    if name in _SHARES:
        table.refuse(column, values > 1, "a share cannot be above 1, but it is {}")
    if name == "m":
        table.refuse(column, values == 0, "natural mortality must be above zero")
    return values


def _read_yearly_index(table: Table, column: str, rows: IntArray) -> Array:
    """An index has one value a year, on any or all of that year's rows."""
    values = positive_numbers(table, column, "an index")
    yearly = np.fmax.reduce(values[rows], axis=1)  # the largest, ignoring NaN
    differs = np.zeros(len(values), dtype=bool)
    differs[rows] = values[rows] < yearly[:, None]
    table.refuse(column, differs, "an index has one value a year, and {} differs from another")
    if np.count_nonzero(yearly > 0) < 2:
        raise InputError(f"'{column}' needs at least two years")
    return yearly


def is_by_age(table: Table) -> bool:
    """Whether the table has ages, and at least two of the quantities that an age table needs."""
    return has_column(table, "age") and sum(has_column(table, name) for name in _REQUIRED) >= 2


def parse_age_table(tables: SourceTables) -> AgeTable:
    tables.check_roles(("year", "age", "index", *_QUANTITIES))
    table = tables.main
    with located(table.name):
        years, ages, rows = _locate_rows(table)
        values = {name: np.zeros(rows.shape) for name in _SHARES}
        for name in _QUANTITIES:
            by_row = _read_quantity(table, name)
            if by_row is not None:
                values[name] = by_row[rows]
        series = tuple(index_columns(table))
        by_series = [_read_yearly_index(table, column, rows) for column in series]
    reading, notes = tables.summarise(years, f"The ages are {ages[0]}-{ages[-1]}+.")
    return AgeTable(
        years=years,
        ages=ages,
        values=values,
        series=series,
        index=np.reshape(by_series, (len(series), len(years))).T,
        source=tables.name,
        sha256=tables.sha256,
        notes=notes,
        reading=reading,
    )


def read_age_table(source: TableSource) -> AgeTable:
    data = as_data(source)
    with located(source_name(data)):
        return parse_age_table(SourceTables(data))
