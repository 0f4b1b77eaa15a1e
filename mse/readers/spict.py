"""SPiCT's inputs (Pedersen and Berg 2017), in which each observation has a time of its own.

They become tables by year. Catches are summed within each year, and a warning gives the time of
year of each index.
"""

import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from mse.readers.headers import snake_case
from mse.readers.hints import timing_option
from mse.readers.numerals import is_missing
from mse.readers.table import Table, table_of_arrays
from mse.readers.years_and_ages import describe_years
from operating_models.arrays import Array

_OBSERVED_INDEX = re.compile(r"obs[._ ]?I[._]?(\d*)(?: (.+))?", re.I)
_ROUNDING = 1e-6  # of a year: 2000.9999999 is the start of 2001
_YEAR_TOLERANCE = 0.05  # twelve months of 0.08 make a year, and eleven of 0.083 do not
_LATEST_TIME = 9999


class _Index(NamedTuple):
    name: str
    values: dict[int, float]  # by year
    factors: dict[int, float]  # by year, how uncertain each value is beside the others
    timing: float


def _find(table: Table, name: str) -> str | None:

    for column in table.header:
        if snake_case(column).replace("_", "") == name.lower():
            return column
    return None


def is_spict(table: Table) -> bool:
    """Whether the table has SPiCT's columns, and the user has not given them other roles."""
    names = {snake_case(column).replace("_", "") for column in table.header}
    has_other_roles = table.options.columns.keys() & {"year", "catch"}
    return "obsc" in names and not has_other_roles and ("timec" in names or "year" not in names)


def _times(table: Table, name: str, observed: Array) -> Array:
    """The time of each row. If no times at all are given, they are 1, 2, 3 and so on."""
    column = _find(table, name)
    if column is None:
        if any(column.lower().startswith("time") for column in table.header):
            raise InputError(f"there is no {name}, so the years of its observations are not known")
        return np.arange(1.0, len(observed) + 1)
    times = table.numbers(column, role="year")
    table.refuse(column, np.isnan(times) & ~np.isnan(observed), "the time is missing")
    table.refuse(column, (times < 0) | (times >= _LATEST_TIME), "{} is not a time in years")
    return times


def _year_of(times: Array) -> Array:
    return np.floor(times + _ROUNDING)


def _durations(times: Array) -> Array:
    """Without `dtc`, a year's only value is for all of it, and others are for the shortest step."""
    years = _year_of(times)
    steps = np.diff(np.unique(times))
    shortest = min(steps.min(initial=1), 1)
    _, year_of_row, counts = np.unique(years, return_inverse=True, return_counts=True)
    is_alone = (counts[year_of_row] == 1) & (times - years < _ROUNDING)
    if counts.max() > 1:  # a lone value after seasons is the first season of its year
        is_alone &= years < years[counts[year_of_row] > 1].min()
    return np.where(is_alone, 1.0, shortest)


class _Totals:
    """Catch or effort, which SPiCT gives for intervals of time. `kind` is "C" or "E"."""

    def __init__(self, table: Table, column: str, kind: str) -> None:
        self._table = table
        self._column = column
        values = table.numbers(column, role="catch")
        times = _times(table, f"time{kind}", values)
        is_seen = values >= 0  # SPiCT takes a negative number for a missing one
        if not is_seen.any():
            raise InputError(f"{column} has no values")
        self.values = values[is_seen]
        self.times = times[is_seen]
        duration_column = _find(table, f"dt{kind}")
        if duration_column:
            durations = table.numbers(duration_column)
            table.refuse(duration_column, is_seen & ~(durations > 0), "it must be above zero")
            self.durations = durations[is_seen]
        else:
            has_time = ~np.isnan(times)
            self.durations = _durations(times[has_time])[is_seen[has_time]]

    @property
    def start_of_year(self) -> float:
        """Annual catches at 2000.5, 2001.5 and so on are for years that start at 0.5."""
        shares = self.times - _year_of(self.times)
        is_annual = np.allclose(self.durations, 1) and np.ptp(shares) < _ROUNDING
        return round(float(shares[0]), 6) if is_annual else 0.0

    def by_year(self, start_of_year: float) -> dict[int, float]:
        """The sum for each year. A first or last year that is not whole is left out."""
        times = self.times - start_of_year
        years = _year_of(times).astype(int)
        runs_over = times + self.durations > years + 1 + _YEAR_TOLERANCE
        if runs_over.any():
            time = self.times[runs_over.argmax()]
            raise InputError(f"{self._column} at {time:g} runs into the next year")
        if len(set(times)) < len(times):
            time = next(time for i, time in enumerate(self.times) if time in self.times[:i])
            raise InputError(f"{self._column} has two values at the time {time:g}")

        totals = {}
        for year in np.unique(years).tolist():
            covered = self.durations[years == year].sum()
            cause = f"{self._column} covers {covered:.2g} of the year {year}"
            if abs(covered - 1) <= _YEAR_TOLERANCE:
                totals[year] = float(self.values[years == year].sum())
            elif covered < 1 and year in (years.min(), years.max()):
                self._table.notes.append(f"{cause}, so that part is left out.")
            else:
                raise InputError(f"{cause}, so its total for that year is not known")
        if not totals:
            raise InputError(f"{self._column} covers no whole year")
        if len(set(years)) < len(years):
            self._table.notes.append(f"{self._column} is summed within each year.")
        return totals


