"""The searches of a simulation, in which every replicate of a block is fitted year after year."""

import numpy as np

from mse.assessment.production.workspace import Data
from mse.assessment.state_space import quasi_newton
from mse.assessment.state_space.model import Model
from mse.inference.bfgs import MAX_RADIUS, NEW_HESSIAN_EVERY, Minima
from operating_models.arrays import Array, BoolArray, IntArray

_TOLERANCE = 1e-5  # in the objective, which is 0.5% of a standard error
_SEARCHES_AFTER_FAILURE = 4
_STEPS_WITH_EACH_HESSIAN = NEW_HESSIAN_EVERY - 1, NEW_HESSIAN_EVERY  # as in `bfgs`


def _replace_rows(found: Minima, rows: IntArray, others: Minima) -> None:
    for old, new in zip(found, others, strict=True):
        old[rows] = new


def _search_in_lanes(model: Model, data: Data, starts: Array, hessian: Array | None) -> Minima:
    """What `quasi_newton` finds. A replicate that it cannot finish is left unconverged."""
    n, n_parameters = starts.shape
    hessians = np.zeros((n, n_parameters, n_parameters))
    found = Minima(starts.copy(), np.full(n, np.inf), hessians, np.zeros(n, bool))
    radius = np.where(model.on_grid, 0.0, MAX_RADIUS)
    for n_steps in _STEPS_WITH_EACH_HESSIAN:
        rows = np.flatnonzero(radius > 0)
        if not len(rows):
            break
        points = found.points[rows]
        first_hessian = model.hessian(data, rows, points) if hessian is None else hessian[rows]
        start = quasi_newton.Start(points, first_hessian, radius[rows])
        reached, radius[rows] = quasi_newton.minimise(
            model.objective_in_lanes(rows), data, rows, start, n_steps, _TOLERANCE
        )
        _replace_rows(found, rows, reached)
        hessian = None
    return found


def refit(model: Model, data: Data, starts: Array, hessian: Array | None = None) -> Minima:
    """`Model.minimise` for every replicate, but in a kernel for all those that allow it."""
    starts = starts.clip(model.lower, model.upper)
    found = _search_in_lanes(model, data, starts, hessian)
    rows = np.flatnonzero(~found.converged)
    if len(rows):
        bounds = model.lower[rows], model.upper[rows]
        first_hessian = None if hessian is None else hessian[rows]
        again = model.minimise(data, rows, starts[rows], bounds, _TOLERANCE, first_hessian)
        _replace_rows(found, rows, again)
    return found


def first_fit(model: Model, data: Data) -> Minima:
    """A local search from the most promising of each replicate's starting values."""
    replicates = np.arange(len(model.lower))
    starts = model.starting_values(data, replicates, thorough=False)
    return refit(model, data, model.most_promising(data, replicates, starts, 1)[:, 0])


def search_afresh(model: Model, data: Data, found: Minima, chosen: BoolArray) -> None:
    """Replace the chosen replicates' rows of `found` by the results of a global search."""
    replicates = np.flatnonzero(chosen)
    if len(replicates):
        starts = model.starting_values(data, replicates, thorough=True)
        again = model.best_of(data, replicates, starts, _SEARCHES_AFTER_FAILURE, _TOLERANCE)
        _replace_rows(found, replicates, again)
