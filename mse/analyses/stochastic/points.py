"""Fmsy and its range, Fp05 and Flim of a study's age-structured stocks."""

import json
import os
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from mse.analyses.reference_points import age_dynamics, plan_with_ages
from mse.analyses.stochastic import profile
from mse.analyses.stochastic.scan import QUANTILES, QUANTITIES, Outcomes, Scan, fish_at
from mse.analyses.stochastic.stock import with_eqsim_recruitment, with_selectivity_apart
from mse.errors import located, warn
from mse.performance.limit import limit_in_words
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.scenarios import condition
from operating_models.age import AgeDynamics
from operating_models.arrays import Array
from operating_models.recruits import Mixture
from scenarios import Implementation, Observation
from scenarios.management import Management
from scenarios.scenario import Scenario

# By point, the scan that it is read from.
SCAN_OF_POINT = {
    "fmsy": "constant_f",
    "fmsy_lower": "constant_f",
    "fmsy_upper": "constant_f",
    "fp05": "advice_rule",
    "f50": "advice_rule",
    "flim": "no_error",
    "fmsy_with_btrigger": "advice_rule",
    "fp05_without_btrigger": "constant_f",
}
_ONLY_WITH_BTRIGGER = "fmsy_with_btrigger", "fp05_without_btrigger"
_RANGE_OF_MSY = 0.95

# The default grid ends at the larger of these multiples of two deterministic Fs.
_TIMES_FMSY = 2.5
_TIMES_F_AT_BLIM = 1.3
_TIMES_F_AT_BLIM_WITH_BTRIGGER = 2.0
_GRID_REPLICATES = 200  # whose equilibria set that end
_FEWEST_STEPS = 4  # of the grid below a point, for it to be read well


def _highest_f(model: AgeDynamics, study: Study) -> float:
    first = slice(_GRID_REPLICATES)
    points = model.parameters(first)
    f = np.linspace(0, model.max_f, 301)
    ssb = model.benchmark_of(first).equilibrium().at(f[None]).ssb
    metrics = study.metrics
    unit = 1.0 if metrics.relative_to == "absolute" else points[metrics.relative_to][:, None]
    is_below = np.median(ssb / unit, axis=0) < metrics.limit
    f_at_blim = f[is_below.argmax()] if is_below.any() else model.max_f
    margin = _TIMES_F_AT_BLIM_WITH_BTRIGGER if study.refpts.btrigger else _TIMES_F_AT_BLIM
    highest = max(_TIMES_FMSY * np.median(points["fmsy"]), margin * f_at_blim)
    return min(float(f"{highest:.2g}"), model.max_f)


def _simplified(scenario: Scenario, study: Study) -> Scenario:
    """With only the stock and its trials, as the advice error stands for everything else."""
    with located(study.origin), located("refpts"):
        model = age_dynamics(scenario, study)
        model = with_selectivity_apart(model, study.refpts.selectivity_years)
    return Scenario(
        name=scenario.name,
        dynamics=model,
        real=None,
        observation=Observation(),
        implementation=Implementation(),
        management=Management(),
        trials=tuple(trial for trial in scenario.trials if trial.acts_on_stock),
        extras=scenario.extras,
        labels=scenario.labels,
    )


def _curves(scenario: Scenario, f: Array, study: Study, workers: Workers) -> xr.Dataset:
    """Every quantity by scan and step of the grid. Scans that are the same are run once."""
    options = study.refpts
    error = Scan(options.f_cv, options.f_phi) if options.f_cv else Scan()
    scans = {
        "constant_f": error,
        "advice_rule": error._replace(btrigger=options.btrigger),
        "no_error": Scan(),
    }
    jobs = [(float(each), scan) for scan in dict.fromkeys(scans.values()) for each in f]
    tasks = [partial(fish_at, *job, scenario, study) for job in jobs]
    by_job = dict(zip(jobs, workers.run("Simulating", tasks), strict=True))

    def table(field: str) -> Array:
        i = Outcomes._fields.index(field)
        return np.array([[by_job[each, scan][i] for each in f] for scan in scans.values()])

    dims = "scan", "step", "quantile"
    variables: dict[str, tuple] = {"curve_f": ("step", f)}
    for i, name in enumerate(QUANTITIES):
        variables[f"curve_{name}"] = dims, table("quantiles")[:, :, i]
    variables["curve_over_blim"] = dims, table("over_blim")
    variables["curve_mean_yield"] = dims[:2], table("mean_yield")
    variables["curve_risk"] = dims[:2], table("risk")
    return xr.Dataset(variables, {"scan": list(scans), "quantile": list(QUANTILES)})


