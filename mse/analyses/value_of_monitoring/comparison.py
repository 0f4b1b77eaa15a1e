"""Retuning a procedure under each change, and comparing the yields."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
from rich.console import Console
from rich.progress import track

from hcrs.rule import Rule
from mse.analyses.tuning.evaluation import Evaluator, needs_robustness_set, study_to_tune
from mse.analyses.tuning.optimisation import infeasible
from mse.analyses.tuning.parameter_range import Scan, scan_of
from mse.analyses.tuning.resampling import Resampler
from mse.analyses.tuning.retuning import Retuned, retune
from mse.analyses.value_of_monitoring import result
from mse.analyses.value_of_monitoring.changes import Change, changed_plan, chosen_changes
from mse.analyses.value_of_monitoring.result import CURRENT, Row, Worth, tuned_row, untuned_row
from mse.errors import InputError, ProcedureError, located, suggest, warn
from mse.performance.options import Objective
from mse.performance.scoreboard import position
from mse.runner.sweep import open_workers
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from mse.study.toml import as_study

if TYPE_CHECKING:
    from distributed import Client


def _only_procedure(study: Study) -> str:
    if len(study.procedures) > 1:
        raise InputError(f"procedure: name the one to retune. {suggest('', study.procedures)}")
    return next(iter(study.procedures))


def _usual_parameter(study: Study, name: str) -> str:
    """The key that sets how hard the procedure's rule fishes, if the rule declares one."""
    procedures = {key: each for key, (each, _) in study.candidates().items()} | study.procedures
    position("procedure", name, list(procedures))
    rule = procedures[name].rule
    if isinstance(rule, Rule) and rule.tuned_by:
        return f"rule.{rule.tuned_by}"
    settings = dict(rule) if isinstance(rule, Rule) else {}
    keys = [f"rule.{key}" for key, value in settings.items() if isinstance(value, float)]
    example = f", such as {keys[0]}" if keys else ""
    raise InputError(f"parameter: name the key of '{name}' to retune{example}")


class _Checked(NamedTuple):
    """A change that can be made."""

    plan: Plan
    scan: Scan


class _Comparison:
    """One procedure, tuned under its current monitoring and then under any change to it."""

    def __init__(
        self, plan: Plan, parameter: str, bounds: Sequence[float] | None, period: str
    ) -> None:
        self._plan = plan
        self._study = plan.study
        (self._name,) = plan.procedures
        self._parameter = parameter
        self._bounds = bounds
        self._period = period
        self._scan = self._scan_of(plan)

    def _scan_of(self, plan: Plan) -> Scan:
        return scan_of(plan.procedures[self._name], self._parameter, self._bounds)

    def check(self, change: Change, series: str | None) -> _Checked:
        plan = changed_plan(self._plan, change, series)
        return _Checked(plan, self._scan_of(plan))

    def condition(self, workers: Workers) -> list[str]:
        """Every change meets these same stocks. It gives any warnings about them."""
        study = self._study
        self._evaluate = Evaluator(
            study, self._name, workers, with_robustness_set=needs_robustness_set(study)
        )
        self._resampler = Resampler(study.replicates, study.seed)
        return self._evaluate.notes

    def _retune(self, evaluate: Evaluator, scan: Scan) -> Retuned:
        return retune(
            evaluate,
            self._parameter,
            scan,
            self._study.objectives,
            period=self._period,
            resampler=self._resampler,
            scans_all=self._bounds is not None,
        )

    def _nearest(self, evaluate: Evaluator, tuned: Retuned) -> InputError:
        return infeasible(evaluate, self._study.objectives, {self._parameter: tuned.value})

    def current_row(self) -> Row:
        self._current = self._retune(self._evaluate, self._scan)
        if not self._current.meets_objectives:
            with located(f"'{self._name}' cannot be tuned as it is, so no change can be valued"):
                raise self._nearest(self._evaluate, self._current)
        return tuned_row(self._current, self._current, self._study.replicates)

    def row(self, change: _Checked) -> Row:
        evaluate = self._evaluate.with_monitoring_of(change.plan)
        try:
            tuned = self._retune(evaluate, change.scan)
        except ProcedureError as error:
            return untuned_row(result.FAILED, error)
        if not tuned.meets_objectives:
            return untuned_row(result.NOT_TUNED, self._nearest(evaluate, tuned))
        return tuned_row(tuned, self._current, self._study.replicates)


