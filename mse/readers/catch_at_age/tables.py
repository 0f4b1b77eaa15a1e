"""Catches, biology and surveys from tables with a row for each year and age."""

import dataclasses
import re
from collections import Counter

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from mse.readers.catch_at_age.joining import BIOLOGY, ROLES
from mse.readers.catch_at_age.surveys import SurveyTable
from mse.readers.columns import (
    MISSING_CODE_HINT,
    columns_starting_with,
    find_column,
    given_columns,
    has_column,
    match_header,
    missing_column_error,
    require_column,
)
from mse.readers.headers import snake_case
from mse.readers.numerals import any_number, as_text, is_missing
from mse.readers.quantities import CATCH_NUMBERS, Quantity, with_gaps
from mse.readers.selection import refuse_several_groups
from mse.readers.table import Table
from mse.readers.taf import age_columns
from mse.readers.years_and_ages import read_ages, read_years
from operating_models.arrays import Array, BoolArray, IntArray

COLUMN_ROLES = ("year", "age", "survey", "index", "timing", "effort", *ROLES)

# In place of an age, these mark the rows of an index of biomass.
_SSB = -1
_TOTAL_BIOMASS = -2
_BIOMASS_AGES = {"ssb": _SSB, "all": _SSB, "biomass": _TOTAL_BIOMASS, "tsb": _TOTAL_BIOMASS}

_SURVEY_HEADERS = "index|cpue|survey"
_VALUE_HEADERS = "(value|data|obs|observed|observation|numbers?|n)$"


def _row_ages(table: Table, column: str) -> tuple[IntArray, BoolArray]:
    """Each row's age, which is negative for biomass, and whether it is written with a plus sign."""
    texts = [as_text(cell).lower() for cell in table.cells(column)]
    ages = np.zeros(len(texts), dtype=np.intp)
    for row, text in enumerate(texts):
        is_ssb = is_missing(text) or any_number(text) == _SSB
        ages[row] = _SSB if is_ssb else _BIOMASS_AGES.get(text, 0)
    rows = np.flatnonzero(ages == 0).tolist()
    if rows:
        by_age = dataclasses.replace(
            table,
            header=[column],
            rows=[[texts[row].rstrip("+ ")] for row in rows],
            places=[table.places[row] for row in rows],
        )
        ages[rows] = read_ages(by_age, column)
    return ages, np.array([text.endswith("+") for text in texts], dtype=bool)


def _refuse_repeats(table: Table, rows: IntArray, years: IntArray, ages: IntArray) -> None:
    keys = list(zip(years[rows].tolist(), ages[rows].tolist(), strict=True))
    refuse_several_groups(table, keys, rows.tolist())
    seen = set()
    for row, (year, age) in zip(rows.tolist(), keys, strict=True):
        if (year, age) in seen:
            what = f"age {age} of {year}" if age >= 0 else f"the year {year}"
            raise InputError(f"{table.places[row]}: {what} is repeated")
        seen.add((year, age))


def _grid(years: IntArray, ages: IntArray, values: Array) -> tuple[range, range, Array]:
    """The values by year and age, over the years and ages that they span."""
    year_span = range(years.min(), years.max() + 1)
    age_span = range(ages.min(), ages.max() + 1)
    limits.check_count(len(year_span) * len(age_span), limits.ROWS, "pairs of year and age")
    grid = np.full((len(year_span), len(age_span)), np.nan)
    grid[years - year_span.start, ages - age_span.start] = values
    return year_span, age_span, grid


def read_quantities(table: Table) -> dict[str, Quantity]:
    """The catch and the biology, by role."""
    years = read_years(table).values
    age_column = require_column(table, "age")
    ages, has_plus = _row_ages(table, age_column)
    table.refuse(age_column, has_plus & (ages < ages.max()), "{} is not the oldest age")
    columns = {role: column for role in ROLES if (column := find_column(table, role))}
    if "catch_n" not in columns and "landings_n" not in columns:
        raise missing_column_error(table, "catch_n")
    for role in BIOLOGY:
        if role not in columns:
            raise missing_column_error(table, role)
    _refuse_repeats(table, np.flatnonzero(ages >= 0), years, ages)

    quantities = {}
    for role, column in columns.items():
        values = with_gaps(table.numbers(column))
        if role in CATCH_NUMBERS:
            values[values < 0] = np.nan
        table.refuse(column, values < 0, f"it cannot be negative, but is {{}}. {MISSING_CODE_HINT}")
        is_given = ~np.isnan(values)
        table.refuse(age_column, is_given & (ages < 0), f"the row has {role}, but no age")
        label = table.column_files.get(column, f"the column '{column}'")
        if is_given.any():
            grid = _grid(years[is_given], ages[is_given], values[is_given])
            quantities[role] = Quantity(label, *grid)
        elif role in BIOLOGY:
            raise InputError(f"{label} has no values")
    if not {"catch_n", "landings_n"} & quantities.keys():
        raise InputError("there are no catch numbers")
    return quantities


