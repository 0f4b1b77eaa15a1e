"""A stock's catches and abundance indices, by year."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mse.as_of import as_of
from mse.errors import InputError, located
from mse.readers.age_table import is_by_age
from mse.readers.columns import (
    absent,
    by_name,
    chosen,
    free,
    refuse_repeats,
    span,
    spelt,
    starting,
    years_of,
)
from mse.readers.headers import key
from mse.readers.indices import Long, Series, cvs_in, long_form, long_series, wide_series
from mse.readers.opening import Opened
from mse.readers.source import ParsedData, as_data, option, source_name
from mse.readers.table import Table
from operating_models.arrays import Array

_NO_CATCH = re.compile("effort|cpue|index|^tac$|quota")
_ROLES = "year", "catch", "index", "effort", "cv", "series"


@dataclass(frozen=True)
class CatchIndex(ParsedData):
    years: range
    catch: Array  # (year,)
    index: Array  # (year, series), NaN in gaps
    series: tuple[str, ...]
    cv: Array  # (year, series), NaN where none is given
    source: str
    sha256: str
    notes: tuple[str, ...] = ()
    reading: str = ""  # which columns were taken for what

    @property
    def log_index_trend(self) -> list[float]:
        """A number for each index that any revision of it would change."""
        return (np.arange(1, len(self.years) + 1) @ np.nan_to_num(np.log(self.index))).tolist()

    def through(self, year: int) -> "CatchIndex":
        years, catch, index, cv = as_of(year + 1, 1, self.years, self.catch, self.index, self.cv)
        return dataclasses.replace(self, years=years, catch=catch, index=index, cv=cv)


def _catch_columns(table: Table, is_alone: bool) -> list[str]:
    """In a table of catches alone, as JABBA's is, each column is a fleet unless one is the total."""
    if columns := chosen(table, "catch"):
        return columns
    if column := by_name(table, "catch"):
        return [column]
    fleets = [x for x in free(table) if not table.is_text(x) and key(x) not in ("x", "unnamed_0")]
    if is_alone and (fleets := [x for x in fleets if not _NO_CATCH.search(key(x))]):
        columns = [x for x in fleets if key(x) in ("total", "sum", "all")][:1] or fleets
        table.roles |= dict.fromkeys(columns, "catch")
        return columns
    if len(fleets := list(starting(table, "catch(?!_rate|_per)|landings"))) > 1:
        raise InputError(
            f"there is no one 'catch' column, but there are {fleets}. Name each that should be "
            f"added to the catch, as in {option('columns.catch', fleets[0])}."
        )
    raise absent(table, "catch")


def _catch_by_row(table: Table, columns: list[str]) -> Array:
    fleets = np.array([table.numbers(column) for column in columns])
    for column, values in zip(columns, fleets, strict=True):
        table.refuse(column, values < 0, "a catch cannot be negative, but it is {}")
        if len(columns) > 1 and np.isnan(values).any():
            table.notes.append(f"the empty cells of '{column}' are taken as no catch.")
    return np.where(np.isnan(fleets).all(axis=0), np.nan, np.nansum(fleets, axis=0))


def _by_year(years: range, of_row: NDArray[np.intp], values: Array) -> Array:
    result, seen = np.full(len(years), np.nan), ~np.isnan(values)
    result[of_row[seen] - years.start] = values[seen]
    return result


def _catches(table: Table, is_alone: bool) -> tuple[range, Array, Long | None]:
    year_column, of_row = years_of(table)
    long = None if is_alone else long_form(table, of_row)
    if long and long.is_catch.any():
        refuse_repeats(table, year_column, of_row, long.is_catch)
        column, by_row = long.column, np.where(long.is_catch, table.numbers(long.column), np.nan)
        table.refuse(column, by_row < 0, "a catch cannot be negative, but it is {}")
    else:
        columns = _catch_columns(table, is_alone)
        refuse_repeats(table, year_column, of_row, not long)
        column, by_row = columns[0], _catch_by_row(table, columns)
    years = span(table, year_column, of_row)
    catch = _by_year(years, of_row, by_row)
    of_its_year = catch[of_row - years.start]
    table.refuse(column, np.isnan(of_its_year), "the catch is missing. Write 0 for no catch.")
    table.refuse(
        column,
        ~np.isnan(by_row) & (by_row != of_its_year),
        "{} differs from another catch of that year. Give the year's total, on one row or on all.",
    )
    return years, catch, long


