"""A procedure in real use: are the new data what was simulated, and what is the next TAC?"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.protocol import Block
from mse.errors import InputError, located, warn
from mse.inference.status import FAILED, NAMES, NO_FIT
from mse.performance.scoreboard import position
from mse.readers.catch_index import CatchIndex, read_catch_index
from mse.results.results import Results, open_results
from mse.simulation.procedure import Procedure
from mse.simulation.record import Record
from mse.simulation.tac_setting import Advice, Manager
from mse.study.definition import Study
from mse.study.toml import load_study
from mse.user_code.fingerprint import is_user_code, resolved
from mse.validation import check
from operating_models.arrays import Array
from scenarios.streams import Streams

_MOST_REPLICATES = 20_000
_CATCH_SLACK = 0.01  # no real fleet lands its TAC to the tonne, as a simulated one may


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

    @property
    def exceptional(self) -> bool:
        """Whether any new value is outside its prediction interval."""
        return bool(self.checks["outside"].any())


def _tested(results: Results, name: str, study: Any) -> Procedure:
    stored = results.provenance["procedures"][name]
    if study is None:
        parts = [stored, *(stored[key] or {} for key in ("rule", "assessment", "fallback"))]
        if any(is_user_code(part) for part in parts):
            raise InputError(
                f"'{name}' runs your own code, so give the study that it came from too"
            )
        return check(Procedure, stored)
    candidates = (study if isinstance(study, Study) else load_study(study)).candidates()
    position("procedure", name, list(candidates))
    if resolved(candidates[name][0]) != stored:
        raise InputError(f"'{name}' has changed since it was tested. Run the study again.")
    return candidates[name][0]


def _whole_series(results: Results, data: CatchIndex) -> tuple[pd.DataFrame, list[str]]:
    """The catch and indices from the start of the history, filled from the run's where need be."""
    past = results.history.isel(
        scenario=int(results.scoreboard.weights.argmax()), replicate=slice(100)
    )
    series = [str(name) for name in past["series"].values]
    values = np.concatenate(
        [past["reported_catch"].values[..., None], past["index"].values], axis=2
    )
    known = pd.DataFrame(values[0], past["year"].values, ["catch", *series]).dropna(subset="catch")
    is_real = all(np.array_equal(each, values[0], equal_nan=True) for each in values)
    names = series if len(series) == len(data.series) == 1 else list(data.series)
    for name in names:
        position("index", name, series)
    given = pd.DataFrame(np.column_stack([data.catch, data.index]), data.years, ["catch", *names])
    first, last = known.index[0], known.index[-1]
    if data.years[-1] <= last or data.years[0] > last + 1:
        raise InputError(
            f"the new data should start in {last + 1}, or before, and reach at least that year"
        )
    if data.years[0] > first and not is_real:
        raise InputError(f"the run's history was simulated, so give the real one too, from {first}")

    both = given.index.intersection(known.index)
    same = np.isclose(
        given.loc[both], known.loc[both, given.columns], 1e-6, 0, equal_nan=True
    ).all()
    notes = ["The history has been revised since the procedure was tested."] * (
        is_real and not same
    )
    table = known.reindex(range(first, data.years.stop))
    table.loc[given.index[given.index >= first], given.columns] = given[given.index >= first]
    return table, notes


def _check(
    simulated: Array, weights: Array, observed: float, level: float, slack: float
) -> tuple[float, float, float, bool]:
    """The interval, percentile and verdict, from values by scenario and replicate."""
    seen = np.isfinite(simulated)
    values, weights = simulated[seen], np.broadcast_to(weights[:, None], simulated.shape)[seen]
    if not len(values) or np.isnan(observed):
        return np.nan, np.nan, np.nan, False
    low, high = np.quantile(
        values, [(1 - level) / 2, (1 + level) / 2], weights=weights, method="inverted_cdf"
    )
    outside = not low * (1 - slack) <= observed <= high * (1 + slack)
    return low, high, np.average((np.sign(observed - values) + 1) / 2, weights=weights), outside


def _checks(results: Results, procedure: str, new: pd.DataFrame, level: float) -> pd.DataFrame:
    weights = results.scoreboard.weights
    used = {"scenario": np.flatnonzero(weights), "replicate": slice(_MOST_REPLICATES)}
    future, rows = results.projection.sel(procedure=procedure).isel(used), []
    for year, observed in new.iterrows():
        for name, value in observed.items():
            simulated = (
                future["reported_catch"] if name == "catch" else future["index"].sel(series=name)
            )
            if (values := simulated.sel(year=year)).notnull().any() or not np.isnan(value):
                slack = _CATCH_SLACK if name == "catch" else 1e-9
                found = _check(values.values, weights[weights > 0], value, level, slack)
                rows.append((year, name, value, *found))
    return pd.DataFrame(
        rows, columns=["year", "quantity", "observed", "low", "high", "percentile", "outside"]
    )


