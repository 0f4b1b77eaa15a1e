"""The state-space model bound to one real data set, for the methods in `mse.inference`."""

import dataclasses
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.production.stock_problem import checked_layout, describe_stock
from mse.assessment.state_space import grid
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.model import Model
from mse.assessment.state_space.options import StateSpaceFitOptions, production_part
from mse.assessment.state_space.paths import Paths
from mse.inference.bfgs import Minima
from mse.inference.problem import Observations, Parameter, Solutions, on_bound
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from mse.readers.catch_index import CatchIndex
from operating_models.arrays import Array, BoolArray, IntArray
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve

_TOLERANCE = 1e-10
_REFIT_TOLERANCE = 1e-8
_REFIT_SEARCHES = 2  # for each point of a profile, or each resampled data set
_NODE_TOLERANCE = 1e-5
_HESSIAN_STEP = 1e-4
_GRID_SEARCHES = 4  # for each split of the error between process and observation
_UNCONVERGED_PENALTY = 1e-6  # so that of two equal fits, the one that converged comes first


def _only_replicate(points: Array) -> IntArray:
    """The replicate of each point, as there is only one data set."""
    return np.zeros(len(points), np.intp)


def _logs(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)


class StateSpaceProblem:
    """A `StockProblem` with the biomass of each year after the first as its hidden states.

    They are integrated out on a grid if the indices have a long gap, or if `on_grid` is true.
    """

    tied_b0 = None

    def __init__(
        self,
        data: CatchIndex,
        options: StateSpaceFitOptions,
        layout: Layout | None = None,
        *,
        on_grid: bool = False,
    ) -> None:
        self.data = data
        self.options = options
        self.layout = layout or checked_layout(data, production_part(options))
        self._cv = data.cv if options.use_cv else np.ones_like(data.cv)
        self._data = w.as_data(data.catch[None], data.index[None], self._cv)
        needs_grid = grid.has_long_gap(self._data) | on_grid
        self.model = Model(options, self.layout, data.catch.max(keepdims=True), needs_grid)
        self._seen = np.nonzero(data.index > 0)  # the year and series of each observation
        lower = np.exp(self.model.lower[0])
        upper = np.exp(self.model.upper[0])
        self.parameters = tuple(
            Parameter(name, lower[i], upper[i]) for i, name in enumerate(self.model.free_names)
        )

    @property
    def n_hidden(self) -> int:
        return len(self.data.years)

    @property
    def on_grid(self) -> bool:
        """Whether the states are integrated out on a grid, and not by the Laplace approximation."""
        return bool(self.model.on_grid[0])

    def objective(self, values: Array) -> Array:
        return self.model.objective(self._data, _only_replicate(values), _logs(values))

    def paths(self, values: Array) -> tuple[Array, Paths]:
        """Every parameter, fixed or not, and the states."""
        logs = _logs(values)
        return self.model.values(logs), self.model.paths(self._data, _only_replicate(logs), logs)

    def _q_and_sigma(self, every: Array) -> tuple[Array, Array]:
        """Each of shape (point, segment). q is NaN for a segment without data."""
        segments = self.layout.model.segments
        q, sigma_by_group = np.split(every[:, s.SCALES :], [len(segments)], axis=1)
        has_data = [(self.data.index[first:stop, i] > 0).any() for i, first, stop, _ in segments]
        return np.where(has_data, q, np.nan), sigma_by_group[:, segments[:, w.GROUP]]

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        every, paths = self.paths(values)
        if normals is not None:
            paths = paths.drawn(normals)
        q, sigma = self._q_and_sigma(every)
        with np.errstate(all="ignore"):
            stock = describe_stock(
                self.data,
                self.layout,
                self._cv,
                dynamic=every[:, : s.PROCESS_SD],
                depletion=np.exp(paths.mode),
                q=q,
                sigma=sigma,
                nll=paths.nll,
            )
        # The last year has a biomass, but its deviate is yet to come.
        deviate = np.column_stack([paths.deviate, np.full(len(values), np.nan)])
        return stock.assign(
            process_sd=("point", every[:, s.PROCESS_SD]), deviate=(("point", "year"), deviate)
        )

    def _one_step_ahead(self, values: Array) -> tuple[Array, Array, Array]:
        """Each observation's prediction from those before it, the SD of that, and its smoothed fit.

        They are in logs, from a Kalman filter on the model linearised at the smoothed states.
        """
        every, paths = self.paths(values[None])
        q, sigma = self._q_and_sigma(every)
        log_qK = np.zeros_like(self._cv)
        sd = self._cv.copy()
        for segment, (i, first, stop, _) in enumerate(self.layout.model.segments):
            log_qK[first:stop, i] = np.log(q[0, segment] * every[0, s.K])
            sd[first:stop, i] *= sigma[0, segment]
        smoothed = log_qK + paths.mode[0, :-1, None]
        process_variance = every[0, s.PROCESS_SD] ** 2

        offset = 0.0  # of the filtered state from the smoothed one
        variance = 0.0  # of the filtered state
        predictions = []
        prediction_variances = []
        for t, observed in enumerate(np.log(self.data.index)):
            for i in np.flatnonzero(np.isfinite(observed)):
                prediction = smoothed[t, i] + offset
                prediction_variance = variance + sd[t, i] ** 2
                predictions.append(prediction)
                prediction_variances.append(prediction_variance)
                offset += variance / prediction_variance * (observed[i] - prediction)
                variance *= sd[t, i] ** 2 / prediction_variance
            offset = paths.slope[0, t] * offset - paths.deviate[0, t] - process_variance / 2
            variance = paths.slope[0, t] ** 2 * variance + process_variance
        return np.array(predictions), np.sqrt(prediction_variances), smoothed[self._seen]

    def residual_columns(self, values: Array) -> dict[str, Array]:
        predicted, sd, smoothed = self._one_step_ahead(values)
        residual = np.log(self.data.index[self._seen]) - predicted
        return {
            "fitted": np.exp(predicted),
            "residual": residual,
            "standardised": residual / sd,
            "smoothed": np.exp(smoothed),
        }

    def observations(self, values: Array) -> Observations:
        predicted, sd, _ = self._one_step_ahead(values)
        return Observations(
            observed=np.log(self.data.index[self._seen]),
            fitted=predicted,
            scale=sd,
            stratum=self._seen[1],
            can_be_resampled=False,
        )

    def simulate(self, values: Array, rng: np.random.Generator) -> tuple[CatchIndex, xr.Dataset]:
        """The stock is new too. It has its own process errors, under the fitted harvest rates."""
        every, paths = self.paths(values[None])
        r, K, b0, p, process_sd = every[:, : s.SCALES].T
        curve = ProductionCurve(r, K, p)
        fitted_biomass = K * np.exp(paths.mode[0, :-1])
        harvest_rates = np.minimum(self.data.catch / fitted_biomass, MAX_HARVEST_RATE)
        by_year = [b0 * K]
        for rate in harvest_rates:
            expected = curve.next_biomass(by_year[-1], rate * by_year[-1])
            by_year.append(expected * np.exp(process_sd * rng.normal() - process_sd**2 / 2))
        biomass = np.concatenate(by_year)

        q, sigma = self._q_and_sigma(every)
        index = np.full_like(self._cv, np.nan)
        for segment, (i, first, stop, _) in enumerate(self.layout.model.segments):
            errors = sigma[0, segment] * self._cv[:, i] * rng.normal(size=len(index))
            simulated = q[0, segment] * biomass[:-1] * np.exp(errors)
            index[first:stop, i] = simulated[first:stop]

        data = dataclasses.replace(
            self.data,
            catch=harvest_rates * biomass[:-1],
            index=np.where(self.data.index > 0, index, np.nan),
        )
        fitted = self.describe(values[None]).isel(point=0)
        truth = fitted.assign(depletion=biomass[-1] / K[0], b_bmsy=biomass[-1] / curve.bmsy[0])
        return data, truth

    def _solutions(self, found: Minima, is_free: BoolArray | bool = True) -> Solutions:
        """Only a parameter that `is_free` counts as being on a bound."""
        values = np.where(np.isfinite(found.objective)[:, None], np.exp(found.points), np.nan)
        at_bound = ((on_bound(self.parameters, values) != 0) & is_free).any(axis=1)
        status = np.select([~found.converged, at_bound], [FAILED, AT_BOUND], CONVERGED)
        return Solutions(values, found.objective, status)

    def _local_fits(self, starts: Array) -> Minima:
        """A local fit from each row of logs in `starts`."""
        return self.model.best_of(
            self._data, _only_replicate(starts), starts[:, None], 1, _TOLERANCE
        )

    def _most_promising(self, starts: Array) -> Array:
        """The user's own start, and the best few of those that have each process SD."""
        objective = self.objective(np.exp(starts))
        process_sds = self.model.values(starts)[:, s.PROCESS_SD]
        chosen = [0] if self.options.start else []
        for sd in np.unique(process_sds):
            rows = np.flatnonzero(process_sds == sd)
            chosen += rows[objective[rows].argsort(kind="stable")[:_GRID_SEARCHES]].tolist()
        return starts[np.unique(chosen)]

    @cached_property
    def _modes(self) -> Minima:
        """Local optima, the best first."""
        starts = self.model.starting_values(self._data, np.zeros(1, np.intp), thorough=True)
        if self.on_grid:  # which is slower, but has no false optima to escape
            starts = self._most_promising(starts[0])[None]
        found = self._local_fits(starts[0])
        penalty = np.where(found.converged, 0.0, _UNCONVERGED_PENALTY)
        order = (found.objective + penalty).argsort(kind="stable")
        return Minima._make(each[order] for each in found)

    def _warm_starts(self, fixed_logs: Array) -> Array:
        """The best fit as a start for each row of `fixed_logs`, moved so as to keep q × K the same.

        Along a profile q must move against K, or the start is far out of the valley.
        """
        starts = np.tile(self._modes.points[0], (len(fixed_logs), 1))
        names = self.model.free_names
        if "K" not in names:
            return starts
        K = names.index("K")
        qs = [i for i, name in enumerate(names) if name.startswith("q[")]
        change = fixed_logs - starts  # NaN for a parameter that is not fixed
        shift = np.nansum([change[:, K], *(-change[:, i] for i in qs)], axis=0)
        starts[:, K] += shift
        starts[:, qs] -= shift[:, None]
        return starts

    def solve(self, fixed: Array | None = None, observed: Array | None = None) -> Solutions:
        rows = observed if fixed is None else fixed
        if rows is None:
            return Solutions._make(each[:1] for each in self.modes())

        # Each row is fitted as one replicate of a block.
        n = len(rows)
        replicates = np.arange(n)
        index = np.repeat(self.data.index[None], n, axis=0)
        if observed is not None:
            index[:, self._seen[0], self._seen[1]] = np.exp(observed)
        data = w.as_data(np.tile(self.data.catch, (n, 1)), index, self._cv)
        largest_catch = np.full(n, self.data.catch.max())
        model = Model(self.options, self.layout, largest_catch, self.model.on_grid.repeat(n))

        fixed_logs = np.full((n, len(self.parameters)), np.nan) if fixed is None else np.log(fixed)
        warm = self._warm_starts(fixed_logs)[:, None]
        cold = model.starting_values(data, replicates, thorough=False)
        starts = np.concatenate([warm, cold], axis=1)
        found = model.best_of(
            data, replicates, starts, _REFIT_SEARCHES, _REFIT_TOLERANCE, fixed_logs
        )
        return self._solutions(found, is_free=np.isnan(fixed_logs))

    def fit_at_process_sds(self, log_sds: Array, modes: Array) -> tuple[Array, Array, Array]:
        """The best logs with each process SD, their objective, and its Hessian there.

        The searches start from each row of logs in `modes`, or from a cold start if that is better.
        The objective is infinite where they do not converge.
        """
        n, n_parameters = len(log_sds), len(self.parameters)
        replicates = _only_replicate(log_sds)
        fixed = np.full((n, n_parameters), np.nan)
        fixed[:, self.model.free_names.index("process_sd")] = log_sds
        cold = self.model.starting_values(self._data, replicates, thorough=False)
        starts = np.concatenate([np.tile(modes, (n, 1, 1)), cold], axis=1)
        found = self.model.best_of(
            self._data, replicates, starts, len(modes), _NODE_TOLERANCE, fixed
        )

        steps = _HESSIAN_STEP * np.stack([np.eye(n_parameters), -np.eye(n_parameters)])
        points = (found.points[:, None, None] + steps).reshape(-1, n_parameters)
        evaluate = self.model.with_gradient(self._data, _only_replicate(points))
        with np.errstate(invalid="ignore"):
            nearby, gradients = evaluate(np.arange(len(points)), points)
            gradients = gradients.reshape(n, *steps.shape)
            hessians = (gradients[:, 0] - gradients[:, 1]) / (2 * _HESSIAN_STEP)
        is_sound = found.converged & np.isfinite(nearby).reshape(n, -1).all(axis=1)
        hessians[~is_sound] = 0.0
        objective = np.where(is_sound, found.objective, np.inf)
        return found.points, objective, (hessians + hessians.swapaxes(1, 2)) / 2

    def descend(self, starts: Array) -> Solutions:
        return self._solutions(self._local_fits(np.log(starts)))

    def modes(self) -> Solutions:
        return self._solutions(self._modes)

    def as_of(self, year: int) -> Self:
        return type(self)(self.data.through(year), self.options, self.layout)
