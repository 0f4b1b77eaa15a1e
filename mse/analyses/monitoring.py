"""A procedure in real use: are the new data what was simulated, and what is the next TAC?"""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.analyses.exceptional_circumstances import check_new_data, new_mean_lengths, notes_on_checks
from mse.analyses.real_ages import RealAges
from mse.analyses.real_data import observed_data, read_real
from mse.analyses.real_use import Observed, replay
from mse.analyses.tested_procedure import tested_procedure
from mse.errors import InputError, located, warn
from mse.inference.status import FAILED, NAMES, NO_FIT
from mse.performance.scoreboard import position
from mse.readers.fishery_series import FisherySeries
from mse.readers.source import TableSource
from mse.results.opening import open_results
from mse.results.results import Results
from mse.results.versions import FIRST_NUMERICS_VERSION, NUMERICS_VERSION
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.validation import check
from operating_models.arrays import Array
from scenarios.management import Management

_REPLICATES_COMPARED = 100  # to tell a real history, which is the same in all, from a simulated one
_VARIABLES_CHECKED = "reported_catch", "index"
_REVISION_TOLERANCE = 1e-6  # relative
_ROUNDING_OF_ADVICE = 0.005  # relative


@dataclass(frozen=True)
class Monitoring:
    """What `mse.monitor` found."""

    checks: pd.DataFrame
    """Each new catch and index value, with its prediction interval (`low`, `high`), its `percentile`,
    and whether it is `outside`. Also the `tac` that a catch is held against, the wider limits
    `alarm_low` and `alarm_high`, and whether it is beyond those (`alarm`)."""
    year: int
    """The latest year that these data can set a TAC for."""
    tac: float
    """That TAC, or NaN if the procedure cannot be run on real data."""
    advice: pd.DataFrame
    """By year: the procedure's `tac`, the `tac_set`, and its estimate."""
    notes: list[str]
    """Warnings about the data and the advice."""
    false_alarm_rate: float = 0.05
    """If the run's model is right, the chance that the check is `exceptional` is at most this."""

    @property
    def exceptional(self) -> bool:
        """Whether any new value is beyond its alarm limits."""
        return bool(self.checks["alarm"].any())


def _history_of_run(results: Results, with_indices: bool) -> tuple[pd.DataFrame, bool]:
    """The catch and indices by year in the scenario of most weight, and whether they are real."""
    scenario = int(results.scoreboard.weights.argmax())
    past = results.history.isel(scenario=scenario, replicate=slice(_REPLICATES_COMPARED))
    if not with_indices:
        past = past.isel(series=[])
    series = [str(name) for name in past["series"].values]
    catch = past["reported_catch"].values[..., None]
    values = np.concatenate([catch, past["index"].values], axis=2)  # (replicate, year, column)
    is_real = all(np.array_equal(each, values[0], equal_nan=True) for each in values)
    table = pd.DataFrame(values[0], index=past["year"].values, columns=["catch", *series])
    return table.dropna(subset="catch"), is_real


def _as_table(data: FisherySeries, series: list[str]) -> pd.DataFrame:
    """The data by year, under the run's names for its indices. A lone index may have any name."""
    is_lone = len(series) == len(data.series) == 1 and series[0] not in data.empty_series
    names = series if is_lone else list(data.series)
    for name in names:
        position("index", name, series)
    values = np.column_stack([data.catch, data.index[: len(data.years)]])
    return pd.DataFrame(values, index=data.years, columns=["catch", *names])


