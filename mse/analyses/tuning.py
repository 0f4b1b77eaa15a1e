"""Tuning a procedure on the weighted reference set, with the same futures at every trial."""

import itertools
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from mse.errors import InputError, located, warn
from mse.performance import choice
from mse.performance.options import Objective
from mse.performance.scoreboard import Scoreboard, position
from mse.performance.scoring import Scored, score
from mse.runner.jobs import block_size
from mse.runner.threads import Workers
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.study.scenarios import condition, within
from mse.study.toml import load_study
from mse.tables import amount
from mse.user_code.fingerprint import resolved

_SCAN = 2.0 ** np.arange(-4, 4.5)
_ROUNDS, _SHRINK = 6, 0.5


@dataclass(frozen=True)
class Tuning:
    """What `mse.tune` or `mse.optimise` found."""

    settings: dict[str, float]
    """The tuned values, by dotted key."""
    procedure: Procedure
    """The procedure with those values."""
    achieved: float
    """The weighted metric, or the yield, on the study's own random numbers."""
    mc_se: float
    confirmed: float
    """The same on fresh ones, from the next seed."""
    confirmed_se: float
    objectives: pd.DataFrame
    """The outcome of each objective on the fresh random numbers."""
    trials: pd.DataFrame
    """Every setting that was tried, and what it gave."""

    @property
    def value(self) -> float:
        """The first, or only, tuned value."""
        return next(iter(self.settings.values()))


class _Bench:
    """A study's scenarios, conditioned once, on which any setting of one procedure can be tried."""

    def __init__(self, study: Study, name: str, workers: int | None, sets: Sequence[bool]) -> None:
        self.procedure, self._name = study.procedures[name], name
        self._plan = make_plan(study)
        self._workers = Workers(workers, False)
        scenarios, self.notes = condition(self._plan, self._workers)
        self._used = [i for i, each in enumerate(self._plan.variants) if each.is_reference in sets]
        self._scenarios = [scenarios[i] for i in self._used]

    def _score(self, scenario: Any, block: slice, procedure: Procedure) -> Scored:
        study = self._plan.study
        with within(scenario.name, self._name):
            simulation = Simulation(scenario.world(study.seed, block), study.years)
            simulation.project(procedure)
            return score(simulation.record, study.metrics, self._plan.periods)

    def __call__(self, settings: Mapping[str, float]) -> Scoreboard:
        plan, procedure = self._plan, self.procedure.changed(settings)
        n, size = plan.study.replicates, block_size(plan)
        blocks = [slice(start, min(start + size, n)) for start in range(0, n, size)]
        tasks = [
            partial(self._score, each, block, procedure)
            for each in self._scenarios
            for block in blocks
        ]
        parts = zip(*self._workers.run("Tuning", tasks), strict=True)
        values, events = (
            np.concatenate(each).reshape(len(self._used), 1, n, *each[0].shape[1:])
            for each in parts
        )
        variants = [plan.variants[i] for i in self._used]
        return Scoreboard(
            values,
            events,
            [each.name for each in variants],
            [self._name],
            plan.periods,
            plan.study.metrics.names,
            plan.weights[self._used],
            [each.is_reference for each in variants],
        )


def _chosen(study: Study, name: str, tuned: Collection[str]) -> Procedure:
    """One procedure, of a grid or not. A grid over nothing but what is tuned has no part to play."""
    if (whole := study.procedures.get(name)) is None:
        candidates = study.candidates()
        position("procedure", name, list(candidates))
        return candidates[name][0]
    if whole.grid.keys() - {*tuned}:
        raise InputError(
            f"'{name}' is a grid, so name one of its procedures, such as "
            f"'{next(iter(whole.expanded(name)))}'"
        )
    return whole.changed({})


def _prepare(
    study: Any, name: str, tuned: Collection[str], replicates: int | None, **changes: Any
) -> Study:
    study = study if isinstance(study, Study) else load_study(study)
    return study.replace(
        procedures={name: _chosen(study, name, tuned)},
        replicates=study.replicates if replicates is None else replicates,
        **changes,
    )


def _sets_judged(study: Study) -> list[bool]:
    """The values of `is_reference` that the objectives look at."""
    return (
        [True, False] if any(x.over in ("robustness", "all") for x in study.objectives) else [True]
    )


def _measure(board: Scoreboard, metric: str, period: str) -> tuple[float, float]:
    rows = choice.weighted(board, metric, period)
    if rows.empty:
        raise InputError(f"this procedure has no {metric}")
    return float(rows["value"].iloc[0]), float(rows["mc_se"].iloc[0])


