"""The state-space model's objective in the logs of its estimated parameters, and its search.

A *point* is a row of those logs. `replicates` says whose data each point is for.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import BOUNDS, Layout
from mse.assessment.production.options import DYNAMIC
from mse.assessment.production.search import K_RANGE
from mse.assessment.state_space import grid, laplace, quasi_newton
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.options import DEFAULT_PRIORS, StateSpaceOptions
from mse.assessment.state_space.paths import Paths, last_state, smooth
from mse.inference import bfgs
from mse.inference.bfgs import Minima
from mse.inference.prior import Prior
from operating_models.arrays import Array, BoolArray, IntArray

_SD_BOUNDS = 1e-4, 3.0  # the default for process_sd and for each sigma

# The starting values are every combination of these.
_START_R = 0.12, 0.3, 0.7
_START_R_THOROUGH = 0.05, 0.12, 0.3, 0.6, 1.2
_START_SIZES = 0.7, 1.3, 3, 10  # K, as a multiple of one that could just sustain the catches
_START_ERRORS = ((0.15, 0.08),)  # (sigma, process_sd)
_START_ERRORS_THOROUGH = (0.15, 0.08), (0.05, 0.2), (0.25, 0.02)
_START_B0 = 1.0, 0.3  # the first alone unless b0 is estimated
_START_MEAN_BIOMASS = 0.6  # as a share of the first year's, which gives the start for q

# Where a grid's spacing changes, the objective jumps: by about 1e-8, but by more near a collapse.
# A search that a jump stops has converged if it is within about 0.15 standard errors of the optimum.
_STALLED_SLOPE_ON_GRID = 0.02

# (the structure, the data, each row's replicate, each row's values) -> arrays with those rows
_Method = Callable[[s.Structure, w.Data, IntArray, Array], Sequence[Array]]


def _kind(name: str) -> str:
    """The name without its index, such as `sigma` for `sigma[survey]`."""
    return name.partition("[")[0]


class Model:
    """The model for a block of replicates, whose largest catches set the scale of K.

    `names` lists every parameter in the order of `workspace`'s columns, and `free` has the columns of
    those that are estimated. `lower` and `upper` bound the points: (replicate, free parameter).
    The states of the replicates that are `on_grid` are integrated out by `grid`, and those of the
    others by `laplace`.
    """

    def __init__(
        self, options: StateSpaceOptions, layout: Layout, largest_catch: Array, on_grid: BoolArray
    ) -> None:
        self._options = options
        self.on_grid = on_grid.copy()
        self.names = [*DYNAMIC, "process_sd", *layout.scale_names]
        self._structure = s.Structure(
            layout.model.is_schaefer, layout.model.is_fox, layout.model.segments
        )

        fixed = dict(layout.fixed)
        if options.process_sd is not None:
            fixed["process_sd"] = options.process_sd
        bounds = BOUNDS | {"K": K_RANGE, "process_sd": _SD_BOUNDS} | options.bounds
        for name, scale in zip(layout.scale_names, layout.model.scales, strict=True):
            has_own_bounds = name in options.bounds or _kind(name) in options.bounds
            if scale[w.LOWER] == scale[w.UPPER]:
                fixed[name] = np.exp(scale[w.LOWER])
            elif _kind(name) == "sigma" and not has_own_bounds:
                bounds[name] = _SD_BOUNDS
            else:
                bounds[name] = np.exp(scale[w.LOWER]), np.exp(scale[w.UPPER])
        self.free = np.array([i for i, name in enumerate(self.names) if name not in fixed], np.intp)
        self.free_names = [self.names[i] for i in self.free]
        self._fixed_values = np.array([fixed.get(name, np.nan) for name in self.names])

        log_catch = np.log(np.where(largest_catch > 0, largest_catch, np.nan))
        with np.errstate(divide="ignore"):
            log_bounds = np.log(np.reshape([bounds[name] for name in self.free_names], (-1, 2)))
        self.lower = np.tile(log_bounds[:, 0], (len(log_catch), 1))
        self.upper = np.tile(log_bounds[:, 1], (len(log_catch), 1))
        if "K" in self.free_names and "K" not in options.bounds:
            self.lower[:, self.free_names.index("K")] += log_catch
            self.upper[:, self.free_names.index("K")] += log_catch

        self.priors: dict[str, Prior] = {}  # those in force, for the first replicate
        self._set_priors(fixed, log_catch)

    def _prior_targets(self, fixed: dict[str, float]) -> dict[str, Array]:
        """What may have a prior, each as weights on the logs of all the parameters.

        That is each free parameter, and each `ratio`: ln sigma - ln process_sd.
        """
        unit = dict(zip(self.names, np.eye(len(self.names)), strict=True))
        targets = {name: unit[name] for name in self.free_names}
        ratio_is_given = "ratio" in self._options.priors and fixed.get("process_sd") != 0
        for name in self.names:
            if _kind(name) != "sigma":
                continue
            are_free = name not in fixed, "process_sd" not in fixed
            if all(are_free) or (any(are_free) and ratio_is_given):
                targets[name.replace("sigma", "ratio", 1)] = unit[name] - unit["process_sd"]
        return targets

    def _prior(self, name: str) -> Prior | None:
        """The prior given for this name, or else for its kind, or else the default."""
        given = self._options.priors
        kind = _kind(name)
        prior = given.get(name, given.get(kind, DEFAULT_PRIORS.get(kind, "none")))
        return None if prior == "none" else prior

    def _set_priors(self, fixed: dict[str, float], log_catch: Array) -> None:
        """Write the priors as a linear model, in which `design @ point - means` is standard normal."""
        rows = []
        means = []
        for name, weights in self._prior_targets(fixed).items():
            prior = self._prior(name)
            if prior is None:
                continue
            is_in_catches = name == "K" and "K" not in self._options.priors
            log_unit = log_catch if is_in_catches else 0 * log_catch  # NaN before the first catch
            fixed_part = sum(
                weight * np.log(fixed[each])
                for each, weight in zip(self.names, weights, strict=True)
                if weight and each in fixed
            )
            median = float(prior.median * np.exp(log_unit[0]))
            self.priors[name] = prior.model_copy(update={"median": median})
            rows.append(weights[self.free] / prior.sd)
            means.append((np.log(prior.median) + log_unit - fixed_part) / prior.sd)
        self._prior_design = np.reshape(rows, (len(rows), len(self.free)))
        self._prior_means = np.reshape(means, (len(rows), len(log_catch))).T

    def _prior_z_scores(self, replicates: IntArray, points: Array) -> Array:
        """The distance from each prior's median, in its SDs: (point, prior)."""
        return (points[:, None] * self._prior_design).sum(axis=2) - self._prior_means[replicates]

    def values(self, points: Array) -> Array:
        """Every parameter, fixed or not, on its natural scale."""
        values = np.tile(self._fixed_values, (len(points), 1))
        with np.errstate(over="ignore"):
            values[:, self.free] = np.exp(points)
        return values

    def _by_method(
        self,
        data: w.Data,
        replicates: IntArray,
        points: Array,
        by_laplace: _Method,
        by_grid: _Method,
    ) -> Sequence[Array]:
        """Arrays with a row for each point, from the method that its replicate uses."""
        values = self.values(points)
        on_grid = self.on_grid[replicates]
        if not on_grid.any():
            return by_laplace(self._structure, data, replicates, values)
        if on_grid.all():
            return by_grid(self._structure, data, replicates, values)
        first = by_laplace(self._structure, data, replicates[~on_grid], values[~on_grid])
        second = by_grid(self._structure, data, replicates[on_grid], values[on_grid])
        order = on_grid.argsort(kind="stable").argsort()
        return [np.concatenate(pair)[order] for pair in zip(first, second, strict=True)]

    def objective(self, data: w.Data, replicates: IntArray, points: Array) -> Array:
        """The negative log-likelihood plus priors, which is infinite where it does not exist."""
        (nll,) = self._by_method(
            data,
            replicates,
            points,
            by_laplace=lambda *problem: [laplace.evaluate(*problem).nll],
            by_grid=lambda *problem: [grid.nll(*problem)],
        )
        z = self._prior_z_scores(replicates, points)
        return np.nan_to_num(nll + 0.5 * (z**2).sum(axis=1), nan=np.inf, posinf=np.inf)

    def with_gradient(self, data: w.Data, replicates: IntArray) -> bfgs.Evaluate:
        """The objective and its gradient as a function for BFGS, with one job for each replicate."""

        by_laplace = partial(laplace.nll_and_gradient, varied=self.free)
        by_grid = partial(grid.nll_and_gradient, varied=self.free)

        def evaluate(jobs: IntArray, points: Array) -> tuple[Array, Array]:
            nll, nll_gradient = self._by_method(data, replicates[jobs], points, by_laplace, by_grid)
            z = self._prior_z_scores(replicates[jobs], points)
            objective = nll + 0.5 * (z**2).sum(axis=1)
            gradient = nll_gradient + (z[..., None] * self._prior_design).sum(axis=1)
            return np.where(np.isfinite(gradient).all(axis=1), objective, np.inf), gradient

        return evaluate

    def minimise(
        self,
        data: w.Data,
        replicates: IntArray,
        starts: Array,
        bounds: tuple[Array, Array],
        tolerance: float,
        hessian: Array | None = None,
    ) -> Minima:
        """A local search from each row of `starts`, within the lower and upper `bounds`."""
        evaluate = self.with_gradient(data, replicates)
        stalled = np.where(self.on_grid[replicates], _STALLED_SLOPE_ON_GRID, bfgs.STALLED_SLOPE)
        return bfgs.minimise(evaluate, starts, *bounds, tolerance, hessian, stalled)

    def hessian(self, data: w.Data, replicates: IntArray, points: Array) -> Array:
        """The objective's Hessian at each point, made positive definite."""
        n_points, n_parameters = points.shape
        if n_parameters == 0:
            return np.zeros((n_points, 0, 0))
        jobs = np.arange(n_points)
        evaluate = self.with_gradient(data, replicates)
        _, gradient = evaluate(jobs, points)
        return bfgs.numerical_hessian(evaluate, jobs, points, gradient)

    def objective_in_lanes(self, replicates: IntArray) -> quasi_newton.Objective:
        """The objective and bounds as `quasi_newton` takes them, with a job for each replicate."""
        return quasi_newton.Objective(
            structure=self._structure,
            free=self.free,
            fixed_values=self._fixed_values,
            prior_design=self._prior_design,
            prior_means=self._prior_means[replicates],
            lower=self.lower[replicates],
            upper=self.upper[replicates],
        )

    def last_state(self, data: w.Data, replicates: IntArray, points: Array) -> Array:
        """ln(B/K) after the last catch, as in `paths` but at less cost."""
        (state,) = self._by_method(
            data,
            replicates,
            points,
            by_laplace=lambda *problem: [last_state(*problem)],
            by_grid=lambda *problem: [grid.smooth(*problem).mode[:, -1]],
        )
        return state

    def paths(self, data: w.Data, replicates: IntArray, points: Array) -> Paths:
        return Paths._make(self._by_method(data, replicates, points, smooth, grid.smooth))

    def starting_values(self, data: w.Data, replicates: IntArray, *, thorough: bool) -> Array:
        """Points of shape (replicate, start, parameter), over r, the stock's size and the errors."""
        combinations = list(
            itertools.product(
                _START_R_THOROUGH if thorough else _START_R,
                _START_SIZES,
                _START_ERRORS_THOROUGH if thorough else _START_ERRORS,
                _START_B0 if "b0" in self.free_names else _START_B0[:1],
            )
        )
        # `cumsum` adds in one order however many replicates there are, which `sum` does not.
        catch = data.catch[:, replicates]
        typical_catch = 0.5 * (catch.cumsum(axis=0)[-1] / len(catch) + catch.max(axis=0))
        log_index = np.log(data.indices[..., replicates])
        n_points = np.isfinite(log_index).sum(axis=0)
        mean_index = np.exp(np.nancumsum(log_index, axis=0)[-1] / np.maximum(n_points, 1))
        mean_by_segment = mean_index[self._structure.segments[:, w.SERIES]].T
        first_sigma = s.SCALES + len(self._structure.segments)

        values = np.empty((len(replicates), len(combinations), len(self.names)))
        for j, (r, size, (sigma, process_sd), b0) in enumerate(combinations):
            if "K" in self.free_names:
                K = typical_catch * size * (3 / r + 1)
            else:
                K = np.full(len(replicates), self._fixed_values[s.K])
            mean_biomass = _START_MEAN_BIOMASS * b0 * K[:, None]
            values[:, j, s.R] = r
            values[:, j, s.K] = K
            values[:, j, s.B0] = b0
            values[:, j, s.P] = 1.0
            values[:, j, s.PROCESS_SD] = process_sd
            values[:, j, s.SCALES : first_sigma] = mean_by_segment / mean_biomass
            values[:, j, first_sigma:] = sigma

        # The user's own starting values go into the first start.
        for given, value in self._options.start.items():
            columns = [i for i, name in enumerate(self.names) if given in (name, _kind(name))]
            values[:, 0, columns] = value
        with np.errstate(divide="ignore"):
            points = np.log(values[..., self.free])
        return points.clip(self.lower[replicates, None], self.upper[replicates, None])

    def most_promising(self, data: w.Data, replicates: IntArray, starts: Array, n: int) -> Array:
        """The `n` of each row's `starts` (row, start, parameter) that have the lowest objective."""
        n_rows, n_starts, _ = starts.shape
        points = starts.reshape(n_rows * n_starts, -1)
        objective = self.objective(data, np.repeat(replicates, n_starts), points)
        order = objective.reshape(n_rows, n_starts).argsort(axis=1, kind="stable")
        return np.take_along_axis(starts, order[:, :n, None], axis=1)

    def best_of(
        self,
        data: w.Data,
        replicates: IntArray,
        starts: Array,
        n_searches: int,
        tolerance: float,
        fixed: Array | None = None,
    ) -> Minima:
        """For each row of `starts`, the best of searches from its `n_searches` most promising ones.

        `starts` has the shape (row, start, parameter). `fixed` has logs to keep fixed, or NaN.
        """
        n_rows, n_starts, _ = starts.shape
        lower = self.lower[replicates]
        upper = self.upper[replicates]
        if fixed is not None:
            lower = np.where(np.isnan(fixed), lower, fixed)
            upper = np.where(np.isnan(fixed), upper, fixed)
        starts = starts.clip(lower[:, None], upper[:, None])

        if n_searches < n_starts:
            starts = self.most_promising(data, replicates, starts, n_searches)
            n_starts = n_searches

        row = np.repeat(np.arange(n_rows), n_starts)
        points = starts.reshape(n_rows * n_starts, -1)
        found = self.minimise(data, replicates[row], points, (lower[row], upper[row]), tolerance)
        best_start = found.objective.reshape(n_rows, n_starts).argmin(axis=1)
        best = np.arange(n_rows) * n_starts + best_start
        return Minima._make(each[best] for each in found)
