"""What can be asked of any fitted model."""

import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, warn
from mse.inference import curvature, draws, mcmc, profile, resampling, residuals, status
from mse.inference.problem import Parameter, Problem, Solutions, WorkingScale, on_bound
from operating_models.arrays import Array
from scenarios.streams import generator

METHODS = "asymptotic", "bootstrap", "mcmc"

_LOOSE = 1.0  # the SE of a log beyond which the data hardly determine a parameter
_SAME_OPTIMUM = 1e-4
_MOST_DRAWS = 10_000_000


def json_numbers(values: Any) -> Any:
    """A number or list for JSON, with None in place of NaN."""
    floats = np.asarray(values, float)
    return np.where(np.isfinite(floats), floats.astype(object), np.array(None)).tolist()


def require_count(what: str, n: Any, most: int) -> None:
    if not (isinstance(n, numbers.Integral) and 1 <= int(n) <= most):
        raise InputError(f"{what} should be a whole number from 1 to {most:,}, not {n!r}")


class Estimated:
    """One of a fit's estimates as an attribute: a float, or a list with one entry a series."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fit: "Fitted | None", owner: type) -> Any:
        return self if fit is None else fit.estimates[self._name].values.tolist()


class Fitted:
    """A model at its global optimum."""

    nll = Estimated()

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._scale = WorkingScale(problem.parameters, concentrated=True)
        self.optimum, self._objective, self._status = (part[0] for part in problem.solve())

    @property
    def status(self) -> str:
        """`converged`, `at_bound` or `failed`."""
        return status.NAMES[self._status]

    @property
    def parameters(self) -> dict[str, float]:
        """Those that were estimated, by the names that `profile` and `covariance` use."""
        return {
            each.name: float(x)
            for each, x in zip(self.problem.parameters, self.optimum, strict=True)
        }

    @property
    def aic(self) -> float:
        """2 nll + 2 k, where k counts every estimated parameter, q and sigma included."""
        return float(2 * self.nll + 2 * len(self.optimum))

    @cached_property
    def estimates(self) -> xr.Dataset:
        """Every parameter and derived quantity."""
        values = self.problem.describe(self.optimum[None]).isel(point=0)
        return values if np.isfinite(self._objective) else xr.full_like(values, np.nan)

    @cached_property
    def _covariance_root(self) -> Array | None:
        """A square root of the covariance on the working scale, if there is a clear minimum."""
        parameters, centre = self.problem.parameters, self._scale.from_values(self.optimum)
        held = on_bound(parameters, self.optimum) != 0
        # A bound on q or sigma, such as a floor, leaves a sound fit with that one held.
        is_sound = held.any() and all(each.solved for each in np.array(parameters)[held])
        if not (self._status == status.CONVERGED or (self._status == status.AT_BOUND and is_sound)):
            return None
        free = np.eye(len(centre))[:, ~held]
        root = curvature.covariance_root(
            lambda moves: self.problem.objective(self._scale.to_values(centre + moves @ free.T)),
            np.array([each.unit for each in parameters])[~held],
        )
        return None if root is None else free @ root

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the `parameters` on their own scale, from the Hessian. NaN without a clear minimum."""
        root = (
            np.full((len(self.optimum), 1), np.nan)
            if self._covariance_root is None
            else self._covariance_root
        )
        root = self._scale.slopes(self.optimum)[:, None] * root
        return pd.DataFrame(root @ root.T, list(self.parameters), list(self.parameters))

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        """Of each of the `estimates`, by the delta method. NaN without a clear minimum."""
        return self._delta_method(self.problem.describe).drop_vars("nll")

    def _delta_method(self, describe: Any) -> Any:
        """The standard errors of whatever `describe` gives along the dimension `point`."""
        if self._covariance_root is None:
            return describe(self.optimum[None]).isel(point=0) * np.nan
        centre, steps = (
            self._scale.from_values(self.optimum),
            curvature.STEP * self._covariance_root.T,
        )
        above, below = (describe(self._scale.to_values(centre + x)) for x in (steps, -steps))
        return ((above - below) ** 2).sum("point", skipna=False) ** 0.5 / (2 * curvature.STEP)

    @property
    def residuals(self) -> pd.DataFrame:
        """One row an observation: series, year, observed, fitted, residual and standardised."""
        raise NotImplementedError

    @property
    def residual_tests(self) -> pd.DataFrame:
        """By series: n, rmse, lag1, runs, and p_runs, the chance of so few runs of like signs."""
        return residuals.summarise(self.residuals)

    def profile(
        self, *names: str, values: Sequence[Sequence[float]] | None = None, level: float = 0.95
    ) -> xr.Dataset:
        """The best objective with one or two of the `parameters` held, and its `rise` and gradient.

        `values` lists the values for each; by default they span the confidence region. That is where
        `rise` is below the attribute `threshold`. For one parameter the attribute `interval` has its
        ends, with NaN for an end that the data do not set.
        """
        self.require_optimum()
        if not 0 < level < 1:
            raise InputError(f"level should be between 0 and 1, not {level}")
        grids: Any = [values] if values is not None and not any(map(np.ndim, values)) else values
        in_full = {x: [y for y in self.parameters if y.startswith(f"{x}[")] for x in names}
        names = tuple(in_full[x][0] if len(in_full[x]) == 1 else x for x in names)
        if len(set(names)) < len(names) or (grids is not None and len(grids) != len(names)):
            raise InputError("give each parameter once, and one list of values for each")
        axes = dict(zip(names, [None] * len(names) if grids is None else grids, strict=True))
        return profile.profile(self.problem, self.optimum, self._objective, axes, level)

    def robustness(self, n: int = 100, *, seed: int = 1, scatter: float = 1.0) -> pd.DataFrame:
        """Local searches from `n` starts, lognormal around the optimum with an SD of `scatter`.

        `rise` is how far each ends above the fit, and `same` whether it found the same optimum.
        """
        self.require_optimum(n)
        parameters, centre = self.problem.parameters, self._scale.from_values(self.optimum)
        noise = generator(seed, "robustness").standard_normal((n, len(centre)))
        points = centre + scatter * noise * [each.unit for each in parameters]
        starts = self._scale.to_values(points.clip(*self._scale.bounds()))
        ends = self.problem.descend(starts)
        table = {f"start_{x.name}": starts[:, i] for i, x in enumerate(parameters) if not x.solved}
        table |= {each.name: ends.values[:, i] for i, each in enumerate(parameters)}
        rise = ends.objective - self._objective
        return pd.DataFrame(table | {"rise": rise, "same": np.abs(rise) < _SAME_OPTIMUM})

    def jackknife(self) -> resampling.Jackknife:
        """`standard_errors`, `bias` and the `refits`, leaving out each observation in turn."""
        self.require_optimum()
        result = resampling.jackknife(self.problem, self.optimum)
        warn(resampling.refit_notes(result.refits["status"].values, "jackknife"))
        return result

    def asymptotic(self, n: int = 1000, *, seed: int = 1) -> xr.Dataset:
        """`n` multivariate normal draws of the logs. The attribute `implausible` counts redraws."""
        return warn_of_notes(draw(self, "asymptotic", n, seed))

    def bootstrap(self, n: int = 1000, *, seed: int = 1, replace: bool = True) -> xr.Dataset:
        """`n` draws: global refits to resampled residuals, or without `replace` shuffled ones."""
        return warn_of_notes(draw(self, "bootstrap", n, seed, replace))

    def mcmc(self, n: int = 4096, *, seed: int = 1) -> xr.Dataset:
        """At least `n` draws from the posterior, with `rhat` and `ess` among the attributes."""
        return warn_of_notes(draw(self, "mcmc", n, seed))

    def require_optimum(self, n: int = 1) -> None:
        require_count("the number of draws", n, _MOST_DRAWS)
        if not np.isfinite(self._objective):
            raise InputError("the fit failed, so there is no optimum to work from")

    def _warnings(self) -> list[str]:
        """Why the optimum may not be one that the data determine, in words."""
        parameters = self.problem.parameters
        if self.status == "failed":
            if np.isfinite(self._objective):
                return ["The fit did not converge. The estimates are the best that were found."]
            return ["The fit failed: nothing within the bounds could have given these data."]
        if self.status == "at_bound":
            sides = zip(parameters, on_bound(parameters, self.optimum), strict=True)
            return [self._bound_warning(each, side > 0) for each, side in sides if side]
        if self._covariance_root is None:
            return ["The data do not determine this fit: the likelihood is flat in some direction."]
        errors = zip(parameters, np.linalg.norm(self._covariance_root, axis=1), strict=True)
        loose = [
            f"{each.name} ({error:.1f})" for each, error in errors if each.log and error > _LOOSE
        ]
        text = f"The data hardly determine these (SE of the log above 1): {', '.join(loose)}."
        return [f"{text} Fix them or give them priors."] if loose else []

    def _bound_warning(self, parameter: Parameter, is_upper: bool) -> str:
        side, value = ("upper", parameter.upper) if is_upper else ("lower", parameter.lower)
        return f"{parameter.name} is at its {side} bound, {value:.4g}: the data have not set it."


