"""Abundance indices and their CVs, a column for each (wide) or a row for each value (long)."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.readers import limits
from mse.readers.columns import (
    chosen,
    describes,
    find_column,
    free,
    index_columns,
    positive,
    refuse_repeats,
    starting,
)
from mse.readers.headers import key, names_of, words
from mse.readers.numerals import is_missing, shown
from mse.readers.table import Table
from operating_models.arrays import Array

_LABELS = "series fleet survey index_name index name variable qname gear"
_VALUES = "index cpue value obs data"
_LIKE_AN_INDEX = re.compile(r"(^|_)(index|indice|[cl]pue|survey|abundance|catch_rate|catch_per)")


class Series(NamedTuple):
    """An index, with an entry for each row of its table."""

    name: str
    column: str
    values: Array
    cv: Array


class Long(NamedTuple):
    """In a long table, each row's series, and the column of values."""

    labels: NDArray[np.str_]
    column: str

    @property
    def is_catch(self) -> NDArray[np.bool_]:
        return np.array([key(label) in names_of("catch") for label in self.labels])


def long_form(table: Table, years: NDArray[np.intp]) -> Long | None:
    """A table is long if one column names the series and one holds their values."""
    is_given = "series" in table.options.columns
    candidates = (
        [find_column(table, "series")]
        if is_given
        else [
            x
            for name in _LABELS.split()
            for x in free(table)
            if key(x) == name and (name in ("series", "fleet") or table.is_text(x))
        ]
    )
    for label in filter(None, candidates):
        given = table.options.columns.get("index")
        others = [x for x in free(table) if x != label]
        values = [x for x in starting(table, "index|cpue") if x != label and not table.is_text(x)]
        values = values or [x for x in others if key(x) in _VALUES.split()]
        cells = ["" if is_missing(x) else shown(x) for x in table.cells(label)]
        if len(given or values) != 1:
            if is_given:
                raise InputError("columns.series: needs one column of values, as columns.index")
        elif is_given or len({*cells} - {""}) > 1 or len({*years}) < len(years):
            table.roles[label] = "series"
            (column,) = chosen(table, "index") or values
            table.roles[column] = "index"
            return Long(np.array(cells), column)
    return None


def cvs_in(table: Table, column: str | None) -> Array:
    if column is None:
        return np.full(len(table.rows), np.nan)
    table.roles[column] = "cv"
    return positive(table, column, "a CV") / (100 if "%" in column else 1)


def _cv_columns(table: Table, columns: list[str]) -> list[str | None]:
    """Those of `index1` are in `cv1`, `cv_index1` or `index1_cv`."""
    if (given := chosen(table, "cv")) is not None:
        if given and len(given) != len(columns):
            raise InputError(f"columns.cv: should name a column for each of {columns}")
        return [*given] or [None] * len(columns)
    by_letters = {words(x).replace("_", ""): x for x in reversed(free(table))}
    found = []
    for column in columns:
        own = [form(column).replace("_", "") for form in (words, key)]
        rest = [re.sub("^(index|cpue|effort)", "", name) for name in own]
        names = (
            [f"cv{x}" for x in (*own, *rest)]
            + [f"{x}cv" for x in own]
            + ["cv"] * (len(columns) == 1)
        )
        found.append(next((by_letters[x] for x in names if x in by_letters), None))
    return found


def _from_effort(table: Table, column: str, catch: Array) -> Array:
    effort = table.numbers(column)
    faulty = (effort < 0) | ((effort == 0) & (catch > 0))
    table.refuse(column, faulty, "the effort behind a catch must be above zero, not {}")
    return np.where(catch > 0, catch, np.nan) / effort.clip(min=1e-300)


def long_series(
    table: Table, year_column: str, years: NDArray[np.intp], long: Long
) -> list[Series]:
    values, is_catch = table.numbers(long.column), long.is_catch
    table.refuse(long.column, (long.labels == "") & ~np.isnan(values), "{} belongs to no series")
    cause = "an index must be above zero, not {}. Leave the cell empty if there is no value."
    table.refuse(long.column, (values <= 0) & ~is_catch, cause)
    names = [str(x) for x in dict.fromkeys(long.labels[~is_catch]) if x]
    limits.within(len(names), limits.INDICES, "indices")
    for name in names:
        if describes(name):
            table.notes.append(f"the series '{name}' is not used, as it seems to describe another.")
        elif twins := [x for x in names if x != name and words(x) == words(name)]:
            raise InputError(f"the series '{name}' is also spelt '{twins[0]}'")
    cv, found = cvs_in(table, _cv_columns(table, [long.column])[0]), []
    for name in (name for name in names if not describes(name)):
        refuse_repeats(table, year_column, years, rows := long.labels == name)
        found.append(Series(name, long.column, *np.where(rows, [values, cv], np.nan)))
    return found


def wide_series(table: Table, catch: Array | None) -> list[Series]:
    """Without a `catch`, the table holds only indices, whatever their names."""
    efforts: list[str] = []
    if catch is None:
        columns = chosen(table, "index") or [
            x
            for x in free(table)
            if not (describes(x) or table.is_text(x) or words(x) in ("x", "unnamed_0"))
        ]
    elif efforts := chosen(table, "effort") or []:
        columns = [*(chosen(table, "index") or []), *efforts]
    elif columns := index_columns(table):
        rests = {re.sub("^(index|cpue)_?", "", key(x)) for x in columns}
        spare = [x for x, rest in starting(table, "effort").items() if rest in rests]
        table.roles |= dict.fromkeys(spare, "not needed")
    elif not (columns := (efforts := list(starting(table, "effort")))):
        columns = [x for x in free(table) if _LIKE_AN_INDEX.search(key(x)) and not describes(x)]
    limits.within(len(columns), limits.INDICES, "indices")
    table.roles |= {x: "effort" if x in efforts else "index" for x in columns}
    found = []
    for column, cv in zip(columns, _cv_columns(table, columns), strict=True):
        if catch is not None and column in efforts:
            name = re.sub("^effort", "cpue", column, flags=re.I)
            values = _from_effort(table, column, catch)
        else:
            name, values = column, positive(table, column, "an index")
        found.append(Series(name, column, values, cvs_in(table, cv)))
    return found
