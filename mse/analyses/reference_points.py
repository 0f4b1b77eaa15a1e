"""The equilibrium curves and reference points of a study's operating models."""

import os
from collections.abc import Sequence

import numpy as np
import xarray as xr

from hcrs import ConstantCatch
from mse.errors import InputError, warn
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.plan import Plan, make_plan
from mse.study.scenarios import condition
from mse.study.toml import load_study
from operating_models.age import AgeDynamics
from operating_models.arrays import Array
from operating_models.benchmark import Benchmark
from operating_models.equilibrium import Equilibrium, Point
from scenarios.scenario import Scenario

_QUANTITIES = "f", "yield", "ssb", "recruits"  # our names for the fields of a `Point`
_QUANTILES = [0.05, 0.5, 0.95]
_CURVE_POINTS = 101
_MAX_CURVE_REPLICATES = 1000

# The curves end a little past the highest reference F, but within these multiples of Fmsy.
_CURVE_MARGIN = 1.1
_MIN_FMSY_MULTIPLE = 2.5
_MAX_FMSY_MULTIPLE = 10


def _points(curves: Equilibrium, max_f: float, spr: Sequence[float]) -> dict[str, Point]:
    points = {
        "virgin": curves.virgin(),
        "msy": curves.msy(max_f),
        "crash": curves.crash(),
        "f0.1": curves.f01(),
        "fmax": curves.fmax(),
    }
    for percent in spr:
        points[f"spr{percent:g}"] = curves.spr(percent / 100)
    return points


def _reference_points(model: AgeDynamics, spr: Sequence[float]) -> xr.Dataset:
    """Each quantity by replicate and point."""
    names: list[str] = []

    def solve(benchmark: Benchmark) -> Array:
        """By (replicate, quantity, point)."""
        curves = benchmark.equilibrium()
        points = _points(curves, model.max_f, spr)
        names[:] = points
        has_equilibrium = np.isfinite(curves.virgin_ssb)  # (replicate, 1)
        columns = [np.where(has_equilibrium, np.array(point), np.nan) for point in points.values()]
        return np.concatenate(columns, axis=2).swapaxes(0, 1)

    benchmark = model.benchmark_of(slice(None))
    unscaled = benchmark.at_unit_scale(solve)
    values = np.full((model.replicates, *unscaled.shape[1:]), unscaled).swapaxes(0, 1)
    values[1:] *= benchmark.recruitment.scale  # all but F
    variables = {name: (("replicate", "point"), values[i]) for i, name in enumerate(_QUANTITIES)}
    return xr.Dataset(variables, {"point": names})


def _highest_f_of_curves(reference_f: xr.DataArray) -> float:
    highest = np.nanmax(np.median(reference_f.values, axis=0))
    fmsy = np.median(reference_f.sel(point="msy").values)
    capped = min(_CURVE_MARGIN * highest, _MAX_FMSY_MULTIPLE * fmsy)
    return max(capped, _MIN_FMSY_MULTIPLE * fmsy)


def _of_scenario(model: AgeDynamics, spr: Sequence[float]) -> xr.Dataset:
    result = _reference_points(model, spr).assign_coords(quantile=_QUANTILES)
    parameters = model.parameters()
    for name in ("spr0", "steepness"):
        result[name] = "replicate", parameters[name]

    f = np.linspace(0, _highest_f_of_curves(result["f"]), _CURVE_POINTS)[None]
    benchmark = model.benchmark_of(slice(_MAX_CURVE_REPLICATES))
    curves = dict(zip(_QUANTITIES, benchmark.equilibrium().at(f), strict=True))
    curves["spr"], curves["ypr"] = benchmark.cohort.per_recruit(f)
    shape = min(model.replicates, _MAX_CURVE_REPLICATES), _CURVE_POINTS
    for name, curve in curves.items():
        quantiles = np.quantile(np.broadcast_to(curve, shape), _QUANTILES, axis=0)
        result[f"curve_{name}"] = ("quantile", "step"), quantiles
    return result


def _needs_ages(study: Study) -> InputError:
    return InputError(
        f"{study.origin or 'the study'}: these reference points need an age-structured stock. "
        "A biomass model's are given by mse fit, and are in a run's `parameters`."
    )


def plan_with_ages(study: Study | str | os.PathLike[str], replicates: int | None) -> Plan:
    """The plan of a study without its procedures, all of whose stocks must have ages."""
    closed = {"closed": {"rule": ConstantCatch(tac=0)}}  # a study must have a procedure
    if not isinstance(study, Study):
        study = load_study(study, procedures=closed)
    if replicates is None:
        replicates = study.replicates
    plan = make_plan(study.replace(procedures=closed, replicates=replicates))
    if not all(source.n_ages for source in plan.sources):
        raise _needs_ages(study)
    return plan


def age_dynamics(scenario: Scenario, study: Study) -> AgeDynamics:
    if not isinstance(scenario.dynamics, AgeDynamics):  # a user's own stock with ages
        raise _needs_ages(study)
    return scenario.dynamics


def reference_points(
    study: Study | str | os.PathLike[str],
    *,
    spr: Sequence[float] = (30,),
    replicates: int | None = None,
) -> xr.Dataset:
    """The equilibrium reference points of a study's age-structured stocks.

    Parameters
    ----------
    study : Study or path
        The study, or its file. Its procedures are not used, and a file needs none.
    spr : sequence of float, default (30,)
        Percentages of the unfished spawning biomass per recruit. Each gives a point, such as `spr30`.
    replicates : int, optional
        The number of replicates, in place of the study's.

    Returns
    -------
    xarray.Dataset
        `f`, `yield`, `ssb` and `recruits` by scenario, replicate and point, with NaN where a point
        does not exist. The points are `virgin`, `msy`, `crash`, `f0.1`, `fmax` and those of `spr`.
        The `curve_` variables are quantiles of the equilibrium along a range of F.

    Examples
    --------
    >>> import mse
    >>> life = {"ages": [1, 5], "m": 0.3, "maturity": {"age50": 2}, "weight": [1, 2, 3, 4, 5]}
    >>> stock = mse.AgeModel(
    ...     life_history=life,
    ...     recruitment={"steepness": 0.7, "virgin_ssb": 1000},
    ...     history={"first_year": 2000, "f": [0.2] * 10},
    ... )
    >>> study = mse.Study(
    ...     operating_model=stock, procedures={"closed": {"rule": mse.ConstantCatch(tac=0)}}
    ... )
    >>> points = mse.reference_points(study, replicates=1).isel(scenario=0, replicate=0)
    >>> round(points["ssb"].sel(point="virgin").item())
    1000
    >>> round(points["f"].sel(point="msy").item(), 2)
    0.45
    """
    if not all(0 < percent < 100 for percent in spr):
        raise InputError("spr: should be percentages between 0 and 100")
    plan = plan_with_ages(study, replicates)
    study = plan.study
    scenarios, notes = condition(plan, Workers())
    warn(notes)

    parts = [_of_scenario(age_dynamics(scenario, study), spr) for scenario in scenarios]
    result = xr.concat(parts, "scenario")
    result = result.assign_coords(scenario=[scenario.name for scenario in scenarios])
    return result.assign_attrs(name=study.name, notes=notes)
