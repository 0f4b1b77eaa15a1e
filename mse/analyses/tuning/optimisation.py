"""Tuning several parameters for the most yield that meets the objectives."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mse.analyses.tuning.evaluation import (
    Evaluator,
    MetricValue,
    needs_robustness_set,
    study_to_tune,
    weighted_metric,
)
from mse.analyses.tuning.parameter_range import is_integer, is_valid
from mse.analyses.tuning.result import Tuning, confirm
from mse.errors import InputError, located, warn
from mse.performance import ranking
from mse.performance.options import Objective
from mse.performance.outcomes import judge, relative_shortfall
from mse.performance.unattainable import unattainable
from mse.performance.wording import plain
from mse.runner.sweep import open_workers
from mse.study.definition import Study
from mse.tables import amount
from operating_models.arrays import Array

if TYPE_CHECKING:
    from distributed import Client

_ROUNDS = 6
_POINTS_IN_FIRST_ROUND = 12  # for each parameter
_POINTS_IN_LATER_ROUNDS = 6  # for each parameter
_SHRINKAGE = 0.5  # of each side of the box, from one round to the next


def _best(trials: pd.DataFrame, misses: Sequence[Array]) -> pd.Series:
    """The trial with the most yield that meets the objectives, or else the one that comes nearest."""
    feasible = trials[trials["shortfall"] == 0]
    if feasible.empty:
        return trials.iloc[int(ranking.places(np.array(misses)).argmin())]
    return feasible.iloc[int(feasible["achieved"].argmax())]


def _search(
    evaluate: Evaluator, parameters: Mapping[str, Sequence[float]], objectives: Sequence[Objective]
) -> tuple[pd.DataFrame, pd.Series]:
    """Every point tried, with its yield (`achieved`) and summed `shortfall`, and then the best."""
    from scipy.stats import qmc  # slow to import

    names = list(parameters)
    lower, upper = np.array(list(parameters.values()), float).T
    whole_only = [is_integer(evaluate.procedure, name, parameters[name]) for name in names]
    sampler = qmc.Halton(len(names), seed=0)
    centre = (lower + upper) / 2
    half_width = (upper - lower) / 2
    rows = []
    misses = []
    for round_number in range(_ROUNDS):
        per_parameter = _POINTS_IN_FIRST_ROUND if round_number == 0 else _POINTS_IN_LATER_ROUNDS
        offsets = 2 * sampler.random(per_parameter * len(names)) - 1  # from -1 to 1
        points = (centre + half_width * offsets).clip(lower, upper)
        points = np.where(whole_only, points.round(), points)
        for point in np.unique(points, axis=0):
            settings = dict(zip(names, point.tolist(), strict=True))
            if is_valid(evaluate.procedure, settings):
                board = evaluate(settings)
                shortfall = relative_shortfall(judge(board, objectives)).clip(lower=0).sum()
                misses.append(ranking.miss_keys(board, objectives)[0])
                rows.append((*point, *weighted_metric(board, "yield", "all"), shortfall))
        if not rows:  # no point was valid, so raise the procedure's own error for the last
            with located("parameters"):
                evaluate.procedure.changed(settings)
        trials = pd.DataFrame(rows, columns=[*names, "achieved", "mc_se", "shortfall"])
        best = _best(trials, misses)
        centre = best[names].to_numpy()
        half_width = half_width * _SHRINKAGE
    return trials, best


def infeasible(
    evaluate: Evaluator, objectives: Sequence[Objective], settings: Mapping[str, float]
) -> InputError:
    """The error for a search whose nearest `settings` still miss the objectives."""
    board = evaluate(settings)
    closure = evaluate.closure(board)
    board = dataclasses.replace(board, fixed_years=closure.get("fixed_years", {}))
    judged = judge(board, objectives)
    missed = "; ".join(
        f"{plain(row.objective)} gets no nearer than {amount(row.value)}"
        for row in judged[judged["margin"] < 0].itertuples()
    )
    at = ", ".join(f"{name} = {value:.4g}" for name, value in settings.items())
    nearest = f"no setting within the bounds meets the objectives. At the nearest, {at}: {missed}."
    return InputError(" ".join([nearest, *unattainable(board, objectives, 0, closure)]))


def optimise(
    study: Study | str | os.PathLike[str],
    procedure: str,
    parameters: Mapping[str, Sequence[float]],
    *,
    objectives: Sequence[Objective | Mapping[str, object]] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
) -> Tuning:
    """Find the settings of a procedure that give the most weighted yield and meet the objectives.

    The search samples the box within the bounds evenly, and then smaller and smaller boxes around
    the best point so far. It uses the same random numbers at every point.

    Parameters
    ----------
    study : Study or path
        The study, or its file.
    procedure : str
        The name of the procedure to tune.
    parameters : dict
        The lower and upper bound of each parameter, by dotted key, such as
        `{"rule.target": (0.3, 1.5)}`.
    objectives : list of dict, optional
        What the procedure must achieve, such as `[{"metric": "risk3", "at_most": 0.05}]`. By default
        the study's objectives.
    replicates : int, optional
        The number of replicates, in place of the study's.
    workers : int, optional
        The number of local cores to use, by default all.
    scheduler : str or distributed.Client, optional
        The address of a dask cluster, or a client of one, to use in place of the local cores. It
        does not change the results.

    Returns
    -------
    Tuning
        The tuned `settings` and `procedure`, and the yield `confirmed` on new random numbers.

    Raises
    ------
    InputError
        If no point meets the objectives. The message says how near the nearest comes, and whether a
        closure could meet them.
    """
    changes = {"objectives": objectives} if objectives else {}
    study = study_to_tune(study, procedure, parameters, replicates, **changes)
    if not parameters:
        raise InputError("give a parameter to tune")
    for name, bounds in parameters.items():
        if len(bounds) != 2 or not bounds[0] < bounds[1]:
            raise InputError(f"{name}: should have a lower and a higher bound")
    with open_workers(workers, scheduler, progress=False) as pool:
        evaluate = Evaluator(
            study, procedure, pool, with_robustness_set=needs_robustness_set(study)
        )
        warn(evaluate.notes)

        trials, best = _search(evaluate, parameters, study.objectives)
        settings = best[list(parameters)].to_dict()
        if best["shortfall"] > 0:
            raise infeasible(evaluate, study.objectives, settings)
        return confirm(
            study,
            procedure,
            pool,
            settings=settings,
            achieved=MetricValue(best["achieved"], best["mc_se"]),
            trials=trials,
            metric="yield",
            period="all",
        )
