"""A stock's catches and abundance indices, by year."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.as_of import as_of
from mse.errors import InputError, located
from mse.readers.table import Table, read_table, source_name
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

    def through(self, year: int) -> "CatchIndex":
        years, catch, index, cv = as_of(year + 1, 1, self.years, self.catch, self.index, self.cv)
        return dataclasses.replace(self, years=years, catch=catch, index=index, cv=cv)


def _column(table: Table, name: str) -> str:
    found = [column for column in table.header if column.lower() == name]
    if len(found) != 1:
        raise InputError(f"there should be one '{name}' column. The columns are {table.header}.")
    return found[0]


def _starting(table: Table, pattern: str) -> dict[str, str]:
    """The columns whose names start with `pattern`, each with the rest of its name."""
    matches = (re.fullmatch(rf"(?:{pattern})[ _.]?(.*)", name, re.I) for name in table.header)
    return {match[0]: match[1].lower() for match in matches if match}


def year_order(table: Table, column: str) -> tuple[range, NDArray[np.intp]]:
    """The years, which must follow one another, and the row that holds each."""
    years = table.numbers(column)
    table.refuse(column, np.isnan(years), "the year is missing")
    table.refuse(column, (years % 1 != 0) | (years < 0) | (years > 9999), "{} is not a year")
    order = np.argsort(years, kind="stable")
    for row, step in zip(order[1:], np.diff(years[order]), strict=True):
        year = int(years[row])
        if step != 1:
            cause = f"{year} is repeated" if step == 0 else f"{year - 1} is missing before {year}"
            raise table.error(row, column, f"the year {cause}")
    return range(int(years.min()), int(years.max()) + 1), order


def _positive(table: Table, column: str, what: str) -> Array:
    values = table.numbers(column)
    cause = f"{what} must be above zero, not {{}}. Leave the cell empty if there is no value."
    table.refuse(column, values <= 0, cause)
    return values


def read_catch_index(source: Any) -> CatchIndex:
    """Read `year`, `catch` and each column that starts with `index` or `cpue`.

    Without an index, each `effort` column gives one: catch / effort. `cv1` belongs to `index1`.
    """
    if isinstance(source, CatchIndex):
        return source
    name = source_name(source)
    with located(name):
        table = read_table(source)
        year_column, catch_column = _column(table, "year"), _column(table, "catch")
        years, order = year_order(table, year_column)
        catch = table.numbers(catch_column)
        table.refuse(catch_column, np.isnan(catch), "the catch is missing. Write 0 for no catch.")
        table.refuse(catch_column, catch < 0, "a catch cannot be negative, but it is {}")

        efforts, cvs = _starting(table, "effort"), _starting(table, "cv(?![a-z])")
        if columns := _starting(table, "index|cpue"):
            index = [_positive(table, column, "an index") for column in columns]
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
        by_suffix = {rest: _positive(table, column, "a CV") for column, rest in cvs.items()}
        cv = [by_suffix.get(rest, np.full_like(catch, np.nan)) for rest in columns.values()]

    known = {year_column, catch_column, "", *columns, *efforts, *_starting(table, "true_")}
    known |= {column for column, rest in cvs.items() if rest in columns.values()}
    unused = [column for column in table.header if column not in known]
    return CatchIndex(
        years=years,
        catch=catch[order],
        index=np.column_stack(index)[order],
        series=tuple(re.sub("^effort", "cpue", column, flags=re.I) for column in columns),
        cv=np.column_stack(cv)[order],
        source=name,
        sha256=table.sha256,
        notes=tuple(
            f"{name}: the column '{column}' is not used. An index's name starts with 'index'."
            for column in unused
        ),
    )
