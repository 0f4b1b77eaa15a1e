"""A stock's catches and abundance indices, by year."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np

from mse.as_of import as_of
from mse.errors import InputError, located
from mse.readers.age_table import is_by_age
from mse.readers.columns import (
    columns_starting_with,
    find_by_usual_name,
    given_columns,
    listed_columns,
    match_header,
    missing_column_error,
    unassigned_columns,
)
from mse.readers.headers import ROW_NAME_HEADERS, bare_name
from mse.readers.hints import option
from mse.readers.indices import (
    LongFormat,
    Series,
    detect_long_format,
    long_series,
    read_cvs,
    wide_series,
)
from mse.readers.opening import SourceTables
from mse.readers.source import ParsedData, as_data, source_name
from mse.readers.table import Table
from mse.readers.years_and_ages import read_years, refuse_repeated_years, year_range
from operating_models.arrays import Array, BoolArray, IntArray

_ROLES = ("year", "catch", "index", "effort", "cv", "series")
_NOT_A_FLEET = re.compile("effort|cpue|index|^tac$|quota")
_TOTAL_HEADERS = ("total", "sum", "all")
_NEGATIVE_CATCH = "a catch cannot be negative, but it is {}"


@dataclass(frozen=True)
class CatchIndex(ParsedData):
    """Catches and abundance indices for a run of years."""

    years: range
    catch: Array  # (year,)
    index: Array  # (year, series), NaN in gaps
    series: tuple[str, ...]  # the names of the indices
    cv: Array  # (year, series), NaN where none is given
    source: str  # the name of the file
    sha256: str
    notes: tuple[str, ...] = ()  # warnings for the user
    reading: str = ""  # a summary of which column was used for what

    @property
    def log_index_trend(self) -> list[float]:
        """A checksum of each index: the sum of t log(I_t), which any revision would change."""
        t = np.arange(1, len(self.years) + 1)
        return (t @ np.nan_to_num(np.log(self.index))).tolist()

    def through(self, year: int) -> "CatchIndex":
        """The data up to and including `year`."""
        years, catch, index, cv = as_of(year, 0, self.years, self.catch, self.index, self.cv)
        return dataclasses.replace(self, years=years, catch=catch, index=index, cv=cv)


def _catch_columns(table: Table, has_only_catches: bool) -> list[str]:
    """The columns whose sum is the catch."""
    given = given_columns(table, "catch")
    if given:
        return given
    column = find_by_usual_name(table, "catch")
    if column:
        return [column]

    # In a table of catches alone, such as JABBA's, each column is a fleet unless one is the total.
    fleets = [
        column
        for column in unassigned_columns(table)
        if not table.is_text(column)
        and bare_name(column) not in ROW_NAME_HEADERS
        and not _NOT_A_FLEET.search(bare_name(column))
    ]
    if has_only_catches and fleets:
        totals = [column for column in fleets if bare_name(column) in _TOTAL_HEADERS]
        columns = [totals[0]] if totals else fleets
        table.assign(columns, "catch")
        return columns

    like_catches = columns_starting_with(table, "catch(?!_rate|_per)|landings")
    if len(like_catches) > 1:
        raise InputError(
            f"there is no single 'catch' column, but there are {like_catches}. Name each that "
            f"should be added to the catch, as in {option('columns.catch', like_catches[0])}."
        )
    raise missing_column_error(table, "catch")


def _total_catch(table: Table, columns: list[str]) -> Array:
    """The sum of the columns for each row, or NaN where all of them are empty."""
    by_fleet = np.array([table.numbers(column) for column in columns])
    for column, values in zip(columns, by_fleet, strict=True):
        table.refuse(column, values < 0, _NEGATIVE_CATCH)
        if len(columns) > 1 and np.isnan(values).any():
            table.notes.append(f"the empty cells of '{column}' are taken as no catch.")
    all_empty = np.isnan(by_fleet).all(axis=0)
    return np.where(all_empty, np.nan, np.nansum(by_fleet, axis=0))


def _is_within(years: range, row_years: IntArray) -> BoolArray:
    return (row_years >= years.start) & (row_years < years.stop)


def _by_year(years: range, row_years: IntArray, row_values: Array) -> Array:
    """The rows' values for each of `years`, with NaN where no row has one."""
    used = _is_within(years, row_years) & ~np.isnan(row_values)
    values = np.full(len(years), np.nan)
    values[row_years[used] - years.start] = row_values[used]
    return values