class _SurveyRows:
    """What the rows of a table say about any survey in them: year, age, timing and effort."""

    def __init__(self, table: Table, file: str) -> None:
        self.table = table
        self.file = file
        self.years = read_years(table).values
        age_column = find_column(table, "age")
        if age_column:
            self.ages, self.has_plus = _row_ages(table, age_column)
        else:
            self.ages = np.full(len(table.rows), _SSB)
            self.has_plus = np.zeros(len(table.rows), dtype=bool)

    def per_effort(self, column: str) -> Array:
        """The column over its effort. Whatever is not above zero is a gap."""
        values = self.table.numbers(column)
        effort_column = self._companion(column, "effort")
        if effort_column:
            effort = self.table.numbers(effort_column)
            with np.errstate(over="ignore", under="ignore"):
                values = values / np.where(effort > 0, effort, np.nan)
        return np.where(np.isfinite(values) & (values > 0), values, np.nan)

    def _companion(self, column: str, role: str) -> str | None:
        """A column such as `survey_q1_timing`, or else the table's one `timing`."""
        own = match_header(self.table, f"{column}_{role}")
        if own:
            self.table.assign([own], role)
        return own or find_column(self.table, role)

    def timing(self, column: str, rows: IntArray) -> float | None:
        timing_column = self._companion(column, "timing")
        if timing_column is None:
            return None
        values = np.full(len(self.years), np.nan)
        values[rows] = self.table.numbers(timing_column)[rows]
        cause = "a timing is a share of the year, from 0 to 1, not {}"
        self.table.refuse(timing_column, (values < 0) | (values > 1), cause)
        given = values[~np.isnan(values)]
        if not len(given):
            return None
        cause = "a survey has one timing, and {} differs from an earlier one"
        self.table.refuse(timing_column, ~np.isnan(values) & (values != given[0]), cause)
        return float(given[0])

    def from_column(self, name: str, column: str, values: Array, among: BoolArray) -> SurveyTable:
        """The survey whose values are in some rows of one column."""
        rows = np.flatnonzero(among & ~np.isnan(values))
        if not len(rows):
            raise InputError(f"the survey '{name}' has no value above zero")
        _refuse_repeats(self.table, rows, self.years, self.ages)
        row_ages = self.ages[rows]
        if row_ages.min() < 0 and row_ages.min() != row_ages.max():
            raise InputError(f"the survey '{name}' mixes rows of biomass with other rows")
        is_early_plus = self.has_plus[rows] & (row_ages < row_ages.max())
        if is_early_plus.any():
            place = self.table.places[rows[is_early_plus.argmax()]]
            raise InputError(f"{place}: only the oldest age of '{name}' can be a plus group")

        years, ages, grid = _grid(self.years[rows], row_ages, values[rows])
        survey = SurveyTable(name, self.file, years, ages, self.timing(column, rows), grid)
        if ages.start < 0:
            return survey._replace(ages=None, biomass="ssb" if ages.start == _SSB else "biomass")
        is_same_at_all_ages = not (np.fmax.reduce(grid, axis=1)[:, None] > grid).any()
        if is_same_at_all_ages and len(rows) > len(years):
            self.table.notes.append(f"'{name}' is the same at every age, so it is an index of SSB.")
            return survey._replace(ages=None, values=np.fmax.reduce(grid, axis=1)[:, None])
        return survey._replace(plus_group=bool(self.has_plus[rows].any()))

    def from_age_columns(self, name: str, among: BoolArray) -> SurveyTable:
        """The survey in some rows of a table with a column for each age."""
        rows = np.flatnonzero(among)
        _refuse_repeats(self.table, rows, self.years, self.ages)
        columns, column_ages = zip(*age_columns(self.table), strict=True)
        if len(set(column_ages)) < len(columns):
            raise InputError(f"each age should have one column, but the ages are {list(columns)}")
        self.table.assign(list(columns), "index")
        values = np.column_stack([self.per_effort(column)[rows] for column in columns])
        row, column = np.nonzero(~np.isnan(values))
        if not len(row):
            raise InputError(f"the survey '{name}' has no value above zero")
        years, ages, grid = _grid(
            self.years[rows][row], np.array(column_ages)[column], values[row, column]
        )
        has_plus = "+" in columns[column_ages.index(ages[-1])]
        timing = self.timing(columns[0], rows)
        return SurveyTable(name, self.file, years, ages, timing, grid, plus_group=has_plus)


