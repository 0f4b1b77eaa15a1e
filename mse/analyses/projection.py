"""Advice from a fit: the stock projected under each of several options, by the MSE's own loop."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from hcrs import ConstantCatch, ConstantEffort, ConstantHarvestRate
from mse.assessment.production.fit import Fit
from mse.assessment.shortcut import Perfect
from mse.errors import InputError, located, suggest, warn
from mse.inference.fitted import METHODS, draw
from mse.performance.metrics import events, risks
from mse.performance.running_mean import RunningMean
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.scenarios import one_scenario
from mse.validation import Checked, check
from operating_models.arrays import Array
from operating_models.options import Correlation, LogSd, NonNegative, Positive, Whole

_VARIABLES = "biomass", "catch", "b_bmsy", "f_fmsy", "depletion"


class ProjectionOptions(Checked):
    """The keywords that `mse.project` and `mse.largest_catch` share."""

    years: Annotated[Whole, Field(ge=1, le=500)] = 10
    """Years of fishing. The tables go on to the year after, to show what the last catch left."""
    draws: Any = None
    """A fit's draws, or `"asymptotic"`, `"bootstrap"` or `"mcmc"`. By default the best fit alone."""
    replicates: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    """By default one for each draw, or 1,000 if they are still to be made."""
    process_sd: LogSd | None = None
    """SD of the log of the yearly multiplier on biomass. By default as fitted, or else 0."""
    process_rho: Correlation = 0.0
    """Its AR(1) coefficient."""
    implementation_sd: LogSd = 0.0
    """SD of the log of catch over TAC."""
    limit: Positive = 0.4
    """The biomass that the risks count falls below."""
    relative_to: Literal["bmsy", "K"] = "bmsy"
    """What `limit` is a multiple of."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """Decides every random number."""


class _Projector:
    """A fitted stock at the end of its history, ready to be managed in any way."""

    def __init__(
        self, fit: Fit, outlook: ProjectionOptions, procedures: Mapping[str, Procedure]
    ) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"give the result of mse.fit, not a {type(fit).__name__}")
        process_sd = (
            getattr(fit, "process_sd", 0) if outlook.process_sd is None else outlook.process_sd
        )
        if outlook.process_rho and not process_sd:
            raise InputError("process_rho: needs a process_sd")
        draws, n = outlook.draws, outlook.replicates
        if isinstance(draws, str) and draws in (*METHODS, "none"):
            n = n or (None if draws == "none" else 1000)
            draws = draw(fit, draws, n or 1, outlook.seed)
        elif isinstance(draws, str) and "." not in draws:
            raise InputError(f"draws: unknown method '{draws}'. {suggest(draws, METHODS)}")
        draws = draw(fit, "none", 1, outlook.seed) if draws is None else draws
        n_draws = draws["r"].size if isinstance(draws, xr.Dataset) and "r" in draws else 1000
        self.is_certain = n_draws == 1 and not (process_sd or outlook.implementation_sd)
        is_observed = any(x.rule.reads_data for x in procedures.values())
        if self.is_certain and (n or 1) > 1 and not is_observed:
            raise InputError("replicates would all be alike. Give draws, or a process_sd.")
        n = n or (1000 if n_draws == 1 and not self.is_certain else n_draws)

        model = {"data": fit.problem.data, "draws": draws, "process_rho": outlook.process_rho}
        model |= {} if outlook.process_sd is None else {"process_sd": outlook.process_sd}
        scenario, self.notes = one_scenario(
            operating_model=model,
            observation={"index_sd": 0.0} if n == 1 else {},  # one replicate is deterministic
            implementation={"sd": outlook.implementation_sd},
            procedures=procedures,
            replicates=n,
            seed=outlook.seed,
        )
        warn(self.notes)
        self.simulation = Simulation(scenario.world(outlook.seed, slice(0, n)), outlook.years + 1)
        self.parameters = scenario.dynamics.parameters()
        self.limit = outlook.limit * self.parameters[outlook.relative_to][:, None]

    def values(self, years: range) -> dict[str, Array]:
        return {name: self.simulation.record.get(name, years).copy() for name in _VARIABLES}

    def project(self, procedure: Procedure) -> dict[str, Any]:
        self.simulation.project(procedure)
        values = self.values(self.simulation.future)
        return values | {"below_limit": values["biomass"] < self.limit}


class Projection:
    """A stock under each of several options. `mse.project` makes one."""

    def __init__(
        self, fit: Fit, outlook: ProjectionOptions, procedures: Mapping[str, Procedure]
    ) -> None:
        projector = _Projector(fit, outlook, procedures)
        past, future = projector.simulation.past, projector.simulation.future
        runs = [projector.project(procedure) for procedure in procedures.values()]
        self.limit, self.relative_to = outlook.limit, outlook.relative_to
        self.notes = [*fit.notes, *projector.notes]
        self.history = xr.Dataset(
            {name: (("replicate", "year"), each) for name, each in projector.values(past).items()},
            {"year": list(past)},
        )
        """`biomass`, `catch`, `b_bmsy`, `f_fmsy` and `depletion`, by replicate and year."""
        self.trajectories = xr.Dataset(
            {
                x: (("option", "replicate", "year"), np.stack([run[x] for run in runs]))
                for x in runs[0]
            },
            {"option": list(procedures), "year": list(future)},
        )
        """Those and `below_limit`, by option, replicate and year."""

    @cached_property
    def kobe_matrix(self) -> xr.Dataset:
        """By option and year, the chance of `green`, `b_above_bmsy`, `f_below_fmsy`, `below_limit`."""
        paths = (self.trajectories[name] for name in ("b_bmsy", "f_fmsy", "below_limit"))
        return xr.Dataset(events(*paths)).mean("replicate")

    @cached_property
    def risk_table(self) -> pd.DataFrame:
        """By option: risks 1-3 with their errors, the mean catch, and the median final state."""
        rows = {}
        for option in self.trajectories["option"].values:
            one, row = self.trajectories.sel(option=option), {}
            for name, tally in _risks(one["below_limit"].values).items():
                row[name], row[f"{name}_se"] = float(tally.mean), float(tally.error)
            row["mean_catch"] = float(one["catch"][:, :-1].mean())
            row |= {f"final_{x}": float(one[x][:, -1].median()) for x in ("b_bmsy", "depletion")}
            rows[str(option)] = row
        return pd.DataFrame.from_dict(rows, "index").rename_axis("option")


def _risks(below: Any) -> dict[str, RunningMean]:
    """Without the first year, whose starting biomass no option can change."""
    below = below[:, 1:]
    scores = risks(below) | {"risk3": below[:, below.sum(axis=0).argmax()]}
    return {name: RunningMean().add(1.0 * each) for name, each in scores.items()}


def _listed(values: float | Iterable[float] | None) -> list[Any]:
    return [] if values is None else np.atleast_1d(np.asarray(values, object)).tolist()


def project(
    fit: Fit,
    *,
    catch: float | Iterable[float] | None = None,
    harvest_rate: float | Iterable[float] | None = None,
    effort: float | Iterable[float] | None = None,
    series: str | None = None,
    procedures: Mapping[str, Procedure | Mapping[str, Any]] | None = None,
    **outlook: Any,
) -> Projection:
    """Project a fitted stock under constant catches, harvest rates or efforts, or procedures.

    Effort is in units of catch over the index named by `series`, by default the last. Without
    `draws` or `process_sd` the projection is deterministic. The other keywords are in the manual.
    """
    options: dict[str, Any] = {}
    for value in _listed(catch):
        with located("catch"):
            fixed = check(ConstantCatch, {"tac": value})
        options[f"catch {fixed.tac:.10g}"] = {"rule": fixed}
    for value in _listed(harvest_rate):
        with located("harvest_rate"):
            share = check(ConstantHarvestRate, {"rate": value})
        options[f"harvest rate {share.rate:.10g}"] = {"rule": share, "assessment": Perfect()}
    for value in _listed(effort):
        days = check(ConstantEffort, {"effort": value, "series": series})
        options[f"effort {days.effort:.10g}"] = {"rule": days}
    if series and effort is None:
        raise InputError("series: applies only to effort")
    options |= procedures or {}
    if not options:
        raise InputError("give a catch, a harvest rate, an effort or a procedure to project")
    checked: dict[str, Procedure] = {}
    for name, each in options.items():
        with located(name):
            checked |= {key: x for key, (x, _) in check(Procedure, each).expanded(name).items()}
    return Projection(fit, check(ProjectionOptions, outlook), checked)


class _Target(ProjectionOptions):
    risk: Annotated[NonNegative, Field(lt=1)]
    metric: Literal["risk1", "risk2", "risk3"]


def largest_catch(fit: Fit, risk: float, *, metric: str = "risk3", **outlook: Any) -> float:
    """The largest constant catch whose `metric` is at most `risk`. The keywords are `project`'s."""
    target = check(_Target, outlook | {"risk": risk, "metric": metric})
    projector = _Projector(fit, target, {"none": Procedure(rule=ConstantCatch(tac=0))})

    if projector.is_certain:
        raise InputError("a risk needs uncertainty: give draws (--uncertainty), or a process_sd")

    def risk_of(catch: float) -> float:
        below = projector.project(Procedure(rule=ConstantCatch(tac=catch)))["below_limit"]
        return float(_risks(below)[metric].mean)

    safe, unsafe = 0.0, 10 * float(projector.parameters["K"].max())
    if (least := risk_of(safe)) > risk:
        raise InputError(
            f"no catch meets a risk of {risk:g}: with none at all, {metric} is {least:.3g}"
        )
    if risk_of(unsafe) <= risk:
        raise InputError(f"every catch meets a risk of {risk:g}, so there is no largest")
    for _ in range(60):  # the futures are the same each time, so the risk rises with the catch
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if risk_of(middle) <= risk else (safe, middle)
        if unsafe - safe < 1e-7 * safe:
            break
    return safe
