"""The production model bound to one real data set, for the methods in `mse.inference`."""

import dataclasses
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout, to_theta
from mse.assessment.production.optimiser import Optima
from mse.assessment.production.options import DYNAMIC, FitOptions
from mse.assessment.production.search import ROUTINE, THOROUGH, Search, local_fits
from mse.assessment.production.stock_problem import checked_layout, describe_stock
from mse.assessment.production.surface import Evaluation, Surface
from mse.inference.problem import Observations, Parameter, Solutions, on_bound
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from mse.readers.catch_index import CatchIndex
from operating_models.arrays import Array

_TIE = 1e-7  # fits whose objectives differ by less are equally good
_DISTINCT_LOG_B0 = 0.5  # tied fits are different ones if their ln b0 differ by more
_MAX_THOROUGH_POINTS = 100  # a profile with more points cannot afford a thorough search for each
_POWERS = {"r": 1.0, "K": -1.0, "b0": 1.0}  # the recursion is linear in r and 1/K


class ProductionProblem:
    """A `StockProblem` whose parameters are those estimated of r, K, b0, p, each q and each sigma."""

    n_hidden = 0

    def __init__(self, data: CatchIndex, options: FitOptions, layout: Layout | None = None) -> None:
        self.data = data
        self.options = options
        self.layout = layout or checked_layout(data, options)
        self.tied_b0: float | None = None  # set by the search
        model = self.layout.model
        self._cv = data.cv if options.use_cv else np.ones_like(data.cv)
        self._data = w.as_data(data.catch[None], data.index[None], self._cv)
        self._surface = Surface(model._replace(n_derivatives=0), self._data)
        self._seen = np.nonzero(data.index > 0)  # the year and series of each observation
        _, self._first_segment_of_group = np.unique(model.segments[:, w.GROUP], return_index=True)

        # The bounds of every parameter on its natural scale. A fixed one has equal bounds.
        low, high = (to_theta(side[0]) for side in self.layout.box.for_catches(self._data.catch))
        lower = np.r_[np.minimum(low, high), np.exp(model.scales[:, w.LOWER])]
        upper = np.r_[np.maximum(low, high), np.exp(model.scales[:, w.UPPER])]
        self._free = np.flatnonzero(lower < upper)
        self._fixed_values = lower
        unconstrained = (lower == 0) & (upper == np.inf)
        unconstrained[len(DYNAMIC) :] &= model.scales[:, w.PRECISION] == 0
        names = [*DYNAMIC, *self.layout.scale_names]
        self.parameters = tuple(
            Parameter(
                names[i],
                lower[i],
                upper[i],
                solved=names[i] not in DYNAMIC,
                concentrated=unconstrained[i],
                power=_POWERS.get(names[i], 0.0),
            )
            for i in self._free
        )

    def _theta_and_scales(self, values: Array, others: Array | float) -> tuple[Array, Array]:
        """The values as the kernels take them, with `others` for parameters that are not estimated."""
        every = np.full((len(values), len(self._fixed_values)), others)
        every[:, self._free] = values
        with np.errstate(divide="ignore"):
            return to_theta(every[:, : len(DYNAMIC)]), np.log(every[:, len(DYNAMIC) :])

    def _evaluate(self, values: Array) -> tuple[Array, Evaluation]:
        """(r, K, b0, p) at each point, and the kernel's outputs there."""
        theta, scales = self._theta_and_scales(values, self._fixed_values)
        return to_theta(theta), self._surface(theta, scales)

    def objective(self, values: Array) -> Array:
        _, outputs = self._evaluate(values)
        survives = outputs.totals[:, w.DEPLETION] > 0
        return np.where(survives, outputs.totals[:, w.OBJECTIVE], np.inf)

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        dynamic, outputs = self._evaluate(values)
        is_used = outputs.by_segment[..., w.COUNT] > 0
        return describe_stock(
            self.data,
            self.layout,
            self._cv,
            dynamic=dynamic,
            depletion=outputs.depletion,
            q=np.where(is_used, np.exp(outputs.by_segment[..., w.LOG_Q]), np.nan),
            sigma=np.sqrt(outputs.by_segment[..., w.VARIANCE]),
            nll=outputs.totals[:, w.NLL],
        )

    def _fitted_index(self, values: Array) -> tuple[Array, Array]:
        """The fitted index and the SD of its log, each of shape (year, series), at one point."""
        dynamic, outputs = self._evaluate(values[None])
        model = self.layout.model
        K = dynamic[0, DYNAMIC.index("K")]
        biomass = outputs.depletion[0, :, None] * K
        fitted = (1 - model.timing) * biomass[:-1] + model.timing * biomass[1:]
        sd = self._cv.copy()
        segments = zip(model.segments, outputs.by_segment[0], strict=True)
        for (series, first, stop, _), segment in segments:
            fitted[first:stop, series] *= np.exp(segment[w.LOG_Q])
            sd[first:stop, series] *= np.sqrt(segment[w.VARIANCE])
        return fitted, sd

    def residual_columns(self, values: Array) -> dict[str, Array]:
        fitted, sd = self._fitted_index(values)
        residual = np.log(self.data.index[self._seen] / fitted[self._seen])
        return {
            "fitted": fitted[self._seen],
            "residual": residual,
            "standardised": residual / sd[self._seen],
        }

    def observations(self, values: Array) -> Observations:
        fitted, sd = self._fitted_index(values)
        return Observations(
            observed=np.log(self.data.index[self._seen]),
            fitted=np.log(fitted[self._seen]),
            scale=sd[self._seen],
            stratum=self._seen[1],
        )

    def simulate(self, values: Array, rng: np.random.Generator) -> tuple[CatchIndex, xr.Dataset]:
        """Only the indices are new: the stock and its catches are the fitted ones."""
        fitted, sd = self._fitted_index(values)
        index = fitted * np.exp(sd * rng.standard_normal(sd.shape))
        data = dataclasses.replace(self.data, index=np.where(self.data.index > 0, index, np.nan))
        return data, self.describe(values[None]).isel(point=0)

    def _solutions(self, optima: Optima) -> Solutions:
        q = np.exp(optima.by_segment[..., w.LOG_Q])
        sigma = np.sqrt(optima.by_segment[:, self._first_segment_of_group, w.VARIANCE])
        values = np.column_stack([to_theta(optima.theta), q, sigma])[:, self._free]
        status = optima.status.copy()
        status[on_bound(self.parameters, values).any(axis=1) & (status == CONVERGED)] = AT_BOUND

        survives = (optima.totals[:, w.DEPLETION] > 0) & ~np.isinf(optima.objective)
        uses_an_index = (optima.by_segment[..., w.COUNT] > 0).any(axis=1)
        failed = ~(survives & uses_an_index)
        values[failed] = np.nan
        status[failed] = FAILED
        return Solutions(values, np.where(failed, np.inf, optima.objective), status)

    @cached_property
    def _thorough_search(self) -> tuple[Search, Optima]:
        """The global search on the real data, and its best fit."""
        search = Search(self.layout.model, self.layout.box, THOROUGH, 1)
        best = search.fit(self._data)
        # Where no index covers the first year, a tiny b0 and a huge one can lead to the very same
        # second year. Of tied fits, the one with b0 nearest to a half is the most plausible.
        tied = search.cells.theta[0, search.cells.margin[0] < _TIE]
        b0 = tied[:, w.B0]
        if len(tied) and np.ptp(np.log(b0)) > _DISTINCT_LOG_B0:
            chosen = np.abs(np.log(b0 / 0.5)).argmin()
            farthest = np.abs(np.log(b0 / b0[chosen])).argmax()
            self.tied_b0 = b0[farthest]
            best = self._local_fits(tied[chosen, None])
        return search, best

    @cached_property
    def _routine_search(self) -> Search:
        """The template for refits to resampled data."""
        search = Search(self.layout.model, self.layout.box, ROUTINE, 1)
        search.fit(self._data)
        return search

    def _local_fits(self, starts: Array) -> Optima:
        """A local fit from each θ in `starts`."""
        n = len(starts)
        catch = np.broadcast_to(self.data.catch, (n, *self.data.catch.shape))
        index = np.broadcast_to(self.data.index, (n, *self.data.index.shape))
        data = w.as_data(catch, index, self._cv)
        return local_fits(self.layout.model, self.layout.box, THOROUGH.stop, data, starts)

    def solve(self, fixed: Array | None = None, observed: Array | None = None) -> Solutions:
        _, best = self._thorough_search
        rows = observed if fixed is None else fixed
        if rows is None:
            return self._solutions(best)

        # Each row is fitted as one replicate of a block.
        n = len(rows)
        catch = np.broadcast_to(self.data.catch, (n, len(self.data.years)))
        index = np.repeat(self.data.index[..., None], n, axis=-1)
        if observed is not None:
            index[self._seen] = np.exp(observed.T)
        index = np.moveaxis(index, -1, 0)
        box = dataclasses.replace(self.layout.box, guess=best.theta[0])
        if fixed is None:
            search = Search(self.layout.model, box, ROUTINE, n)
            data = w.as_data(catch, index, self._cv)
            return self._solutions(search.fit_like(data, self._routine_search))

        theta, scales = self._theta_and_scales(fixed, np.nan)
        settings = THOROUGH if n <= _MAX_THOROUGH_POINTS else ROUTINE
        search = Search(self.layout.model, dataclasses.replace(box, fixed=theta), settings, n)
        return self._solutions(search.fit(w.as_data(catch, index, self._cv, scales)))

    def descend(self, starts: Array) -> Solutions:
        theta, _ = self._theta_and_scales(starts, self._fixed_values)
        return self._solutions(self._local_fits(theta))

    def modes(self) -> Solutions:
        search, best = self._thorough_search
        by_cell = search.cells.theta[0, np.isfinite(search.cells.margin[0])]
        theta = np.concatenate([best.theta, by_cell])
        outputs = self._surface(theta)
        status = np.full(len(theta), CONVERGED, np.intp)
        return self._solutions(Optima(theta, outputs.totals, outputs.by_segment, status))

    def as_of(self, year: int) -> Self:
        return type(self)(self.data.through(year), self.options, self.layout)
