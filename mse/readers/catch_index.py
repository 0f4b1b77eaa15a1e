"""A stock's catches and abundance indices, by year."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mse.as_of import as_of
from mse.errors import InputError, located
from mse.readers import ices_summary
from mse.readers.age_table import is_by_age
from mse.readers.catches import Catches, read_catches
from mse.readers.columns import (
    columns_starting_with,
    listed_columns,
    match_header,
    unassigned_columns,
)
from mse.readers.duplicates import find_copies
from mse.readers.hints import easy_spelling, option, table_option
from mse.readers.indices import (
    Series,
    detect_long_format,
    likely_cv_columns,
    long_series,
    read_cvs,
    wide_series,
)
from mse.readers.opening import SourceTables
from mse.readers.source import ParsedData, as_data, source_name
from mse.readers.table import Table
from mse.readers.years_and_ages import (
    by_year,
    describe_years,
    is_within,
    read_years,
    refuse_repeated_years,
)
from operating_models.arrays import Array

_ROLES = ("year", "catch", "index", "effort", "cv", "series")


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
    empty_series: tuple[str, ...] = ()  # the indices that were left out for having no values
    cv_advice: str = ""  # how to use the file's columns of SEs as CVs

    @property
    def log_index_trend(self) -> list[float]:
        """A checksum of each index: the sum of t log(I_t), which any revision would change."""
        t = np.arange(1, len(self.years) + 1)
        return (t @ np.nan_to_num(np.log(self.index))).tolist()

    def require_cvs(self) -> None:
        """Refuse an index that has a value with no CV."""
        for name, index, cv in zip(self.series, self.index.T, self.cv.T, strict=True):
            lacks_cv = (index > 0) & np.isnan(cv)
            if lacks_cv.any() and np.isnan(cv).all():
                cause = f"use_cv is set, but there is no CV column for '{name}'. {self.cv_advice}"
                raise InputError(cause.strip())
            if lacks_cv.any():
                year = self.years[lacks_cv.argmax()]
                raise InputError(f"use_cv is set, but '{name}' has no CV in {year}")

    def through(self, year: int) -> "CatchIndex":
        """The data up to and including `year`."""
        years, catch, index, cv = as_of(year, 0, self.years, self.catch, self.index, self.cv)
        return dataclasses.replace(self, years=years, catch=catch, index=index, cv=cv)


def series_by_row(table: Table, catches: Catches | None) -> list[Series]:
    """The table's indices. `catches` are given if they are from this same table."""
    row_years = read_years(table)
    names_indices = table.options.columns.keys() & {"index", "effort"}
    if ices_summary.is_summary(table) and not names_indices:
        refuse_repeated_years(table, row_years)
        return ices_summary.stock_size(table)
    long = catches.long if catches else detect_long_format(table, row_years)
    if long:
        return long_series(table, row_years, long)
    refuse_repeated_years(table, row_years)
    return wide_series(table, catches.by_row if catches else None)


def _read_indices(
    table: Table, catches: Catches, is_beside_catches: bool
) -> tuple[list[Series], set[int]]:
    """The indices in the years of the catches, and the other years in which they have values."""
    by_row = series_by_row(table, catches if is_beside_catches else None)
    if not by_row:
        if ices_summary.is_summary(table):
            cause = "this ICES stock summary has no stock size"
        else:
            cause = "no column's name starts with 'index', 'cpue' or 'effort'"
        raise InputError(
            f"there is no index: {cause}. The columns are {listed_columns(table)}. Name one with "
            f"{option('columns.index', 'NAME')}, or a table of them with {option('indices', 'FILE')}."
        )

    row_years = read_years(table).values
    is_outside = ~is_within(catches.years, row_years)
    indices = []
    other_years = set()
    for series in by_row:
        other_years.update(row_years[is_outside & ~np.isnan(series.values)].tolist())
        values = by_year(catches.years, row_years, series.values)
        cv = by_year(catches.years, row_years, series.cv)
        indices.append(series._replace(values=values, cv=cv))
    return indices, other_years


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
    with_cvs = []
    for series, column in zip(indices, columns, strict=True):
        if column is None:
            raise InputError(f"there is no column for the index '{series.name}'")
        needed = np.isin(row_years.values, np.array(years)[series.values > 0])
        cvs = by_year(years, row_years.values, read_cvs(table, column, needed))
        with_cvs.append(series._replace(cv=cvs))
    return with_cvs


def has_indices(table: Table) -> bool:
    given = [*table.options.columns.get("index", ()), *table.options.columns.get("effort", ())]
    if any(match_header(table, name) for name in given):
        return True
    return bool(columns_starting_with(table, "index|cpue|effort"))


