"""A stock-recruit relationship bound to its data, for the methods in `mse.inference`."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from mse.errors import InputError, located
from mse.inference.levenberg_marquardt import Terms, minimise
from mse.inference.problem import Observations, Solutions, WorkingScale, on_bound
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from mse.readers.stock_recruit import Pairs
from mse.recruitment import likelihood
from mse.recruitment.options import RecruitOptions
from mse.recruitment.ranges import ranges
from operating_models.arrays import Array
from operating_models.recruitment import CURVES, segreg
from operating_models.steepness import from_steepness, to_steepness
from scenarios.streams import generator

_SCOUTS, _STARTS, _REFIT_STARTS = 4000, 48, 6
_TIE = 1e-9
_JOBS_AT_ONCE = 20_000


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
    """The search is over the estimated parameters on their working scale, apart from sigma."""

    n_hidden = 0

    def __init__(self, data: Pairs, options: RecruitOptions) -> None:
        with located(data.source):
            _check(data, options)
        self.data, self.options, self.relationship = data, options, options.relationship()
        *curve, sigma = every = ranges(options, data)
        self._sigma = sigma.parameter
        self._searched = [each for each in curve if each.parameter.name not in options.fixed]
        self.parameters = tuple(x.parameter for x in every if x.parameter.name not in options.fixed)
        self._scale = WorkingScale(tuple(each.parameter for each in self._searched), True)
        self._names = [each.name for each in self._scale.parameters]
        self._units = np.array([each.unit for each in self._scale.parameters])
        self._observed = self._transform(data.rec)

    def _transform(self, recruits: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(recruits) if self.options.errors == "lognormal" else recruits

    def named(self, values: Array) -> dict[str, Any]:
        """Every parameter by name, a and b included, as columns of shape (point, 1)."""
        named = {name: np.full((len(values), 1), x) for name, x in self.options.fixed.items()}
        named |= {
            each.name: values[:, i, None]
            for i, each in enumerate(self.parameters[: values.shape[1]])
        }
        if self.options.uses_steepness:
            named |= from_steepness(self.relationship, named, self.options.spr0)
        return named

    def predict(self, values: Array, ssb: Array, covariate: Any) -> Array:
        try:
            recruits = self.relationship(ssb, self.named(values), covariate)
            return np.broadcast_to(recruits, (len(values), len(ssb))).astype(float)
        except Exception as error:
            if not callable(self.options.curve):
                raise
            raise InputError(
                f"curve: {self.relationship.name} raised {type(error).__name__}: {error}. It is "
                "given arrays, so write it with NumPy's functions."
            ) from error

    def _terms(self, values: Array, observed: Array, counts: Array, sigma: Array) -> Terms:
        """`sigma` is NaN where it should take its best value."""
        named, priors = self.named(values), self.options.priors
        with np.errstate(all="ignore"):
            residuals = observed - self._transform(
                self.predict(values, self.data.ssb, self.data.covariate)
            )
            white, penalty = likelihood.whiten(residuals, self.data.years, counts, named.get("rho"))
            for name in priors.keys() - {"sigma"}:
                penalty = penalty + likelihood.penalty(priors[name], named[name][:, 0])
            n, ssq = counts.sum(axis=1), (white**2).sum(axis=1)
            best = likelihood.best_sigma(ssq, n, self._sigma, priors.get("sigma"))
            sigma = np.where(np.isnan(sigma), best, sigma)
            objective = 0.5 * (n * np.log(2 * np.pi * sigma**2) + ssq / sigma**2) + penalty
            if "sigma" in priors:
                objective += likelihood.penalty(priors["sigma"], sigma)
        return Terms(np.where(np.isfinite(objective), objective, np.inf), white, sigma, penalty)

    def _sigmas(self, values: Array) -> Array:
        return values[:, -1] if values.shape[1] > len(self._names) else np.full(len(values), np.nan)

    def objective(self, values: Array) -> Array:
        ones = np.ones((1, len(self._observed)))
        return self._terms(values, self._observed, ones, self._sigmas(values)).objective

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        named, priors = self.named(values), self.options.priors
        with np.errstate(all="ignore"):
            nll = self.objective(values) - sum(
                likelihood.penalty(x, named[key][:, 0]) for key, x in priors.items()
            )
        named["sd"] = named["sigma"] / np.sqrt(1 - named.get("rho", 0.0) ** 2)
        if self.options.spr0 and not self.options.uses_steepness:
            named["steepness"], named["virgin_ssb"] = to_steepness(
                self.relationship, named, self.options.spr0
            )
        order = (
            *self.relationship.parameters,
            "steepness",
            "virgin_ssb",
            "rho",
            "sigma",
            *["sd"] * self.options.ar1,
        )
        columns = {name: named[name][:, 0] for name in order if name in named} | {"nll": nll}
        return xr.Dataset({name: ("point", each) for name, each in columns.items()})

    def observations(self, values: Array) -> Observations:
        named, n = self.named(values[None]), len(self._observed)
        fitted = self._transform(self.predict(values[None], self.data.ssb, self.data.covariate))[0]
        rho = float(named["rho"][0, 0]) if "rho" in named else 0.0
        _, carry, spread = likelihood.carry_and_spread(self.data.years, np.ones(n, bool), rho)
        return Observations(
            self._observed, fitted, named["sigma"][0] * spread, np.zeros(n, np.intp), carry
        )

    def _search(
        self, starts: Array, fixed: Array, observed: Array, counts: Array
    ) -> tuple[Array, Solutions]:
        """From starts of shape (row, start, parameter), each row's best point and solution."""
        n, k = len(starts), len(self._names)
        lower, upper = (np.broadcast_to(side, starts.shape).copy() for side in self._scale.bounds())
        if self._pieces is not None and starts.shape[1] == len(self._pieces):
            lower[..., self._names.index("b")], upper[..., self._names.index("b")] = self._pieces.T
        held = self._scale.from_values(fixed[:, None, :k])
        lower, upper = (np.where(np.isnan(held), side, held) for side in (lower, upper))
        row, sigma = np.repeat(np.arange(n), starts.shape[1]), self._sigmas(fixed)

        def evaluate(jobs: Any, points: Array) -> Terms:
            rows = row[jobs]
            return self._terms(
                self._scale.to_values(points), observed[rows], counts[rows], sigma[rows]
            )

        flat = (each.reshape(len(row), k) for each in (starts, lower, upper))
        points, objective, rested = minimise(
            evaluate, next(flat), next(flat), next(flat), self._units
        )
        best = np.arange(n) * starts.shape[1] + objective.reshape(n, -1).argmin(axis=1)
        values = np.column_stack(
            [self._scale.to_values(points[best]), evaluate(best, points[best]).sigma]
        )
        values = values[:, : len(self.parameters)]
        bounded = (on_bound(self.parameters, values) * np.isnan(fixed)).any(axis=1)
        status = np.where(rested[best], np.where(bounded, AT_BOUND, CONVERGED), FAILED)
        values[np.isinf(objective[best])] = np.nan
        return points[best], Solutions(values, objective[best], status)

    def _alone(self, starts: Array, fixed: Array | None = None) -> tuple[Array, Solutions]:
        """Searches on the real data, each row on its own."""
        shape = len(starts), len(self._observed)
        free = np.full((len(starts), len(self.parameters)), np.nan)
        observed = np.broadcast_to(self._observed, shape)
        return self._search(starts, free if fixed is None else fixed, observed, np.ones(shape))

    @cached_property
    def _pieces(self) -> Array | None:
        """Of a segmented regression: the spans of ln b between the SSBs, where it is smooth."""
        if self.relationship.curve is not segreg or "b" not in self._names:
            return None
        lower, upper = (side[self._names.index("b")] for side in self._scale.bounds())
        edges = np.unique(np.r_[lower, upper, np.log(self.data.ssb).clip(lower, upper)])
        return np.column_stack([edges[:-1], edges[1:]])

    @cached_property
    def _starts(self) -> Array:
        """The best of many scattered points, from each part of the range."""
        rng = generator(0, "recruitment starts")
        values = np.reshape([each.draw(rng, _SCOUTS) for each in self._searched], (-1, _SCOUTS)).T
        if "a" in self._names and self.relationship.curve in CURVES.values():
            with np.errstate(all="ignore"):
                level = self.predict(values, self.data.ssb, self.data.covariate).mean(axis=1)
                values[:, 0] = (values[:, 0] * self.data.rec.mean() / level).clip(*self._a_bounds)
        objective = self.objective(values)
        shape = next((self._names.index(x) for x in ("b", "steepness") if x in self._names), None)
        order = np.arange(_SCOUTS) if shape is None else values[:, shape].argsort()
        chosen = [part[objective[part].argmin()] for part in np.array_split(order, _STARTS)]
        with np.errstate(all="ignore"):
            return self._scale.from_values(values[chosen])

    @property
    def _a_bounds(self) -> tuple[float, float]:
        return self.parameters[0].lower, self.parameters[0].upper

    @cached_property
    def _modes(self) -> tuple[Array, Solutions]:
        """Local optima, the best first."""
        points, found = self._alone(self._starts[:, None])
        starts = [self._alone(self._spread(points[found.objective.argmin()])[None])[0][0]]
        starts.append(self._polished(starts[0]))
        points, found = self._alone(np.concatenate([starts, points])[:, None])
        order = found.objective.argsort(kind="stable")
        points, found = points[order], Solutions._make(each[order] for each in found)

        # A curve with no finite optimum only flattens out, so each bound is tried as well.
        for i, parameter in enumerate(
            self._scale.parameters if np.isfinite(found.objective[0]) else ()
        ):
            for bound in {parameter.lower, parameter.upper} - {0, np.inf, -np.inf}:
                fixed = np.where(np.arange(len(self.parameters)) == i, bound, np.nan)[None]
                point, (values, objective, _) = self._alone(points[None, :1], fixed)
                if objective[0] < found.objective[0] + _TIE and found.status[0] != AT_BOUND:
                    points[0] = point[0]
                    found.values[0] = values[0]
                    found.objective[0] = objective[0]
                    found.status[0] = AT_BOUND
        return points, found

    def _polished(self, point: Array) -> Array:
        """Nelder-Mead needs no smoothness, so it finishes a search that stopped at a kink."""

        def objective(x: Array) -> float:
            return float(min(self.objective(self._scale.to_values(x[None]))[0], 1e300))

        if not len(point) or objective(point) == 1e300:
            return point
        simplex = point + np.r_[np.zeros((1, len(point))), 1e-3 * np.diag(self._units)]
        options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-12, "maxfev": 600}
        bounds = np.transpose(self._scale.bounds())
        return np.asarray(
            minimize(objective, point, method="Nelder-Mead", bounds=bounds, options=options).x
        )

    def _spread(self, best: Array) -> Array:
        """Starts for a refit: the best point and a few others, or one in each smooth piece."""
        if self._pieces is None:
            return np.concatenate([best[None], self._starts[:: _STARTS // _REFIT_STARTS]])
        starts, b = np.tile(best, (len(self._pieces), 1)), self._names.index("b")
        starts[:, b] = self._pieces.mean(axis=1)
        return starts

    def solve(
        self, fixed: Array | None = None, observed: Array | None = None, counts: Any = None
    ) -> Solutions:
        """As `Problem.solve`. `counts` says how many times each pair is used."""
        given = [each for each in (fixed, observed, counts) if each is not None]
        if not given:
            return Solutions._make(each[:1] for each in self._modes[1])
        n, starts = len(given[0]), self._spread(self._modes[0][0])
        observed = np.broadcast_to(
            self._observed if observed is None else observed, (n, len(self._observed))
        )
        counts = (1.0 if counts is None else counts) * ~np.isnan(observed)
        fixed = np.full((n, len(self.parameters)), np.nan) if fixed is None else fixed
        parts = []
        for rows in np.array_split(np.arange(n), -(-n * len(starts) // _JOBS_AT_ONCE)):
            every = np.broadcast_to(starts, (len(rows), *starts.shape))
            parts.append(self._search(every, fixed[rows], observed[rows], counts[rows])[1])
        return Solutions._make(np.concatenate(each) for each in zip(*parts, strict=True))

    def descend(self, starts: Array) -> Solutions:
        return self._alone(self._scale.from_values(starts[:, None, : len(self._names)]))[1]

    def modes(self) -> Solutions:
        return self._modes[1]
