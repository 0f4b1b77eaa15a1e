"""Pairs of spawning stock biomass and the recruits that it produced."""

import re
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, located, suggest
from mse.readers.age_table import AgeTable, is_by_age, parse_age_table
from mse.readers.columns import (
    MISSING_CODE_HINT,
    match_header,
    named_columns,
    positive_numbers,
    require_column,
    unassigned_columns,
)
from mse.readers.opening import SourceTables
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.table import Table
from mse.readers.years_and_ages import read_years, refuse_repeated_years
from operating_models.arrays import Array, IntArray

_USUAL_MISSING_CODES = (-99, -99.9, -999, -9999, -99999)
_NAMES_AN_AGE_ABOVE_ZERO = re.compile(r"age\W*[1-9]", re.I)
_MAX_LISTED_YEARS = 10


@dataclass(frozen=True)
class Pairs(ParsedData):
    """Stock-recruit data. Each array has one entry for each of `years`."""

    years: IntArray  # of spawning, in rising order, perhaps with gaps
    ssb: Array
    rec: Array
    covariate: Array | None
    source: str  # the name of the file
    sha256: str
    notes: tuple[str, ...] = ()  # warnings for the user
    reading: str = ""  # a summary of which column was used for what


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


def parse_pairs(tables: SourceTables, covariate: str | None = None) -> Pairs:
    tables.check_roles(("year", "ssb", "rec"))
    table = tables.main
    with located(table.name):
        row_years = read_years(table)
        refuse_repeated_years(table, row_years)
        rec_column = require_column(table, "rec")
        ssb = positive_numbers(table, require_column(table, "ssb"), "SSB")
        rec = table.numbers(rec_column)
        cause = f"recruits cannot be negative, but they are {{}}. {MISSING_CODE_HINT}"
        table.refuse(rec_column, rec < 0, cause)
        covariate_values = _read_covariate(table, covariate) if covariate else None

    years = row_years.values
    is_complete = ~np.isnan(ssb) & ~np.isnan(rec)
    if covariate_values is not None:
        is_complete &= ~np.isnan(covariate_values)
    rows = np.flatnonzero(is_complete)
    rows = rows[np.argsort(years[rows])]

    all_years = range(years.min(), years.max() + 1)
    _note_gaps(table, all_years, years[rows])
    if _NAMES_AN_AGE_ABOVE_ZERO.search(rec_column):
        table.notes.append(
            f"'{rec_column}' is paired with the SSB on its own row. If its year is that of "
            "recruitment, move it up to the year of spawning."
        )
    table.assign(unassigned_columns(table), "not needed")  # each may be another fit's covariate
    reading, notes = tables.summarise(all_years)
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
    """Read the columns `year`, `ssb` and `rec`, or an assessment's table by year and age."""
    if isinstance(source, Pairs):
        return source
    data = as_data(source)
    with located(source_name(data)):
        tables = SourceTables(data)
        if not is_by_age(tables.main):
            return parse_pairs(tables, covariate)
        if covariate:
            raise InputError("a covariate needs a file of year, ssb and rec, not a table by age")
        return pairs_of(parse_age_table(tables))
