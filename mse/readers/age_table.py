"""An assessment's table by year and age. Its columns have the names of the slots of an FLStock."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mse.errors import InputError, located
from mse.readers import age_gaps
from mse.readers.columns import (
    find_column,
    has_column,
    index_columns,
    positive_numbers,
    require_column,
)
from mse.readers.opening import SourceTables
from mse.readers.quantities import (
    BEFORE_SPAWNING,
    CATCH_NUMBERS,
    CATCH_WEIGHTS,
    REQUIRED,
    StockTable,
)
from mse.readers.selection import refuse_several_groups
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.table import Table
from mse.readers.taf import refuse_lone_table
from mse.readers.years_and_ages import read_ages, read_years
from operating_models.arrays import Array, BoolArray, IntArray

_QUANTITIES = REQUIRED + CATCH_NUMBERS + CATCH_WEIGHTS + BEFORE_SPAWNING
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
    fbar_ages: tuple[int, int] | None = None  # if the source states them
    # If the source has several, what reads each of them, by its label. This table is the first.
    iterations: "dict[str, Callable[[], AgeTable]]" = field(default_factory=dict)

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
    refuse_several_groups(table, list(zip(row_years.tolist(), row_ages.tolist(), strict=True)))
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


def _read_columns(table: Table, rows: IntArray) -> tuple[dict[str, str], dict[str, Array]]:
    """Each quantity's column, and its values by year and age. An empty optional one is left out."""
    columns = {}
    values = {}
    for name in _QUANTITIES:
        column = require_column(table, name) if name in REQUIRED else find_column(table, name)
        if column is None:
            continue
        by_row = table.numbers(column)
        if name not in REQUIRED and np.isnan(by_row).all():
            table.notes.append(f"{name} has no values, and is not used.")
            continue
        columns[name] = column
        values[name] = by_row[rows]
    return columns, values


def _check_values(table: Table, name: str, column: str, values: Array, rows: IntArray) -> None:
    def refuse(is_faulty: BoolArray, cause: str) -> None:
        by_row = np.zeros(len(table.rows), dtype=bool)
        by_row[rows] = is_faulty
        table.refuse(column, by_row, cause)

    if name in REQUIRED + BEFORE_SPAWNING:
        refuse(np.isnan(values), "the value is missing")
    refuse(values < 0, "it cannot be negative, but it is {}")
    if name in _SHARES:
        refuse(values > 1, "a share cannot be above 1, but it is {}")
    if name == "m":
        refuse(values == 0, "natural mortality must be above zero")


def _check_recruit_age(table: Table, ages: range) -> None:
    if table.options.recruit_age not in (None, ages.start):
        raise InputError(
            f"recruit_age: the recruits of a table by age are its first age, which is {ages.start}"
        )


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
    return has_column(table, "age") and sum(has_column(table, name) for name in REQUIRED) >= 2


def parse_age_table(tables: SourceTables) -> AgeTable:
    tables.check_roles(("year", "age", "index", *_QUANTITIES))
    table = tables.main
    with located(table.name):
        refuse_lone_table(table)
        years, ages, rows = _locate_rows(table)
        _check_recruit_age(table, ages)
        columns, values = _read_columns(table, rows)

        kept = age_gaps.assessed_years(values, years, table.notes)
        years, rows = years[kept], rows[kept]
        values = {name: each[kept] for name, each in values.items()}
        age_gaps.fill_young_ages(values, ages, table.notes)
        for name, column in columns.items():
            _check_values(table, name, column, values[name], rows)
        age_gaps.fill_catches(values, years, table.notes)
        age_gaps.note_unfished_catches(values, years, table.notes)
        values = {name: np.zeros(rows.shape) for name in _SHARES} | values

        series = tuple(index_columns(table))
        by_series = [_read_yearly_index(table, column, rows) for column in series]
    details = f"The ages are {ages[0]}-{ages[-1]}+."
    fbar_ages = table.fbar_ages if isinstance(table, StockTable) else None
    if fbar_ages:
        details += f" The source's own Fbar is over ages {fbar_ages[0]}-{fbar_ages[1]}."
    if tables.iterations:
        details += (
            f" It has {len(tables.iterations):,} iterations, which the replicates take in turn."
        )
    reading, notes = tables.summarise(years, details)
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
        fbar_ages=fbar_ages,
        iterations={label: partial(_parse_iteration, tables, label) for label in tables.iterations},
    )


def _parse_iteration(tables: SourceTables, label: str) -> AgeTable:
    return parse_age_table(tables.of_iteration(label))


def read_age_table(source: TableSource, with_iterations: bool = False) -> AgeTable:
    """Several iterations are refused, unless `with_iterations` says that they can be used."""
    data = as_data(source)
    with located(source_name(data)):
        return parse_age_table(SourceTables(data, ("stock_n",), with_iterations))
