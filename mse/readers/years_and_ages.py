"""The columns that say which year, and which age, each row of a table is for."""

import dataclasses
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers.columns import (
    find_by_usual_name,
    find_column,
    match_header,
    missing_column_error,
    named_columns,
)
from mse.readers.headers import ROW_NAME_HEADERS, snake_case
from mse.readers.numerals import Cell, as_text, is_calendar_year, is_number
from mse.readers.selection import refuse_several_groups
from mse.readers.table import Table
from operating_models.arrays import Array, BoolArray, IntArray

_DATE = re.compile(r"(\d{4})-\d\d-\d\d")
_YEAR_WITH_SEPARATOR = re.compile(r"^([12])[.,](\d{3})$")  # a spreadsheet may write 1934 as 1,934
_PLUS_GROUP = re.compile(r"(\d+) ?\+")
_MAX_YEARS_IN_A_HEADER = 3
_TOO_LARGE = 9999  # for a year or an age


class RowYears(NamedTuple):
    """The column of years, and the year of each row."""

    column: str
    values: IntArray


def _row_names_are_years(table: Table) -> bool:
    first = table.header[0]
    if snake_case(first) not in ("", *ROW_NAME_HEADERS):
        return False
    cells = table.cells(first)
    return all(is_calendar_year(cell) or _DATE.fullmatch(as_text(cell)) for cell in cells)


def _year_column(table: Table) -> str:
    """The column of years by its name, or else the row names if they are years."""
    if sum(map(is_calendar_year, table.header)) > _MAX_YEARS_IN_A_HEADER:
        raise InputError("the years run across the columns, but here they must run down the rows")

    given = table.options.columns.get("year")
    if given and table.name and match_header(table, given[0]) is None:
        column = find_by_usual_name(table, "year")  # the given header is that of another table
    else:
        column = find_column(table, "year")
    if column:
        return column

    if _row_names_are_years(table):
        table.roles[table.header[0]] = "year"
        return table.header[0]
    if all(map(is_number, named_columns(table))):
        raise InputError("there is no header. Add a first row that names the columns.")
    raise missing_column_error(table, "year")


def _numbers(table: Table, column: str, cells: list[Cell]) -> Array:
    """The numbers in `cells`, which replace the column's. Other columns have no say in them."""
    alone = dataclasses.replace(table, header=[column], rows=[[cell] for cell in cells], notes=[])
    return alone.numbers(column)


def _is_not_year_or_age(values: Array) -> BoolArray:
    return (values % 1 != 0) | (values < 0) | (values >= _TOO_LARGE)


def _plain_year(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    date = _DATE.fullmatch(cell)
    return date[1] if date else _YEAR_WITH_SEPARATOR.sub(r"\1\2", cell)


def read_years(table: Table) -> RowYears:
    """The year of each row. A date gives its year."""
    column = _year_column(table)
    years = _numbers(table, column, [_plain_year(cell) for cell in table.cells(column)])
    table.refuse(column, np.isnan(years), "the year is missing")
    table.refuse(column, _is_not_year_or_age(years), "{} is not a year")
    return RowYears(column, years.astype(np.intp))


def read_ages(table: Table, column: str) -> IntArray:
    """The age of each row. The oldest may be written with a plus sign, as in 10+."""
    cells = table.cells(column)
    has_plus = np.zeros(len(cells), dtype=bool)
    for row, cell in enumerate(cells):
        plus_group = _PLUS_GROUP.fullmatch(as_text(cell))
        if plus_group:
            cells[row] = plus_group[1]
            has_plus[row] = True
    ages = _numbers(table, column, cells)
    table.refuse(column, np.isnan(ages), "the age is missing")
    has_early_plus = has_plus & (ages < ages.max())
    table.refuse(column, _is_not_year_or_age(ages) | has_early_plus, "{} is not an age")
    return ages.astype(np.intp)


def refuse_repeated_years(table: Table, years: RowYears, among: BoolArray | None = None) -> None:
    """Each year must come only once, in the whole table or `among` some of its rows."""
    rows = np.arange(len(years.values)) if among is None else np.flatnonzero(among)
    refuse_several_groups(table, years.values[rows].tolist(), rows.tolist())
    seen = set()
    for row in rows.tolist():
        year = years.values[row]
        if year in seen:
            raise table.error(row, years.column, f"the year {year} is repeated")
        seen.add(year)


def is_within(years: range, row_years: IntArray) -> BoolArray:
    return (row_years >= years.start) & (row_years < years.stop)


def by_year(years: range, row_years: IntArray, row_values: Array) -> Array:
    """The rows' values for each of `years`, with NaN where no row has one."""
    used = is_within(years, row_years) & ~np.isnan(row_values)
    values = np.full(len(years), np.nan)
    values[row_years[used] - years.start] = row_values[used]
    return values


def describe_years(years: Iterable[int] | IntArray) -> str:
    """Years for a message, such as "1990-1994, 2020"."""
    runs: list[list[int]] = []
    for year in sorted(set(map(int, years))):
        if runs and runs[-1][-1] == year - 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def refuse_skipped_years(table: Table, years: RowYears, within: range) -> None:
    """Each of the years `within` must have a row. The first of them has one."""
    distinct, first_rows = np.unique(years.values, return_index=True)
    for i in range(1, len(distinct)):
        year = distinct[i]
        if year in within[1:] and distinct[i - 1] != year - 1:
            cause = f"the year {year - 1} is missing before {year}"
            raise table.error(first_rows[i], years.column, cause)
