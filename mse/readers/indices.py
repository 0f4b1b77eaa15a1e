"""Abundance indices and their CVs, a column for each (wide) or a row for each value (long)."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.readers import limits
from mse.readers.columns import (
    MISSING_CODE_HINT,
    columns_starting_with,
    find_column,
    given_columns,
    index_columns,
    is_statistic,
    positive_numbers,
    unassigned_columns,
)
from mse.readers.headers import ROW_NAME_HEADERS, bare_name, snake_case, usual_names
from mse.readers.numerals import as_text, is_missing
from mse.readers.table import Table
from mse.readers.years_and_ages import RowYears, refuse_repeated_years
from operating_models.arrays import Array, BoolArray

# The usual headers of a long table's columns, with the most likely first.
_LABEL_HEADERS = (
    "series",
    "fleet",
    "survey",
    "index_name",
    "index",
    "name",
    "variable",
    "qname",
    "gear",
)
_NUMERIC_LABEL_HEADERS = ("series", "fleet")  # under the others, labels must be text
_VALUE_HEADERS = ("index", "cpue", "value", "obs", "data")

_LIKE_AN_INDEX = re.compile(
    r"(^|_)(index|indice|[cl]pue|survey|abundance|catch_rate|catch_per)|^(bt|obsi\d*)$"
)
_STANDARD_ERROR = re.compile(
    r"(?<![a-z])((log|ln)_?)?(se|sd|std_?err(or)?|std?_?dev|sigma)(_?(log|ln))?(?![a-z])"
)
_TINY_EFFORT = 1e-300  # in place of zero, in a year with no catch and so no index


class Series(NamedTuple):
    """An index. Its arrays have an entry for each row of its table, until they are put by year."""

    name: str
    column: str
    values: Array
    cv: Array


class LongFormat(NamedTuple):
    """How a long table is laid out."""

    labels: NDArray[np.str_]  # the name of each row's series
    value_column: str

    @property
    def is_catch(self) -> BoolArray:
        """Which rows hold catches and not indices."""
        return np.array([bare_name(label) in usual_names("catch") for label in self.labels])


def _possible_label_columns(table: Table) -> list[str]:
    if "series" in table.options.columns:
        given = find_column(table, "series")
        return [given] if given else []
    unassigned = unassigned_columns(table)
    columns = []
    for name in _LABEL_HEADERS:
        for column in unassigned:
            if bare_name(column) != name:
                continue
            if name in _NUMERIC_LABEL_HEADERS or table.is_text(column):
                columns.append(column)
    return columns


def _possible_value_columns(table: Table, label_column: str) -> list[str]:
    like_indices = [
        column
        for column in columns_starting_with(table, "index|cpue")
        if column != label_column and not table.is_text(column)
    ]
    if like_indices:
        return like_indices
    return [
        column
        for column in unassigned_columns(table)
        if column != label_column and bare_name(column) in _VALUE_HEADERS
    ]


def detect_long_format(table: Table, years: RowYears) -> LongFormat | None:
    """A table is long if one column names the series and one holds their values."""
    user_says_long = "series" in table.options.columns
    has_repeated_years = len(set(years.values)) < len(years.values)
    for label_column in _possible_label_columns(table):
        value_columns = _possible_value_columns(table, label_column)
        labels = ["" if is_missing(cell) else as_text(cell) for cell in table.cells(label_column)]
        if len(table.options.columns.get("index") or value_columns) != 1:
            if user_says_long:
                raise InputError("columns.series: needs one column of values, as columns.index")
            continue
        has_several_series = len(set(labels) - {""}) > 1
        if user_says_long or has_several_series or has_repeated_years:
            table.roles[label_column] = "series"
            (value_column,) = given_columns(table, "index") or value_columns
            table.roles[value_column] = "index"
            return LongFormat(np.array(labels), value_column)
    return None


def read_cvs(table: Table, column: str | None, needed: BoolArray) -> Array:
    """The CVs in a column, which are percentages if its header has a % sign. All NaN without one.

    Only the `needed` rows, which have an index, must not be zero or less.
    """
    if column is None:
        return np.full(len(table.rows), np.nan)
    table.roles[column] = "cv"
    cvs = table.numbers(column)
    table.refuse(
        column, needed & (cvs <= 0), f"a CV must be above zero, not {{}}. {MISSING_CODE_HINT}"
    )
    cvs[cvs <= 0] = np.nan
    return cvs / 100 if "%" in column else cvs


def _usual_cv_names(index_column: str) -> list[str]:
    """The CVs of `index1` may be in `cv_index1`, `cv1` or `index1_cv`. Underscores are left out."""
    names = [snake_case(index_column).replace("_", ""), bare_name(index_column).replace("_", "")]
    endings = [re.sub("^(index|cpue|effort)", "", name) for name in names]
    return [f"cv{name}" for name in names + endings] + [f"{name}cv" for name in names]


def _cv_columns(table: Table, columns: list[str]) -> list[str | None]:
    """The column of CVs for each of these columns of indices, or None where it has none."""
    given = given_columns(table, "cv")
    if given == []:  # the user wants no CVs
        return [None] * len(columns)
    if given:
        if len(given) != len(columns):
            raise InputError(f"columns.cv: should name a column for each of {columns}")
        return list(given)

    by_name: dict[str, str] = {}
    for column in unassigned_columns(table):
        by_name.setdefault(snake_case(column).replace("_", ""), column)
    cv_columns = []
    for column in columns:
        names = _usual_cv_names(column)
        if len(columns) == 1:
            names.append("cv")
        matches = [by_name[name] for name in names if name in by_name]
        cv_columns.append(matches[0] if matches else None)
    return cv_columns


def likely_cv_columns(table: Table, indices: list[Series]) -> list[str]:
    """For each column of indices, the unused column of SEs or SDs beside it. Empty if any has none.

    Such a column is used only if the user says so, as it may be in the units of the index.
    """
    columns = list(dict.fromkeys(series.column for series in indices))
    found = []
    for column in columns:
        names = list(_usual_cv_names(column))
        if len(columns) == 1:
            names.append("cv")
        for other in unassigned_columns(table):
            as_cv, n_replaced = _STANDARD_ERROR.subn("cv", snake_case(other))
            if n_replaced and as_cv.replace("_", "") in names:
                found.append(other)
                break
    return found if len(set(found)) == len(columns) else []


def _index_names(table: Table, long: LongFormat) -> list[str]:
    """The names of a long table's indices, in the order in which they first come."""
    labels = [str(label) for label in dict.fromkeys(long.labels[~long.is_catch]) if label]
    limits.check_count(len(labels), limits.INDICES, "indices")
    names = []
    for name in labels:
        if is_statistic(name):
            table.notes.append(f"the series '{name}' is not used, as it seems to describe another.")
            continue
        for other in labels:
            if other != name and snake_case(other) == snake_case(name):
                raise InputError(f"the series '{name}' is also spelt '{other}'")
        names.append(name)
    return names