def _series(table: Table, years: range, catch: Array | None, long: Long | None) -> list[Series]:
    """With an entry for each year. `catch` is given if it comes from the same table."""
    year_column, of_row = years_of(table)
    if long := long or (long_form(table, of_row) if catch is None else None):
        found = long_series(table, year_column, of_row, long)
    else:
        refuse_repeats(table, year_column, of_row)
        found = wide_series(table, None if catch is None else catch[of_row - years.start])
    outside = (of_row < years.start) | (of_row >= years.stop)
    for each in found:
        cause = f"{{}} is outside the years of the catches, {years[0]}-{years[-1]}"
        table.refuse(each.column, outside & ~np.isnan(each.values), cause)
    return [
        x._replace(
            values=_by_year(years, of_row, x.values),
            cv=_by_year(years, of_row[~outside], x.cv[~outside]),
        )
        for x in found
    ]


def _with_se(table: Table, years: range, series: list[Series]) -> list[Series]:
    """Matched by name, or if no name matches then in order, as JABBA does."""
    year_column, of_row = years_of(table)
    refuse_repeats(table, year_column, of_row)
    columns = [spelt(table, each.name) for each in series]
    if not any(columns) and len(free(table)) == len(series):
        columns = [*free(table)]
        table.notes += ["its columns are matched to the indices in order."] * (len(series) > 1)
    if None in columns:
        raise InputError(f"there is no column for the index '{series[columns.index(None)].name}'")
    inside = (of_row >= years.start) & (of_row < years.stop)
    return [
        each._replace(cv=_by_year(years, of_row[inside], cvs_in(table, column)[inside]))
        for each, column in zip(series, columns, strict=True)
    ]


def parse_catch_index(opened: Opened) -> CatchIndex:
    if is_by_age(opened.main):
        raise InputError("this is a table by year and age, but catches and indices are needed here")
    opened.check_roles(_ROLES)
    main = opened.main
    has_own = {"index", "effort"} & {*opened.data.columns} or starting(main, "index|cpue|effort")
    if not (opened.indices or has_own):
        opened.find_jabba_files()
    with located(main.name):
        years, catch, long = _catches(main, opened.indices is not None)
    table = opened.indices or main
    with located(table.name):
        series = _series(table, years, None if opened.indices else catch, long)
        if not series:
            raise InputError(
                "there is no index: no column's name starts with 'index', 'cpue' or 'effort'. The "
                f"columns are {[x for x in table.header if x][:30]}. Name one with "
                f"{option('columns.index', 'NAME')}, or a table of them with "
                f"{option('indices', 'FILE')}."
            )
    if opened.se:
        with located(opened.se.name):
            series = _with_se(opened.se, years, series)
    counts = ", ".join(f"'{x.name}' has {np.isfinite(x.values).sum()}" for x in series)
    reading, notes = opened.account(years, f" Of {len(years)} years, {counts}.")
    return CatchIndex(
        years=years,
        catch=catch,
        index=np.column_stack([each.values for each in series]),
        series=tuple(each.name for each in series),
        cv=np.column_stack([each.cv for each in series]),
        source=opened.name,
        sha256=opened.sha256,
        notes=notes,
        reading=reading,
    )


def read_catch_index(source: object) -> CatchIndex:
    """Read `year`, `catch` and each column that starts with `index` or `cpue`.

    Without an index, each `effort` column gives one: catch / effort. `cv1` belongs to `index1`.
    """
    if isinstance(source, CatchIndex):
        return source
    with located(source_name(data := as_data(source))):
        return parse_catch_index(Opened(data))
