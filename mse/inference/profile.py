"""Likelihood profiles: the best objective with one or two parameters fixed at each of some values."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from mse.errors import InputError, suggest
from mse.inference.problem import Problem, WorkingScale
from operating_models.arrays import Array

# Both by the number of parameters in the profile.
_GRID_POINTS = {1: 41, 2: 61}  # along each axis
_GRID_HEIGHT = {1: 1.8, 2: 1.15}  # the default grid spans this multiple of the threshold

# The distances from the optimum, in units of the parameter, of a first coarse scan.
_SCAN_DISTANCES = np.geomspace(0.002, 20, 41)
_REFINEMENTS = 4
_REFINEMENT_POINTS = 17
_GRADIENT_STEP = 1e-6


class _Profiler:
    """A parameter is known by its `column`, and its `points` are on the working scale."""

    def __init__(self, problem: Problem, best: Array, objective: float) -> None:
        self._problem = problem
        self._objective = objective
        self._scale = WorkingScale(problem.parameters, concentrated=True)
        self._centre = self._scale.from_values(best)

    def _fixed(self, column: int, points: Array) -> Array:
        """Rows for `Problem.solve` that fix one parameter at each of the points."""
        rows = np.full((len(points), len(self._centre)), np.nan)
        rows[:, column] = points
        return self._scale.to_values(rows)

    def natural(self, column: int, points: Array) -> Array:
        """The points on the parameter's natural scale."""
        return self._fixed(column, points)[:, column]

    def _rise(self, column: int, points: Array) -> Array:
        """How far the profile is above the optimum."""
        return self._problem.solve(self._fixed(column, points)).objective - self._objective

    def intervals(self, column: int, heights: Sequence[float]) -> Array:
        """For each height, the outermost points below it. NaN where it is never reached."""
        ends = np.full((len(heights), 2), np.nan)
        for side, sign in enumerate((-1, 1)):
            points = self.scan(column, sign)
            rise = np.r_[0, self._rise(column, points[1:])]
            for k, height in enumerate(heights):
                last = np.flatnonzero(rise < height)[-1]
                if last < len(points) - 1:
                    ends[k, side] = self._crossing(column, points[last], points[last + 1], height)
        return ends

    def scan(self, column: int, sign: int) -> Array:
        """Points from the optimum outwards on one side, within the bounds."""
        centre = self._centre[column]
        lower, upper = self._scale.bounds()
        points = centre + sign * self._scale.parameters[column].unit * _SCAN_DISTANCES
        return np.r_[centre, points.clip(lower[column], upper[column])]

    def _crossing(self, column: int, inside: float, outside: float, height: float) -> float:
        """The outermost point between `inside` and `outside` where the profile passes `height`."""
        # A root finder would take any crossing, and a profile may have several. It would also refit
        # one point at a time, and a batch of refits costs little more than one.
        for _ in range(_REFINEMENTS):
            points = np.linspace(inside, outside, _REFINEMENT_POINTS)
            is_below = np.r_[True, self._rise(column, points[1:-1]) < height]
            last = np.flatnonzero(is_below)[-1]
            inside = points[last]
            outside = points[last + 1]
        return (inside + outside) / 2

    def gradient(self, column: int, values: Array) -> Array:
        """The profile's slope. The other parameters are at their best, so it is the objective's."""
        step = np.zeros(len(self._centre))
        step[column] = _GRADIENT_STEP * self._scale.parameters[column].unit
        points = self._scale.from_values(values)
        above = self._problem.objective(self._scale.to_values(points + step))
        below = self._problem.objective(self._scale.to_values(points - step))
        with np.errstate(invalid="ignore"):
            return (above - below) / (2 * step[column])


def profile(
    problem: Problem,
    best: Array,
    objective: float,
    values: Mapping[str, ArrayLike | None],
    level: float,
) -> xr.Dataset:
    """As `Fitted.profile`. `values` has each parameter's grid, or None for the default one."""
    names = [each.name for each in problem.parameters]
    n_axes = len(values)
    if n_axes not in _GRID_POINTS:
        raise InputError("a profile is over one parameter, or two different ones")
    for name in values:
        if name not in names:
            raise InputError(f"'{name}' is not an estimated parameter. {suggest(name, names)}")
    profiler = _Profiler(problem, best, objective)
    columns = [names.index(name) for name in values]
    threshold = float(scipy.special.chdtri(n_axes, 1 - level) / 2)  # half the chi-square quantile
    attributes = {"level": level, "threshold": threshold, "estimate": best[columns].tolist()}

    axes = {}
    for (name, given), column in zip(values.items(), columns, strict=True):
        interval, span = profiler.intervals(column, [threshold, _GRID_HEIGHT[n_axes] * threshold])
        if n_axes == 1:
            attributes["interval"] = profiler.natural(column, interval).tolist()
        if given is None:
            farthest = [profiler.scan(column, sign)[-1] for sign in (-1, 1)]
            first, last = np.where(np.isnan(span), farthest, span)
            grid = profiler.natural(column, np.linspace(first, last, _GRID_POINTS[n_axes]))
        else:
            grid = np.array(given, float)
        if not len(grid) or (problem.parameters[column].log and not (grid > 0).all()):
            raise InputError(f"give one or more values of {name}, all within its range")
        axes[name] = grid

    mesh = np.meshgrid(*axes.values(), indexing="ij")
    fixed = np.full((mesh[0].size, len(names)), np.nan)
    fixed[:, columns] = np.column_stack([each.ravel() for each in mesh])
    found = problem.solve(fixed)

    variables = {"objective": found.objective, "rise": found.objective - objective}
    for column, name in enumerate(names):
        if name not in axes:
            variables[f"best_{name}"] = found.values[:, column]
    for name, column in zip(axes, columns, strict=True):
        variables[f"gradient_{name}"] = profiler.gradient(column, found.values)
    shaped = {key: (list(axes), each.reshape(mesh[0].shape)) for key, each in variables.items()}
    return xr.Dataset(shaped, axes, attributes)
