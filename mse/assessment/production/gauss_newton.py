"""One Gauss-Newton step of `WIDTH` fits: their quadratic models of the objective, and their steps.

`n` is always the number of parameters, from the first, that may vary.
"""

from typing import NamedTuple

from mse.assessment.production.workspace import B0, N_PARAMETERS, Workspace
from mse.assessment.simd.lanes import (
    Lanes,
    Mask,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    scratch_arrays,
    store,
    subroutine,
    where,
)
from operating_models.arrays import Array

# This slight ridge keeps the system solvable where the data confound two parameters.
_RIDGE = 1e-15
_NO_PARAMETER = -1.0


class QuadraticModel(NamedTuple):
    """The objective around the best point so far, then scratch. Each has a last axis of lanes."""

    theta: Array  # (parameter,)
    gradient: Array  # (parameter,)
    hessian: Array  # (parameter, parameter)
    tilt: Array  # (parameter,) as in the workspace
    step: Array  # (parameter,)
    min_step: Array  # (parameter,) limits on the step
    max_step: Array  # (parameter,)
    at_limit: Array  # (parameter,) 1 at one of those limits, and otherwise 0
    system: Array  # (parameter, parameter + 1) Newton's equations, with their right-hand side


def empty_quadratic_model() -> QuadraticModel:
    n = N_PARAMETERS
    shapes = (n,), (n,), (n, n), (n,), (n,), (n,), (n,), (n,), (n, n + 1)
    return QuadraticModel(*scratch_arrays(*shapes))


@subroutine
def size(parameter: int, value: Lanes) -> Lanes:
    """What a change in a parameter is measured against. p may be zero, but stays above -1."""
    return value if parameter <= B0 else 1.0 + value


@subroutine
def _symmetric(matrix: Array, i: int, j: int) -> Lanes:
    """An element of a symmetric matrix of which only the lower triangle is stored."""
    return load(matrix, (maximum(i, j), minimum(i, j)))


@subroutine
def update_model(n: int, work: Workspace, local: QuadraticModel, better: Mask, near: Mask) -> None:
    """Where the trial is `better`, take its derivatives, and what the step showed of the curvature.

    Where the data are noisy the Gauss-Newton Hessian H is off. So `near` the optimum it gets one BFGS
    update, H + y yᵀ / sᵀy - Hs (Hs)ᵀ / sᵀHs, for the step s and the change y in the gradient.
    """
    old = local.hessian
    new = work.hessian
    # The limits on the step are not needed until the next one, so their arrays serve as scratch.
    y = local.min_step
    Hs = local.max_step

    sy = sHs = full(0.0)
    for i in range(n):
        s = load(local.step, i)
        total = full(0.0)
        for j in range(n):
            total += _symmetric(new, i, j) * load(local.step, j)
        store(Hs, i, total)
        store(y, i, load(work.gradient, i) - load(local.gradient, i))
        sy += s * load(y, i)
        sHs += s * total

    use_bfgs = near & (sy > 0.0) & (sHs > 0.0)
    inverse_sy = 1.0 / sy
    inverse_sHs = 1.0 / sHs
    for i in range(n):
        store(local.gradient, i, where(better, load(work.gradient, i), load(local.gradient, i)))
        store(local.tilt, i, where(better, load(work.tilt, i), load(local.tilt, i)))
        for j in range(n):
            update = load(y, i) * load(y, j) * inverse_sy
            update -= load(Hs, i) * load(Hs, j) * inverse_sHs
            updated = _symmetric(new, i, j) + where(use_bfgs, update, 0.0)
            store(old, (i, j), where(better, updated, load(old, (i, j))))


@subroutine
def _solve_newton(n: int, local: QuadraticModel) -> None:
    """Put in the system's last column the Newton move from `step`, by Gauss-Jordan elimination.

    A parameter that is at a limit does not move.
    """
    system = local.system
    for i in range(n):
        slope = load(local.gradient, i)
        is_fixed = load(local.at_limit, i) > 0.0
        for j in range(n):
            curvature = load(local.hessian, (i, j))
            slope += curvature * load(local.step, j)
            either_is_fixed = is_fixed | (load(local.at_limit, j) > 0.0)
            store(system, (i, j), where(either_is_fixed, 0.0, curvature))
        diagonal = load(system, (i, i))
        store(system, (i, i), where(diagonal > 0.0, diagonal * (1 + _RIDGE), 1.0))
        store(system, (i, n), where(is_fixed, 0.0, -slope))
    for i in range(n):
        inverse = 1.0 / load(system, (i, i))
        for j in range(i + 1, n + 1):
            scaled = load(system, (i, j)) * inverse
            store(system, (i, j), scaled)
            for row in range(n):
                if row != i:
                    reduced = load(system, (row, j)) - load(system, (row, i)) * scaled
                    store(system, (row, j), reduced)


@subroutine
def _limit(local: QuadraticModel, i: int, move: Lanes) -> Lanes:
    """The limit on parameter i's step in the direction of `move`."""
    return where(move > 0.0, load(local.max_step, i), load(local.min_step, i))


@subroutine
def choose_step(n: int, local: QuadraticModel, moving: Mask) -> Lanes:
    """Descend the quadratic model within the step's limits, and return the predicted gain.

    The move stops at the first limit it meets, fixes that parameter, and goes on with the rest (an
    active-set method). Clipping instead would throw the step out of a narrow valley.
    """
    step = local.step
    for i in range(n):
        store(step, i, 0.0)
        room_downhill = _limit(local, i, -load(local.gradient, i))
        store(local.at_limit, i, where(room_downhill == 0.0, 1.0, 0.0))
    for _ in range(n):
        _solve_newton(n, local)
        share = full(1.0)  # of the move that fits within the limits
        blocked = full(_NO_PARAMETER)  # the first parameter to reach its limit
        for i in range(n):
            move = load(local.system, (i, n))
            room = _limit(local, i, move) - load(step, i)
            is_first = moving & (abs(room) < share * abs(move))
            share = where(is_first, room / move, share)
            blocked = where(is_first, i, blocked)
        for i in range(n):
            move = load(local.system, (i, n))
            moved = load(step, i) + where(moving, share * move, 0.0)
            store(step, i, where(blocked == i, _limit(local, i, move), moved))
            store(local.at_limit, i, where(blocked == i, 1.0, load(local.at_limit, i)))
        moving = blocked > _NO_PARAMETER
        if not any_lane(moving):
            break

    gain = full(0.0)
    for i in range(n):
        slope = load(local.gradient, i)
        for j in range(n):
            slope += 0.5 * load(local.hessian, (i, j)) * load(step, j)
        gain -= slope * load(step, i)
    return gain