def _confirmed(
    study: Study,
    name: str,
    workers: int | None,
    settings: dict[str, float],
    trials: pd.DataFrame,
    found: tuple[float, float],
    metric: str,
    period: str,
) -> Tuning:
    sets = _sets_judged(study)
    board = _Bench(study.replace(seed=study.seed + 1), name, workers, sets)(settings)
    procedure = study.procedures[name].changed(settings)
    judged = choice.judge(board, study.objectives)
    return Tuning(settings, procedure, *found, *_measure(board, metric, period), judged, trials)


def _is_valid(procedure: Procedure, settings: Mapping[str, float]) -> bool:
    try:
        procedure.changed(settings)
    except InputError:
        return False
    return True


def _candidates(
    procedure: Procedure, parameter: str, bounds: Sequence[float] | None
) -> tuple[list[float], float, bool]:
    """Values to scan, the present one, and whether the parameter takes only whole numbers."""
    now: Any = resolved(procedure)
    for key in parameter.split("."):
        now = now.get(key) if isinstance(now, dict) else None
    if bounds is None and (not isinstance(now, int | float) or not now):
        with located("parameter"):
            procedure.changed({parameter: 1})
        raise InputError(f"{parameter} has no value to start from, so give it bounds")
    if bounds is not None and not (len(bounds) == 2 and bounds[0] < bounds[1]):
        raise InputError("bounds: should be a lower and a higher value")
    values = (
        [0.0, *(now * _SCAN)] if bounds is None else np.linspace(bounds[0], bounds[1], 9).tolist()
    )
    valid = [x for x in sorted(values) if _is_valid(procedure, {parameter: x})]
    is_whole = _is_whole(procedure, parameter, (min(values), max(values)))
    if is_whole:
        every = range(round(min(values)), min(round(max(values)), round(min(values)) + 30) + 1)
        valid = [x for x in every if _is_valid(procedure, {parameter: x})]
    if not valid:
        with located("parameter"):
            procedure.changed({parameter: values[-1]})
    # Where the next value out is refused, the procedure's own limit is worth trying.
    for inside, outside in (
        ((valid[0], min(values)), (valid[-1], max(values))) if not is_whole else ()
    ):
        for _ in range(40 * (inside != outside)):
            middle = (inside + outside) / 2
            if _is_valid(procedure, {parameter: middle}):
                inside = middle
            else:
                outside = middle
        valid.append(inside)
    return sorted({*valid}), now if isinstance(now, int | float) else valid[0], is_whole


def _brackets(
    miss: Callable[[float], float], tried: Collection[float]
) -> list[tuple[float, float]]:
    """The neighbours that lie on either side of the target."""
    pairs = itertools.pairwise([*sorted(tried), max(tried)])
    return [(low, high) for low, high in pairs if miss(low) * miss(high) <= 0]


def _seek_extreme(miss: Callable[[float], float], values: Sequence[float], sign: float) -> None:
    """Try values around the one with the least `sign` × miss, as a hump may lie between two."""
    i = int(np.argmin([sign * miss(value) for value in values]))
    low, high = values[max(i - 1, 0)], values[min(i + 1, len(values) - 1)]
    if low < high:
        options = {"xatol": 1e-3 * (high - low)}
        minimize_scalar(lambda x: sign * miss(float(x)), bounds=(low, high), options=options)


def tune(
    study: Study | str | os.PathLike[str],
    procedure: str,
    parameter: str,
    metric: str,
    target: float,
    *,
    period: str = "all",
    bounds: Sequence[float] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
) -> Tuning:
    """Find the value of one `parameter`, such as `"rule.target"`, at which a metric meets `target`.

    The search covers `bounds`, or else zero to 16 times the present value. It works outwards from
    the present value. If no value meets the target, even at the top of a hump, the error gives the
    range reached.
    """
    study = _prepare(study, procedure, [parameter], replicates)
    position("metric", metric, study.metrics.names)
    position("period", period, ["all", *study.metrics.periods])
    values, now, is_whole = _candidates(study.procedures[procedure], parameter, bounds)
    bench, tried = _Bench(study, procedure, workers, [True]), {}
    warn(bench.notes)

    def miss(value: float) -> float:
        if value not in tried:
            tried[value] = _measure(bench({parameter: value}), metric, period)
        return tried[value][0] - target

    # Outwards from the present value, until two neighbours lie on either side of the target.
    for value in sorted(values, key=lambda x: abs(values.index(x) - np.searchsorted(values, now))):
        miss(value)
        if _brackets(miss, tried):
            break
    # Failing that, the extreme towards the target, and then the other one for the error's range.
    for sign in () if is_whole else np.sign(miss(value)) * np.array([1, -1]):
        if not _brackets(miss, tried):
            _seek_extreme(miss, values, sign)
    if not (pairs := _brackets(miss, tried)):
        reached = [each[0] for each in tried.values()]
        raise InputError(
            f"{metric} cannot reach {target:g}. With {parameter} from {values[0]:.4g} to "
            f"{values[-1]:.4g}, it ranges from {amount(min(reached))} to {amount(max(reached))}."
        )
    low, high = min(pairs, key=lambda pair: abs(sum(pair) / 2 - now))
    if not is_whole:
        brentq(miss, low, high, xtol=2e-4 * (high - low) or 1, disp=False)
    best = min((x for x in tried if low <= x <= high), key=lambda value: abs(miss(value)))
    if abs(miss(best)) > 2 * tried[best][1]:
        warn([f"{metric} jumps past {target:g}, so the nearest value of {parameter} is given."])
    trials = pd.DataFrame(
        [(x, *tried[x]) for x in sorted(tried)], columns=[parameter, "achieved", "mc_se"]
    )
    return _confirmed(
        study, procedure, workers, {parameter: float(best)}, trials, tried[best], metric, period
    )


