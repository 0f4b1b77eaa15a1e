"""Likelihood profiles: the best objective with one or two parameters held at each of some values."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
import xarray as xr

from mse.errors import InputError, suggest
from mse.inference.problem import Problem, WorkingScale
from operating_models.arrays import Array

_POINTS = {1: 41, 2: 61}  # along each axis, by the number of axes
_MARGIN = {1: 1.8, 2: 1.15}  # the default values span this multiple of the threshold
_REACH = np.geomspace(0.002, 20, 41)  # distances from the optimum at which the profile is scouted
_NUDGE = 1e-6


class _Profiler:
    def __init__(self, problem: Problem, best: Array, objective: float) -> None:
        self.problem, self.objective = problem, objective
        self.scale = WorkingScale(problem.parameters, concentrated=True)
        self.centre = self.scale.from_values(best)

    def fixed(self, columns: Sequence[int], points: Array) -> Array:
        """Rows for `Problem.solve`, from points of shape (point, column) on the working scale."""
        rows = np.full((len(points), len(self.centre)), np.nan)
        rows[:, columns] = points
        return self.scale.to_values(rows)

    def rise(self, column: int, points: Array) -> Array:
        return self.problem.solve(self.fixed([column], points[:, None])).objective - self.objective

    def edges(self, column: int, heights: Sequence[float]) -> Array:
        """For each height, the outermost points below it. NaN where it is never reached."""
        edges = np.full((len(heights), 2), np.nan)
        for side, sign in enumerate((-1, 1)):
            points = self.scouts(column, sign)
            rise = np.r_[0, self.rise(column, points[1:])]
            for k, height in enumerate(heights):
                if (i := np.flatnonzero(rise < height)[-1]) < len(points) - 1:
                    edges[k, side] = self._crossing(column, points[i], points[i + 1], height)
        return edges

    def scouts(self, column: int, sign: int) -> Array:
        parameter, centre = self.scale.parameters[column], self.centre[column]
        lower, upper = (bound[column] for bound in self.scale.bounds())
        return np.r_[centre, (centre + sign * parameter.unit * _REACH).clip(lower, upper)]

    def _crossing(self, column: int, inside: float, outside: float, height: float) -> float:
        for _ in range(4):
            points = np.linspace(inside, outside, 17)
            below = np.r_[True, self.rise(column, points[1:-1]) < height]
            inside, outside = points[np.flatnonzero(below)[-1] :][:2]
        return (inside + outside) / 2


def profile(
    problem: Problem,
    best: Array,
    objective: float,
    values: Mapping[str, Sequence[float] | None],
    level: float,
) -> xr.Dataset:
    names = [each.name for each in problem.parameters]
    if len(values) not in _POINTS:
        raise InputError("a profile is over one parameter, or two different ones")
    for name in values:
        if name not in names:
            raise InputError(f"'{name}' is not an estimated parameter. {suggest(name, names)}")
    profiler, columns = _Profiler(problem, best, objective), [names.index(name) for name in values]
    threshold = float(scipy.special.chdtri(len(columns), 1 - level) / 2)

    def natural(column: int, points: Array) -> Array:
        return profiler.fixed([column], points[:, None])[:, column]

    axes, facts = {}, {"level": level, "threshold": threshold, "estimate": best[columns].tolist()}
    for (name, given), column in zip(values.items(), columns, strict=True):
        interval, span = profiler.edges(column, [threshold, _MARGIN[len(columns)] * threshold])
        if len(columns) == 1:
            facts["interval"] = natural(column, interval).tolist()
        ends = [profiler.scouts(column, sign)[-1] for sign in (-1, 1)]
        first, last = np.where(np.isnan(span), ends, span)
        grid = np.linspace(first, last, _POINTS[len(columns)])
        axes[name] = natural(column, grid) if given is None else np.array(given, float)
        if not len(axes[name]) or (problem.parameters[column].log and not (axes[name] > 0).all()):
            raise InputError(f"give one or more values of {name}, all within its range")

    mesh = np.meshgrid(*axes.values(), indexing="ij")
    fixed = np.full((mesh[0].size, len(names)), np.nan)
    fixed[:, columns] = np.column_stack([each.ravel() for each in mesh])
    found = problem.solve(fixed)
    variables = {"objective": found.objective, "rise": found.objective - objective}
    variables |= {
        f"best_{name}": found.values[:, i] for i, name in enumerate(names) if name not in axes
    }
    # The others are at their best, so the profile's slope is the objective's own.
    for name, column in zip(axes, columns, strict=True):
        nudge = np.eye(len(names))[column] * _NUDGE * problem.parameters[column].unit
        points = profiler.scale.from_values(found.values)
        above = problem.objective(profiler.scale.to_values(points + nudge))
        below = problem.objective(profiler.scale.to_values(points - nudge))
        with np.errstate(invalid="ignore"):
            variables[f"gradient_{name}"] = (above - below) / (2 * nudge[column])
    shaped = {key: (list(axes), each.reshape(mesh[0].shape)) for key, each in variables.items()}
    return xr.Dataset(shaped, axes, facts)
