"""A procedure in real use: are the new data what was simulated, and what is the next TAC?"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.assessment.protocol import Block
from mse.errors import InputError, located, warn
from mse.inference.status import FAILED, NAMES, NO_FIT
from mse.performance.scoreboard import position
from mse.readers.catch_index import CatchIndex, read_catch_index
from mse.readers.source import TableSource
from mse.results.opening import open_results
from mse.results.results import Results
from mse.simulation.procedure import Procedure
from mse.simulation.record import Record
from mse.simulation.tac_setting import Manager
from mse.study.definition import Study
from mse.study.toml import load_study
from mse.user_code.fingerprint import is_user_code, resolved
from mse.validation import check
from operating_models.arrays import Array
from scenarios.streams import Streams

_MAX_REPLICATES = 20_000  # behind a prediction interval
_REPLICATES_COMPARED = 100  # to tell a real history, which is the same in all, from a simulated one
_VARIABLES_CHECKED = "reported_catch", "index"

# Relative tolerances.
_CATCH_TOLERANCE = 0.01  # no real fleet lands its TAC to the tonne, as a simulated one may
_REVISION_TOLERANCE = 1e-6
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Monitoring:
    """What `mse.monitor` found."""

    checks: pd.DataFrame
    """Each new catch and index value, its interval and percentile, and whether it is `outside`."""
    year: int
    """The latest year that these data can set a TAC for."""
    tac: float
    """That TAC, or NaN if the procedure cannot be run on real data."""
    advice: pd.DataFrame
    """By year: the procedure's `tac`, the `tac_set`, and its estimate."""
    notes: list[str]
    """Warnings about the data and the advice."""

    @property
    def exceptional(self) -> bool:
        """Whether any new value is outside its prediction interval."""
        return bool(self.checks["outside"].any())


class _Comparison(NamedTuple):
    """An observed value against its prediction interval."""

    low: float
    high: float
    percentile: float
    outside: bool


def _tested_procedure(
    results: Results, name: str, study: Study | str | os.PathLike[str] | None
) -> Procedure:
    """The procedure as it was run: from the store, or from the study if it has a user's code."""
    stored = results.provenance["procedures"][name]
    if study is None:
        parts = [stored, stored["rule"], stored["assessment"], stored["fallback"]]
        if any(is_user_code(part) for part in parts if part is not None):
            raise InputError(
                f"'{name}' runs your own code, so give the study that it came from too"
            )
        return check(Procedure, stored)
    if not isinstance(study, Study):
        study = load_study(study)
    candidates = study.candidates()
    position("procedure", name, list(candidates))
    procedure, _ = candidates[name]
    if resolved(procedure) != stored:
        raise InputError(f"'{name}' has changed since it was tested. Run the study again.")
    return procedure


def _history_of_run(results: Results) -> tuple[pd.DataFrame, bool]:
    """The catch and indices by year in the scenario of most weight, and whether they are real."""
    scenario = int(results.scoreboard.weights.argmax())
    past = results.history.isel(scenario=scenario, replicate=slice(_REPLICATES_COMPARED))
    series = [str(name) for name in past["series"].values]
    catch = past["reported_catch"].values[..., None]
    values = np.concatenate([catch, past["index"].values], axis=2)  # (replicate, year, column)
    is_real = all(np.array_equal(each, values[0], equal_nan=True) for each in values)
    table = pd.DataFrame(values[0], index=past["year"].values, columns=["catch", *series])
    return table.dropna(subset="catch"), is_real


def _as_table(data: CatchIndex, series: list[str]) -> pd.DataFrame:
    """The data by year, under the run's names for its indices. A lone index may have any name."""
    names = series if len(series) == len(data.series) == 1 else list(data.series)
    for name in names:
        position("index", name, series)
    values = np.column_stack([data.catch, data.index])
    return pd.DataFrame(values, index=data.years, columns=["catch", *names])


