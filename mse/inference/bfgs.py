"""Many small bounded BFGS searches at once, for an objective that comes with its gradient.

SciPy's would take them one at a time, and a simulation needs thousands every year. Each search is
a *job*, and has one row in every array.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.inference.newton_step import bounded_step, reaches_a_bound, take_step
from operating_models.arrays import Array, BoolArray, IntArray

# (jobs, their points) -> the objective and its gradient
Evaluate = Callable[[IntArray, Array], tuple[Array, Array]]

_MAX_ITERATIONS = 200
NEW_HESSIAN_EVERY = 15  # iterations
_DIFFERENCE_STEP = 1e-4
_MIN_CURVATURE = 1e-3
_DAMPING = 1e-12
LEAST_CURVATURE_KEPT = 0.2  # along a step, as a share of the Hessian's before its update

# The trust radius is the largest change that a step may make in any parameter.
MAX_RADIUS = 1.5
MIN_RADIUS = 1e-7
RADIUS_GROWTH = 3.0  # times the length of a step that gained
RADIUS_SHRINKAGE = 0.3  # times the length of a step that did not

# Rounding may hide the last digits. A search that stalls has converged if its slope is below this.
STALLED_SLOPE = 1e-3


class Minima(NamedTuple):
    """Where the searches ended."""

    points: Array  # (job, parameter)
    objective: Array  # (job,)
    hessian: Array  # as the search last saw it, which is a good start for the next
    converged: BoolArray  # (job,)


def numerical_hessian(evaluate: Evaluate, jobs: IntArray, x: Array, gradient: Array) -> Array:
    """The Hessian by forward differences of the gradient, made positive definite."""
    columns = []
    for step in _DIFFERENCE_STEP * np.eye(x.shape[1]):
        _, shifted_gradient = evaluate(jobs, x + step)
        columns.append((shifted_gradient - gradient) / _DIFFERENCE_STEP)
    hessian = np.nan_to_num(np.stack(columns, axis=1), posinf=0, neginf=0)
    eigenvalues, eigenvectors = np.linalg.eigh((hessian + hessian.swapaxes(1, 2)) / 2)
    eigenvalues = np.abs(eigenvalues).clip(min=_MIN_CURVATURE)
    return (eigenvectors * eigenvalues[:, None]) @ eigenvectors.swapaxes(1, 2)


def _bfgs_update(hessian: Array, s: Array, y: Array) -> Array:
    """H + y yᵀ / sᵀy - Hs (Hs)ᵀ / sᵀHs, for the step s and the change y in the gradient.

    Powell's damping first moves y towards Hs, as far as is needed to keep H positive definite.
    """
    Hs = (hessian * s[:, None]).sum(axis=2)
    sHs = (s * Hs).sum(axis=1, keepdims=True)
    sy = (s * y).sum(axis=1, keepdims=True)
    kept = LEAST_CURVATURE_KEPT
    weight = np.where(sy < kept * sHs, (1 - kept) * sHs / (sHs - sy), 1.0)
    y = weight * y + (1 - weight) * Hs
    sy = (s * y).sum(axis=1, keepdims=True)
    update = y[:, None] * (y / sy)[..., None] - Hs[:, None] * (Hs / sHs)[..., None]
    return hessian + np.where(np.isfinite(update).all(axis=(1, 2), keepdims=True), update, 0)


@np.errstate(all="ignore")
def minimise(
    evaluate: Evaluate,
    start: Array,
    lower: Array,
    upper: Array,
    tolerance: float,
    hessian: Array | None = None,
    stalled_slope: Array | float = STALLED_SLOPE,
) -> Minima:
    """Take each row to where a further step would gain less than `tolerance`.

    `hessian` is a first estimate, such as the last one of an earlier search. `stalled_slope`, for
    all jobs or for each, may be raised for an objective that has small jumps.
    """
    n_jobs, n_parameters = start.shape
    x = start.clip(lower, upper)
    objective, gradient = evaluate(np.arange(n_jobs), x)
    converged = np.isfinite(objective)
    radius = np.full(n_jobs, MAX_RADIUS)
    stalled_slope = np.broadcast_to(stalled_slope, n_jobs)
    lacks_hessian = hessian is None
    hessian = np.zeros((n_jobs, n_parameters, n_parameters)) if hessian is None else hessian.copy()

    jobs = np.flatnonzero(np.isfinite(objective) & (lower < upper).any(axis=1))  # still running
    for iteration in range(1, _MAX_ITERATIONS):
        if not len(jobs):
            break
        if lacks_hessian or iteration % NEW_HESSIAN_EVERY == 0:
            hessian[jobs] = numerical_hessian(evaluate, jobs, x[jobs], gradient[jobs])
            lacks_hessian = False

        here = x[jobs]
        low, high = lower[jobs], upper[jobs]
        damping = np.full(len(jobs), _DAMPING)
        step = bounded_step(gradient[jobs], hessian[jobs], damping, low - here, high - here)
        descent = -(step * gradient[jobs]).sum(axis=1)  # twice the predicted gain

        # A step that is cut short by a bound may gain little, but it is not the last.
        is_cut_short = reaches_a_bound(here, take_step(here, step, low, high), low, high)
        goes_on = ((descent > 2 * tolerance) | is_cut_short) & (radius[jobs] > MIN_RADIUS)
        converged[jobs[~goes_on]] = (descent < stalled_slope[jobs])[~goes_on]
        jobs, here, step = jobs[goes_on], here[goes_on], step[goes_on]

        step *= np.minimum(radius[jobs] / np.abs(step).max(axis=1), 1)[:, None]
        trial = take_step(here, step, lower[jobs], upper[jobs])
        trial_objective, trial_gradient = evaluate(jobs, trial)
        move = trial - here
        change = trial_gradient - gradient[jobs]
        usable = np.isfinite(trial_objective)
        hessian[jobs[usable]] = _bfgs_update(hessian[jobs[usable]], move[usable], change[usable])

        better = trial_objective < objective[jobs]
        length = np.abs(move).max(axis=1, initial=0)
        grown = np.minimum(np.maximum(radius[jobs], RADIUS_GROWTH * length), MAX_RADIUS)
        radius[jobs] = np.where(better, grown, RADIUS_SHRINKAGE * length)
        x[jobs[better]] = trial[better]
        objective[jobs[better]] = trial_objective[better]
        gradient[jobs[better]] = trial_gradient[better]
    converged[jobs] = False
    return Minima(x, objective, hessian, converged)
