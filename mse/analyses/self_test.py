"""Known stocks, their simulated data, and how well the assessment recovers them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hcrs import ConstantCatch
from mse.assessment.fitting import make_fit
from mse.assessment.production.fit import Fit
from mse.errors import InputError
from mse.readers.catch_index import CatchIndex
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.scenarios import one_scenario
from scenarios.streams import generator

_QUANTITIES = "r", "K", "b0", "p", "msy", "bmsy", "hmsy", "depletion", "b_bmsy"

Trial = tuple[CatchIndex, dict[str, float]]


def _known_stocks(
    operating_model: Any, observation: Any, seed: int, replicates: slice
) -> Iterator[tuple[Trial, Any]]:
    """Each replicate's data, its true values, and its true biomass."""
    closed = Procedure(rule=ConstantCatch(tac=0))
    tables = {"operating_model": operating_model, "observation": observation or {}}
    scenario, _ = one_scenario(
        **tables, procedures={"closed": closed}, replicates=replicates.stop, seed=seed
    )
    if scenario.real:
        raise InputError("operating_model: should be a stated stock, as one with data keeps them")
    simulation = Simulation(scenario.world(seed, replicates), 1)
    simulation.project(closed)
    past, record = simulation.past, simulation.record
    catch, index, biomass = (record.get(x, past) for x in ("reported_catch", "index", "biomass"))
    true = scenario.dynamics.parameters(replicates)
    final = record.get("biomass", simulation.future)[:, 0]
    true |= {"depletion": final / true["K"], "b_bmsy": final / true["bmsy"]}
    for i in range(len(catch)):
        cv = np.full_like(index[i], np.nan)
        data = CatchIndex(past, catch[i], index[i], scenario.series, cv, "the simulated data", "")
        yield (data, {name: float(each[i]) for name, each in true.items()}), biomass[i]


def simulate(
    operating_model: Any, observation: Any = None, *, seed: int = 1, replicate: int = 0
) -> pd.DataFrame:
    """The history of a stated stock as a table that `mse.fit` takes, with its `true_biomass`.

    `operating_model` and `observation` are as in a study.
    """
    rows = slice(replicate, replicate + 1)
    (((data, _), biomass),) = _known_stocks(operating_model, observation, seed, rows)
    names = [x if x.lower().startswith(("index", "cpue")) else f"index_{x}" for x in data.series]
    table = {"year": data.years, "catch": data.catch, **dict(zip(names, data.index.T, strict=True))}
    return pd.DataFrame(table | {"true_biomass": biomass})


def _like_the_fit(fit: Fit, seed: int, replicates: int) -> Iterator[Trial]:
    fit.require_optimum()
    rng = generator(seed, "self-test")
    for _ in range(replicates):
        data, true = fit.problem.simulate(fit.optimum, rng)
        yield data, {name: float(true[name]) for name in _QUANTITIES}


def _structure(true: dict[str, float]) -> dict[str, float]:
    return {key: true[name] for key, name in (("shape", "p"), ("b0", "b0")) if name in true}


def self_test(
    truth: Fit | Mapping[str, Any] | Any,
    observation: Any = None,
    *,
    replicates: int = 200,
    seed: int = 1,
    level: float = 0.9,
    **options: Any,
) -> pd.DataFrame:
    """Fit many data sets from a known stock, and report the bias and coverage by quantity.

    `truth` is a stated operating model with its `observation`, or a fit, which is then taken as true
    with its own catches, gaps and errors. `options` are `mse.fit`'s, and default to the fit's own,
    or to the stated stock's shape and b0.

    `bias` is the median of estimate / truth - 1, and `error_low` and `error_high` hold the central
    `level` of those errors. `coverage` is the share of delta-method intervals that hold the truth,
    among the fits that have one; `no_interval` is the share that have none.
    """
    if replicates < 2 or not 0 < level < 1:
        raise InputError("a self-test needs at least 2 replicates, and a level between 0 and 1")
    if isinstance(truth, Fit):
        if observation is not None:
            raise InputError("observation: a fit brings its own")
        trials = _like_the_fit(truth, seed, replicates)
        model = truth.model
        own = truth.problem.options.model_dump(exclude_unset=True)
        options = (own if options.get("model", model) == model else {}) | {"model": model} | options
    else:
        trials = (each for each, _ in _known_stocks(truth, observation, seed, slice(0, replicates)))

    rows = []
    for data, true in trials:
        fit = make_fit(data, ({} if isinstance(truth, Fit) else _structure(true)) | options)
        for name in _QUANTITIES:
            if name in true and (name in fit.parameters or name not in ("r", "K", "b0", "p")):
                estimate, error = float(fit.estimates[name]), float(fit.standard_errors[name])
                rows.append((name, estimate / (true[name] or np.nan), error / estimate))
    table = pd.DataFrame(rows, columns=["quantity", "ratio", "se_log"]).set_index("quantity")
    covered = (table["ratio"].map(np.log).abs() <= ndtri((1 + level) / 2) * table["se_log"]) * 1.0
    errors = (table["ratio"] - 1).groupby("quantity", sort=False)
    hits = covered.where(table["se_log"].notna()).groupby("quantity", sort=False)
    result = pd.DataFrame(
        {
            "bias": errors.median(),
            # A median's standard error, from the quartiles, as if the errors were normal.
            "bias_se": 0.929 * (errors.quantile(0.75) - errors.quantile(0.25)) / replicates**0.5,
            "error_low": errors.quantile((1 - level) / 2),
            "error_high": errors.quantile((1 + level) / 2),
            "coverage": hits.mean(),
            "coverage_se": hits.sem(),
            "no_interval": 1 - hits.count() / replicates,
        }
    )
    result.attrs |= {"level": level, "replicates": replicates}
    return result