def _whole_series(results: Results, data: CatchIndex) -> tuple[pd.DataFrame, list[str]]:
    """The catch and indices from the start of the history, filled from the run's where need be."""
    history, is_real = _history_of_run(results)
    given = _as_table(data, series=list(history.columns[1:]))
    first = history.index[0]
    last = history.index[-1]
    if data.years[-1] <= last or data.years[0] > last + 1:
        raise InputError(
            f"the new data should start in {last + 1}, or before, and reach at least that year"
        )
    if data.years[0] > first and not is_real:
        raise InputError(f"the run's history was simulated, so give the real one too, from {first}")

    shared_years = given.index.intersection(history.index)
    is_unchanged = np.allclose(
        given.loc[shared_years],
        history.loc[shared_years, given.columns],
        rtol=_REVISION_TOLERANCE,
        atol=0,
        equal_nan=True,
    )
    notes = []
    if is_real and not is_unchanged:
        notes.append("The history has been revised since the procedure was tested.")
    given = given[given.index >= first]
    table = history.reindex(range(first, data.years.stop))
    table.loc[given.index, given.columns] = given
    return table, notes


def _compare(
    observed: float, simulated: Array, weights: Array, level: float, tolerance: float
) -> _Comparison:
    """`simulated` is by scenario and replicate, and `weights` are those of the scenarios."""
    has_value = np.isfinite(simulated)
    if np.isnan(observed) or not has_value.any():
        return _Comparison(np.nan, np.nan, np.nan, outside=False)
    values = simulated[has_value]
    weights = np.broadcast_to(weights[:, None], simulated.shape)[has_value]
    quantiles = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile(values, quantiles, weights=weights, method="inverted_cdf")
    is_below = (np.sign(observed - values) + 1) / 2  # a tie counts as a half
    percentile = np.average(is_below, weights=weights)
    is_inside = low * (1 - tolerance) <= observed <= high * (1 + tolerance)
    return _Comparison(low, high, percentile, outside=not is_inside)