def _read_catches(table: Table, has_only_catches: bool) -> tuple[range, Array, LongFormat | None]:
    """The years, the catch of each, and the table's layout if it is long."""
    row_years = read_years(table)
    long = None if has_only_catches else detect_long_format(table, row_years)
    if long and long.is_catch.any():  # the catch is one of the series
        refuse_repeated_years(table, row_years, among=long.is_catch)
        column = long.value_column
        row_catch = np.where(long.is_catch, table.numbers(column), np.nan)
        table.refuse(column, row_catch < 0, _NEGATIVE_CATCH)
    else:
        columns = _catch_columns(table, has_only_catches)
        if not long:
            refuse_repeated_years(table, row_years)
        column = columns[0]
        row_catch = _total_catch(table, columns)

    years = year_range(table, row_years)
    catch = _by_year(years, row_years.values, row_catch)
    catch_of_row_year = catch[row_years.values - years.start]
    table.refuse(column, np.isnan(catch_of_row_year), "the catch is missing. Write 0 for no catch.")
    table.refuse(
        column,
        ~np.isnan(row_catch) & (row_catch != catch_of_row_year),
        "{} differs from another catch of that year. Give the year's total, on one row or on all.",
    )
    return years, catch, long


def _read_indices(
    table: Table, years: range, catch: Array | None, long: LongFormat | None
) -> list[Series]:
    """The indices, with an entry for each of `years`.

    `catch` and `long` are from `_read_catches` if it read this same table, and otherwise None.
    """
    row_years = read_years(table)
    if catch is None:
        long = detect_long_format(table, row_years)
    if long:
        by_row = long_series(table, row_years, long)
    else:
        refuse_repeated_years(table, row_years)
        row_catch = None if catch is None else catch[row_years.values - years.start]
        by_row = wide_series(table, row_catch)
    if not by_row:
        raise InputError(
            "there is no index: no column's name starts with 'index', 'cpue' or 'effort'. The "
            f"columns are {listed_columns(table)}. Name one with {option('columns.index', 'NAME')}, "
            f"or a table of them with {option('indices', 'FILE')}."
        )

    is_outside = ~_is_within(years, row_years.values)
    cause = f"{{}} is outside the years of the catches, {years[0]}-{years[-1]}"
    by_year = []
    for series in by_row:
        table.refuse(series.column, is_outside & ~np.isnan(series.values), cause)
        values = _by_year(years, row_years.values, series.values)
        cv = _by_year(years, row_years.values, series.cv)
        by_year.append(series._replace(values=values, cv=cv))
    return by_year


def _with_cvs_from(table: Table, years: range, indices: list[Series]) -> list[Series]:
    """The indices with the CVs of a separate table.

    Its columns are matched to them by name, or if no name matches then in order, as JABBA does.
    """
    row_years = read_years(table)
    refuse_repeated_years(table, row_years)
    columns = [match_header(table, series.name) for series in indices]
    unassigned = unassigned_columns(table)
    if not any(columns) and len(unassigned) == len(indices):
        columns = list(unassigned)
        if len(indices) > 1:
            table.notes.append("its columns are matched to the indices in order.")
    for series, column in zip(indices, columns, strict=True):
        if column is None:
            raise InputError(f"there is no column for the index '{series.name}'")
    return [
        series._replace(cv=_by_year(years, row_years.values, read_cvs(table, column)))
        for series, column in zip(indices, columns, strict=True)
    ]


def _has_indices(table: Table) -> bool:
    if "index" in table.options.columns or "effort" in table.options.columns:
        return True
    return bool(columns_starting_with(table, "index|cpue|effort"))


def parse_catch_index(tables: SourceTables) -> CatchIndex:
    main = tables.main
    if is_by_age(main):
        raise InputError("this is a table by year and age, but catches and indices are needed here")
    tables.check_roles(_ROLES)
    if tables.indices is None and not _has_indices(main):
        tables.open_jabba_files()

    with located(main.name):
        years, catch, long = _read_catches(main, has_only_catches=tables.indices is not None)
    if tables.indices is None:
        with located(main.name):
            indices = _read_indices(main, years, catch, long)
    else:
        with located(tables.indices.name):
            indices = _read_indices(tables.indices, years, catch=None, long=None)
    if tables.se is not None:
        with located(tables.se.name):
            indices = _with_cvs_from(tables.se, years, indices)

    counts = [f"'{series.name}' has {np.isfinite(series.values).sum()}" for series in indices]
    reading, notes = tables.summarise(years, f"Of {len(years)} years, {', '.join(counts)}.")
    return CatchIndex(
        years=years,
        catch=catch,
        index=np.column_stack([series.values for series in indices]),
        series=tuple(series.name for series in indices),
        cv=np.column_stack([series.cv for series in indices]),
        source=tables.name,
        sha256=tables.sha256,
        notes=notes,
        reading=reading,
    )


def read_catch_index(source: object) -> CatchIndex:
    """Read `year`, `catch` and each column that starts with `index` or `cpue`.

    Without an index, each `effort` column gives one: catch / effort. `cv1` belongs to `index1`.
    """
    if isinstance(source, CatchIndex):
        return source
    data = as_data(source)
    with located(source_name(data)):
        return parse_catch_index(SourceTables(data))
