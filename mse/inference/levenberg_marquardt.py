"""Many small bounded Levenberg-Marquardt searches at once, in NumPy, so that any curve can be used.

SciPy's would take them one at a time, and a bootstrap or a profile needs thousands.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.inference.bfgs import bounded_step, take_step
from operating_models.arrays import Array

_STEP = 1e-5
_TOLERANCE = 1e-13
_MOST_ITERATIONS = 300


class Terms(NamedTuple):
    """The objective is ½ Σ (residuals / sigma)² + penalty, and a part that depends on sigma alone."""

    objective: Array  # (job,)
    residuals: Array  # (job, n)
    sigma: Array  # (job,)
    penalty: Array  # (job,)


Evaluate = Callable[[NDArray[np.intp], Array], Terms]


def _gradient_and_hessian(
    evaluate: Evaluate, jobs: NDArray[np.intp], x: Array, units: Array
) -> tuple[Array, Array]:
    """The gradient and a Gauss-Newton Hessian, by central differences, or one-sided at an edge."""
    here = evaluate(jobs, x)
    slopes, pull, stiffness = [], [], []
    for step in np.diag(_STEP * units):
        above, below, h = evaluate(jobs, x + step), evaluate(jobs, x - step), step.sum()
        sides = np.array([above.residuals - here.residuals, here.residuals - below.residuals]) / h
        usable = np.isfinite(sides)
        slopes.append(np.where(usable, sides, 0).sum(axis=0) / usable.sum(axis=0).clip(min=1))
        pull.append((above.penalty - below.penalty) / (2 * h))
        stiffness.append((above.penalty + below.penalty - 2 * here.penalty) / h**2)
    jacobian = np.stack(slopes, axis=1) / here.sigma[:, None, None]
    gradient = (jacobian * here.residuals[:, None]).sum(axis=2) / here.sigma[:, None]
    curvature = np.nan_to_num(np.transpose(stiffness)).clip(min=0)
    hessian = jacobian @ jacobian.swapaxes(1, 2) + curvature[:, None] * np.eye(len(units))
    return gradient + np.nan_to_num(np.transpose(pull)), hessian


def minimise(
    evaluate: Evaluate, start: Array, lower: Array, upper: Array, units: Array
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Each row's optimum and objective, and whether its search came to rest."""
    x, damping = start.clip(lower, upper), np.full(len(start), 1e-4)
    with np.errstate(all="ignore"):
        objective = evaluate(np.arange(len(x)), x).objective
        gain = np.zeros(len(x))
        jobs = np.flatnonzero(np.isfinite(objective) & (lower < upper).any(axis=1))
        for _ in range(_MOST_ITERATIONS):
            if not len(jobs):
                break
            here, low, high = x[jobs], lower[jobs], upper[jobs]
            gradient, hessian = (
                np.nan_to_num(each, posinf=0, neginf=0)
                for each in _gradient_and_hessian(evaluate, jobs, here, units)
            )
            step = bounded_step(gradient, hessian, damping[jobs], low - here, high - here)
            trial = take_step(here, step, low, high, units)
            reached = evaluate(jobs, trial).objective
            promised = -(step * (gradient + 0.5 * (hessian @ step[..., None])[..., 0])).sum(axis=1)
            gained = objective[jobs] - reached
            better, arrived = gained > 0, ((trial == low) | (trial == high)) & (trial != here)
            x[jobs[better]], objective[jobs[better]] = trial[better], reached[better]
            gain[jobs] = np.where(better, gained, 0)
            change = np.select([gained > 0.6 * promised, gained > 0.2 * promised], [0.1, 1], 6)
            damping[jobs] = (damping[jobs] * change).clip(min=1e-14)
            jobs = jobs[(promised > _TOLERANCE) | (better & arrived.any(axis=1))]
    moving = np.isin(np.arange(len(x)), jobs) & (gain > 1e-6)
    return x, objective, np.isfinite(objective) & ~moving
