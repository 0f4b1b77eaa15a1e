"""Advice from a fit: the stock projected under each of several options, by the MSE's own loop."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Literal, Self, TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from hcrs import ConstantCatch, ConstantEffort, ConstantHarvestRate
from mse.analyses.bisection import last_acceptable
from mse.assessment.production.fit import Fit
from mse.assessment.shortcut import Perfect
from mse.errors import InputError, located, suggest, warn
from mse.inference.fitted import METHODS, draw
from mse.performance.limit import RelativeTo, check_limit
from mse.performance.metrics import events, risks
from mse.performance.running_mean import RunningMean
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.scenarios import one_scenario
from mse.validation import Checked, check
from operating_models.arrays import Array, BoolArray
from operating_models.docstrings import with_keywords
from operating_models.options import Correlation, LogSd, NonNegative, Positive, Whole

_VARIABLES = "biomass", "catch", "b_bmsy", "f_fmsy", "depletion"
_DEFAULT_REPLICATES = 1000

# The search for the largest catch.
_HIGHEST_CATCH = 10  # times the largest K
_CATCH_TOLERANCE = 1e-7  # as a share of the catch
_MAX_BISECTION_STEPS = 60


class ProjectionOptions(Checked):
    """The keywords that `mse.project` and `mse.largest_catch` share."""

    years: Annotated[Whole, Field(ge=1, le=500)] = 10
    """Years of fishing. The tables go on to the year after, to show what the last catch left."""
    draws: object = None
    """A fit's draws, or `"asymptotic"`, `"bootstrap"` or `"mcmc"`. By default the best fit alone."""
    replicates: Annotated[Whole, Field(ge=1, le=100_000)] | None = None
    """The number of replicates. By default one for each draw, or 1,000 if there are no draws yet."""
    process_sd: LogSd | None = None
    """SD of the log of the yearly multiplier on biomass. By default as fitted, or else 0. A
    fitted one is uncertain, so each replicate draws its own, even from the best fit alone."""
    process_rho: Correlation = 0.0
    """The AR(1) coefficient of the process error."""
    implementation_sd: LogSd = 0.0
    """SD of the log of catch over TAC."""
    limit: Positive = 0.4
    """The biomass limit, as a multiple of `relative_to`. A risk is the chance of being below it."""
    relative_to: RelativeTo = "bmsy"
    """What `limit` is a multiple of. With `absolute` it is in the units of the biomass."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """The seed that decides every random number."""

    @model_validator(mode="after")
    def _has_a_limit_that_can_be_meant(self) -> Self:
        check_limit(self.limit, self.relative_to, is_given="limit" in self.model_fields_set)
        return self


class ProjectionKeywords(TypedDict, total=False):
    """The types of those keywords. `ProjectionOptions` declares and checks them."""

    years: int
    draws: xr.Dataset | str | os.PathLike[str] | None
    replicates: int | None
    process_sd: float | None
    process_rho: float
    implementation_sd: float
    limit: float
    relative_to: RelativeTo
    seed: int


def _draws_and_replicates(fit: Fit, options: ProjectionOptions) -> tuple[object, int | None]:
    """The draws or their file, and the number of replicates if that is known yet."""
    draws = options.draws
    replicates = options.replicates
    if draws is None:
        return draw(fit, "none", 1, options.seed), replicates
    if not isinstance(draws, str) or "." in draws:  # given draws, or the name of their file
        return draws, replicates
    if draws == "none":
        return draw(fit, "none", replicates or 1, options.seed), replicates
    if draws not in METHODS:
        raise InputError(f"draws: unknown method '{draws}'. {suggest(draws, METHODS)}")
    replicates = replicates or _DEFAULT_REPLICATES
    return draw(fit, draws, replicates, options.seed), replicates


def _count(draws: object) -> int | None:
    """The number of draws, or None if they are in a file that has not been read."""
    if isinstance(draws, xr.Dataset) and "r" in draws:
        return draws["r"].size
    return None


def _with_uncertain_process_sd(fit: Fit, best: xr.Dataset, n: int, seed: int) -> xr.Dataset:
    """The best fit `n` times over, each with its own process SD for the future."""
    repeated = best.isel(draw=np.zeros(n, int)).assign_coords(draw=np.arange(n))
    return repeated.assign(process_sd=(("chain", "draw"), fit.process_sds(n, seed)[None]))


class _Projector:
    """A fitted stock at the end of its history, ready to be managed in any way."""

    def __init__(
        self, fit: Fit, options: ProjectionOptions, procedures: Mapping[str, Procedure]
    ) -> None:
        if not isinstance(fit, Fit):
            raise InputError(
                f"give the result of mse.fit for a production model, not a {type(fit).__name__}. "
                "mse.forecast serves a catch_at_age fit."
            )
        fit.require_optimum()
        process_sd = fit.process_sd if options.process_sd is None else options.process_sd
        if options.process_rho and not process_sd:
            raise InputError("process_rho: needs a process_sd")

        draws, n = _draws_and_replicates(fit, options)
        n_draws = _count(draws)
        self.is_deterministic = n_draws == 1 and not process_sd and not options.implementation_sd
        if n is None:
            if self.is_deterministic:
                n = 1
            elif n_draws is not None and n_draws > 1:
                n = n_draws
            else:
                n = _DEFAULT_REPLICATES
        # Observation error makes the replicates differ, but only under a rule that reads the data.
        reads_data = any(procedure.rule.reads_data for procedure in procedures.values())
        if self.is_deterministic and n > 1 and not reads_data:
            raise InputError("replicates would all be alike. Give draws, or a process_sd.")

        uses_fitted_sd = options.process_sd is None and "process_sd" in fit.parameters
        if uses_fitted_sd and isinstance(draws, xr.Dataset) and draws.attrs.get("method") == "none":
            draws = _with_uncertain_process_sd(fit, draws, n, options.seed)

        model = {"data": fit.problem.data, "draws": draws, "process_rho": options.process_rho}
        if options.process_sd is not None:
            model["process_sd"] = options.process_sd
        observation = {"index_rho": 0.0}  # a study, unlike a projection, can ask for the fitted one
        if n == 1:
            observation["index_sd"] = 0.0  # one replicate is deterministic
        scenario, self.notes = one_scenario(
            operating_model=model,
            observation=observation,
            implementation={"sd": options.implementation_sd},
            procedures=procedures,
            replicates=n,
            seed=options.seed,
        )
        warn(self.notes)
        # One more year shows the biomass that the last catch left.
        self.simulation = Simulation(scenario.world(options.seed, slice(0, n)), options.years + 1)
        self.parameters = scenario.dynamics.parameters()
        self._limit = np.array(options.limit)
        if options.relative_to != "absolute":
            self._limit = options.limit * self.parameters[options.relative_to][:, None]

    def values(self, years: range) -> dict[str, Array]:
        """Copies, as the next projection writes over the record. Each is (replicate, year)."""
        return {name: self.simulation.record.get(name, years).copy() for name in _VARIABLES}

    def project(self, procedure: Procedure) -> dict[str, Array]:
        self.simulation.project(procedure)
        return self.values(self.simulation.future)

    def is_below_limit(self, biomass: Array) -> BoolArray:
        """For a biomass whose last axes are replicate and year."""
        return biomass < self._limit


class Projection:
    """A stock under each of several options. `mse.project` makes one."""

    def __init__(
        self, fit: Fit, options: ProjectionOptions, procedures: Mapping[str, Procedure]
    ) -> None:
        projector = _Projector(fit, options, procedures)
        self.limit = options.limit
        """The biomass limit of the risks, as a multiple of `relative_to`."""
        self.relative_to = options.relative_to
        """What `limit` is a multiple of: `"bmsy"` or `"K"`, or else `"absolute"`."""
        self.notes = [*fit.notes, *projector.notes]
        """The warnings of the fit and of the projection."""

        past = projector.simulation.past
        history = {name: (("replicate", "year"), x) for name, x in projector.values(past).items()}
        self.history = xr.Dataset(history, {"year": list(past)})
        """`biomass`, `catch`, `b_bmsy`, `f_fmsy` and `depletion`, by replicate and year."""

        runs = [projector.project(procedure) for procedure in procedures.values()]
        dims = "option", "replicate", "year"
        self.trajectories = xr.Dataset(
            {name: (dims, np.stack([run[name] for run in runs])) for name in _VARIABLES},
            {"option": list(procedures), "year": list(projector.simulation.future)},
        )
        """The variables of `history`, and `below_limit`, by option, replicate and year."""
        biomass = self.trajectories["biomass"].values
        self.trajectories["below_limit"] = dims, projector.is_below_limit(biomass)

    @cached_property
    def kobe_matrix(self) -> xr.Dataset:
        """By option and year, the chance of `green`, `b_above_bmsy`, `f_below_fmsy`, `below_limit`."""
        paths = self.trajectories
        happened = events(
            paths["b_bmsy"].values, paths["f_fmsy"].values, paths["below_limit"].values
        )
        variables = {name: (paths["b_bmsy"].dims, each) for name, each in happened.items()}
        return xr.Dataset(variables, paths.coords).mean("replicate")

    @cached_property
    def risk_table(self) -> pd.DataFrame:
        """By option: risks 1-3 with their errors, the mean catch, and the median final state."""
        rows = {}
        for option in self.trajectories["option"].values:
            paths = self.trajectories.sel(option=option)
            row = {}
            for name, risk in _risks(paths["below_limit"].values).items():
                row[name] = float(risk.mean)
                row[f"{name}_se"] = float(risk.error)
            row["mean_catch"] = float(paths["catch"][:, :-1].mean())  # over the years of fishing
            row["final_b_bmsy"] = float(paths["b_bmsy"][:, -1].median())
            row["final_depletion"] = float(paths["depletion"][:, -1].median())
            rows[str(option)] = row
        return pd.DataFrame.from_dict(rows, "index").rename_axis("option")


def _risks(below_limit: BoolArray) -> dict[str, RunningMean]:
    """Risks 1-3, without the first year, whose starting biomass no option can change."""
    below_limit = below_limit[:, 1:]
    worst_year = below_limit.sum(axis=0).argmax()
    scores = risks(below_limit)
    scores["risk3"] = below_limit[:, worst_year].astype(float)
    return {name: RunningMean().add(values) for name, values in scores.items()}


def _as_list(values: float | Iterable[float] | None) -> list[object]:
    """None, one or several values, each still to be checked."""
    if values is None:
        return []
    return np.atleast_1d(np.asarray(values, object)).tolist()


def _constant_options(
    catch: float | Iterable[float] | None,
    harvest_rate: float | Iterable[float] | None,
    effort: float | Iterable[float] | None,
    series: str | None,
) -> dict[str, object]:
    """A procedure's table for each constant catch, harvest rate and effort, by the option's name."""
    tables: dict[str, object] = {}
    for value in _as_list(catch):
        with located("catch"):
            by_catch = check(ConstantCatch, {"tac": value})
        tables[f"catch {by_catch.tac:.10g}"] = {"rule": by_catch}
    for value in _as_list(harvest_rate):
        with located("harvest_rate"):
            by_rate = check(ConstantHarvestRate, {"rate": value})
        tables[f"harvest rate {by_rate.rate:.10g}"] = {"rule": by_rate, "assessment": Perfect()}
    for value in _as_list(effort):
        by_effort = check(ConstantEffort, {"effort": value, "series": series})
        tables[f"effort {by_effort.effort:.10g}"] = {"rule": by_effort}
    if series and effort is None:
        raise InputError("series: applies only to effort")
    return tables


@with_keywords(ProjectionOptions)
def project(
    fit: Fit,
    *,
    catch: float | Iterable[float] | None = None,
    harvest_rate: float | Iterable[float] | None = None,
    effort: float | Iterable[float] | None = None,
    series: str | None = None,
    procedures: Mapping[str, Procedure | Mapping[str, object]] | None = None,
    **options: Unpack[ProjectionKeywords],
) -> Projection:
    """Project a fitted stock under constant catches, harvest rates or efforts, or procedures.

    Without `draws`, process error or implementation error, the projection is deterministic.

    Parameters
    ----------
    fit : Fit
        The result of `mse.fit`.
    catch : float or list of float, optional
        Constant yearly catches. Each is one option.
    harvest_rate : float or list of float, optional
        Constant shares of the true biomass to catch each year. Each is one option.
    effort : float or list of float, optional
        Constant efforts, in units of catch over the index `series`. Each is one option.
    series : str, optional
        The name of the index that gives effort its units. By default the last.
    procedures : dict, optional
        Management procedures by name, as in a study. Each is one option.

    Returns
    -------
    Projection
        The `trajectories`, `risk_table` and `kobe_matrix` of every option.

    Examples
    --------
    Fit precise data from a stock whose MSY is 100, and project a catch below that and one above.

    >>> import mse
    >>> history = {"first_year": 2000, "catch": [150] * 6 + [40] * 8}
    >>> stock = mse.BiomassModel(r=0.4, K=1000, process_sd=0, history=history)
    >>> fit = mse.fit(mse.simulate(stock, {"index_sd": 0.02}))
    >>> projection = mse.project(fit, catch=[60, 120], years=10)
    >>> projection.risk_table["final_b_bmsy"].round(1).to_dict()
    {'catch 60': 1.6, 'catch 120': 1.0}
    """
    tables = _constant_options(catch, harvest_rate, effort, series)
    tables.update(procedures or {})
    if not tables:
        raise InputError("give a catch, a harvest rate, an effort or a procedure to project")
    checked = {}
    for name, table in tables.items():
        with located(name):
            expanded = check(Procedure, table).expanded(name)
        for option, (procedure, _) in expanded.items():
            checked[option] = procedure
    return Projection(fit, check(ProjectionOptions, options), checked)


class _LargestCatchOptions(ProjectionOptions):
    risk: Annotated[NonNegative, Field(lt=1)]
    metric: Literal["risk1", "risk2", "risk3"]


@with_keywords(ProjectionOptions)
def largest_catch(
    fit: Fit, risk: float, *, metric: str = "risk3", **options: Unpack[ProjectionKeywords]
) -> float:
    """Find the largest constant catch whose risk is acceptable.

    A risk needs uncertainty: `draws`, process error or implementation error.

    Parameters
    ----------
    fit : Fit
        The result of `mse.fit`.
    risk : float
        The highest acceptable risk, such as 0.05.
    metric : {"risk1", "risk2", "risk3"}, default "risk3"
        The chance of being below the limit: averaged over the years, at least once, or in the worst
        year.

    Returns
    -------
    float
        The yearly catch. Its `metric` is at most `risk`.
    """
    checked = check(_LargestCatchOptions, {**options, "risk": risk, "metric": metric})
    projector = _Projector(fit, checked, {"none": Procedure(rule=ConstantCatch(tac=0))})
    if projector.is_deterministic:
        raise InputError("a risk needs uncertainty: give draws (--uncertainty), or a process_sd")

    def risk_of(catch: float) -> float:
        biomass = projector.project(Procedure(rule=ConstantCatch(tac=catch)))["biomass"]
        return float(_risks(projector.is_below_limit(biomass))[metric].mean)

    def is_safe(catch: float) -> bool:
        return risk_of(catch) <= risk

    least_risk = risk_of(0.0)
    if least_risk > risk:
        raise InputError(
            f"no catch meets a risk of {risk:g}: with none at all, {metric} is {least_risk:.3g}"
        )
    highest = _HIGHEST_CATCH * float(projector.parameters["K"].max())
    if is_safe(highest):
        raise InputError(f"every catch meets a risk of {risk:g}, so there is no largest")
    # The futures are the same each time, so the risk rises with the catch, in steps.
    return last_acceptable(
        is_safe, 0.0, highest, max_steps=_MAX_BISECTION_STEPS, relative_tolerance=_CATCH_TOLERANCE
    )
