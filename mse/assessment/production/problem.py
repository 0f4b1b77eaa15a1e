"""The production model bound to one real data set, for the methods in `mse.inference`."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout, to_theta
from mse.assessment.production.optimiser import Optima, Optimiser
from mse.assessment.production.options import DYNAMIC, FitOptions
from mse.assessment.production.search import ROUTINE, THOROUGH, Search
from mse.assessment.production.surface import Evaluation, Surface
from mse.errors import InputError, located
from mse.inference.problem import Observations, Parameter, Solutions, on_bound
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from mse.readers.catch_index import CatchIndex
from operating_models.arrays import Array
from operating_models.production import ProductionCurve

_TIE = 1e-7
_FEW = 100  # points of a profile that can each afford a thorough search
_POWERS = {"r": 1.0, "K": -1.0, "b0": 1.0}


def checked_layout(data: CatchIndex, options: FitOptions) -> Layout:
    """The model's layout for these data, or an error that says why they cannot be fitted."""
    layout = Layout(options, data.years[0], data.series)
    with located(data.source):
        if not data.catch.any() and "K" in layout.free:
            raise InputError("every catch is zero, so nothing shows how large the stock is")
        freedom = np.zeros(len(layout.groups))
        for name, (i, first, stop, group) in zip(
            layout.segments, layout.model.segments, strict=True
        ):
            n = np.count_nonzero(data.index[first:stop, i] > 0)
            if n == 0:
                cause = " on one side of a break in q" if layout.segments != data.series else ""
                raise InputError(f"'{name}' has no values{cause}")
            freedom[group] += n - 1
        needs = np.maximum(layout.model.least_freedom, 1)
        for name, short in zip(layout.groups, needs - freedom, strict=True):
            if short > 0:
                raise InputError(
                    f"'{name}' has too few points: it needs {short:.0f} more to estimate "
                    f"{', '.join([*layout.free, 'q'])} and sigma"
                )
        for name, index, cv in zip(data.series, data.index.T, data.cv.T, strict=True):
            seen = index > 0
            if seen.sum() > 1 and np.ptp(index[seen]) == 0:
                raise InputError(f"'{name}' is constant, so it says nothing about the stock")
            if options.use_cv and (lacking := seen & np.isnan(cv)).any():
                year = data.years[lacking.argmax()]
                raise InputError(f"use_cv is set, but '{name}' has no CV in {year}")
    return layout


