"""The equilibrium curves and reference points of a study's operating models."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from hcrs import ConstantCatch
from mse.errors import InputError, warn
from mse.runner.threads import Workers
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from mse.study.toml import load_study
from operating_models.age import AgeDynamics
from operating_models.equilibrium import Equilibrium, Point

_CURVE_POINTS, _CURVE_REPLICATES = 101, 1000
_QUANTITIES = "f", "yield", "ssb", "recruits"


def _points(curves: Equilibrium, max_f: float, spr: Sequence[float]) -> dict[str, Point]:
    points = {"virgin": curves.virgin(), "msy": curves.msy(max_f), "crash": curves.crash()}
    points |= {"f0.1": curves.f01(), "fmax": curves.fmax()}
    return points | {f"spr{percent:g}": curves.spr(percent / 100) for percent in spr}


def _of_scenario(model: AgeDynamics, spr: Sequence[float]) -> xr.Dataset:
    n, blocks = model.replicates, []
    for rows in model.blocks():
        curves = model.equilibrium(rows)
        points = _points(curves, model.max_f, spr)
        blocks.append(
            np.concatenate([np.array(x) + 0 * curves.virgin_ssb for x in points.values()], axis=2)
        )
    values = np.broadcast_to(np.concatenate(blocks, axis=1), (len(_QUANTITIES), n, len(points)))
    variables: dict[str, Any] = {
        x: (("replicate", "point"), each) for x, each in zip(_QUANTITIES, values, strict=True)
    }
    variables |= {name: ("replicate", model.parameters()[name]) for name in ("spr0", "steepness")}

    widest = min(1.1 * np.nanmax(np.median(values[0], axis=0)), 10 * np.median(values[0, :, 1]))
    widest = max(widest, 2.5 * np.median(values[0, :, 1]))
    f, rows = np.linspace(0, widest, _CURVE_POINTS)[None], slice(_CURVE_REPLICATES)
    along = dict(zip(_QUANTITIES, model.equilibrium(rows).at(f), strict=True))
    along["spr"], along["ypr"] = model.biology[rows].per_recruit(f)
    shape = min(n, _CURVE_REPLICATES), _CURVE_POINTS
    for name, each in along.items():
        bands = np.quantile(np.broadcast_to(each, shape), [0.05, 0.5, 0.95], axis=0)
        variables[f"curve_{name}"] = ("quantile", "step"), bands
    return xr.Dataset(variables, {"point": list(points), "quantile": [0.05, 0.5, 0.95]})


def reference_points(
    study: Study | str | os.PathLike[str],
    *,
    spr: Sequence[float] = (30,),
    replicates: int | None = None,
) -> xr.Dataset:
    """`f`, `yield`, `ssb` and `recruits` by scenario, replicate and point. NaN where there is none.

    The points are `virgin`, `msy`, `crash`, `f0.1`, `fmax` and one for each percentage in `spr`. The
    `curve_` variables are quantiles of the equilibrium along a range of F.
    """
    closed = {"closed": {"rule": ConstantCatch(tac=0)}}
    study = study if isinstance(study, Study) else load_study(study, procedures=closed)
    study = study.replace(
        procedures=closed, replicates=study.replicates if replicates is None else replicates
    )
    if not all(0 < percent < 100 for percent in spr):
        raise InputError("spr: should be percentages between 0 and 100")
    plan = make_plan(study)
    if not all(source.n_ages for source in plan.sources):
        raise InputError(
            f"{study.origin or 'the study'}: these reference points need an age-structured stock. "
            "A biomass model's are given by mse fit, and are in a run's `parameters`."
        )
    scenarios, notes = condition(plan, Workers(None, False))
    warn(notes)
    models: list[Any] = [each.dynamics for each in scenarios]
    result = xr.concat([_of_scenario(model, spr) for model in models], "scenario")
    return result.assign_coords(scenario=[each.name for each in scenarios]).assign_attrs(
        name=study.name, notes=notes
    )