def _note_years_left_out(table: Table, catches: Catches, index_years: set[int]) -> None:
    years = (index_years | set(catches.row_years.tolist())) - set(catches.years)
    if not years:
        return
    left_out = "that year is left out" if len(years) == 1 else "those years are left out"
    if index_years:
        left_out += ", with the index"
    table.notes.append(f"there is no catch for {describe_years(years)}, so {left_out}.")


def _empty_series(table: Table, indices: list[Series]) -> list[str]:
    """The indices with no values, which are left out unless there is no other."""
    empty = [series.name for series in indices if np.isnan(series.values).all()]
    if len(empty) == len(indices):
        return []
    for name in empty:
        table.notes.append(f"'{name}' has no values in the years of the catches, and is not used.")
    return empty


def _note_copies(table: Table, indices: list[Series], has_se_table: bool) -> None:
    copies = find_copies(indices)
    if not copies:
        return
    are_columns = all(series.name == series.column for series in indices)
    has_tied_columns = has_se_table or table.options.columns.keys() & {"index", "cv"}
    if are_columns and not has_tied_columns:
        kept = [series.name for series in indices if series.name not in copies]
        entries = [("index", easy_spelling(name, table.header)) for name in kept]
        remedy = f"To use each only once, give {table_option('columns', entries)}."
    else:
        remedy = f"Leave out {', '.join(map(repr, copies))}."
    table.notes.append(
        f"the indices {'; '.join(copies.values())}. A fit counts them twice, and the state-space "
        f"model takes them to have no error, so it may not converge. {remedy}"
    )


def _cv_advice(table: Table, indices: list[Series]) -> str:
    columns = likely_cv_columns(table, indices)
    if not columns:
        return ""
    entries = [("cv", easy_spelling(column, table.header)) for column in columns]
    return (
        f"If the values of {', '.join(map(repr, columns))} are CVs or log-scale SEs, give "
        f"{table_option('columns', entries)}."
    )


def parse_catch_index(tables: SourceTables) -> CatchIndex:
    main = tables.main
    if is_by_age(main):
        raise InputError("this is a table by year and age, but catches and indices are needed here")
    tables.check_roles(_ROLES)
    if tables.indices is None and not has_indices(main):
        tables.open_jabba_files()

    with located(main.name):
        catches = read_catches(main, has_only_catches=tables.indices is not None)
    years = catches.years
    index_table = tables.indices or main
    with located(index_table.name):
        indices, other_years = _read_indices(index_table, catches, index_table is main)
    if tables.se is not None:
        with located(tables.se.name):
            indices = _with_cvs_from(tables.se, years, indices)

    _note_years_left_out(main, catches, other_years)
    cv_advice = _cv_advice(index_table, indices)
    empty = _empty_series(index_table, indices)
    indices = [series for series in indices if series.name not in empty]
    _note_copies(index_table, indices, has_se_table=tables.se is not None)
    for table in (main, index_table):
        if ices_summary.is_summary(table):
            ices_summary.set_aside_the_rest(table)

    counts = [f"'{series.name}' has {np.isfinite(series.values).sum()}" for series in indices]
    reading, notes = tables.summarise(years, f"Of {len(years)} years, {', '.join(counts)}.")
    return CatchIndex(
        years=years,
        catch=catches.values,
        index=np.column_stack([series.values for series in indices]),
        series=tuple(series.name for series in indices),
        cv=np.column_stack([series.cv for series in indices]),
        source=tables.name,
        sha256=tables.sha256,
        notes=notes,
        reading=reading,
        empty_series=tuple(empty),
        cv_advice=cv_advice,
    )


def know_indices(table: Table, names: Collection[str]) -> None:
    usual = columns_starting_with(table, "index|cpue")
    named = [column for column in table.header if column in names and column not in usual]
    if named and not table.known_indices:
        table.known_indices = [column for column in table.header if column in named + usual]


def read_catch_index(source: object, index_names: Collection[str] = ()) -> CatchIndex:
    """Read `year`, `catch` and each column that starts with `index` or `cpue`.

    Without an index, each `effort` column gives one: catch / effort. `cv1` belongs to `index1`.
    A column with one of `index_names` is an index too.
    """
    if isinstance(source, CatchIndex):
        return source
    data = as_data(source)
    with located(source_name(data)):
        tables = SourceTables(data)
        know_indices(tables.indices or tables.main, index_names)
        return parse_catch_index(tables)