def worth(
    study: Study | str | os.PathLike[str],
    procedure: str | None = None,
    parameter: str | None = None,
    *,
    changes: Sequence[str] | Mapping[str, str | Mapping[str, object]] | None = None,
    series: str | None = None,
    bounds: Sequence[float] | None = None,
    objectives: Sequence[Objective | Mapping[str, object]] | None = None,
    period: str = "all",
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
) -> Worth:
    """Find the yield that each change to the monitoring gains or loses, at the same objectives.

    The procedure is tuned for the most weighted yield that meets the objectives: first as it is, and
    then under each change, on the same futures. The errors come from a bootstrap of the replicates
    that repeats both tunings.

    Parameters
    ----------
    study : Study or path
        The study, or its file.
    procedure : str, optional
        The name of the procedure. It is needed if the study has several.
    parameter : str, optional
        The dotted key to retune. By default the one that sets how hard the rule fishes, such as
        `"rule.target"` of a hockey stick.
    changes : list or dict, optional
        Some of `precise_survey`, `biennial_survey`, `no_survey`, `shorter_lag`,
        `triennial_assessment` and `perfect_knowledge`. By default all of them. In a dict, each name
        has one of those, or new values for keys of `observation`, `implementation` and the
        procedure: `{"cheaper": {"observation.index_interval": 3, "interval": 3}}`.
    series : str, optional
        The index, or survey at age, that the three changes to the survey are for. By default all.
    bounds : pair of float, optional
        The lowest and highest values of the parameter. By default zero to 16 times its present value.
    objectives : list of dict, optional
        What the procedure must achieve. By default the study's objectives.
    period : str, default "all"
        The period that the yield is measured over.
    replicates : int, optional
        The number of replicates, in place of the study's.
    workers : int, optional
        The number of local cores to use, by default all.
    scheduler : str or distributed.Client, optional
        The address of a dask cluster, or a client of one, to use in place of the local cores. It
        does not change the results.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Worth
        Its `table` has a row for each change. `mse.plots.worth` draws it.

    Raises
    ------
    InputError
        If the procedure cannot meet the objectives as it is, or a change of your own cannot be made.

    Examples
    --------
    A constant catch reads no survey, so a better one is worth nothing to it.

    >>> import mse
    >>> history = {"first_year": 2000, "catch": [80] * 10}
    >>> study = mse.Study(
    ...     operating_model=mse.BiomassModel(r=0.4, K=1000, process_sd=0.1, history=history),
    ...     observation={"index_sd": 0.3},
    ...     procedures={"fixed": mse.Procedure(rule=mse.ConstantCatch(tac=80))},
    ...     replicates=100,
    ... )
    >>> found = mse.worth(study, changes=["precise_survey"], progress=False)
    >>> found.table.loc["precise_survey", ["gain", "gain_se"]].tolist()
    [0.0, 0.0]
    """
    study = as_study(study)
    name = procedure or _only_procedure(study)
    parameter = parameter or _usual_parameter(study, name)
    stated = {"objectives": objectives} if objectives else {}
    study = study_to_tune(study, name, [parameter], replicates, **stated)
    position("period", period, ["all", *study.metrics.periods])
    chosen = chosen_changes(changes, study.procedures[name], parameter, series)
    if CURRENT in chosen:
        raise InputError(f"change '{CURRENT}': that is the name of the row with no change")
    plan = make_plan(study)
    if series is not None:
        at_age = [name for source in plan.sources for name in source.sampling.surveys]
        position("index", series, [*plan.series, *at_age])

    comparison = _Comparison(plan, parameter, bounds, period)
    rows: dict[str, Row] = {}
    checked: dict[str, _Checked] = {}
    for key, change in chosen.items():
        try:
            checked[key] = comparison.check(change, series)
        except InputError as error:
            if change.if_no_keys is None:  # the user's own
                with located(f"change '{key}'"):
                    raise
            rows[key] = untuned_row(result.NOT_APPLICABLE, error)

    with open_workers(workers, scheduler, progress=False) as pool:
        notes = [*plan.notes, *comparison.condition(pool)]
        for key, each in checked.items():
            notes += [f"{note} (With {key}.)" for note in each.plan.notes if note not in plan.notes]
        notes = list(dict.fromkeys(notes))
        warn(notes)

        console = Console(stderr=True)
        for key in track([CURRENT, *checked], "Retuning", console=console, disable=not progress):
            rows[key] = comparison.current_row() if key == CURRENT else comparison.row(checked[key])

    descriptions = {CURRENT: "As it is"} | {key: x.description for key, x in chosen.items()}
    table = pd.DataFrame(
        [rows[key] | {"description": text} for key, text in descriptions.items()],
        index=pd.Index(list(descriptions), name="change"),
        columns=result.COLUMNS,
    )
    plans = {CURRENT: plan} | {key: each.plan for key, each in checked.items()}
    return Worth(
        table=table,
        procedures={
            key: plans[key].procedures[name].changed({parameter: rows[key]["value"]})
            for key in descriptions
            if rows[key]["status"] == result.TUNED
        },
        procedure=name,
        parameter=parameter,
        objectives=[str(each) for each in study.objectives],
        period=period,
        replicates=study.replicates,
        units=study.units,
        notes=notes,
    )
