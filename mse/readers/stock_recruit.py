"""Pairs of spawning stock biomass and the recruits that it produced."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, located, suggest
from mse.readers.age_table import AgeTable, is_by_age, parse_age_table
from mse.readers.columns import (
    MISSING_CODE_HINT,
    has_column,
    is_statistic,
    match_header,
    named_columns,
    positive_numbers,
    require_column,
    unassigned_columns,
)
from mse.readers.headers import snake_case
from mse.readers.numerals import as_text, is_calendar_year, is_missing
from mse.readers.opening import SourceTables
from mse.readers.recruit_age import RECRUITS_AT_AGE, recruit_age
from mse.readers.selection import note_several_stocks
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.table import Table
from mse.readers.taf import refuse_lone_table
from mse.readers.years_and_ages import RowYears, read_years, refuse_repeated_years
from operating_models.arrays import Array, IntArray

_USUAL_MISSING_CODES = (-99, -99.9, -999, -9999, -99999)
_INDEX = re.compile("index|cpue|effort|lpue|survey|abundance")
_SPAWNING_STOCK = re.compile(r"ssb|spawn|^sb$", re.I)
_DATE_OR_SEASON = re.compile(r"[12]\d{3}[-/]\d")
_MAX_LISTED_YEARS = 10


class OwnPairs(NamedTuple):
    """The SSB and recruits of each replicate's own past, by (replicate, year)."""

    ssb: Array
    rec: Array


@dataclass(frozen=True)
class Pairs(ParsedData):
    """Stock-recruit data. Each array has one entry for each of `years`."""

    years: IntArray  # of spawning, in rising order, perhaps with gaps. Else the rows' numbers.
    ssb: Array
    rec: Array
    covariate: Array | None
    source: str  # the name of the file
    sha256: str
    notes: tuple[str, ...] = ()  # warnings for the user
    reading: str = ""  # a summary of which column was used for what
    own: OwnPairs | None = None  # where these are the best estimates of an uncertain past


def pairs_of(table: AgeTable) -> Pairs:
    """Each year's SSB with the numbers at the first age, that many years later."""
    recruitment_age = table.ages.start
    n_pairs = max(len(table.years) - recruitment_age, 0)
    years = np.array(table.years)[:n_pairs]
    ssb = table.ssb[:n_pairs]
    rec = table.values["stock_n"][recruitment_age:, 0]
    if (ssb == 0).any():
        raise InputError(f"there is no spawning biomass in {years[ssb.argmin()]}")
    return Pairs(years, ssb, rec, None, table.source, table.sha256, table.notes)


def _read_covariate(table: Table, name: str) -> Array:
    column = match_header(table, name)
    if column is None:
        raise InputError(f"there is no '{name}' column. {suggest(name, named_columns(table))}")
    table.roles.setdefault(column, "covariate")
    values = table.numbers(column)
    # A covariate may be negative, so its sign does not show that a value is a code.
    is_code = np.isin(values, _USUAL_MISSING_CODES)
    table.refuse(column, is_code, f"{{}} looks like a code. {MISSING_CODE_HINT}")
    return values


def _note_gaps(table: Table, all_years: range, complete_years: IntArray) -> None:
    gaps = sorted(set(all_years) - set(complete_years))
    if not gaps:
        return
    listed = ", ".join(map(str, gaps[:_MAX_LISTED_YEARS]))
    if len(gaps) > _MAX_LISTED_YEARS:
        listed += ", ..."
    table.notes.append(f"there is no whole pair for {listed}.")


def _columns_of_recruits_at_age(table: Table) -> list[str]:
    """Those with headers such as `Recruits_age_1`, in which the age is not in brackets."""
    return [
        column
        for column in unassigned_columns(table)
        if RECRUITS_AT_AGE.fullmatch(snake_case(column)) and not is_statistic(column)
    ]


def _has_ssb_and_recruits(table: Table) -> bool:
    has_recruits = has_column(table, "rec") or bool(_columns_of_recruits_at_age(table))
    return has_recruits and has_column(table, "ssb")


def is_stock_summary(table: Table) -> bool:
    """Whether a table with catches is an assessment's results, and not data to assess."""
    has_index = bool({"index", "effort"} & table.options.columns.keys()) or any(
        _INDEX.search(snake_case(column)) for column in table.header
    )
    return _has_ssb_and_recruits(table) and not has_index


def _rec_column(table: Table) -> str:
    found_before = [column for column, role in table.roles.items() if role == "rec"]
    at_age = found_before or _columns_of_recruits_at_age(table)
    if len(at_age) == 1 and not has_column(table, "rec"):
        table.assign(at_age, "rec")
        return at_age[0]
    return require_column(table, "rec")


