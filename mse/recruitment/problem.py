"""A stock-recruit relationship bound to its data, for the methods in `mse.inference`."""

import math
from functools import cached_property

import numpy as np
import scipy
import xarray as xr

from mse.errors import InputError, located
from mse.inference.levenberg_marquardt import Terms, minimise
from mse.inference.problem import Observations, Solutions, WorkingScale, on_bound
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from mse.readers.stock_recruit import OwnPairs, Pairs
from mse.recruitment import likelihood
from mse.recruitment.options import RecruitOptions
from mse.recruitment.ranges import ranges
from operating_models.arrays import Array, IntArray
from operating_models.recruitment import segreg
from operating_models.steepness import STEEPNESS_FORM, from_steepness, to_steepness
from scenarios.streams import generator

_N_CANDIDATES = 4000  # random points, from which the starting values are chosen
_N_STARTS = 48
_N_REFIT_STARTS = 6
_SEARCHES_AT_ONCE = 20_000
_TIE = 1e-9  # objectives that differ by less are equal
_IMPOSSIBLE = 1e300  # stands in for an infinite objective, which Nelder-Mead cannot subtract
_SIMPLEX_SIZE = 1e-3  # in units of each parameter


def _check(data: Pairs, options: RecruitOptions) -> None:
    needed = len(options.names()) - len(options.fixed) + 1
    if len(data.ssb) < needed:
        raise InputError(f"there are too few pairs: {len(data.ssb)}, and this fit needs {needed}")
    if not data.rec.any():
        raise InputError("there are no recruits in any year")
    if options.errors == "lognormal" and not data.rec.all():
        year = data.years[data.rec.argmin()]
        raise InputError(f"no recruits came from {year}, which lognormal errors cannot give")
    if options.curve != "geomean" and not np.ptp(data.ssb):
        raise InputError("the SSB is constant, so it says nothing about the curve")
    if options.covariate and (data.covariate is None or not np.ptp(data.covariate)):
        raise InputError(f"the covariate '{options.covariate}' is absent or constant")


