"""This year's advice from real data, with no simulation."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hcrs.rule import needs_an_index
from mse.analyses.advice_steps import Explained, explain
from mse.analyses.real_data import observed_data, read_real
from mse.analyses.real_use import Observed, replay
from mse.analyses.study_data import StudyData, study_data
from mse.errors import InputError, located, warn
from mse.inference.fitted import json_numbers
from mse.readers.source import TableSource
from mse.simulation.procedure import Procedure
from mse.simulation.procedure_warnings import procedure_warnings
from mse.study.definition import Study
from scenarios.management import Management

_MOST_YEARS_AHEAD = 10  # of the data


@dataclass(frozen=True)
class AdviceSheet:
    """What `mse.advise` gives: the advice, and each step to it."""

    procedure: str
    """The name of the procedure."""
    years: tuple[int, ...]
    """The years that the advice is for."""
    tac: float
    """The advised catch in each of them."""
    steps: pd.DataFrame
    """The `label` and `value` of each step, under a short key such as `r` or `before_limits`."""
    lengths: pd.DataFrame | None
    """By year, the `mean_length`, its indicator `f`, and `lc_of_year`, if the rule uses them."""
    notes: list[str]
    """Warnings about the data and the advice."""

    def __getitem__(self, key: str) -> float:
        """The value of one step."""
        return float(self.steps["value"][key])

    def to_dict(self) -> dict[str, object]:
        """Plain values, with None for NaN, as `mse advise --json` prints them."""
        lengths = None
        if self.lengths is not None:
            lengths = {key: json_numbers(values) for key, values in self.lengths.items()}
            lengths = {"years": self.lengths.index.tolist()} | lengths
        return {
            "procedure": self.procedure,
            "years": list(self.years),
            "tac": self.tac,
            "steps": {key: json_numbers(value) for key, value in self.steps["value"].items()},
            "labels": self.steps["label"].to_dict(),
            "lengths": lengths,
            "notes": self.notes,
        }


def _newest_years(data: Observed) -> dict[str, int]:
    """The last year with a value, of each index and each survey at age that has one."""
    has_value = dict(zip(data.series, data.index.T > 0, strict=True))
    if data.at_age:
        has_value |= {x.name: (x.values > 0).any(axis=1) for x in data.at_age.data.surveys}
    return {
        name: data.years.start + int(np.flatnonzero(years)[-1])
        for name, years in has_value.items()
        if years.any()
    }


def _advice_year(
    procedure: Procedure, data: Observed, tacs: Mapping[int, float], year: int | None
) -> tuple[int, list[str]]:
    """By default the year that the catches serve, or the first that has no advice yet."""
    last_catch = data.years[-1]
    served = last_catch + procedure.lag
    if year is None:
        year = max(served, max(tacs, default=0) + 1)
    longest_lag = max([procedure.lag, *procedure.index_lags.values()])
    if not data.years.start + longest_lag <= year <= last_catch + _MOST_YEARS_AHEAD:
        raise InputError(
            f"year: catches for {data.years.start}-{last_catch} cannot give advice for {year}, with "
            f"a lag of {longest_lag}"
        )
    notes = []
    if year > served:
        notes.append(
            f"With a lag of {procedure.lag}, the advice for {year} should rest on catches through "
            f"{year - procedure.lag}, but they end in {last_catch}. The TAC stands in for the later "
            f"ones. Test the procedure with lag = {year - last_catch}."
        )
    for name, newest in _newest_years(data).items():
        is_followed = needs_an_index(procedure.rule) and procedure.rule.index_followed in (
            name,
            None,
        )
        if is_followed and newest < min(year, served) - procedure.lag_of(name) - 1:
            notes.append(
                f"'{name}' has no value after {newest}, so the advice rests on an old index."
            )
        if year == served and newest > year - procedure.lag_of(name):
            notes.append(
                f"'{name}' has a value for {newest}, which is too new for the procedure's lag. To "
                f"use it, set index_lag = {max(year - newest, 1)}."
            )
    return year, notes


def _first_management(
    data: Observed, tacs: Mapping[int, float], first: int
) -> tuple[Management, list[str]]:
    """With the advice from which the first one starts."""
    earlier = [year for year in tacs if min(data.years[-1], first - 1) <= year < first]
    if earlier:
        return Management(previous_tac=tacs[max(earlier)]), []
    note = (
        f"No advice for {first - 1} is given, so the last catch stands in for it. Give it with "
        "--previous-tac (in Python, previous_tac=), or in a column named advice."
    )
    return Management(), [note]


def _latest_advice(
    procedure: Procedure,
    data: Observed,
    years: range,
    tacs: Mapping[int, float],
    discard_rate: float | None,
) -> tuple[int, Explained]:
    """The year and the steps of the advice that is in force in the last of `years`."""
    management, notes = _first_management(data, tacs, years.start)
    due = years[:: procedure.interval][-1]
    *_, latest = replay(procedure, data, range(years.start, due + 1), tacs, management)
    explained = explain(procedure, latest, discard_rate)
    if due == years.start:
        explained.notes.extend(notes)
    if due != years[-1]:
        explained.notes.append(f"No new advice is due for {years[-1]}. That for {due} still holds.")
    return due, explained


def advise(
    source: Procedure | Study | str | os.PathLike[str],
    data: TableSource | None = None,
    procedure: str | None = None,
    *,
    lengths: TableSource | None = None,
    life_history: Mapping[str, float] | None = None,
    previous_tac: float | None = None,
    tacs: Mapping[int, float] | None = None,
    year: int | None = None,
    since: int | None = None,
    discard_rate: float | None = None,
) -> AdviceSheet:
    """Give a procedure's advice from real data, with each step as on an advice sheet.

    Nothing is simulated. The advice comes from the same code that a study tests.

    Parameters
    ----------
    source : Procedure, Study or path
        The procedure, or a study that has it. A study's own data, lengths and life history are used
        unless others are given.
    data : path, DataFrame or Data, optional
        The columns `year` and `catch`, and any of `index`, `discards`, `mean_length` and `advice`.
        For an assessment by age, its catches and surveys at age.
    procedure : str, optional
        The name of the study's procedure. It is needed if the study has several.
    lengths : path, DataFrame, Data or dict, optional
        Length samples of the catch. A dict holds `data`, and options such as `scale`.
    life_history : dict, optional
        Any of `linf`, `k`, `m`, `length50` and `length95`, as the procedure needs them.
    previous_tac : float, optional
        The advice for the year before. By default it is in the data, or else the last catch.
    tacs : dict, optional
        The advice of earlier years, by year, where the data lack it.
    year : int, optional
        The year to advise on. By default the last catch's year plus the procedure's lag, or the
        first year after that with no advice. Data that are too new for it are not used.
    since : int, optional
        The first year for which the procedure gave advice, if that was earlier. What it fixed then,
        such as its index trigger and Lc, stays fixed.
    discard_rate : float, optional
        The share of the advised catch that will be discarded, to give the landings. By default
        the mean of the last three years with discards in the data.

    Returns
    -------
    AdviceSheet
        The `tac`, the `years` that it is for, and the `steps`. `sheet["r"]` gives one step.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> data = pd.DataFrame({
    ...     "year": range(2019, 2024), "catch": 500, "index": [1.0, 2.0, 3.0, 3.0, 3.6],
    ... })
    >>> sheet = mse.advise(mse.Procedure(preset="ices_rb", lag=2), data, previous_tac=400)
    >>> sheet.years, sheet["r"], round(sheet.tac)
    ((2025, 2026), 1.65, 330)
    """
    amounts = [previous_tac or 0, *(tacs or {}).values()]
    if not all(0 <= each < np.inf for each in amounts) or not 0 <= (discard_rate or 0) <= 1:
        raise InputError("a TAC should be zero or more, and discard_rate a share from 0 to 1")
    if isinstance(source, Procedure):
        own = StudyData(procedure or source.preset or "the procedure", source)
    else:
        own = study_data(source, procedure)
    chosen = own.procedure
    if chosen.needs_true_stock or chosen.grid:
        cause = "has a grid" if chosen.grid else "needs a simulated stock"
        raise InputError(f"'{own.name}' {cause}, so it gives no advice on real data")
    if data is None and own.fishery is None:
        raise InputError("give the data: a file with the columns year and catch, and any index")

    named = [*filter(None, [chosen.rule.index_followed]), *chosen.rule.indices_combined]
    series, at_age = read_real(
        own.fishery if data is None else data, chosen, named, own.landings_only, own.fbar_ages
    )
    if at_age and isinstance(source, Procedure):  # with no study to define its F
        at_age = at_age.with_usual_fbar_ages()
    observed, notes = observed_data(
        series,
        own.lengths if lengths is None else lengths,
        own.life_history | dict(life_history or {}),
        at_age,
    )
    known = own.tacs | series.advice | dict(tacs or {})
    year, year_notes = _advice_year(chosen, observed, known, year)
    if previous_tac is not None:
        known[year - 1] = previous_tac
    if since is not None and not series.years.start < since <= year:
        raise InputError(f"since: should be from {series.years.start + 1} to {year}")
    with located(f"'{own.name}'"):
        years = range(since or year, year + 1)
        due, explained = _latest_advice(chosen, observed, years, known, discard_rate)

    has_lengths = observed.gives("lengths") or observed.gives("mean_length")
    notes += [*year_notes, *explained.notes]
    notes += procedure_warnings(chosen, observed.life_history, has_lengths)
    warn(notes)
    rows = {each.key: (each.label, each.value) for each in explained.steps}
    steps = pd.DataFrame.from_dict(rows, "index", columns=["label", "value"])
    return AdviceSheet(
        procedure=own.name,
        years=tuple(range(due, due + chosen.interval)),
        tac=float(steps["value"]["advice"]),
        steps=steps,
        lengths=explained.lengths,
        notes=notes,
    )