def _split_by_season(name: str, times: Array, values: Array, factors: Array) -> list[_Index]:
    """The index, or if it has several values a year, an index for each time of year."""
    years = _year_of(times).astype(int)
    shares = np.abs(times - years)
    groups = {name: np.ones(len(times), dtype=bool)}
    if len(set(years)) < len(years):
        seasons = shares.round(2)
        groups = {f"{name}_{season:g}": seasons == season for season in np.unique(seasons)}
    indices = []
    for label, rows in groups.items():
        own_years = years[rows].tolist()
        if len(groups) > limits.INDEX_TIMES_A_YEAR or len(set(own_years)) < len(own_years):
            raise InputError(
                f"the index '{name}' has several values in a year, which are not at the same few "
                "times in each year. One value a year is needed."
            )
        by_year = dict(zip(own_years, values[rows].tolist(), strict=True))
        factor_by_year = dict(zip(own_years, factors[rows].tolist(), strict=True))
        indices.append(_Index(label, by_year, factor_by_year, round(float(shares[rows].mean()), 2)))
    return indices


def _read_index(table: Table, column: str, number: str, name: str, start: float) -> list[_Index]:
    values = table.numbers(column, role="index")
    shares_times = not _find(table, f"timeI{number}") and _find(table, "timeI")
    times = _times(table, "timeI" if shares_times else f"timeI{number}", values) - start
    is_seen = values > 0
    if (values <= 0).any():
        years = describe_years(_year_of(times[values <= 0]).astype(int))
        table.notes.append(f"'{name}' is zero or less in {years}. As in SPiCT, that is a gap.")
    if not is_seen.any():
        table.notes.append(f"'{name}' has no values, and is not used.")
        return []

    factors = np.ones(len(values))
    factor_column = _find(table, f"stdevfacI{number}")
    if factor_column:
        factors = table.numbers(factor_column)
        table.refuse(factor_column, is_seen & ~(factors > 0), "it must be above zero")
    indices = _split_by_season(name, times[is_seen], values[is_seen], factors[is_seen])
    if len(indices) > 1:
        table.notes.append(
            f"'{name}' has several values a year, so each time of year is read as an index."
        )
    return indices


def _read_indices(table: Table, start_of_year: float) -> list[_Index]:
    matches = [match for match in map(_OBSERVED_INDEX.fullmatch, table.header) if match]
    names = [match[2] for match in matches]
    indices = []
    for match in matches:
        name = match[2]
        if not name or name in ("year", match[1]) or names.count(name) > 1:
            name = f"index{match[1]}" if len(matches) > 1 else "index"
        indices += _read_index(table, match[0], match[1], name, start_of_year)
    limits.check_count(len(indices), limits.INDICES, "indices")
    return indices


def _catch_per_effort(table: Table, column: str, catch: dict[int, float], start: float) -> _Index:
    effort = _Totals(table, column, "E").by_year(start)
    years = [year for year in effort if effort[year] > 0 and catch.get(year, 0) > 0]
    values = {year: catch[year] / effort[year] for year in years}
    return _Index("cpue", values, dict.fromkeys(years, 1.0), timing=0.5)  # the year's average


def _has_weights(indices: list[_Index]) -> bool:
    return any(len(set(index.factors.values())) > 1 for index in indices)


def _note_settings(table: Table, indices: list[_Index]) -> None:
    timings = {index.name: index.timing for index in indices if index.timing}
    if timings:
        table.notes.append(
            "a model takes each index at the start of the year, unless it is given the timing. To "
            f"match SPiCT's times in the production model, give {timing_option(timings)}."
        )
    if _has_weights(indices):
        table.notes.append(
            "stdevfacI is read as the CVs. To weight the years by it as SPiCT does, give --use-cv "
            "(in a study's model or mse.fit: use_cv = true)."
        )
    factor_column = _find(table, "stdevfacC")
    if factor_column and len(set(table.cells(factor_column)) - {"", "NA"}) > 1:
        table.notes.append("stdevfacC is not used, as the catches are taken to be exact.")


def _table(by_name: dict[str, dict[int, float]], source: Table) -> Table:
    years = sorted(set().union(*by_name.values()))
    columns = {
        name: np.array([values.get(year, np.nan) for year in years])
        for name, values in by_name.items()
    }
    return table_of_arrays(years, columns, source.options)


def read_spict(table: Table) -> list[Table]:
    """The tables of catches, indices and any CVs."""
    totals = _Totals(table, _find(table, "obsC") or "obsC", "C")
    start = totals.start_of_year
    if start:
        table.notes.append(f"as in timeC, each year is taken to start at {start:g} of a year.")
    catch = totals.by_year(start)
    gaps = sorted(set(range(min(catch), max(catch))) - catch.keys())
    if gaps:
        raise InputError(f"obsC has no catch for {describe_years(gaps)}, and every year needs one")

    indices = _read_indices(table, start)
    origin = "obsI" if indices else "obsE"
    effort_column = _find(table, "obsE")
    if effort_column and all(map(is_missing, table.cells(effort_column))):
        effort_column = None
    if effort_column and indices:
        table.notes.append("obsE is not used, as there is an index.")
    elif effort_column:
        indices = [_catch_per_effort(table, effort_column, catch, start)]
    _note_settings(table, indices)

    catch_table = _table({"catch": catch}, table)
    catch_table.name = table.name
    catch_table.selected_by = table.selected_by
    catch_table.notes = table.notes
    if not indices:
        if table.options.indices is None:
            raise InputError("these are SPiCT's inputs, but neither obsI nor obsE has values")
        return [catch_table]
    tables = [catch_table, _table({index.name: index.values for index in indices}, table)]
    tables[1].name = origin
    tables[1].known_indices = [index.name for index in indices]
    if _has_weights(indices):
        tables.append(_table({index.name: index.factors for index in indices}, table))
        tables[2].name = "stdevfacI"
    return tables
