"""What can be asked of any fitted model."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError, warn
from mse.inference import curvature, draws, mcmc, resampling, status
from mse.inference.problem import Problem, WorkingScale
from operating_models.production import Array


class Fitted:
    """A model at its global optimum."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scale = WorkingScale(problem.parameters, concentrated=True)
        best = problem.solve()
        self._best, self._objective, self._status = (part[0] for part in best)

    @property
    def status(self) -> str:
        """`converged`, `at_bound` or `failed`."""
        return status.NAMES[self._status]

    @cached_property
    def estimates(self) -> xr.Dataset:
        """Every parameter and derived quantity."""
        return self._problem.describe(self._best[None]).isel(point=0)

    @cached_property
    def _root(self) -> Array | None:
        """A square root of the covariance on the working scale, if there is a clear minimum."""
        if self._status != status.CONVERGED:
            return None
        if not len(self._best):
            return np.zeros((0, 0))
        return curvature.covariance_root(
            lambda points: self._problem.objective(self._scale.to_values(points)),
            self._scale.from_values(self._best),
        )

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        """Of each of the `estimates`, by the delta method. NaN without a clear minimum."""
        if self._root is None:
            return xr.full_like(self.estimates, np.nan)
        centre, steps = self._scale.from_values(self._best), curvature.STEP * self._root.T
        above, below = (
            self._problem.describe(self._scale.to_values(centre + sign * steps)) for sign in (1, -1)
        )
        return (((above - below) / (2 * curvature.STEP)) ** 2).sum("point", skipna=False) ** 0.5

    def bootstrap(self, n: int = 1000, *, seed: int = 1) -> xr.Dataset:
        """`n` draws: global refits to the fitted values plus resampled residuals."""
        return _announced(draw(self, "bootstrap", n, seed))

    def mcmc(self, n: int = 4096, *, seed: int = 1) -> xr.Dataset:
        """At least `n` draws from the posterior, with `rhat` and `ess` among the attributes."""
        return _announced(draw(self, "mcmc", n, seed))


def draw(fit: Fitted, method: str, n: int, seed: int) -> xr.Dataset:
    """Draws by `method`, with any doubts in their attribute `notes` and not yet warned of."""
    if n < 1:
        raise InputError(f"the number of draws should be at least 1, not {n}")
    if not np.isfinite(fit._objective):
        raise InputError("the fit failed, so there is nothing to draw from")
    problem = fit._problem
    if method == "none" or all(each.concentrated for each in problem.parameters):
        return draws.label(problem, fit._best[None, None], "none", [])
    if method == "bootstrap":
        refits = resampling.bootstrap(problem, fit._best, n, seed)
        drawn = draws.label(problem, refits.values[None], method, resampling.refit_notes(refits))
        return drawn.assign(status=(("chain", "draw"), refits.status[None]))
    chains = mcmc.sample(problem, n, seed)
    facts: dict[str, Any] = {"rhat": chains.rhat, "ess": chains.effective_size}
    facts |= {"acceptance": chains.acceptance, "thinning": chains.thinning}
    return draws.label(problem, chains.values, method, chains.notes(), **facts)


def _announced(drawn: xr.Dataset) -> xr.Dataset:
    warn(drawn.attrs["notes"])
    return drawn