def optimise(
    study: Study | str | os.PathLike[str],
    procedure: str,
    parameters: Mapping[str, Sequence[float]],
    *,
    objectives: Sequence[Objective | Mapping[str, Any]] | None = None,
    replicates: int | None = None,
    workers: int | None = None,
) -> Tuning:
    """Find the most weighted yield that meets the objectives, by default the study's.

    `parameters` has the lower and upper bound of each dotted key. The search samples that box evenly,
    and then smaller and smaller boxes around the best point so far.
    """
    from scipy.stats import qmc

    study = _prepare(
        study,
        procedure,
        parameters,
        replicates,
        **({"objectives": objectives} if objectives else {}),
    )
    for name, bounds in parameters.items():
        if len(bounds) != 2 or not bounds[0] < bounds[1]:
            raise InputError(f"{name}: should have a lower and a higher bound")
    if not parameters:
        raise InputError("give a parameter to tune")
    sets = _sets_judged(study)
    bench, rows = _Bench(study, procedure, workers, sets), []
    warn(bench.notes)
    names, (lower, upper) = list(parameters), np.array(list(parameters.values()), float).T
    is_whole = [_is_whole(bench.procedure, name, parameters[name]) for name in names]
    sampler = qmc.Halton(len(names), seed=0)
    centre = (lower + upper) / 2
    reach = (upper - lower) / 2
    for n in [12 * len(names), *[6 * len(names)] * (_ROUNDS - 1)]:
        points = (centre + reach * (2 * sampler.random(n) - 1)).clip(lower, upper)
        for point in np.unique(np.where(is_whole, points.round(), points), axis=0):
            settings = dict(zip(names, point.tolist(), strict=True))
            if _is_valid(bench.procedure, settings):
                board = bench(settings)
                judged = choice.judge(board, study.objectives)
                shortfall = (
                    (-judged["margin"] / judged["threshold"].abs().replace(0, 1))
                    .clip(lower=0)
                    .sum()
                )
                rows.append((*point, *_measure(board, "yield", "all"), shortfall))
        if not rows:
            with located("parameters"):
                bench.procedure.changed(settings)
        trials = pd.DataFrame(rows, columns=[*names, "achieved", "mc_se", "shortfall"])
        best = trials.sort_values(["shortfall", "achieved"], ascending=[True, False]).iloc[0]
        centre, reach = best[names].to_numpy(), reach * _SHRINK

    settings = best[names].to_dict()
    if best["shortfall"] > 0:
        judged = choice.judge(bench(settings), study.objectives).query("margin < 0")
        missed = "; ".join(
            f"{x.objective} gets no nearer than {amount(x.value)}" for x in judged.itertuples()
        )
        at = ", ".join(f"{name} = {value:.4g}" for name, value in settings.items())
        raise InputError(
            f"no setting within the bounds meets the objectives. At the best, {at}: {missed}."
        )
    return _confirmed(
        study,
        procedure,
        workers,
        settings,
        trials,
        (best["achieved"], best["mc_se"]),
        "yield",
        "all",
    )


def _is_whole(procedure: Procedure, parameter: str, bounds: Sequence[float]) -> bool:
    """Whether the parameter takes whole numbers in this range, and nothing between them."""
    values = np.linspace(bounds[0], bounds[1], 9).round()
    accepted = [
        any(_is_valid(procedure, {parameter: x + step}) for x in values) for step in (0, 1e-6)
    ]
    return accepted == [True, False]