def _f_of(point: str, curves: xr.Dataset) -> float:
    """A chance of p of being below Blim is where the SSB's quantile p is Blim, which is smoother."""
    f = curves["curve_f"].values
    if point.startswith("fmsy"):
        median_yield = curves["curve_yield"].sel(quantile=0.5).values
        lower, upper = profile.near_peak(f, median_yield, _RANGE_OF_MSY)
        return {"fmsy_lower": lower, "fmsy_upper": upper}.get(point, profile.peak(f, median_yield))
    chance = 0.05 if point.startswith("fp05") else 0.5
    return profile.first_fall(f, curves["curve_over_blim"].sel(quantile=chance).values, 1.0)


def _with_points(curves: xr.Dataset, has_btrigger: bool) -> xr.Dataset:
    points = [x for x in SCAN_OF_POINT if has_btrigger or x not in _ONLY_WITH_BTRIGGER]
    grid = curves["curve_f"].values
    columns: dict[str, list[float]] = {name: [] for name in ("f", *QUANTITIES, "risk")}
    for point in points:
        of_scan = curves.sel(scan=SCAN_OF_POINT[point])
        f = _f_of(point, of_scan)
        columns["f"].append(f)
        medians = of_scan.sel(quantile=0.5)
        for name in (*QUANTITIES, "risk"):
            columns[name].append(profile.value_at(grid, medians[f"curve_{name}"].values, f))
    by_point = {name: ("point", values) for name, values in columns.items()}
    return curves.assign_coords(point=points).assign(by_point)


def _warnings(result: xr.Dataset, max_f: float) -> Iterator[str]:
    grid = result["curve_f"].values
    f = result["f"].to_series()
    missing = list(f.index[f.isna()])
    unfished_risk = float(result["curve_risk"][0, 0])
    if unfished_risk > 0.05:
        yield (
            f"Even unfished, the chance that SSB is below Blim is {unfished_risk:.0%}, so there is no "
            "Fp05. Is metrics.limit in the units of the stock?"
        )
        impossible = ("fp05", "f50", "flim") if unfished_risk > 0.5 else ("fp05",)
        missing = [point for point in missing if not point.startswith(impossible)]
    if missing:
        keys = "refpts.highest_f" + (" and operating_model.max_f" if grid[-1] >= max_f else "")
        yield f"The grid of Fs ends at {grid[-1]:g}, short of {', '.join(missing)}. Raise {keys}."
    coarse = f.index[f < grid[min(_FEWEST_STEPS, len(grid) - 1)]]
    if len(coarse):
        yield (
            f"The grid's step of {grid[1]:.2g} is coarse for {', '.join(coarse)}. Lower "
            "refpts.highest_f, or raise refpts.grid_points."
        )
    if grid[-1] > max_f:
        yield f"No F above operating_model.max_f, {max_f:g}, is fished, so the curves end flat."


def _unset_warnings(study: Study) -> Iterator[str]:
    if "limit" not in study.metrics.model_fields_set:
        yield (
            f"metrics.limit is not set, so Blim is {_blim(study)}. To give it in tonnes, set limit "
            'and relative_to = "absolute" in [metrics].'
        )
    if "f_cv" not in study.refpts.model_fields_set:
        yield (
            "refpts.f_cv is not set, so the advice has no error, and Fp05 is too high. Set f_cv and "
            "f_phi in [refpts]."
        )


def _blim(study: Study) -> str:
    return limit_in_words(study.metrics.limit, study.metrics.relative_to, study.units)


