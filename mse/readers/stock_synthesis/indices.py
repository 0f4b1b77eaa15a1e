"""The abundance indices of a Stock Synthesis run, and what each of them measures."""

from typing import NamedTuple

import numpy as np

from mse.readers.stock_synthesis.fishery import Selection
from mse.readers.stock_synthesis.report import Report, Table
from mse.readers.stock_synthesis.structure import Fleet, Structure
from operating_models.arrays import Array

_NUMBERS = 0
_WEIGHT = 1
_SSB = 30
_OTHER_UNITS = {
    2: "F",
    31: "recruitment deviations",
    32: "SSB times the recruitment deviation",
    33: "recruits",
    34: "depletion",
    35: "a parameter's deviations",
    36: "recruitment deviations",
}
_LOGNORMAL = 0
_FEWEST_RESIDUALS = 3  # for an SD
_HALF_MONTHS = 24
_PRINTED_TIME = 0.00501  # older versions print a time to two decimals
_PRINTED_PRECISION = 1e-4


class Index(NamedTuple):
    """One value a year. A fleet that is observed in several seasons gives an index for each."""

    name: str
    area: int | None  # counted from 0, or None for all areas
    season: int  # counted from 0
    timing: float | None  # the share of the season that has passed, or None for its mean
    seen: Array  # (year, sex, age): what one fish adds to the abundance that the index follows
    values: Array  # (history,) NaN in a year without one
    abundance: Array  # (history,) the run's own, in the years with a value
    q: float  # the latest
    q_since: int  # the first year with a value at that q
    sd: float  # the root mean square of the log residuals, or with very few the run's own SE


def _times(table: Table) -> Array:
    """The share of the year that has passed at each observation."""
    if table.has("Month"):
        return (table.column("Month") - 1) / 12
    times = table.column("Time", "Yr.frac", "Yr.S") - table.column("Yr")
    nearest = np.round(times * _HALF_MONTHS) / _HALF_MONTHS
    return np.where(np.abs(times - nearest) < _PRINTED_TIME, nearest, times)


def _rows_in_use(table: Table, history: range) -> Table:
    years = table.column("Yr")
    is_used = (table.column("Use") > 0) & (years >= history.start) & (years < history.stop)
    rows = [row for row, used in zip(table.rows, is_used, strict=True) if used]
    return Table(table.section, table.header, rows)


def _why_left_out(fleet: Fleet, table: Table) -> str | None:
    """What an index has that we cannot simulate."""
    if fleet.index_units not in (_NUMBERS, _WEIGHT, _SSB):
        what = _OTHER_UNITS.get(fleet.index_units, f"the units {fleet.index_units}")
        return f"it is an index of {what}"
    if set(table.texts("SuprPer")) != {"_"}:
        return "it has super-periods"
    names = "Obs", "Exp", "Calc_Q", "Vuln_bio", "SE"
    values = table.numbers([table.position(name) for name in names])
    if not (np.isfinite(values) & (values > 0)).all():
        return "not all its values are above zero"
    _, expected, q, abundance, _ = values.T
    if not np.allclose(expected, q * abundance, rtol=_PRINTED_PRECISION, atol=0):
        return "it is not proportional to abundance (its q has a power, an offset or the like)"
    times = set(zip(table.texts("Yr"), table.texts("Seas"), strict=True))
    if len(times) < len(table.rows):
        return "it has several values in one season"
    return None


def _index(
    name: str, fleet: Fleet, table: Table, seen: Array, structure: Structure
) -> tuple[Index, list[str]]:
    """The index of the rows of one fleet and one season, and any warnings."""
    order = table.column("Yr").argsort()
    names = "Yr", "Obs", "Exp", "Calc_Q", "Vuln_bio"
    columns = table.numbers([table.position(each) for each in names])[order]
    years, observed, expected, q, run_abundance = columns.T
    values, abundance = np.full((2, len(structure.history)), np.nan)
    places = years.astype(int) - structure.history.start
    values[places] = observed
    abundance[places] = run_abundance

    notes = []
    other_q = np.flatnonzero(~np.isclose(q, q[-1], rtol=_PRINTED_PRECISION, atol=0))
    q_since = int(years[other_q[-1] + 1] if len(other_q) else years[0])
    if len(other_q):
        notes.append(f"The q of '{name}' varies by year. It carries on with that of {years[-1]:g}.")

    season = int(table.column("Seas")[0]) - 1
    area: int | None = fleet.area
    timing = None
    if fleet.index_units == _SSB:
        area, season, timing = None, 0, 0.0
    elif not fleet.spans_season:
        times = _times(table)[order]
        passed = (times[-1] - structure.seasons[:season].sum()) / structure.seasons[season]
        timing = float(np.clip(passed, 0, 1))
        if np.ptp(times) > _PRINTED_TIME:
            notes.append(f"The month of '{name}' varies by year. That of {years[-1]:g} is used.")
    errors = np.log(observed / expected) if len(years) >= _FEWEST_RESIDUALS else table.column("SE")
    sd = float(np.sqrt(np.mean(errors**2)))
    index = Index(
        name, area, season, timing, seen[:, season].copy(), values, abundance, q[-1], q_since, sd
    )
    return index, notes


def read_indices(
    report: Report, structure: Structure, selection: Selection, fecundity: Array
) -> tuple[list[Index], list[str]]:
    """The indices that can carry on, and any warnings. `fecundity` is (schedule, sex, age)."""
    if not report.has("INDEX_2") or not report.section("INDEX_2").find(r"^\s*(\d)"):
        return [], []
    table = report.section("INDEX_2").table("Fleet", "Yr", "Seas", "Obs", "Exp")
    table = _rows_in_use(table, structure.history)
    indices = []
    notes = []
    for i, fleet in enumerate(structure.fleets):
        rows = table.where("Fleet", str(fleet.number))
        if not rows.rows:
            continue
        cause = _why_left_out(fleet, rows)
        if cause:
            notes.append(f"The index '{fleet.name}' is left out, as {cause}.")
            continue
        if fleet.index_error != _LOGNORMAL:
            notes.append(
                f"The index '{fleet.name}' was not fitted with lognormal errors, but it is "
                "simulated with them."
            )
        if fleet.index_units == _SSB:
            seen = fecundity[1:, None]
        elif fleet.index_units == _WEIGHT:
            seen = selection.kept_weight[1:, :, i]
        else:
            seen = selection.kept[1:, :, i]
        seasons = [s for s in structure.season_numbers if rows.where("Seas", str(s)).rows]
        for season in seasons:
            name = fleet.name if len(seasons) == 1 else f"{fleet.name}_s{season}"
            index, own_notes = _index(name, fleet, rows.where("Seas", str(season)), seen, structure)
            indices.append(index)
            notes += own_notes
    return indices, notes
