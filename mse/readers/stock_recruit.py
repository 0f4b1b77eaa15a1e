"""Pairs of spawning biomass and the recruits that it gave."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, located
from mse.readers.age_table import AgeTable, parse_age_table
from mse.readers.columns import column_named, find_column, positive, whole_numbers
from mse.readers.table import read_table, source_name
from operating_models.production import Array


@dataclass(frozen=True)
class Pairs:
    years: NDArray[np.intp]  # of spawning, rising, perhaps with gaps
    ssb: Array
    rec: Array
    covariate: Array | None
    source: str
    sha256: str
    notes: tuple[str, ...] = ()


def pairs_of(table: AgeTable) -> Pairs:
    """Each year's SSB with the numbers at the first age, that many years later."""
    lag, n = table.ages.start, max(len(table.years) - table.ages.start, 0)
    years, ssb, rec = np.array(table.years)[:n], table.ssb[:n], table.values["stock_n"][lag:, 0]
    if (ssb == 0).any():
        raise InputError(f"there is no spawning biomass in {years[ssb.argmin()]}")
    return Pairs(years, ssb, rec, None, table.source, table.sha256)


def read_pairs(source: Any, covariate: str | None = None) -> Pairs:
    """From the columns `year`, `ssb` and `rec`, or from an assessment's table by year and age."""
    if isinstance(source, Pairs):
        return source
    with located(name := source_name(source)):
        table = read_table(source)
        if find_column(table, "stock_n"):
            if covariate:
                raise InputError(
                    "a covariate needs a file of year, ssb and rec, not a table by age"
                )
            return pairs_of(parse_age_table(table, name))
        year_column = column_named(table, "year")
        years = whole_numbers(table, year_column, "year")
        first = np.isin(np.arange(len(years)), np.unique(years, return_index=True)[1])
        table.refuse(year_column, ~first, "the year {} is repeated")
        rec_column = column_named(table, "rec", "recruits", "recruitment")
        columns = [positive(table, column_named(table, "ssb"), "SSB"), table.numbers(rec_column)]
        table.refuse(rec_column, columns[1] < 0, "recruits cannot be negative, but they are {}")
        columns += [table.numbers(column_named(table, covariate))] if covariate else []

    whole = ~np.isnan(columns).any(axis=0)
    rows = np.flatnonzero(whole)[np.argsort(years[whole])]
    absent = sorted({*range(years.min(), years.max() + 1)} - {*years[whole]})
    listed = ", ".join(map(str, absent[:10])) + ", ..." * (len(absent) > 10)
    notes = [f"{name}: there is no whole pair for {listed}."] * bool(absent)
    ssb, rec, *rest = (each[rows] for each in columns)
    return Pairs(years[rows], ssb, rec, rest[0] if rest else None, name, table.sha256, tuple(notes))