def _recruitment_in_words(model: AgeDynamics, settings: dict[str, object]) -> str:
    curves = model.recruitment.relationship
    sentences = []
    if isinstance(curves, Mixture):
        chosen = model.recruitment.values[Mixture.CHOICE]
        shares = [
            f"{(chosen == i).mean():.0%} {'mixed' if isinstance(curve, Mixture) else curve.name}"
            for i, curve in enumerate(curves.curves)
        ]
        sentences.append(f"The replicates' curves are {', '.join(shares)}.")
    if settings:
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
        sentences.append(f"As in EqSim, recruitment has {keys}.")
    return " ".join(sentences)


def stochastic_reference_points(
    study: Study | str | os.PathLike[str],
    *,
    replicates: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Fmsy and its range, Fp05 and Flim, as ICES's EqSim defines them.

    Each F on a grid is fished for many years. The study's `refpts` table has the settings, and its
    `metrics.limit` is Blim.

    Parameters
    ----------
    study : Study or path
        The study, or its file. Its procedures are not used, and a file needs none.
    replicates : int, optional
        The number of replicates, in place of the study's.
    workers : int, optional
        The number of local cores to use, by default all. It does not change the results.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    xarray.Dataset
        By scenario and point: the target `f`, the median `yield`, `ssb` and `recruits`, and the
        `risk` of being below Blim. They are NaN for a point that is not on the grid. The points are
        `fmsy`, `fmsy_lower`, `fmsy_upper`, `fp05`, `f50` and `flim`, and with a Btrigger also
        `fmsy_with_btrigger` and `fp05_without_btrigger`. The `curve_` variables are along the grid,
        for each `scan`: `constant_f`, `advice_rule` and `no_error`.

    Examples
    --------
    >>> import mse
    >>> life = {"ages": [1, 5], "m": 0.3, "maturity": {"age50": 2}, "weight": [1, 2, 3, 4, 5]}
    >>> study = mse.Study(
    ...     operating_model=mse.AgeModel(
    ...         life_history=life,
    ...         recruitment={"steepness": 0.7, "virgin_ssb": 1000, "sd": 0.4},
    ...         history={"first_year": 2000, "f": [0.2] * 10},
    ...     ),
    ...     metrics={"limit": 200, "relative_to": "absolute"},
    ...     refpts={"f_cv": 0.2, "f_phi": 0.4, "grid_points": 12, "years": 40, "years_kept": 20},
    ...     procedures={"closed": {"rule": mse.ConstantCatch(tac=0)}},
    ... )
    >>> f = mse.stochastic_reference_points(study, replicates=50)["f"].isel(scenario=0)
    >>> bool(f.sel(point="fp05") < f.sel(point="flim"))
    True
    """
    pool = Workers(workers, progress)
    plan, settings = with_eqsim_recruitment(plan_with_ages(study, replicates))
    study = plan.study
    scenarios, notes = condition(plan, pool)
    notes += _unset_warnings(study)

    parts = []
    for scenario, changed in zip(scenarios, settings, strict=True):
        model = age_dynamics(scenario, study)
        highest = study.refpts.highest_f or _highest_f(model, study)
        grid = np.linspace(0, highest, study.refpts.grid_points)
        curves = _curves(_simplified(scenario, study), grid, study, pool)
        part = _with_points(curves, has_btrigger=study.refpts.btrigger > 0)
        parts.append(part.assign(recruitment=_recruitment_in_words(model, changed)))
        place = f" (In {scenario.name}.)" if len(scenarios) > 1 else ""
        notes += [note + place for note in _warnings(part, model.max_f)]
    warn(notes)

    result = xr.concat(parts, "scenario", data_vars="all")
    options = study.refpts
    return result.assign_coords(scenario=[each.name for each in scenarios]).assign_attrs(
        name=study.name,
        notes=notes,
        units=study.units,
        blim=_blim(study),
        limit=study.metrics.limit,
        relative_to=study.metrics.relative_to,
        replicates=study.replicates,
        **options.model_dump(include={"f_cv", "f_phi", "btrigger", "years", "years_kept"}),
    )
