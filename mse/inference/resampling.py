"""Refits to resampled data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.errors import InputError
from mse.inference.problem import Observations, Problem, Solutions
from mse.inference.status import AT_BOUND, FAILED
from operating_models.arrays import Array
from scenarios.streams import generator

_BATCH = 4000


def standardised(data: Observations) -> Array:
    """Residuals that should be independent, with unit variance."""
    deviations = data.observed - data.fitted
    return (
        deviations - (0 if data.carry is None else data.carry * np.roll(deviations, 1))
    ) / data.scale


def resampled_residuals(
    data: Observations, rng: np.random.Generator, n: int, replace: bool
) -> Array:
    """`n` data sets: the fitted values, plus residuals drawn from each stratum."""
    residuals = standardised(data)
    uniform = rng.random((n, len(residuals)))
    drawn = np.empty_like(uniform)
    for stratum in np.unique(data.stratum):
        members = np.flatnonzero(data.stratum == stratum)
        numbers = uniform[:, members]
        picks = (numbers * len(members)).astype(int) if replace else numbers.argsort(axis=1)
        drawn[:, members] = residuals[members][picks]
    deviations = data.scale * drawn
    for i, share in enumerate(() if data.carry is None else data.carry[1:], 1):
        deviations[:, i] += share * deviations[:, i - 1]
    return data.fitted + deviations


def bootstrap(problem: Problem, best: Array, n: int, seed: int, replace: bool) -> Solutions:
    """`n` refits, each a global one. More of them leave the earlier ones as they were."""
    data, rng = problem.observations(best), generator(seed, "bootstrap")
    if not data.can_be_resampled:
        raise InputError("this model's residuals cannot be resampled. Use mcmc or asymptotic.")
    return in_batches(
        lambda k: problem.solve(observed=resampled_residuals(data, rng, k, replace)), best, n
    )


def in_batches(refit: Callable[[int], Solutions], best: Array, n: int) -> Solutions:
    batches = [refit(min(_BATCH, n - done)) for done in range(0, n, _BATCH)]
    refits = Solutions._make(np.concatenate(parts) for parts in zip(*batches, strict=True))
    refits.values[~np.isfinite(refits.objective)] = best  # kept, and counted as failed
    return refits


def refit_notes(status: NDArray[np.intp], what: str) -> list[str]:
    n, notes = len(status), []
    if on_bound := np.count_nonzero(status == AT_BOUND):
        notes.append(
            f"{on_bound} of {n} {what} refits ({on_bound / n:.1%}) ended on a bound. They are "
            "kept, so the results depend on the bounds. Weak data want a prior."
        )
    if failed := np.count_nonzero(status == FAILED):
        notes.append(f"{failed} of {n} {what} refits failed. They are kept, as far as they got.")
    return notes


class Jackknife(NamedTuple):
    """Each is a Dataset of every estimate."""

    standard_errors: xr.Dataset
    bias: xr.Dataset
    refits: xr.Dataset  # along `left_out`, in the order of the fit's residuals


def jackknife(problem: Problem, best: Array) -> Jackknife:
    """Refit without each observation in turn."""
    observed = problem.observations(best).observed
    n = len(observed)
    refits = problem.solve(observed=np.where(np.eye(n, dtype=bool), np.nan, observed))
    values = problem.describe(refits.values).drop_vars("nll").rename(point="left_out")
    spread = values.var("left_out", skipna=False)
    shift = values.mean("left_out", skipna=False) - problem.describe(best[None]).isel(point=0)
    status = ("left_out", refits.status)
    return Jackknife(((n - 1) * spread) ** 0.5, (n - 1) * shift, values.assign(status=status))
