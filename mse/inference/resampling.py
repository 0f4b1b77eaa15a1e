"""Refits to resampled data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.inference.problem import Observations, Problem, Solutions
from mse.inference.status import AT_BOUND, FAILED
from operating_models.arrays import Array, IntArray
from scenarios.streams import generator

_BATCH_SIZE = 4000  # refits at a time, to limit the memory used


def standardised(data: Observations) -> Array:
    """Residuals that should be independent, with unit variance."""
    deviations = data.observed - data.fitted
    if data.carry is not None:
        deviations = deviations - data.carry * np.roll(deviations, 1)
    return deviations / data.scale


def resampled_residuals(
    data: Observations, rng: np.random.Generator, n: int, replace: bool
) -> Array:
    """`n` data sets: the fitted values, plus residuals drawn from each stratum."""
    residuals = standardised(data)
    uniform = rng.random((n, len(residuals)))
    drawn = np.empty_like(uniform)
    for stratum in np.unique(data.stratum):
        members = np.flatnonzero(data.stratum == stratum)
        if replace:
            picks = (uniform[:, members] * len(members)).astype(int)
        else:
            picks = uniform[:, members].argsort(axis=1)  # a random permutation
        drawn[:, members] = residuals[members][picks]
    deviations = data.scale * drawn
    if data.carry is not None:
        for i in range(1, len(residuals)):
            deviations[:, i] += data.carry[i] * deviations[:, i - 1]
    return data.fitted + deviations


def bootstrap(problem: Problem, best: Array, n: int, seed: int, replace: bool) -> Solutions:
    """`n` refits, each a global one. More of them leave the earlier ones as they were."""
    data = problem.observations(best)
    if not data.can_be_resampled:
        raise InputError("this model's residuals cannot be resampled. Use mcmc or asymptotic.")
    rng = generator(seed, "bootstrap")

    def refit(size: int) -> Solutions:
        return problem.solve(observed=resampled_residuals(data, rng, size, replace))

    return in_batches(refit, best, n)


def in_batches(refit: Callable[[int], Solutions], best: Array, n: int) -> Solutions:
    """`n` refits, given a function that makes any number of them.

    One that finds no fit at all is kept, with the values `best` and its status of failed.
    """
    batches = [refit(min(_BATCH_SIZE, n - done)) for done in range(0, n, _BATCH_SIZE)]
    refits = Solutions._make(np.concatenate(parts) for parts in zip(*batches, strict=True))
    refits.values[~np.isfinite(refits.objective)] = best
    return refits


def refit_notes(status: IntArray, method: str) -> list[str]:
    """Warnings of the refits that ended on a bound or failed."""
    n = len(status)
    n_at_bound = np.count_nonzero(status == AT_BOUND)
    n_failed = np.count_nonzero(status == FAILED)
    notes = []
    if n_at_bound:
        notes.append(
            f"{n_at_bound} of {n} {method} refits ({n_at_bound / n:.1%}) ended on a bound. They "
            "are kept, so the results depend on the bounds. With weak data, use a prior."
        )
    if n_failed:
        notes.append(
            f"{n_failed} of {n} {method} refits failed. They are kept, with the best values found."
        )
    return notes


class Jackknife(NamedTuple):
    """The result of refitting a model without each observation in turn.

    Parameters
    ----------
    standard_errors : xarray.Dataset
        The jackknife standard error of every estimate.
    bias : xarray.Dataset
        The jackknife estimate of the bias of every estimate.
    refits : xarray.Dataset
        Every estimate and the `status`, along `left_out`, in the order of the fit's residuals.
    """

    standard_errors: xr.Dataset
    bias: xr.Dataset
    refits: xr.Dataset


def jackknife(problem: Problem, best: Array) -> Jackknife:
    """Refit without each observation in turn."""
    observed = problem.observations(best).observed
    n = len(observed)
    refits = problem.solve(observed=np.where(np.eye(n, dtype=bool), np.nan, observed))
    estimates = problem.describe(refits.values).drop_vars("nll").rename(point="left_out")
    full_fit = problem.describe(best[None]).isel(point=0)
    return Jackknife(
        standard_errors=((n - 1) * estimates.var("left_out", skipna=False)) ** 0.5,
        bias=(n - 1) * (estimates.mean("left_out", skipna=False) - full_fit),
        refits=estimates.assign(status=("left_out", refits.status)),
    )
