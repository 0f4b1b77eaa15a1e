"""What the two production models share when they are fitted to real data."""

from typing import Protocol, Self

import numpy as np
import xarray as xr

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.production.options import FitOptions
from mse.errors import InputError, located
from mse.inference.problem import Problem
from mse.readers.catch_index import CatchIndex
from operating_models.arrays import Array
from operating_models.production import ProductionCurve


class StockProblem(Problem, Protocol):
    """A production model bound to catches and indices. Here `values` are those of one point."""

    @property
    def data(self) -> CatchIndex: ...

    @property
    def options(self) -> FitOptions: ...

    @property
    def tied_b0(self) -> float | None:
        """The b0 of another fit that is exactly as good as the best, if there is one."""

    def residual_columns(self, values: Array) -> dict[str, Array]:
        """At least `fitted`, `residual` and `standardised`, for each observation in order of year."""

    def simulate(self, values: Array, rng: np.random.Generator) -> tuple[CatchIndex, xr.Dataset]:
        """New data with the real ones' gaps, if the values were true; and the true quantities."""

    def as_of(self, year: int) -> Self:
        """The same model on the data through `year`. An index left too short is not used."""


def checked_layout(data: CatchIndex, options: FitOptions) -> Layout:
    """The model's layout for these data, or an error that says why they cannot be fitted."""
    layout = Layout(options, data.years[0], data.series)
    with located(data.source):
        if not data.catch.any() and "K" in layout.free:
            raise InputError("every catch is zero, so nothing shows how large the stock is")
        _check_enough_points(data, layout)
        for name, index in zip(data.series, data.index.T, strict=True):
            seen = index > 0
            if seen.sum() > 1 and np.ptp(index[seen]) == 0:
                raise InputError(f"'{name}' is constant, so it says nothing about the stock")
        if options.use_cv:
            data.require_cvs()
    return layout


def _check_enough_points(data: CatchIndex, layout: Layout) -> None:
    freedom = np.zeros(len(layout.groups))  # each group's points, less one for each q
    segments = zip(layout.segments, layout.model.segments, strict=True)
    for name, (series, first, stop, group) in segments:
        n_points = np.count_nonzero(data.index[first:stop, series] > 0)
        if n_points == 0:
            cause = " on one side of a break in q" if layout.segments != data.series else ""
            cause = cause or f" in the years of the catches, {data.years[0]}-{data.years[-1]}"
            raise InputError(f"'{name}' has no values{cause}")
        freedom[group] += n_points - 1
    needed = np.maximum(layout.model.min_freedom, 1)
    for name, shortfall in zip(layout.groups, needed - freedom, strict=True):
        if shortfall > 0:
            raise InputError(
                f"'{name}' has too few points: it needs {shortfall:.0f} more to estimate "
                f"{', '.join([*layout.free, 'q'])} and sigma"
            )


def describe_stock(
    data: CatchIndex,
    layout: Layout,
    cv: Array,
    *,
    dynamic: Array,
    depletion: Array,
    q: Array,
    sigma: Array,
    nll: Array,
) -> xr.Dataset:
    """What either production model reports.

    The keywords have one row a point: `dynamic` is (r, K, b0, p), `depletion` is B/K by year, and
    `q` and `sigma` are by segment.
    """
    r, K, b0, p = dynamic.T
    curve = ProductionCurve(r, K, p)
    biomass = depletion * K[:, None]
    variables = {
        "r": ("point", r),
        "K": ("point", K),
        "b0": ("point", b0),
        "p": ("point", p),
        "nll": ("point", nll),
        "msy": ("point", curve.msy),
        "bmsy": ("point", curve.bmsy),
        "hmsy": ("point", curve.hmsy),
        "depletion": ("point", depletion[:, -1]),
        "b_bmsy": ("point", biomass[:, -1] / curve.bmsy),
        "h_hmsy": ("point", data.catch[-1] / biomass[:, -2] / curve.hmsy),
        "q": (("point", "series"), q),
        "sigma": (("point", "series"), sigma),
        "emsy": (("point", "series"), curve.hmsy[:, None] / q),
        "biomass": (("point", "year"), biomass),
    }
    coords = {
        "series": list(layout.segments),
        "year": np.arange(data.years.start, data.years.stop + 1),
    }

    # What an operating model needs to know, besides the draws, to carry each index on.
    seen = data.index > 0
    series = layout.model.segments[:, w.SERIES]
    mean_square_cv = np.where(seen, cv**2, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    attributes = {
        "catch": data.catch.tolist(),
        "log_index_trend": data.log_index_trend,
        "index_of_series": [data.series[i] for i in series],
        "first_year": (data.years.start + layout.model.segments[:, w.FIRST]).tolist(),
        "timing": layout.model.timing[series].tolist(),
        "typical_cv": np.sqrt(mean_square_cv)[series].tolist(),
    }
    return xr.Dataset(variables, coords, attributes)
