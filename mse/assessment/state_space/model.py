"""The state-space model's objective in the logs of its estimated parameters, and its search."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.assessment.production import workspace as w
from mse.assessment.production.layout import BOUNDS, Layout
from mse.assessment.production.options import DYNAMIC, Prior, ProductionOptions
from mse.assessment.production.search import K_RANGE
from mse.assessment.state_space import laplace
from mse.assessment.state_space.options import DEFAULT_PRIORS, StateSpaceOptions
from mse.assessment.state_space.paths import Paths, smooth
from mse.errors import InputError
from mse.inference import bfgs
from mse.inference.bfgs import Minima
from operating_models.arrays import Array

Rows = NDArray[np.intp]

_SD_BOUNDS = 1e-4, 3.0


def production_part(
    options: StateSpaceOptions, kind: type[ProductionOptions] = ProductionOptions
) -> Any:
    """The options that the observation-error model shares, which lay out q and sigma for both."""
    if options.timing:
        raise InputError("timing: the state-space model takes every index at the start of the year")
    values = {key: getattr(options, key) for key in kind.model_fields}
    for table in ("priors", "bounds", "start"):
        values[table] = {
            x: y
            for x, y in values[table].items()
            if x not in options.own_parameters and y != "none"
        }
    return kind(**values)


class Model:
    """For a block of replicates, whose largest catches so far set the scale of K."""

    def __init__(self, options: StateSpaceOptions, layout: Layout, largest_catch: Array) -> None:
        self.names = [*DYNAMIC, "process_sd", *layout.scale_names]
        self.shape = laplace.Shape(
            layout.model.is_schaefer, layout.model.is_fox, layout.model.segments
        )
        self._options = options
        fixed = layout.fixed | (
            {} if options.process_sd is None else {"process_sd": options.process_sd}
        )
        bounds = BOUNDS | {"K": K_RANGE, "process_sd": _SD_BOUNDS} | options.bounds
        for name, (lower, upper, _, _) in zip(layout.scale_names, layout.model.scales, strict=True):
            fixed |= {name: np.exp(lower)} if lower == upper else {}
            is_default = name.startswith("sigma") and not {name, "sigma"} & {*options.bounds}
            bounds[name] = _SD_BOUNDS if is_default else (np.exp(lower), np.exp(upper))

        self.free = np.array([i for i, name in enumerate(self.names) if name not in fixed], np.intp)
        self.free_names = [self.names[i] for i in self.free]
        self._fixed = np.array([fixed.get(name, np.nan) for name in self.names])
        scale = np.log(np.where(largest_catch > 0, largest_catch, np.nan))[:, None]
        is_k = np.array(self.free_names) == "K"
        with np.errstate(divide="ignore"):
            ends = np.log(np.reshape([bounds[name] for name in self.free_names], (-1, 2))).T
        self.lower, self.upper = (
            end + np.where(is_k & ("K" not in options.bounds), scale, 0) for end in ends
        )
        self._lay_priors(fixed, scale)

    def _lay_priors(self, fixed: dict[str, float], scale: Array) -> None:
        """Each prior is normal in a sum of logs: one parameter's, or for `ratio` two."""
        given, unit = (
            self._options.priors,
            dict(zip(self.names, np.eye(len(self.names)), strict=True)),
        )
        sums = {name: unit[name] for name in self.free_names}
        for name in (name for name in self.names if name.startswith("sigma")):
            both = sum(each in self.free_names for each in (name, "process_sd"))
            if both == 2 or (both and "ratio" in given and fixed.get("process_sd") != 0):
                sums[name.replace("sigma", "ratio", 1)] = unit[name] - unit["process_sd"]
        self.priors: dict[str, Prior] = {}
        rows, means = [], []
        for name, row in sums.items():
            kind = name.partition("[")[0]
            default = DEFAULT_PRIORS.get(kind)
            prior = given.get(
                name, given.get(kind, default and Prior(median=default[0], sd=default[1]))
            )
            if isinstance(prior, Prior):
                shift = scale[:, 0] * (name == "K" and "K" not in given)
                known = sum(
                    weight * np.log(fixed[x])
                    for x, weight in zip(self.names, row, strict=True)
                    if weight and x in fixed
                )
                self.priors[name] = prior.model_copy(
                    update={"median": float(prior.median * np.exp(shift[0]))}
                )
                rows.append(row[self.free] / prior.sd)
                means.append((np.log(prior.median) + shift - known) / prior.sd)
        self._design = np.reshape(rows, (len(rows), len(self.free)))
        self._means = np.reshape(means, (len(rows), len(scale))).T

    def values(self, points: Array) -> Array:
        """Every parameter on its own scale."""
        values = np.tile(self._fixed, (len(points), 1))
        with np.errstate(over="ignore"):
            values[:, self.free] = np.exp(points)
        return values

    def _distances(self, who: Rows, points: Array) -> Array:
        return (points[:, None] * self._design).sum(axis=2) - self._means[who]

    def objective(self, data: w.Data, who: Rows, points: Array) -> Array:
        nll = laplace.evaluate(self.shape, data, who, self.values(points), self.free[:0])[0][:, 0]
        return np.nan_to_num(
            nll + 0.5 * (self._distances(who, points) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf
        )

    def with_gradient(self, data: w.Data, who: Rows) -> bfgs.Evaluate:
        def evaluate(jobs: Rows, points: Array) -> tuple[Array, Array]:
            nll = laplace.evaluate(self.shape, data, who[jobs], self.values(points), self.free)[0]
            distances = self._distances(who[jobs], points)
            gradient = (nll[:, 1:] - nll[:, :1]) / laplace.STEP + (
                distances[..., None] * self._design
            ).sum(axis=1)
            objective = nll[:, 0] + 0.5 * (distances**2).sum(axis=1)
            return np.where(np.isfinite(gradient).all(axis=1), objective, np.inf), gradient

        return evaluate

    def paths(self, data: w.Data, who: Rows, points: Array) -> Paths:
        return smooth(self.shape, data, who, self.values(points))

    def scouts(self, data: w.Data, who: Rows, is_thorough: bool) -> Array:
        """Starting points of shape (row, start, parameter), over r, the stock's size and the errors."""
        splits = [(0.15, 0.08), (0.05, 0.2), (0.25, 0.02)] if is_thorough else [(0.15, 0.08)]
        rates = (0.05, 0.12, 0.3, 0.6, 1.2) if is_thorough else (0.12, 0.3, 0.7)
        firsts = (1.0, 0.3) if "b0" in self.free_names else (1.0,)
        design = list(itertools.product(rates, (0.7, 1.3, 3, 10), splits, firsts))
        catch, logs = data.catch[:, who], np.log(data.indices[..., who])
        typical = 0.5 * (catch.cumsum(axis=0)[-1] / len(catch) + catch.max(axis=0))
        count, total = np.isfinite(logs).sum(axis=0), np.nancumsum(logs, axis=0)[-1]
        level = np.exp(total / np.maximum(count, 1))[self.shape.segments[:, w.SERIES]].T
        values = np.empty((len(who), len(design), len(self.names)))
        for j, (r, surplus, (sigma, process_sd), b0) in enumerate(design):
            K = np.where(
                np.isnan(self._fixed[laplace.K]),
                typical * surplus * (3 / r + 1),
                self._fixed[laplace.K],
            )
            values[:, j] = (
                r,
                np.nan,
                b0,
                1.0,
                process_sd,
                *[sigma] * (len(self.names) - laplace.SCALES),
            )
            values[:, j, laplace.K] = K
            values[:, j, laplace.SCALES : laplace.SCALES + level.shape[1]] = level / (
                0.6 * b0 * K[:, None]
            )
        for name, value in self._options.start.items():
            values[
                :, 0, [i for i, x in enumerate(self.names) if name in (x, x.partition("[")[0])]
            ] = value
        with np.errstate(divide="ignore"):
            return np.log(values[..., self.free]).clip(self.lower[who, None], self.upper[who, None])

    def best_of(
        self,
        data: w.Data,
        who: Rows,
        starts: Array,
        keep: int,
        tolerance: float,
        held: Array | None = None,
    ) -> Minima:
        """Search from each row's `keep` most promising starts, with any `held` logs that are not
        NaN."""
        n, lower, upper = len(who), self.lower[who], self.upper[who]
        if held is not None:
            lower, upper = (np.where(np.isnan(held), side, held) for side in (lower, upper))
        starts = starts.clip(lower[:, None], upper[:, None])
        if keep < starts.shape[1]:
            merit = self.objective(
                data, np.repeat(who, starts.shape[1]), starts.reshape(n * starts.shape[1], -1)
            )
            starts = np.take_along_axis(
                starts, merit.reshape(n, -1).argsort(axis=1, kind="stable")[:, :keep, None], 1
            )
        row = np.repeat(np.arange(n), keep := starts.shape[1])
        evaluate = self.with_gradient(data, who[row])
        found = bfgs.minimise(
            evaluate, starts.reshape(n * keep, -1), lower[row], upper[row], tolerance
        )
        best = np.arange(n) * keep + found.objective.reshape(n, keep).argmin(axis=1)
        return Minima._make(each[best] for each in found)