def long_series(table: Table, years: RowYears, long: LongFormat) -> list[Series]:
    """The indices of a long table."""
    column = long.value_column
    values = table.numbers(column)
    table.refuse(column, (long.labels == "") & ~np.isnan(values), "{} belongs to no series")
    table.refuse(
        column,
        (values <= 0) & ~long.is_catch,
        f"an index must be above zero, not {{}}. {MISSING_CODE_HINT}",
    )
    names = _index_names(table, long)
    (cv_column,) = _cv_columns(table, [column])
    cvs = read_cvs(table, cv_column, (values > 0) & ~long.is_catch)

    series = []
    for name in names:
        rows = long.labels == name
        refuse_repeated_years(table, years, among=rows)
        own_values = np.where(rows, values, np.nan)
        own_cvs = np.where(rows, cvs, np.nan)
        series.append(Series(name, column, own_values, own_cvs))
    return series


def _columns_of_index_table(table: Table) -> list[str]:
    """In a table of indices alone, any column of numbers is an index, whatever its name."""
    given = given_columns(table, "index")
    if given or table.known_indices:
        return given or table.known_indices
    return [
        column
        for column in unassigned_columns(table)
        if not is_statistic(column)
        and not table.is_text(column)
        and snake_case(column) not in ROW_NAME_HEADERS
    ]


def _set_aside_efforts(table: Table, indices: list[str]) -> None:
    """`effort1` is not needed beside `index1`, and the user needs no warning that it is unused."""
    endings = {re.sub("^(index|cpue)_?", "", bare_name(column)) for column in indices}
    for column in columns_starting_with(table, "effort"):
        if re.sub("^effort_?", "", bare_name(column)) in endings:
            table.roles[column] = "not needed"


def _columns_beside_catch(table: Table) -> tuple[list[str], list[str]]:
    """The columns of indices and the columns of effort, in a table that also has the catches."""
    efforts = given_columns(table, "effort")
    if efforts:
        return given_columns(table, "index") or [], efforts
    indices = index_columns(table)
    if indices:
        _set_aside_efforts(table, indices)
        return indices, []
    efforts = columns_starting_with(table, "effort")
    if efforts:
        return [], efforts
    like_indices = [
        column
        for column in unassigned_columns(table)
        if _LIKE_AN_INDEX.search(bare_name(column)) and not is_statistic(column)
    ]
    return like_indices, []


def _catch_per_effort(table: Table, column: str, catch: Array) -> Array:
    effort = table.numbers(column)
    is_faulty = (effort < 0) | ((effort == 0) & (catch > 0))
    table.refuse(column, is_faulty, "the effort behind a catch must be above zero, not {}")
    return np.where(catch > 0, catch, np.nan) / effort.clip(min=_TINY_EFFORT)


def wide_series(table: Table, catch: Array | None) -> list[Series]:
    """The indices of a wide table. `catch` is that of each row, or None if the table has none."""
    efforts: list[str] = []
    if catch is None:
        indices = _columns_of_index_table(table)
    else:
        indices, efforts = _columns_beside_catch(table)
    columns = indices + efforts
    limits.check_count(len(columns), limits.INDICES, "indices")
    table.assign(indices, "index")
    table.assign(efforts, "effort")

    series = []
    for column, cv_column in zip(columns, _cv_columns(table, columns), strict=True):
        if catch is not None and column in efforts:
            name = re.sub("^effort", "cpue", column, flags=re.I)
            values = _catch_per_effort(table, column, catch)
        else:
            name = column
            values = positive_numbers(table, column, "an index")
        series.append(Series(name, column, values, read_cvs(table, cv_column, values > 0)))
    return series