def _whole_series(
    results: Results, data: FisherySeries, at_age: RealAges | None
) -> tuple[pd.DataFrame, list[str]]:
    """The catch and indices from the start of the history, filled from the run's where need be."""
    history, is_real = _history_of_run(results, with_indices=bool(data.series or data.empty_series))
    given = _as_table(data, series=list(history.columns[1:]))
    first = history.index[0]
    last = history.index[-1]
    if data.years[-1] <= last or data.years[0] > last + 1:
        raise InputError(
            f"the new data should start in {last + 1}, or before, and reach at least that year. "
            f"Only years with a catch count, and these are {data.years[0]}-{data.years[-1]}."
        )
    if data.years[0] > first and not is_real:
        raise InputError(f"the run's history was simulated, so give the real one too, from {first}")
    if data.years[0] > first and at_age:
        raise InputError(f"data at age should include the history, from {first}")

    shared_years = given.index.intersection(history.index)
    if at_age:  # the run's catch in weight has fitted values in the gaps
        shared_years = shared_years.intersection(at_age.years_without_gaps)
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
    if at_age:
        notes.append("Numbers at age set the TAC, but are not checked against the run's.")
    elif (data.index[len(data.years) :] > 0).any():
        notes.append(f"There is no catch for {data.years.stop}, so the later index is left out.")
    given = given[given.index >= first]
    table = history.reindex(range(first, data.years.stop))
    table.loc[given.index, given.columns] = given
    return table, notes


def _with_whole_series(data: FisherySeries, table: pd.DataFrame) -> FisherySeries:
    """The data with the catches and indices of the `table`, and its years."""

    def by_year(values: Array | None) -> Array | None:
        return None if values is None else pd.Series(values, data.years).reindex(table.index).values

    return dataclasses.replace(
        data,
        years=range(table.index[0], table.index[-1] + 1),
        catch=table["catch"].to_numpy(),
        index=table.drop(columns="catch").to_numpy(),
        series=tuple(table.columns[1:]),
        discards=by_year(data.discards),
        mean_length=by_year(data.mean_length),
    )


def _terms_by_age(results: Results) -> tuple[bool, range | None]:
    """Whether only the landings counted towards the run's TAC, and its ages of Fbar."""
    model = results.provenance["study"]["operating_model"]
    ages = results.provenance.get("fbar_ages", model.get("fbar_ages"))
    return model.get("yield") == "landings", range(ages[0], ages[1] + 1) if ages else None


def _notes_on_lengths(data: Observed, first_advice: int) -> list[str]:
    if data.lengths is None or data.lengths.years.start < first_advice:
        return []
    return [
        f"The lengths start in {data.lengths.years.start}, after the history. Give the earlier ones "
        "too, if there are any, as a rule finds its Lc and its targets in them."
    ]


