"""A Newton step within bounds, for many small problems at once. Each row is one problem."""

import numpy as np

from operating_models.arrays import Array, BoolArray

_SNAP_TO_BOUND = 1e-12  # a distance, in units of the parameter


def bounded_step(
    gradient: Array, hessian: Array, damping: Array, lower: Array, upper: Array
) -> Array:
    """The damped Newton step of the parameters that are free to move, cut short at a bound.

    `lower` and `upper` are limits on the step, so one is zero where a parameter is on its bound.
    """
    n_parameters = gradient.shape[1]
    size = np.sqrt(np.diagonal(hessian, axis1=1, axis2=2))
    room_downhill = np.where(gradient > 0, lower, upper)
    is_fixed = (room_downhill == 0) | ~(size > 0)
    for _ in range(n_parameters):
        scale = np.where(is_fixed, 0, 1 / size)
        system = hessian * scale[:, None] * scale[..., None]
        system += np.eye(n_parameters) * (damping[:, None] + is_fixed)[:, None]
        step = -scale * np.linalg.solve(system, (scale * gradient)[..., None])[..., 0]
        room = np.where(step > 0, upper, lower)
        is_blocked = (room == 0) & (step != 0)
        if not is_blocked.any():
            break
        is_fixed |= is_blocked
    share_that_fits = np.where(step != 0, room / step, 1).min(axis=1, keepdims=True)
    return step * share_that_fits.clip(max=1)


def take_step(
    here: Array, step: Array, lower: Array, upper: Array, units: Array | float = 1.0
) -> Array:
    """`here + step` within the bounds. A point that misses a bound only by rounding is put on it."""
    trial = (here + step).clip(lower, upper)
    for bound in (lower, upper):
        np.copyto(trial, bound, where=np.abs(trial - bound) < _SNAP_TO_BOUND * units)
    return trial


def reaches_a_bound(here: Array, trial: Array, lower: Array, upper: Array) -> BoolArray:
    """For each row, whether the step from `here` to `trial` takes some parameter onto a bound."""
    is_on_bound = (trial == lower) | (trial == upper)
    return np.asarray((is_on_bound & (trial != here)).any(axis=1))