def draw(fit: Fitted, method: str, n: int, seed: int, replace: bool = True) -> xr.Dataset:
    """Draws by `method`, with any doubts in their attribute `notes` and not yet warned of."""
    fit.require_optimum(n)
    problem, best = fit.problem, fit.optimum
    if method != "none" and not len(best) and problem.n_hidden:
        return draws.label(problem, np.empty((1, n, 0)), method, [], seed)
    if method == "none" or all(each.concentrated for each in problem.parameters):
        return draws.label(problem, best[None, None], "none", [])
    if method == "asymptotic":
        if fit._covariance_root is None:
            raise InputError("the fit has no clear minimum, so it has no asymptotic errors")
        values, refused = curvature.normal_draws(problem, best, fit._covariance_root, n, seed)
        note = (
            f"{refused} of {n + refused} normal draws ({refused / (n + refused):.1%}) were outside "
            "the bounds or could not have given the data, and were drawn again. The more of them, "
            "the worse the normal approximation."
        )
        return draws.label(
            problem, values[None], method, [note] * (refused > 0), seed, implausible=refused
        )
    if method == "bootstrap":
        return refits_as_draws(
            problem, resampling.bootstrap(problem, best, n, seed, replace), method
        )
    chains = mcmc.sample(problem, n, seed)
    facts: dict[str, Any] = {"rhat": chains.rhat, "ess": chains.effective_size}
    facts |= {"acceptance": chains.acceptance, "thinning": chains.thinning}
    return draws.label(problem, chains.values, method, chains.notes(), seed, **facts)


def refits_as_draws(problem: Problem, refits: Solutions, method: str) -> xr.Dataset:
    notes = resampling.refit_notes(refits.status, "bootstrap")
    return draws.label(problem, refits.values[None], method, notes, status=refits.status)


def warn_of_notes(drawn: xr.Dataset) -> xr.Dataset:
    warn(drawn.attrs["notes"])
    return drawn