def _replay(
    procedure: Procedure, table: pd.DataFrame, first: int, tacs: Mapping[int, float]
) -> pd.DataFrame:
    """Run the procedure through every year so far, as the loop would, on the real data."""
    past, series = range(table.index[0], first), tuple(table.columns[1:])
    last = table.index[-1] + min([procedure.lag, *procedure.index_lag.values()])
    if unknown := [year for year in tacs if not first <= year < last]:
        raise InputError(
            f"tacs: {unknown[0]} is not among the earlier years of advice, {first}-{last - 1}"
        )
    record, rows = Record(past, last + 1 - first, series, 1, ()), {}
    for year, (catch, *index) in table.iterrows():
        record.put(year, reported_catch=catch, index=np.reshape(index, (-1, 1)), tac=catch)
    manager = Manager(procedure, Block(past, series, 1, Streams(0, slice(0, 1))))
    for year in range(first, last + 1):
        advice: Advice = manager.advise(
            record.as_of(year, procedure.lag, procedure.index_lag), None
        )
        tac, status = float(advice.tac[0]), NO_FIT if advice.status is None else advice.status[0]
        record.put(year, tac=tacs.get(year, tac))
        estimate = [float(getattr(advice.estimate, x, [np.nan])[0]) for x in ("biomass", "b_bmsy")]
        rows[year] = tac, tacs.get(year, tac), *estimate, NAMES[status]
    columns = ["tac", "tac_set", "est_biomass", "est_b_bmsy", "fit_status"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("year")


def monitor(
    results: Results | str | os.PathLike[str],
    data: Any,
    procedure: str | None = None,
    *,
    tacs: Mapping[int, float] | None = None,
    level: float = 0.95,
    study: Study | str | os.PathLike[str] | None = None,
) -> Monitoring:
    """Hold new catches and indices against a run's prediction intervals, and give the next TAC.

    `data` has the new years, with or without the history. `tacs` are those actually set, by year,
    where they were not the procedure's. `study` is needed only if the procedure runs your own code.
    """
    results = results if isinstance(results, Results) else open_results(results)
    names = results.scoreboard.procedures
    if procedure is None and len(names) > 1:
        raise InputError(f"name the procedure in use, one of {', '.join(names)}")
    name = names[position("procedure", procedure or names[0], names)]
    if not 0 < level < 1 or not all(0 <= each < np.inf for each in (tacs or {}).values()):
        raise InputError("level should be between 0 and 1, and a TAC should be zero or more")
    if "index" not in results.projection or "reported_catch" not in results.projection:
        raise InputError(
            "this run did not keep its index and reported_catch, so there are no intervals"
        )
    tested = _tested(results, name, study)
    read = read_catch_index(data)
    future = results.scoreboard.periods["all"]
    with located(read.source):
        table, notes = _whole_series(results, read)
    checks = _checks(results, name, table.loc[future[0] : future[-1]], level)
    notes = [
        *read.notes,
        *notes,
        *(
            f"There is no {x.quantity} for {x.year}."
            for x in checks[checks["observed"].isna()].itertuples()
        ),
    ]
    notes += [
        f"The run gave the {x.quantity} of {x.year} no error, so its interval has no width."
        for x in checks[
            checks["outside"] & np.isclose(checks["low"], checks["high"], 1e-9, 0)
        ].itertuples()
    ]
    notes += [f"The run ended in {future[-1]}, so later data are not checked."] * (
        table.index[-1] > future[-1]
    )

    if tested.needs_true_stock:
        notes.append(f"'{name}' needs the true stock, so it gives no TAC on real data.")
        advice = pd.DataFrame({"tac": np.nan, "fit_status": "no_fit"}, [table.index[-1] + 1])
    else:
        advice = _replay(tested, table, future[0], tacs or {})
    notes += ["The latest fit failed, so the fallback set the TAC."] * (
        advice["fit_status"].iloc[-1] == NAMES[FAILED]
    )
    warn(notes)
    return Monitoring(checks, int(advice.index[-1]), float(advice["tac"].iloc[-1]), advice, notes)