def describe_stock(
    problem: Any, cv: Array, dynamic: Array, depletion: Array, q: Array, sigma: Array, nll: Array
) -> xr.Dataset:
    """What either production model reports, from rows of (r, K, b0, p) and of the rest."""
    data, layout, (r, K, b0, p) = problem.data, problem.layout, dynamic.T
    curve, biomass = ProductionCurve(r, K, p), depletion * K[:, None]
    scalars = {"r": r, "K": K, "b0": b0, "p": p, "nll": nll}
    scalars |= {"msy": curve.msy, "bmsy": curve.bmsy, "hmsy": curve.hmsy}
    scalars |= {"depletion": depletion[:, -1], "b_bmsy": biomass[:, -1] / curve.bmsy}
    scalars["h_hmsy"] = data.catch[-1] / biomass[:, -2] / curve.hmsy
    by_series = {"q": q, "sigma": sigma, "emsy": curve.hmsy[:, None] / q}

    # What an operating model needs to know, besides the draws, to carry each index on.
    seen, series = data.index > 0, layout.model.segments[:, w.SERIES]
    squares = np.where(seen, cv**2, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    facts = {
        "catch": data.catch.tolist(),
        "log_index_trend": data.log_index_trend,
        "index_of_series": [data.series[i] for i in series],
        "first_year": (data.years.start + layout.model.segments[:, w.FIRST]).tolist(),
        "timing": layout.model.timing[series].tolist(),
        "typical_cv": np.sqrt(squares)[series].tolist(),
    }
    return xr.Dataset(
        {name: ("point", each) for name, each in scalars.items()}
        | {name: (("point", "series"), each) for name, each in by_series.items()}
        | {"biomass": (("point", "year"), biomass)},
        {"series": list(layout.segments), "year": np.arange(data.years.start, data.years.stop + 1)},
        facts,
    )


class ProductionProblem:
    """Its parameters are those estimated among r, K, b0, p, each q and each sigma, in order."""

    n_hidden = 0

    def __init__(self, data: CatchIndex, options: FitOptions, layout: Layout | None = None) -> None:
        self.data, self.options, self.layout = (
            data,
            options,
            layout or checked_layout(data, options),
        )
        self.tied_b0: float | None = None  # of another fit that is exactly as good as the best
        model = self.layout.model
        self._cv = data.cv if options.use_cv else np.ones_like(data.cv)
        self._data = w.as_data(data.catch[None], data.index[None], self._cv)
        self._surface = Surface(model._replace(n_derivatives=0), self._data)
        self._seen = np.nonzero(data.index > 0)
        self._sigma_rows = np.unique(model.segments[:, w.GROUP], return_index=True)[1]

        low, high = (to_theta(side[0]) for side in self.layout.box.for_catches(self._data.catch))
        lower = np.r_[np.minimum(low, high), np.exp(model.scales[:, w.LOWER])]
        upper = np.r_[np.maximum(low, high), np.exp(model.scales[:, w.UPPER])]
        self._free, self._fixed = np.flatnonzero(lower < upper), lower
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

    def _evaluate(self, values: Array) -> tuple[Array, Evaluation]:
        """(r, K, b0, p) at each point, and the kernel's outputs there."""
        every = self._every(values, self._fixed)
        return to_theta(every[:, :4]), self._surface(every[:, :4], every[:, 4:])

    def objective(self, values: Array) -> Array:
        totals = self._evaluate(values)[1].totals
        return np.where(totals[:, w.DEPLETION] > 0, totals[:, w.OBJECTIVE], np.inf)

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        every, at = self._evaluate(values)
        q = np.where(at.by_segment[..., w.COUNT] > 0, np.exp(at.by_segment[..., w.LOG_Q]), np.nan)
        sigma = np.sqrt(at.by_segment[..., w.VARIANCE])
        return describe_stock(self, self._cv, every, at.depletion, q, sigma, at.totals[:, w.NLL])

    def fitted_index(self, values: Array) -> tuple[Array, Array]:
        """The fitted index and the SD of its log, each of shape (year, series), at one point."""
        every, at = self._evaluate(values[None])
        model, biomass = self.layout.model, at.depletion[0, :, None] * every[0, w.U]
        fitted, sd = (1 - model.timing) * biomass[:-1] + model.timing * biomass[1:], self._cv.copy()
        for (i, first, stop, _), segment in zip(model.segments, at.by_segment[0], strict=True):
            fitted[first:stop, i] *= np.exp(segment[w.LOG_Q])
            sd[first:stop, i] *= np.sqrt(segment[w.VARIANCE])
        return fitted, sd

    def simulate(self, values: Array, rng: np.random.Generator) -> tuple[CatchIndex, Any]:
        """New indices with the real ones' gaps, if one point were true; and its true quantities."""
        fitted, sd = self.fitted_index(values)
        index = np.where(
            self.data.index > 0, fitted * np.exp(sd * rng.standard_normal(sd.shape)), np.nan
        )
        return dataclasses.replace(self.data, index=index), self.describe(values[None]).isel(
            point=0
        )

    def observations(self, values: Array) -> Observations:
        fitted, sd = (part[self._seen] for part in self.fitted_index(values))
        return Observations(np.log(self.data.index[self._seen]), np.log(fitted), sd, self._seen[1])

    def _solutions(self, optima: Optima) -> Solutions:
        scales = optima.by_segment[..., w.LOG_Q], optima.by_segment[:, self._sigma_rows, w.VARIANCE]
        every = np.column_stack([to_theta(optima.theta), np.exp(scales[0]), np.sqrt(scales[1])])
        values, status = every[:, self._free], optima.status.copy()
        status[on_bound(self.parameters, values).any(axis=1) & (status == CONVERGED)] = AT_BOUND
        dead = ~(optima.totals[:, w.DEPLETION] > 0) | np.isinf(optima.objective)
        dead |= ~(optima.by_segment[..., w.COUNT] > 0).any(axis=1)
        values[dead], status[dead] = np.nan, FAILED
        return Solutions(values, np.where(dead, np.inf, optima.objective), status)

    @cached_property
    def _thorough(self) -> tuple[Search, Optima]:
        search = Search(self.layout.model, self.layout.box, THOROUGH, 1)
        best = search.fit(self._data)
        # Where no index covers the first year, a tiny b0 and a huge one can lead to the very same
        # second year. Of tied fits, the one with b0 nearest to a half is the most plausible.
        tied = search.cells.theta[0, search.cells.margin[0] < _TIE]
        if len(tied) and np.ptp(np.log(tied[:, w.B0])) > 0.5:
            start = tied[np.abs(np.log(2 * tied[:, w.B0])).argmin()]
            self.tied_b0 = tied[np.abs(np.log(tied[:, w.B0] / start[w.B0])).argmax(), w.B0]
            best = self._descend(start[None])
        return search, best

    def _descend(self, starts: Array) -> Optima:
        """Local fits from each θ in `starts`."""
        n, bounds = len(starts), self.layout.box.for_catches(self._data.catch)
        lower, upper = (np.repeat(side, n, axis=0) for side in bounds)
        optimiser = Optimiser(self.layout.model, self._data, THOROUGH.stop)
        return optimiser.from_starts(np.zeros(n, np.intp), starts, lower, upper)

    def _every(self, values: Array, others: Array | float) -> Array:
        """Rows of θ and the scales, with `others` for the parameters that are not estimated."""
        every = np.full((len(values), len(self._fixed)), others)
        every[:, self._free] = values
        with np.errstate(divide="ignore"):
            return np.hstack([to_theta(every[:, :4]), np.log(every[:, 4:])])

    def solve(self, fixed: Array | None = None, observed: Array | None = None) -> Solutions:
        best = self._thorough[1]
        rows = observed if fixed is None else fixed
        if rows is None:
            return self._solutions(best)
        n, box, given = len(rows), dataclasses.replace(self.layout.box, guess=best.theta[0]), None
        index = np.repeat(self.data.index[..., None], n, axis=-1)
        if observed is not None:
            index[self._seen] = np.exp(observed.T)
        if fixed is not None:
            pinned, given = np.split(self._every(fixed, np.nan), [4], axis=1)
            box = dataclasses.replace(box, pinned=pinned)
        catch = np.broadcast_to(self.data.catch, (n, len(index)))
        data = w.as_data(catch, np.moveaxis(index, -1, 0), self._cv, given)
        search = Search(
            self.layout.model, box, THOROUGH if fixed is not None and n <= _FEW else ROUTINE, n
        )
        return self._solutions(
            search.fit_like(data, self._routine) if fixed is None else search.fit(data)
        )

    @cached_property
    def _routine(self) -> Search:
        search = Search(self.layout.model, self.layout.box, ROUTINE, 1)
        search.fit(self._data)
        return search

    def descend(self, starts: Array) -> Solutions:
        return self._solutions(self._descend(self._every(starts, self._fixed)[:, :4]))

    def as_of(self, year: int) -> "ProductionProblem":
        """The same model on the data through `year`. An index left too short is not used."""
        return ProductionProblem(self.data.through(year), self.options, self.layout)

    def modes(self) -> Solutions:
        search, best = self._thorough
        theta = np.concatenate(
            [best.theta, search.cells.theta[0, np.isfinite(search.cells.margin[0])]]
        )
        at = self._surface(theta)
        return self._solutions(
            Optima(theta, at.totals, at.by_segment, np.zeros(len(theta), np.intp))
        )