def _checks(results: Results, procedure: str, new: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each new value against the projections of the weighted reference set."""
    scenarios = np.flatnonzero(results.scoreboard.weights)
    weights = results.scoreboard.weights[scenarios]
    future = results.projection.sel(procedure=procedure)
    future = future.isel(scenario=scenarios, replicate=slice(_MAX_REPLICATES))
    rows = []
    for year, values in new.iterrows():
        for name, observed in values.items():
            if name == "catch":
                simulated = future["reported_catch"].sel(year=year).values
                tolerance = _CATCH_TOLERANCE
            else:
                simulated = future["index"].sel(series=name, year=year).values
                tolerance = _ROUNDING
            if np.isnan(observed) and np.isnan(simulated).all():  # neither expected nor seen
                continue
            comparison = _compare(observed, simulated, weights, level, tolerance)
            rows.append((year, name, observed, *comparison))
    return pd.DataFrame(rows, columns=["year", "quantity", "observed", *_Comparison._fields])


def _notes_on_checks(checks: pd.DataFrame) -> list[str]:
    notes = []
    for row in checks[checks["observed"].isna()].itertuples():
        notes.append(f"There is no {row.quantity} for {row.year}.")
    has_no_width = np.isclose(checks["low"], checks["high"], rtol=_ROUNDING, atol=0)
    for row in checks[checks["outside"] & has_no_width].itertuples():
        notes.append(
            f"The run gave the {row.quantity} of {row.year} no error, so its interval has no width."
        )
    return notes


def _replay(
    procedure: Procedure, table: pd.DataFrame, first: int, tacs: Mapping[int, float]
) -> pd.DataFrame:
    """Run the procedure on the real data, as the loop would, for each year of advice from `first`."""
    past = range(table.index[0], first)
    series = tuple(table.columns[1:])
    last = table.index[-1] + min([procedure.lag, *procedure.index_lag.values()])
    for year in tacs:
        if not first <= year < last:
            raise InputError(
                f"tacs: {year} is not among the earlier years of advice, {first}-{last - 1}"
            )
    record = Record(past, last + 1 - first, series, n_replicates=1, extras=())
    for year, (catch, *index) in table.iterrows():
        record.put(year, reported_catch=catch, index=np.reshape(index, (-1, 1)), tac=catch)

    manager = Manager(procedure, Block(past, series, 1, Streams(0, slice(0, 1))))
    rows = {}
    for year in range(first, last + 1):
        evidence = record.as_of(year, procedure.lag, procedure.index_lag)
        advice = manager.advise(evidence, world=None)
        tac = float(advice.tac[0])
        tac_set = tacs.get(year, tac)
        record.put(year, tac=tac_set)
        estimate = advice.estimate
        biomass = np.nan if estimate is None else float(estimate.biomass[0])
        b_bmsy = np.nan if estimate is None else float(estimate.b_bmsy[0])
        status = NO_FIT if advice.status is None else advice.status[0]
        rows[year] = tac, tac_set, biomass, b_bmsy, NAMES[status]
    columns = ["tac", "tac_set", "est_biomass", "est_b_bmsy", "fit_status"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("year")


def _name_in_use(results: Results, procedure: str | None) -> str:
    names = results.scoreboard.procedures
    if procedure is None and len(names) > 1:
        raise InputError(f"name the procedure in use, one of {', '.join(names)}")
    name = procedure or names[0]
    position("procedure", name, names)
    return name


def monitor(
    results: Results | str | os.PathLike[str],
    data: TableSource,
    procedure: str | None = None,
    *,
    tacs: Mapping[int, float] | None = None,
    level: float = 0.95,
    study: Study | str | os.PathLike[str] | None = None,
) -> Monitoring:
    """Check new data for exceptional circumstances, and give the next TAC.

    Each new catch and index value is compared with its prediction interval in the run's weighted
    reference set. The procedure is then run on the real data.

    Parameters
    ----------
    results : Results or path
        The run that tested the procedure, or its folder.
    data : path, DataFrame or Data
        The catches and indices of the new years. The history may be left out if the run's was real.
    procedure : str, optional
        The name of the procedure in use. It is needed if the run has several.
    tacs : dict, optional
        The TACs that were actually set, by year, where they were not the procedure's.
    level : float, default 0.95
        The level of the prediction intervals.
    study : Study or path, optional
        The study that was run. It is needed only if the procedure runs your own code.

    Returns
    -------
    Monitoring
        The `checks`, whether any is `exceptional`, and the `tac` for the next `year`.
    """
    if not isinstance(results, Results):
        results = open_results(results)
    name = _name_in_use(results, procedure)
    tacs = tacs or {}
    if not 0 < level < 1 or not all(0 <= tac < np.inf for tac in tacs.values()):
        raise InputError("level should be between 0 and 1, and a TAC should be zero or more")
    if not all(variable in results.projection for variable in _VARIABLES_CHECKED):
        raise InputError(
            "this run did not keep its index and reported_catch, so there are no intervals"
        )
    tested = _tested_procedure(results, name, study)
    new_data = read_catch_index(data)
    with located(new_data.source):
        table, history_notes = _whole_series(results, new_data)

    future = results.scoreboard.periods["all"]
    checks = _checks(results, name, table.loc[future[0] : future[-1]], level)
    notes = [*new_data.notes, *history_notes, *_notes_on_checks(checks)]
    if table.index[-1] > future[-1]:
        notes.append(f"The run ended in {future[-1]}, so later data are not checked.")

    if tested.needs_true_stock:
        notes.append(f"'{name}' needs the true stock, so it gives no TAC on real data.")
        advice = pd.DataFrame({"tac": np.nan, "fit_status": NAMES[NO_FIT]}, [table.index[-1] + 1])
    else:
        advice = _replay(tested, table, future[0], tacs)
    if advice["fit_status"].iloc[-1] == NAMES[FAILED]:
        notes.append("The latest fit failed, so the fallback set the TAC.")
    warn(notes)
    return Monitoring(checks, int(advice.index[-1]), float(advice["tac"].iloc[-1]), advice, notes)