class RecruitProblem:
    """It follows the `Problem` protocol.

    `values` are the estimated parameters on their natural scale, with any sigma last. The search is
    over `points`, which are on the working scale and leave out sigma, as it is solved for exactly.
    """

    n_hidden = 0

    def __init__(self, data: Pairs, options: RecruitOptions) -> None:
        with located(data.source):
            _check(data, options)
        self.data = data
        self.options = options
        self.relationship = options.relationship()
        self._observed = self._on_error_scale(data.rec)

        all_ranges = ranges(options, data)
        estimated = [each for each in all_ranges if each.parameter.name not in options.fixed]
        self.parameters = tuple(each.parameter for each in estimated)
        self._sigma = all_ranges[-1].parameter
        self._searched = [each for each in estimated if each.parameter.name != "sigma"]
        self._scale = WorkingScale(tuple(x.parameter for x in self._searched), concentrated=True)
        self._searched_names = [each.name for each in self._scale.parameters]
        self._units = np.array([each.unit for each in self._scale.parameters])

    def _on_error_scale(self, recruits: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(recruits) if self.options.errors == "lognormal" else recruits

    def named(self, values: Array) -> dict[str, Array]:
        """Every parameter by name, a and b included, as columns of shape (point, 1)."""
        named = {name: np.full((len(values), 1), x) for name, x in self.options.fixed.items()}
        for i in range(values.shape[1]):  # the values may leave out sigma
            named[self.parameters[i].name] = values[:, i, None]
        if self.options.uses_steepness:
            assert self.options.spr0
            named |= from_steepness(self.relationship, named, self.options.spr0)
        return named

    def predict(self, values: Array, ssb: Array, covariate: Array | None) -> Array:
        """The recruits on the curve, of shape (point, SSB). Each point may have its own SSBs."""
        try:
            recruits = self.relationship(ssb, self.named(values), covariate)
            return np.broadcast_to(recruits, (len(values), ssb.shape[-1])).astype(float)
        except Exception as error:
            if not callable(self.options.curve):
                raise
            raise InputError(
                f"curve: {self.relationship.name} raised {type(error).__name__}: {error}. It is "
                "given arrays, so write it with NumPy's functions."
            ) from error

    def _fitted(self, values: Array, ssb: Array | None = None) -> Array:
        """The curve at the data's SSBs unless others are given, on the scale of the errors."""
        ssb = self.data.ssb if ssb is None else ssb
        return self._on_error_scale(self.predict(values, ssb, self.data.covariate))

    def _terms(
        self, values: Array, observed: Array, counts: Array, sigma: Array, ssb: Array | None = None
    ) -> Terms:
        """The objective and its parts. `sigma` is NaN where it should take its best value."""
        named = self.named(values)
        priors = self.options.priors
        with np.errstate(all="ignore"):
            residuals = observed - self._fitted(values, ssb)
            innovations, penalty = likelihood.whiten(
                residuals, self.data.years, counts, named.get("rho")
            )
            for name, prior in priors.items():
                if name != "sigma":
                    penalty = penalty + likelihood.penalty(prior, named[name][:, 0])
            n = counts.sum(axis=1)
            ssq = (innovations**2).sum(axis=1)
            best_sigma = likelihood.best_sigma(ssq, n, self._sigma, priors.get("sigma"))
            sigma = np.where(np.isnan(sigma), best_sigma, sigma)
            objective = 0.5 * (n * np.log(2 * np.pi * sigma**2) + ssq / sigma**2) + penalty
            if "sigma" in priors:
                objective += likelihood.penalty(priors["sigma"], sigma)
        objective = np.where(np.isfinite(objective), objective, np.inf)
        return Terms(objective, innovations, sigma, penalty)

    def _sigmas(self, values: Array) -> Array:
        """Each row's sigma, or NaN if the values leave it out."""
        if values.shape[1] > len(self._searched):
            return values[:, -1]
        return np.full(len(values), np.nan)

    def objective(self, values: Array) -> Array:
        counts = np.ones((1, len(self._observed)))
        return self._terms(values, self._observed, counts, self._sigmas(values)).objective

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        options = self.options
        named = self.named(values)
        with np.errstate(all="ignore"):
            penalty = sum(
                likelihood.penalty(prior, named[name][:, 0])
                for name, prior in options.priors.items()
            )
            nll = self.objective(values) - penalty
        if options.ar1:
            named["sd"] = named["sigma"] / np.sqrt(1 - named["rho"] ** 2)
        if options.spr0 and not options.uses_steepness:
            named["steepness"], named["virgin_ssb"] = to_steepness(
                self.relationship, named, options.spr0
            )
        order = (*self.relationship.parameters, *STEEPNESS_FORM, "rho", "sigma", "sd")
        columns = {name: named[name][:, 0] for name in order if name in named}
        columns["nll"] = nll
        return xr.Dataset({name: ("point", column) for name, column in columns.items()})

    def observations(self, values: Array) -> Observations:
        named = self.named(values[None])
        n = len(self._observed)
        rho = float(named["rho"][0, 0]) if "rho" in named else 0.0
        ar1 = likelihood.autoregression(self.data.years, np.ones(n, bool), rho)
        return Observations(
            observed=self._observed,
            fitted=self._fitted(values[None])[0],
            scale=named["sigma"][0] * ar1.relative_sd,
            stratum=np.zeros(n, np.intp),
            carry=ar1.correlation,
        )

    def _search_bounds(self, starts: Array, fixed: Array, ssb: Array | None) -> tuple[Array, Array]:
        """Each search's bounds, in the shape of `starts`. A fixed parameter's are equal."""
        lowest, highest = self._scale.bounds()
        lower = np.full(starts.shape, lowest)
        upper = np.full(starts.shape, highest)
        intervals = self._breakpoint_intervals if ssb is None else self._own_intervals(ssb)
        if intervals is not None and starts.shape[1] == intervals.shape[-2]:
            b = self._searched_names.index("b")
            lower[..., b] = intervals[..., 0]
            upper[..., b] = intervals[..., 1]
        fixed_points = self._scale.from_values(fixed[:, None, : len(self._searched)])
        is_free = np.isnan(fixed_points)
        return np.where(is_free, lower, fixed_points), np.where(is_free, upper, fixed_points)

    def _search(
        self, starts: Array, fixed: Array, observed: Array, counts: Array, ssb: Array | None = None
    ) -> tuple[Array, Solutions]:
        """From starts of shape (row, start, parameter), each row's best point and solution."""
        n_rows, n_starts, n_searched = starts.shape
        lower, upper = self._search_bounds(starts, fixed, ssb)
        row_of_job = np.repeat(np.arange(n_rows), n_starts)
        sigma = self._sigmas(fixed)

        def evaluate(jobs: IntArray, points: Array) -> Terms:
            rows = row_of_job[jobs]
            values = self._scale.to_values(points)
            own_ssb = None if ssb is None else ssb[rows]
            return self._terms(values, observed[rows], counts[rows], sigma[rows], own_ssb)

        by_job = n_rows * n_starts, n_searched
        points, objective, converged = minimise(
            evaluate,
            starts.reshape(by_job),
            lower.reshape(by_job),
            upper.reshape(by_job),
            self._units,
        )
        best = np.arange(n_rows) * n_starts + objective.reshape(n_rows, n_starts).argmin(axis=1)
        values = self._scale.to_values(points[best])
        if "sigma" not in self.options.fixed:
            values = np.column_stack([values, evaluate(best, points[best]).sigma])

        is_free_and_on_bound = (on_bound(self.parameters, values) != 0) & np.isnan(fixed)
        status = np.where(is_free_and_on_bound.any(axis=1), AT_BOUND, CONVERGED)
        status = np.where(converged[best], status, FAILED)
        values[np.isinf(objective[best])] = np.nan
        return points[best], Solutions(values, objective[best], status)

    def _nothing_fixed(self, n_rows: int) -> Array:
        return np.full((n_rows, len(self.parameters)), np.nan)

    def _search_real_data(
        self, starts: Array, fixed: Array | None = None
    ) -> tuple[Array, Solutions]:
        if fixed is None:
            fixed = self._nothing_fixed(len(starts))
        shape = len(starts), len(self._observed)
        return self._search(starts, fixed, np.broadcast_to(self._observed, shape), np.ones(shape))

    @cached_property
    def _breakpoint_intervals(self) -> Array | None:
        """For a segmented regression, the intervals of ln b between the observed SSBs.

        The likelihood is smooth within each of them, and has a kink where two meet.
        """
        if self.relationship.curve is not segreg or "b" not in self._searched_names:
            return None
        b = self._searched_names.index("b")
        lower, upper = (side[b] for side in self._scale.bounds())
        edges = np.unique(np.r_[lower, upper, np.log(self.data.ssb).clip(lower, upper)])
        return np.column_stack([edges[:-1], edges[1:]])

    def _own_intervals(self, ssb: Array) -> Array | None:
        """As `_breakpoint_intervals`, for each row of SSBs. Some may have no width."""
        if self._breakpoint_intervals is None:
            return None
        lower, upper = self._breakpoint_intervals[[0, -1], [0, 1]]
        inner = np.sort(np.log(ssb), axis=1).clip(lower, upper)
        edges = np.pad(inner, [(0, 0), (1, 1)], constant_values=(lower, upper))
        return np.stack([edges[:, :-1], edges[:, 1:]], axis=2)

    def _candidates(self) -> Array:
        """Random values from the likely range of each searched parameter."""
        rng = generator(0, "recruitment starts")
        columns = [each.draw(rng, _N_CANDIDATES) for each in self._searched]
        values = np.reshape(columns, (-1, _N_CANDIDATES)).T
        if "a" in self._searched_names and self.relationship.is_built_in:
            # These curves are proportional to a, their first parameter. Match the mean recruitment.
            a = self.parameters[0]
            with np.errstate(all="ignore"):
                predicted = self.predict(values, self.data.ssb, self.data.covariate).mean(axis=1)
                scaled = values[:, 0] * self.data.rec.mean() / predicted
            values[:, 0] = scaled.clip(a.lower, a.upper)
        return values

    @cached_property
    def _starts(self) -> Array:
        """Starting points: the best candidate from each part of the range of the curve's shape."""
        values = self._candidates()
        objective = self.objective(values)
        if "b" in self._searched_names:
            order = values[:, self._searched_names.index("b")].argsort()
        elif "steepness" in self._searched_names:
            order = values[:, self._searched_names.index("steepness")].argsort()
        else:
            order = np.arange(_N_CANDIDATES)
        chosen = [part[objective[part].argmin()] for part in np.array_split(order, _N_STARTS)]
        with np.errstate(all="ignore"):
            return self._scale.from_values(values[chosen])

    @cached_property
    def _local_optima(self) -> tuple[Array, Solutions]:
        """The points and solutions of a multistart search, the best first."""
        points, solutions = self._search_real_data(self._starts[:, None])
        best = points[solutions.objective.argmin()]
        refitted, _ = self._search_real_data(self._refit_starts(best)[None])
        best = refitted[0]

        starts = np.vstack([best, self._nelder_mead(best), points])
        points, solutions = self._search_real_data(starts[:, None])
        order = solutions.objective.argsort(kind="stable")
        points = points[order]
        solutions = Solutions._make(each[order] for each in solutions)
        if np.isfinite(solutions.objective[0]) and solutions.status[0] != AT_BOUND:
            self._move_best_to_a_bound(points, solutions)
        return points, solutions

    def _move_best_to_a_bound(self, points: Array, solutions: Solutions) -> None:
        """Replace the first solution if one with a parameter at a bound is as good.

        A likelihood with no finite optimum only flattens out, so a search may stop short of the bound.
        """
        for i, parameter in enumerate(self._scale.parameters):
            for bound in {parameter.lower, parameter.upper} - {0, np.inf, -np.inf}:
                fixed = self._nothing_fixed(1)
                fixed[0, i] = bound
                point, at_bound = self._search_real_data(points[None, :1], fixed)
                if at_bound.objective[0] < solutions.objective[0] + _TIE:
                    points[0] = point[0]
                    solutions.values[0] = at_bound.values[0]
                    solutions.objective[0] = at_bound.objective[0]
                    solutions.status[0] = AT_BOUND
                    return

    def _nelder_mead(self, point: Array) -> Array:
        """Nelder-Mead needs no smoothness, so it finishes a search that stopped at a kink."""

        def objective(x: Array) -> float:
            return float(min(self.objective(self._scale.to_values(x[None]))[0], _IMPOSSIBLE))

        if len(point) == 0 or objective(point) == _IMPOSSIBLE:
            return point
        simplex = np.vstack([point, point + _SIMPLEX_SIZE * np.diag(self._units)])
        options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-12, "maxfev": 600}
        bounds = np.transpose(self._scale.bounds())
        result = scipy.optimize.minimize(
            objective, point, method="Nelder-Mead", bounds=bounds, options=options
        )
        return np.asarray(result.x)

    def _refit_starts(self, best: Array) -> Array:
        """The best point and a few other starts, or one start in each interval of a breakpoint."""
        intervals = self._breakpoint_intervals
        if intervals is None:
            return np.vstack([best, self._starts[:: _N_STARTS // _N_REFIT_STARTS]])
        starts = np.tile(best, (len(intervals), 1))
        starts[:, self._searched_names.index("b")] = intervals.mean(axis=1)
        return starts

    def solve(
        self, fixed: Array | None = None, observed: Array | None = None, counts: Array | None = None
    ) -> Solutions:
        """As `Problem.solve`. `counts` says how many times each pair is used."""
        points, solutions = self._local_optima
        given = [each for each in (fixed, observed, counts) if each is not None]
        if not given:
            return Solutions._make(each[:1] for each in solutions)

        n_rows = len(given[0])
        shape = n_rows, len(self._observed)
        fixed = self._nothing_fixed(n_rows) if fixed is None else fixed
        observed = np.broadcast_to(self._observed if observed is None else observed, shape)
        counts = np.where(np.isnan(observed), 0.0, 1.0 if counts is None else counts)

        starts = self._refit_starts(points[0])
        n_batches = math.ceil(n_rows * len(starts) / _SEARCHES_AT_ONCE)
        batches = []
        for rows in np.array_split(np.arange(n_rows), n_batches):
            starts_by_row = np.broadcast_to(starts, (len(rows), *starts.shape))
            _, batch = self._search(starts_by_row, fixed[rows], observed[rows], counts[rows])
            batches.append(batch)
        return Solutions._make(np.concatenate(each) for each in zip(*batches, strict=True))

    def solve_own(self, own: OwnPairs) -> Solutions:
        """The best fit to each replicate's own pairs, within the bounds that the data's have."""
        best = self._local_optima[0][0]
        observed = self._on_error_scale(own.rec)
        n_rows, n_pairs = observed.shape
        batches = []
        for rows in np.array_split(
            np.arange(n_rows), math.ceil(n_rows * n_pairs / _SEARCHES_AT_ONCE)
        ):
            intervals = self._own_intervals(own.ssb[rows])
            if intervals is None:
                starts = np.tile(self._refit_starts(best), (len(rows), 1, 1))
            else:
                starts = np.tile(best, (*intervals.shape[:2], 1))
                starts[..., self._searched_names.index("b")] = intervals.mean(axis=2)
            fixed, counts = self._nothing_fixed(len(rows)), np.ones((len(rows), n_pairs))
            batches.append(self._search(starts, fixed, observed[rows], counts, own.ssb[rows])[1])
        return Solutions._make(np.concatenate(each) for each in zip(*batches, strict=True))

    def descend(self, starts: Array) -> Solutions:
        points = self._scale.from_values(starts[:, None, : len(self._searched)])
        _, solutions = self._search_real_data(points)
        return solutions

    def modes(self) -> Solutions:
        _, solutions = self._local_optima
        return solutions
