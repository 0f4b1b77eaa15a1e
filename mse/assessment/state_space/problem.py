"""The state-space model bound to one real data set, for the methods in `mse.inference`."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.production.options import FitOptions
from mse.assessment.production.problem import checked_layout, describe_stock
from mse.assessment.state_space import laplace
from mse.assessment.state_space.model import Model, production_part
from mse.assessment.state_space.options import StateSpaceFitOptions
from mse.assessment.state_space.paths import Paths
from mse.inference.bfgs import Minima
from mse.inference.problem import Observations, Parameter, Solutions, on_bound
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from mse.readers.catch_index import CatchIndex
from operating_models.arrays import Array
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve

_TOLERANCE = 1e-10


class StateSpaceProblem:
    tied_b0 = None

    def __init__(
        self, data: CatchIndex, options: StateSpaceFitOptions, layout: Layout | None = None
    ) -> None:
        self.data, self.options = data, options
        self.layout = layout or checked_layout(data, production_part(options, FitOptions))
        self._cv = data.cv if options.use_cv else np.ones_like(data.cv)
        self._data, self._seen = (
            w.as_data(data.catch[None], data.index[None], self._cv),
            np.nonzero(data.index > 0),
        )
        self.model = model = Model(options, self.layout, data.catch.max(keepdims=True))
        ends = zip(model.free_names, np.exp(model.lower[0]), np.exp(model.upper[0]), strict=True)
        self.parameters = tuple(Parameter(*each) for each in ends)

    def _logs(self, values: Array) -> tuple[Any, Array]:
        with np.errstate(divide="ignore"):
            return np.zeros(len(values), np.intp), np.log(values)

    def objective(self, values: Array) -> Array:
        return self.model.objective(self._data, *self._logs(values))

    def paths(self, values: Array) -> tuple[Array, Paths]:
        """Every parameter, and the states."""
        who, logs = self._logs(values)
        return self.model.values(logs), self.model.paths(self._data, who, logs)

    def _scales(self, every: Array) -> tuple[Array, Array]:
        """Each segment's q and sigma."""
        segments, scales = self.layout.model.segments, every[:, laplace.SCALES :]
        has_data = [(self.data.index[first:stop, i] > 0).any() for i, first, stop, _ in segments]
        return np.where(has_data, scales[:, : len(segments)], np.nan), scales[
            :, len(segments) + segments[:, w.GROUP]
        ]

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        """With `normals`, each point has a random path in place of its most likely one."""
        every, paths = self.paths(values)
        paths = paths if normals is None else paths.drawn(normals)
        with np.errstate(all="ignore"):
            stock = describe_stock(
                self, self._cv, every[:, :4], np.exp(paths.mode), *self._scales(every), paths.nll
            )
        deviate = np.column_stack([paths.deviate, np.full(len(values), np.nan)])
        return stock.assign(
            process_sd=("point", every[:, laplace.PROCESS_SD]), deviate=(("point", "year"), deviate)
        )

    @property
    def n_hidden(self) -> int:
        return len(self.data.years)

    def one_step_ahead(self, values: Array) -> tuple[Array, Array, Array]:
        """Each observation's prediction from those before it, the SD of that, and its smoothed fit.

        They are in logs, from a Kalman filter on the model linearised at the smoothed states.
        """
        every, paths = self.paths(values[None])
        (q,), (sigma,) = self._scales(every)
        level, sd = np.zeros_like(self._cv), self._cv.copy()
        for k, (i, first, stop, _) in enumerate(self.layout.model.segments):
            level[first:stop, i] = np.log(q[k] * every[0, laplace.K])
            sd[first:stop, i] *= sigma[k]
        smoothed, noise = level + paths.mode[0, :-1, None], every[0, laplace.PROCESS_SD] ** 2
        offset, variance, rows = 0.0, 0.0, []
        for t, observed in enumerate(np.log(self.data.index)):
            for i in np.flatnonzero(np.isfinite(observed)):
                spread = variance + sd[t, i] ** 2
                rows.append((smoothed[t, i] + offset, np.sqrt(spread), smoothed[t, i]))
                offset += variance / spread * (observed[i] - rows[-1][0])
                variance *= sd[t, i] ** 2 / spread
            offset = paths.slope[0, t] * offset - paths.deviate[0, t] - noise / 2
            variance = paths.slope[0, t] ** 2 * variance + noise
        predicted, spreads, fitted = np.transpose(rows)
        return predicted, spreads, fitted

    def observations(self, values: Array) -> Observations:
        predicted, sd, _ = self.one_step_ahead(values)
        return Observations(
            np.log(self.data.index[self._seen]),
            predicted,
            sd,
            self._seen[1],
            can_be_resampled=False,
        )

    def simulate(
        self, values: Array, rng: np.random.Generator
    ) -> tuple[CatchIndex, dict[str, Any]]:
        """New data if one point were true: a new stock under the fitted harvest rates, and its
        truth."""
        every, paths = self.paths(values[None])
        r, K, b0, p, sd = every[:, : laplace.SCALES].T
        curve, biomass, fitted = ProductionCurve(r, K, p), [b0 * K], K * np.exp(paths.mode[0, :-1])
        rates = np.minimum(self.data.catch / fitted, MAX_HARVEST_RATE)
        for rate in rates:
            biomass.append(
                curve.next_biomass(biomass[-1], rate * biomass[-1])
                * np.exp(sd * rng.normal() - sd**2 / 2)
            )
        path, index = np.concatenate(biomass), np.full_like(self._cv, np.nan)
        for (i, first, stop, _), q, sigma in zip(
            self.layout.model.segments, *(x[0] for x in self._scales(every)), strict=True
        ):
            index[first:stop, i] = (
                q * path[:-1] * np.exp(sigma * self._cv[:, i] * rng.normal(size=len(rates)))
            )[first:stop]
        data = dataclasses.replace(
            self.data, catch=rates * path[:-1], index=np.where(self.data.index > 0, index, np.nan)
        )
        truth: dict[Any, Any] = dict(self.describe(values[None]).isel(point=0).data_vars)
        return data, truth | {"depletion": path[-1] / K[0], "b_bmsy": path[-1] / curve.bmsy[0]}

    def _solutions(self, found: Minima, held: Any = False) -> Solutions:
        values = np.where(np.isfinite(found.objective)[:, None], np.exp(found.points), np.nan)
        bounded = (on_bound(self.parameters, values) * ~np.array(held)).any(axis=1)
        return Solutions(
            values,
            found.objective,
            np.select([~found.converged, bounded], [FAILED, AT_BOUND], CONVERGED),
        )

    def _descend(self, starts: Array) -> Minima:
        return self.model.best_of(
            self._data, np.zeros(len(starts), np.intp), starts[:, None], 1, _TOLERANCE
        )

    @cached_property
    def _modes(self) -> Minima:
        """Local optima, the best first."""
        found = self._descend(self.model.scouts(self._data, np.zeros(1, np.intp), True)[0])
        order = (found.objective + 1e-6 * ~found.converged).argsort(kind="stable")
        return Minima._make(each[order] for each in found)

    def solve(self, fixed: Array | None = None, observed: Array | None = None) -> Solutions:
        rows = observed if fixed is None else fixed
        if rows is None:
            return Solutions._make(each[:1] for each in self.modes())
        n, index = len(rows), np.repeat(self.data.index[None], len(rows), axis=0)
        if observed is not None:
            index[:, self._seen[0], self._seen[1]] = np.exp(observed)
        data, everyone = w.as_data(np.tile(self.data.catch, (n, 1)), index, self._cv), np.arange(n)
        model = Model(self.options, self.layout, np.full(n, self.data.catch.max()))
        held = np.full((n, len(self.parameters)), np.nan) if fixed is None else np.log(fixed)
        # Along a profile q must move against K, or the start is far out of the valley.
        best, names = np.tile(self._modes.points[0], (n, 1)), model.free_names
        is_q = np.array([name.startswith("q[") for name in names], bool)
        if "K" in names:
            k = names.index("K")
            shift = np.nansum([held[:, k] - best[:, k], *(best - held).T[is_q]], axis=0)
            best += shift[:, None] * ((np.arange(len(names)) == k) * 1.0 - is_q)
        starts = np.concatenate([best[:, None], model.scouts(data, everyone, False)], axis=1)
        return self._solutions(
            model.best_of(data, everyone, starts, 2, 1e-8, held), ~np.isnan(held)
        )

    def descend(self, starts: Array) -> Solutions:
        return self._solutions(self._descend(np.log(starts)))

    def modes(self) -> Solutions:
        return self._solutions(self._modes)

    def as_of(self, year: int) -> "StateSpaceProblem":
        return StateSpaceProblem(self.data.through(year), self.options, self.layout)
