"""Refits to resampled data."""

import numpy as np

from mse.inference.problem import Observations, Problem, Solutions
from mse.inference.status import AT_BOUND, FAILED
from operating_models.production import Array
from scenarios.streams import generator

_BATCH = 4000


def resampled_residuals(data: Observations, rng: np.random.Generator, n: int) -> Array:
    """`n` data sets: the fitted values, plus residuals drawn with replacement from each stratum."""
    residuals = (data.observed - data.fitted) / data.scale
    uniform = rng.random((n, len(residuals)))
    drawn = np.empty_like(uniform)
    for stratum in np.unique(data.stratum):
        members = np.flatnonzero(data.stratum == stratum)
        drawn[:, members] = residuals[members][(uniform[:, members] * len(members)).astype(int)]
    return data.fitted + data.scale * drawn


def bootstrap(problem: Problem, best: Array, n: int, seed: int) -> Solutions:
    """`n` refits, each a global one. More of them leave the earlier ones as they were."""
    data, rng = problem.observations(best), generator(seed, "bootstrap")
    sizes = [min(_BATCH, n - done) for done in range(0, n, _BATCH)]
    batches = [problem.solve(observed=resampled_residuals(data, rng, size)) for size in sizes]
    refits = Solutions._make(np.concatenate(parts) for parts in zip(*batches, strict=True))
    refits.values[~np.isfinite(refits.objective)] = best  # kept, and counted as failed
    return refits


def refit_notes(refits: Solutions) -> list[str]:
    n, notes = len(refits.status), []
    if on_bound := np.count_nonzero(refits.status == AT_BOUND):
        notes.append(
            f"{on_bound} of {n} bootstrap refits ({on_bound / n:.1%}) ended on a bound. They are "
            "kept, so the results depend on the bounds. Weak data want a prior."
        )
    if failed := np.count_nonzero(refits.status == FAILED):
        notes.append(f"{failed} of {n} bootstrap refits failed. They are kept, as far as they got.")
    return notes