def _value_columns(table: Table, holds_only_surveys: bool) -> list[str]:
    columns = given_columns(table, "index")
    if columns is None:
        columns = [
            column
            for column in columns_starting_with(table, _SURVEY_HEADERS)
            if not column.lower().endswith(("timing", "effort"))
        ]
    if not columns and holds_only_surveys:
        columns = columns_starting_with(table, _VALUE_HEADERS)[:1]
    table.assign(columns, "index")
    return columns


def _survey_name(column: str) -> str:
    """The column `survey_IBTS` holds the survey IBTS."""
    return re.sub(r"^survey[_ ]+(?=\S)", "", column, flags=re.I)


def surveys_beside_catches(table: Table) -> list[SurveyTable]:
    """A survey for each column whose name starts with index, cpue or survey."""
    columns = _value_columns(table, holds_only_surveys=False)
    limits.check_count(len(columns), limits.INDICES, "surveys")
    rows = _SurveyRows(table, file="")
    everywhere = np.ones(len(table.rows), dtype=bool)
    return [rows.from_column(_survey_name(x), x, rows.per_effort(x), everywhere) for x in columns]


def _with_one_spelling(table: Table, names: list[str]) -> list[str]:
    """A rare name that differs from a common one only in case, accents or signs is a slip."""
    counts = Counter(names)
    commonest: dict[str, str] = {}
    meant = {}
    for name, count in counts.most_common():
        usual = commonest.setdefault(snake_case(name), name)
        meant[name] = usual if 2 * count < counts[usual] else name
        if meant[name] != name:
            table.notes.append(f"the survey {name!r} is taken to be {usual!r}.")
    return [meant[name] for name in names]


def _rows_by_survey(table: Table, default_name: str) -> dict[str, BoolArray]:
    """FLR's `as.data.frame` of indices has rows for their other slots too, which are left out."""
    is_index = np.ones(len(table.rows), dtype=bool)
    if "slot" in table.header:
        table.ignored.update(("slot", "unit", "season", "area", "iter"))
        is_index = np.array([cell == "index" for cell in table.cells("slot")])
    column = find_column(table, "survey")
    if column is None:
        return {default_name: is_index}
    names = np.array(_with_one_spelling(table, [as_text(cell) for cell in table.cells(column)]))
    table.refuse(column, names == "", "the survey's name is missing")
    distinct = list(dict.fromkeys(names.tolist()))
    limits.check_count(len(distinct), limits.INDICES, "surveys")
    return {name: is_index & (names == name) for name in distinct}


def read_surveys(table: Table, file: str, default_name: str) -> list[SurveyTable]:
    """The surveys in a table of their own."""
    by_survey = _rows_by_survey(table, default_name)
    rows = _SurveyRows(table, file)
    if age_columns(table) and not has_column(table, "age"):
        return [rows.from_age_columns(name, among) for name, among in by_survey.items()]

    columns = _value_columns(table, holds_only_surveys=True)
    if not columns:
        raise missing_column_error(table, "index")
    limits.check_count(len(columns), limits.INDICES, "surveys")
    if len(columns) == 1:
        values = rows.per_effort(columns[0])
        return [rows.from_column(x, columns[0], values, among) for x, among in by_survey.items()]
    if len(by_survey) > 1:
        raise InputError(f"its rows name the surveys, so one column has the values, not {columns}")
    (among,) = by_survey.values()
    return [rows.from_column(_survey_name(x), x, rows.per_effort(x), among) for x in columns]
