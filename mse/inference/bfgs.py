"""Many small bounded BFGS searches at once, for an objective that comes with its gradient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Array

# (jobs, their points) -> the objective and its gradient
Evaluate = Callable[[NDArray[np.intp], Array], tuple[Array, Array]]

_MOST_ITERATIONS = 200
_LONGEST_STEP = 1.5
_FLATTEST = 1e-3


class Minima(NamedTuple):
    points: Array
    objective: Array
    hessian: Array  # as the search last saw it, which is a good start for the next
    converged: NDArray[np.bool_]


def bounded_step(
    gradient: Array, hessian: Array, damping: Array, least: Array, most: Array
) -> Array:
    """The damped Newton step of the parameters that are free to move, cut short at a bound."""
    size = np.sqrt(np.diagonal(hessian, 0, 1, 2))
    held = (np.where(gradient > 0, least, most) == 0) | ~(size > 0)
    for _ in range(gradient.shape[1]):
        scale = np.where(held, 0, 1 / size)
        system = hessian * scale[:, None] * scale[..., None]
        system += np.eye(size.shape[1]) * (damping[:, None] + held)[:, None]
        step = -scale * np.linalg.solve(system, (scale * gradient)[..., None])[..., 0]
        room = np.where(step > 0, most, least)
        if not (blocked := (room == 0) & (step != 0)).any():
            break
        held |= blocked
    return step * np.where(step != 0, room / step, 1).min(axis=1, keepdims=True).clip(max=1)


def take_step(
    here: Array, step: Array, lower: Array, upper: Array, units: Array | float = 1.0
) -> Array:
    trial = (here + step).clip(lower, upper)
    for bound in (lower, upper):  # rounding must not leave a hair's breadth still to go
        np.copyto(trial, bound, where=np.abs(trial - bound) < 1e-12 * units)
    return trial


def measured_hessian(
    evaluate: Evaluate, jobs: NDArray[np.intp], x: Array, gradient: Array
) -> Array:
    """By differences of the gradient, and made positive definite."""
    columns = [
        (evaluate(jobs, x + step)[1] - gradient) / 1e-4 for step in 1e-4 * np.eye(x.shape[1])
    ]
    hessian = np.nan_to_num(np.stack(columns, axis=1), posinf=0, neginf=0)
    sizes, directions = np.linalg.eigh((hessian + hessian.swapaxes(1, 2)) / 2)
    return (directions * np.abs(sizes).clip(min=_FLATTEST)[:, None]) @ directions.swapaxes(1, 2)


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """BFGS with Powell's damping, which keeps it positive definite."""
    pushed = (hessian * step[:, None]).sum(axis=2)
    modelled, seen = ((step * each).sum(axis=1, keepdims=True) for each in (pushed, change))
    trust = np.where(seen < 0.2 * modelled, 0.8 * modelled / (modelled - seen), 1.0)
    change = trust * change + (1 - trust) * pushed
    gained = change[:, None] * (change / (step * change).sum(axis=1, keepdims=True))[..., None]
    update = gained - pushed[:, None] * (pushed / modelled)[..., None]
    return hessian + np.where(np.isfinite(update).all(axis=(1, 2), keepdims=True), update, 0)


def minimise(
    evaluate: Evaluate,
    start: Array,
    lower: Array,
    upper: Array,
    tolerance: float,
    hessian: Array | None = None,
) -> Minima:
    """Take each row to where a further step would gain less than `tolerance`."""
    x, n = start.clip(lower, upper), len(start)
    with np.errstate(all="ignore"):
        objective, gradient = evaluate(np.arange(n), x)
        jobs = np.flatnonzero(np.isfinite(objective) & (lower < upper).any(axis=1))
        stale = np.full(n, hessian is None)
        hessian = np.zeros((n, x.shape[1], x.shape[1])) if hessian is None else hessian.copy()
        reach, converged = np.full(n, _LONGEST_STEP), np.isfinite(objective)
        for iteration in range(1, _MOST_ITERATIONS):
            if len(fresh := jobs[stale[jobs] | (iteration % 15 == 0)]):
                hessian[fresh], stale[fresh] = (
                    measured_hessian(evaluate, fresh, x[fresh], gradient[fresh]),
                    False,
                )
            if not len(jobs):
                break
            here, low, high = x[jobs], lower[jobs], upper[jobs]
            step = bounded_step(
                gradient[jobs], hessian[jobs], np.full(len(jobs), 1e-12), low - here, high - here
            )
            slope, length = (step * gradient[jobs]).sum(axis=1), np.abs(step).max(axis=1)
            end = take_step(here, step, low, high)
            arrives = (end != here) & (
                (end == low) | (end == high)
            )  # a short step, but not the last
            going = ((-slope > 2 * tolerance) | arrives.any(axis=1)) & (reach[jobs] > 1e-7)
            converged[jobs[~going]] = -slope[~going] < 1e-3  # rounding may hide the last digits
            jobs, here, step = (
                jobs[going],
                here[going],
                step[going] * np.minimum(reach[jobs] / length, 1)[going, None],
            )

            trial = take_step(here, step, lower[jobs], upper[jobs])
            reached, slopes = evaluate(jobs, trial)
            better, seen = reached < objective[jobs], np.isfinite(reached)
            hessian[jobs[seen]] = _updated(
                hessian[jobs[seen]], (trial - here)[seen], (slopes - gradient[jobs])[seen]
            )
            taken = np.abs(trial - here).max(axis=1, initial=0)
            reach[jobs] = np.where(
                better, np.minimum(np.maximum(reach[jobs], 3 * taken), _LONGEST_STEP), 0.3 * taken
            )
            moved = jobs[better]
            x[moved], objective[moved], gradient[moved] = (
                trial[better],
                reached[better],
                slopes[better],
            )
    converged[jobs] = False
    return Minima(x, objective, hessian, converged)
