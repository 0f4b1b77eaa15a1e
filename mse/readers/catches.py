"""The catch of each year, from one column, from several fleets or from a long table."""

import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import ices_summary
from mse.readers.columns import (
    MISSING_CODE_HINT,
    columns_starting_with,
    find_by_usual_name,
    given_columns,
    missing_column_error,
    unassigned_columns,
)
from mse.readers.headers import ROW_NAME_HEADERS, bare_name
from mse.readers.hints import easy_spelling, table_option
from mse.readers.indices import LongFormat, detect_long_format
from mse.readers.selection import note_several_stocks, refuse_several_groups
from mse.readers.table import Table
from mse.readers.years_and_ages import (
    RowYears,
    by_year,
    is_within,
    read_years,
    refuse_repeated_years,
    refuse_skipped_years,
)
from operating_models.arrays import Array, IntArray

_NOT_A_FLEET = re.compile("effort|cpue|index|^tac$|quota")
_TOTAL_HEADERS = ("total", "sum", "all")


class Catches(NamedTuple):
    years: range  # from the first year with a catch to the last
    values: Array  # (year,)
    row_years: IntArray  # of the table, which may have other years too
    long: LongFormat | None  # the table's layout, if it is long

    @property
    def by_row(self) -> Array:
        """The catch of each row's year, or NaN if that year has none."""
        inside = is_within(self.years, self.row_years)
        values = np.full(len(self.row_years), np.nan)
        values[inside] = self.values[self.row_years[inside] - self.years.start]
        return values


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
        entries = [("catch", easy_spelling(name, table.header)) for name in like_catches]
        raise InputError(
            f"there is no single 'catch' column, but there are {like_catches}. If all should be "
            f"added to the catch, give {table_option('columns', entries)}."
        )
    raise missing_column_error(table, "catch")


def _refuse_negative(table: Table, column: str, values: Array, row_years: IntArray) -> None:
    is_negative = values < 0
    valid_years = row_years[values >= 0]
    cause = "a catch cannot be negative, but it is {}"
    # Only before the first catch or after the last would a gap be of any help.
    if len(valid_years):
        span = range(valid_years.min(), valid_years.max() + 1)
        if not is_within(span, row_years[is_negative]).any():
            cause += f". {MISSING_CODE_HINT}"
    table.refuse(column, is_negative, cause)


def _total_catch(table: Table, columns: list[str], row_years: IntArray) -> Array:
    """The sum of the columns for each row, or NaN where all of them are empty."""
    by_fleet = np.array([table.numbers(column) for column in columns])
    all_empty = np.isnan(by_fleet).all(axis=0)
    for column, values in zip(columns, by_fleet, strict=True):
        _refuse_negative(table, column, values, row_years)
        if (np.isnan(values) & ~all_empty).any():
            table.notes.append(f"the empty cells of '{column}' are taken as no catch.")
    return np.where(all_empty, np.nan, np.nansum(by_fleet, axis=0))


def _row_catches(
    table: Table, years: RowYears, long: LongFormat | None, has_only_catches: bool
) -> tuple[str, Array]:
    """The column that messages name, and the catch on each row."""
    if long:
        refuse_several_groups(table, list(zip(years.values, long.labels, strict=True)))
    else:
        refuse_repeated_years(table, years)

    if long and long.is_catch.any():  # the catch is one of the series
        refuse_repeated_years(table, years, among=long.is_catch)
        values = np.where(long.is_catch, table.numbers(long.value_column, role="catch"), np.nan)
        _refuse_negative(table, long.value_column, values, years.values)
        return long.value_column, values
    if "catch" not in table.options.columns and ices_summary.is_summary(table):
        found = ices_summary.row_catches(table, years.values)
        if found is None:
            raise InputError("this is an ICES stock summary, but it has no catches or landings")
        return found
    columns = _catch_columns(table, has_only_catches)
    return columns[0], _total_catch(table, columns, years.values)


def read_catches(table: Table, has_only_catches: bool) -> Catches:
    """The catches from the first year that has one to the last. None between may be missing."""
    row_years = read_years(table)
    may_be_long = not has_only_catches and not ices_summary.is_summary(table)
    long = detect_long_format(table, row_years) if may_be_long else None
    column, row_catch = _row_catches(table, row_years, long, has_only_catches)
    has_catch = ~np.isnan(row_catch)
    if not has_catch.any():
        raise InputError(f"'{column}' has no catch in any year, and a year without one is left out")

    catch_years = row_years.values[has_catch]
    years = range(int(catch_years.min()), int(catch_years.max()) + 1)
    refuse_skipped_years(table, row_years, years)
    catches = Catches(years, by_year(years, row_years.values, row_catch), row_years.values, long)
    table.refuse(
        column,
        np.isnan(catches.by_row) & is_within(years, row_years.values),
        "the catch is missing. Every year between the first catch and the last needs one, so fill "
        "in your best estimate.",
    )
    differs = has_catch & (row_catch != catches.by_row)
    if differs.any():
        refuse_several_groups(table, catch_years.tolist(), np.flatnonzero(has_catch).tolist())
    table.refuse(
        column,
        differs,
        "{} differs from another catch of that year. Give the year's total, on one row or on all.",
    )
    note_several_stocks(table)
    return catches