def _could_be_years(table: Table, position: int) -> bool:
    cells = [row[position] for row in table.rows if not is_missing(row[position])]
    n_years = sum(is_calendar_year(x) or bool(_DATE_OR_SEASON.match(as_text(x))) for x in cells)
    return n_years > len(cells) / 2


def _row_years(table: Table) -> RowYears | None:
    """The year of each row. None if the table is clearly of pairs alone."""
    if not has_column(table, "year") and _has_ssb_and_recruits(table):
        data_columns = (require_column(table, "ssb"), _rec_column(table))
        others = [i for i, name in enumerate(table.header) if name not in data_columns]
        if not any(_could_be_years(table, position) for position in others):
            return None
    years = read_years(table)
    refuse_repeated_years(table, years)
    return years


def _note_other_stock_size(table: Table, ssb_column: str) -> None:
    """ICES's Standard Graphs call the column StockSize, and say in another what it is."""
    column = match_header(table, "StockSizeDescription")
    if column is None or table.header.count(column) > 1:
        return
    description = as_text(table.cells(column)[0])
    if not (is_missing(description) or _SPAWNING_STOCK.search(description)):
        table.notes.append(
            f"'{ssb_column}' is used as the SSB, but the file describes it as '{description:.60}'."
        )


def _years_later(values: Array, years: IntArray, lag: int) -> Array:
    """For each row, the value of the year `lag` years later, or NaN."""
    by_year = dict(zip(years.tolist(), values.tolist(), strict=True))
    return np.array([by_year.get(year + lag, np.nan) for year in years.tolist()])


def parse_pairs(tables: SourceTables, covariate: str | None = None) -> Pairs:
    """Each SSB, and the covariate on its row, with the recruits that it produced."""
    tables.check_roles(("year", "ssb", "rec"))
    table = tables.main
    with located(table.name):
        refuse_lone_table(table)
        row_years = _row_years(table)
        if row_years is None:
            year_column, years = None, np.arange(1, len(table.rows) + 1)
            table.notes.append(
                "there is no year column, so the rows are numbered from 1. AR(1), and whatever "
                "else needs years, takes them in order as consecutive years."
            )
        else:
            year_column, years = row_years
        rec_column = _rec_column(table)
        ssb_column = require_column(table, "ssb")
        ssb = positive_numbers(table, ssb_column, "SSB")
        rec = table.numbers(rec_column)
        cause = f"recruits cannot be negative, but they are {{}}. {MISSING_CODE_HINT}"
        table.refuse(rec_column, rec < 0, cause)
        covariate_values = _read_covariate(table, covariate) if covariate else None
        age, age_source = recruit_age(table, year_column, years, rec_column, rec)

    rec = _years_later(rec, years, age)
    is_complete = ~np.isnan(ssb) & ~np.isnan(rec)
    if covariate_values is not None:
        is_complete &= ~np.isnan(covariate_values)
    rows = np.flatnonzero(is_complete)
    rows = rows[np.argsort(years[rows])]

    all_years = range(years.min(), years.max() + 1)
    _note_gaps(table, range(all_years.start, all_years.stop - age), years[rows])
    _note_other_stock_size(table, ssb_column)
    note_several_stocks(table)
    table.assign(unassigned_columns(table), "not needed")  # each may be another fit's covariate
    details = "Each SSB is paired with the recruits on its own row."
    if age:
        details = (
            f"The recruits are of age {age}, from {age_source}, so each SSB is paired with the "
            f"recruits of year + {age}."
        )
    reading, notes = tables.summarise(all_years, details)
    return Pairs(
        years=years[rows],
        ssb=ssb[rows],
        rec=rec[rows],
        covariate=None if covariate_values is None else covariate_values[rows],
        source=tables.name,
        sha256=tables.sha256,
        notes=notes,
        reading=reading,
    )


def read_pairs(source: TableSource, covariate: str | None = None) -> Pairs:
    """Read the columns `ssb`, `rec` and any `year`, or an assessment's table by year and age."""
    if isinstance(source, Pairs):
        return source
    data = as_data(source)
    with located(source_name(data)):
        tables = SourceTables(data, roles=("ssb", "stock_n"))
        if not is_by_age(tables.main):
            return parse_pairs(tables, covariate)
        if covariate:
            raise InputError("a covariate needs a file of year, ssb and rec, not a table by age")
        return pairs_of(parse_age_table(tables))
