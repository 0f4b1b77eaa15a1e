"""Many small bounded Levenberg-Marquardt searches at once, in NumPy, so that any curve can be used.

SciPy's would take them one at a time, and a bootstrap or a profile needs thousands. Each search is
a *job*, and has one row in every array.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.inference.newton_step import bounded_step, reaches_a_bound, take_step
from operating_models.arrays import Array, BoolArray, IntArray

_DIFFERENCE_STEP = 1e-5  # in units of the parameter
_TOLERANCE = 1e-13  # a search ends when its next step is predicted to gain less
_MAX_ITERATIONS = 300
_STILL_GAINING = 1e-6  # a search out of iterations has failed if its last step gained more

_FIRST_DAMPING = 1e-4
_MIN_DAMPING = 1e-14
# The damping falls after a step that gains a good share of its prediction, and rises after a poor one.
_GOOD_SHARE = 0.6
_POOR_SHARE = 0.2
_DAMPING_FALL = 0.1
_DAMPING_RISE = 6


class Terms(NamedTuple):
    """The objective is ½ Σ (residuals / sigma)² + penalty, and a part that depends on sigma alone."""

    objective: Array  # (job,)
    residuals: Array  # (job, observation)
    sigma: Array  # (job,)
    penalty: Array  # (job,)


# (jobs, their points) -> the terms of the objective
Evaluate = Callable[[IntArray, Array], Terms]


def _gradient_and_hessian(
    evaluate: Evaluate, jobs: IntArray, x: Array, units: Array
) -> tuple[Array, Array]:
    """The gradient and a Gauss-Newton Hessian, by central differences, or one-sided at an edge."""
    here = evaluate(jobs, x)
    residual_slopes = []
    penalty_slopes = []
    penalty_curvatures = []
    for step in np.diag(_DIFFERENCE_STEP * units):
        h = step.sum()
        above = evaluate(jobs, x + step)
        below = evaluate(jobs, x - step)
        sides = np.array([above.residuals - here.residuals, here.residuals - below.residuals]) / h
        usable = np.isfinite(sides)
        n_usable = usable.sum(axis=0).clip(min=1)
        residual_slopes.append(np.where(usable, sides, 0).sum(axis=0) / n_usable)
        penalty_slopes.append((above.penalty - below.penalty) / (2 * h))
        penalty_curvatures.append((above.penalty + below.penalty - 2 * here.penalty) / h**2)

    jacobian = np.stack(residual_slopes, axis=1) / here.sigma[:, None, None]
    gradient = (jacobian * here.residuals[:, None]).sum(axis=2) / here.sigma[:, None]
    gradient = gradient + np.nan_to_num(np.transpose(penalty_slopes))
    curvature = np.nan_to_num(np.transpose(penalty_curvatures)).clip(min=0)
    hessian = jacobian @ jacobian.swapaxes(1, 2) + curvature[:, None] * np.eye(len(units))
    return np.nan_to_num(gradient, posinf=0, neginf=0), np.nan_to_num(hessian, posinf=0, neginf=0)


@np.errstate(all="ignore")
def minimise(
    evaluate: Evaluate, start: Array, lower: Array, upper: Array, units: Array
) -> tuple[Array, Array, BoolArray]:
    """Each row's optimum and objective, and whether its search converged."""
    n_jobs = len(start)
    x = start.clip(lower, upper)
    objective = evaluate(np.arange(n_jobs), x).objective
    damping = np.full(n_jobs, _FIRST_DAMPING)
    last_gain = np.zeros(n_jobs)

    jobs = np.flatnonzero(np.isfinite(objective) & (lower < upper).any(axis=1))  # still running
    for _ in range(_MAX_ITERATIONS):
        if not len(jobs):
            break
        here = x[jobs]
        low, high = lower[jobs], upper[jobs]
        gradient, hessian = _gradient_and_hessian(evaluate, jobs, here, units)
        step = bounded_step(gradient, hessian, damping[jobs], low - here, high - here)
        predicted = -(step * (gradient + 0.5 * (hessian @ step[..., None])[..., 0])).sum(axis=1)

        trial = take_step(here, step, low, high, units)
        trial_objective = evaluate(jobs, trial).objective
        gain = objective[jobs] - trial_objective
        better = gain > 0
        x[jobs[better]] = trial[better]
        objective[jobs[better]] = trial_objective[better]
        last_gain[jobs] = np.where(better, gain, 0)

        is_good = gain > _GOOD_SHARE * predicted
        is_fair = gain > _POOR_SHARE * predicted
        factor = np.select([is_good, is_fair], [_DAMPING_FALL, 1], _DAMPING_RISE)
        damping[jobs] = (damping[jobs] * factor).clip(min=_MIN_DAMPING)
        # A step that is cut short by a bound may gain little, but it is not the last.
        is_cut_short = better & reaches_a_bound(here, trial, low, high)
        jobs = jobs[(predicted > _TOLERANCE) | is_cut_short]

    unfinished = np.isin(np.arange(n_jobs), jobs) & (last_gain > _STILL_GAINING)
    return x, objective, np.isfinite(objective) & ~unfinished