def _replay(
    procedure: Procedure,
    data: Observed,
    first: int,
    tacs: Mapping[int, float],
    management: Management,
) -> tuple[pd.DataFrame, list[str]]:
    """Run the procedure on the real data, as the loop would, for each year of advice from `first`.

    Also gives the rule's warnings about its latest advice, such as that a sample was empty.
    """
    last_index = data.years.start + len(data.index) - 1
    served_by_indices = [last_index + lag for lag in procedure.index_lags.values()]
    last = min([data.years[-1] + procedure.lag, *served_by_indices])
    for year in tacs:
        if not first <= year < last:
            raise InputError(
                f"tacs: {year} is not among the earlier years of advice, {first}-{last - 1}"
            )
    rows = {}
    notes: list[str] = []
    for evidence, advice, tac_set, manager in replay(
        procedure, data, range(first, last + 1), tacs, management
    ):
        estimate = advice.estimate
        if estimate is None and advice.before_limits is not None:
            notes = [step.note for step in manager.rule.steps(evidence) if step.note]
        biomass = np.nan if estimate is None else float(estimate.biomass[0])
        b_bmsy = np.nan if estimate is None else float(estimate.b_bmsy[0])
        status = NO_FIT if advice.status is None else advice.status[0]
        rows[evidence.year] = float(advice.tac[0]), tac_set, biomass, b_bmsy, NAMES[status]
    columns = ["tac", "tac_set", "est_biomass", "est_b_bmsy", "fit_status"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("year"), notes


def _notes_on_advice(in_data: Mapping[int, float], tacs_set: Mapping[int, float]) -> list[str]:
    years = [
        str(year)
        for year, tac in in_data.items()
        if not np.isclose(tac, tacs_set.get(year, tac), rtol=_ROUNDING_OF_ADVICE, atol=0)
    ]
    if not years:
        return []
    return [
        f"The data's advice for {', '.join(years)} is not the procedure's, and is not used. Give each "
        "TAC that was really set with --tac (in Python, tacs=)."
    ]


def _notes_on_version(results: Results) -> list[str]:
    if results.provenance.get("numerics_version", FIRST_NUMERICS_VERSION) == NUMERICS_VERSION:
        return []
    return [
        "The run was made by another version of fishmse, and some studies' numbers differ between "
        "the two. The TAC comes from this version. To confirm the test, run the study again."
    ]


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
    lengths: TableSource | None = None,
    life_history: Mapping[str, float] | None = None,
) -> Monitoring:
    """Check new data for exceptional circumstances, and give the next TAC.

    The procedure is run on the real data. Each new index value is compared with those of the run's
    weighted reference set, and each new catch with its TAC, given how closely the run followed TACs.

    Parameters
    ----------
    results : Results or path
        The run that tested the procedure, or its folder.
    data : path, DataFrame or Data
        The catches and indices of the new years. The history may be left out if the run's was real.
        For an assessment by age, its catches and surveys at age, with the whole history.
    procedure : str, optional
        The name of the procedure in use. It is needed if the run has several.
    tacs : dict, optional
        The TACs that were actually set, by year, where they were not the procedure's.
    level : float, default 0.95
        The level of the prediction intervals. The chance of a false alarm in the whole check is at
        most 1 - `level`.
    study : Study or path, optional
        The study that was run. It is needed only if the procedure runs your own code.
    lengths : path, DataFrame, Data or dict, optional
        Length samples of the catch, with those of the history. Their mean length is checked too, if
        the run kept `length_samples`.
    life_history : dict, optional
        Values such as `linf`, in place of those that the run's manager believed.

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
    tested = tested_procedure(results, name, study)
    names = results.projection["series"].values.tolist()
    new_data, at_age = read_real(data, tested, names, *_terms_by_age(results))
    with located(new_data.source):
        table, history_notes = _whole_series(results, new_data, at_age)

    future = results.scoreboard.periods["all"]
    life = results.provenance.get("life_history", {}) | dict(life_history or {})
    whole = new_data if at_age else _with_whole_series(new_data, table)
    observed, notes = observed_data(whole, lengths, life, at_age)
    notes += [*history_notes, *_notes_on_version(results), *_notes_on_lengths(observed, future[0])]
    management = check(Management, results.provenance["study"].get("management", {}))
    if tested.needs_true_stock:
        notes.append(
            f"'{name}' needs the true stock, so it gives no TAC on real data. A catch is held "
            "against its TAC only if you give that, with --tac (in Python, tacs=)."
        )
        advice = pd.DataFrame({"tac": np.nan, "fit_status": NAMES[NO_FIT]}, [table.index[-1] + 1])
        tacs_set = management.fixed | dict(tacs)
    else:
        with located(f"'{name}'"):
            advice, rule_notes = _replay(tested, observed, future[0], tacs, management)
        tacs_set = advice["tac_set"].to_dict()
        notes += [*rule_notes, *_notes_on_advice(new_data.advice, tacs_set)]
    if advice["fit_status"].iloc[-1] == NAMES[FAILED]:
        notes.append("The latest fit failed, so the fallback set the TAC.")

    new = table.loc[future[0] : future[-1]]
    mean_lengths, length_notes = new_mean_lengths(results, observed, new.index)
    checks = check_new_data(results, name, new, tacs_set, level, mean_lengths)
    notes += length_notes
    notes += notes_on_checks(checks)
    if "tac" not in results.projection:
        notes.append("This run did not keep its tac, so a catch cannot be held against its TAC.")
    if table.index[-1] > future[-1]:
        notes.append(f"The run ended in {future[-1]}, so later data are not checked.")
    warn(notes)
    return Monitoring(
        checks=checks,
        year=int(advice.index[-1]),
        tac=float(advice["tac"].iloc[-1]),
        advice=advice,
        notes=notes,
        false_alarm_rate=round(1 - level, 12),
    )
