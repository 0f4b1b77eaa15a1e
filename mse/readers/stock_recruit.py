"""Pairs of spawning biomass and the recruits that it gave."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, located, suggest
from mse.readers.age_table import AgeTable, is_by_age, parse_age_table
from mse.readers.columns import (
    IF_A_CODE,
    column_named,
    free,
    positive,
    refuse_repeats,
    spelt,
    years_of,
)
from mse.readers.opening import Opened
from mse.readers.source import ParsedData, TableSource, as_data, source_name
from mse.readers.table import Table
from operating_models.arrays import Array


@dataclass(frozen=True)
class Pairs(ParsedData):
    years: NDArray[np.intp]  # of spawning, rising, perhaps with gaps
    ssb: Array
    rec: Array
    covariate: Array | None
    source: str
    sha256: str
    notes: tuple[str, ...] = ()
    reading: str = ""  # which columns were taken for what


def pairs_of(table: AgeTable) -> Pairs:
    """Each year's SSB with the numbers at the first age, that many years later."""
    lag, n = table.ages.start, max(len(table.years) - table.ages.start, 0)
    years, ssb, rec = np.array(table.years)[:n], table.ssb[:n], table.values["stock_n"][lag:, 0]
    if (ssb == 0).any():
        raise InputError(f"there is no spawning biomass in {years[ssb.argmin()]}")
    return Pairs(years, ssb, rec, None, table.source, table.sha256, table.notes)


def _covariate(table: Table, name: str) -> Array:
    if (column := spelt(table, name)) is None:
        raise InputError(
            f"there is no '{name}' column. {suggest(name, filter(None, table.header))}"
        )
    table.roles.setdefault(column, "covariate")
    values = table.numbers(column)
    is_code = np.isin(values, (-99, -99.9, -999, -9999, -99999))
    table.refuse(column, is_code, f"{{}} looks like a code. {IF_A_CODE}")
    return values


def parse_pairs(opened: Opened, covariate: str | None = None) -> Pairs:
    opened.check_roles(("year", "ssb", "rec"))
    with located((table := opened.main).name):
        year_column, years = years_of(table)
        refuse_repeats(table, year_column, years)
        rec_column = column_named(table, "rec")
        columns = [positive(table, column_named(table, "ssb"), "SSB"), table.numbers(rec_column)]
        cause = f"recruits cannot be negative, but they are {{}}. {IF_A_CODE}"
        table.refuse(rec_column, columns[1] < 0, cause)
        columns += [_covariate(table, covariate)] if covariate else []

    whole = ~np.isnan(columns).any(axis=0)
    rows = np.flatnonzero(whole)[np.argsort(years[whole])]
    span = range(years.min(), years.max() + 1)
    if absent := sorted({*span} - {*years[whole]}):
        listed = ", ".join(map(str, absent[:10])) + ", ..." * (len(absent) > 10)
        table.notes.append(f"there is no whole pair for {listed}.")
    if re.search(r"age\W*[1-9]", rec_column, re.I):
        table.notes.append(
            f"'{rec_column}' is paired with the SSB on its own row. If its year is that of "
            "recruitment, move it up to the year of spawning."
        )
    table.roles |= dict.fromkeys(free(table), "not needed")  # each may be another fit's covariate
    reading, notes = opened.account(span)
    ssb, rec, *rest = (each[rows] for each in columns)
    return Pairs(
        years[rows], ssb, rec, rest[0] if rest else None, opened.name, opened.sha256, notes, reading
    )


def read_pairs(source: TableSource, covariate: str | None = None) -> Pairs:
    """From the columns `year`, `ssb` and `rec`, or from an assessment's table by year and age."""
    if isinstance(source, Pairs):
        return source
    with located(source_name(data := as_data(source))):
        if not is_by_age((opened := Opened(data)).main):
            return parse_pairs(opened, covariate)
        if covariate:
            raise InputError("a covariate needs a file of year, ssb and rec, not a table by age")
        return pairs_of(parse_age_table(opened))
