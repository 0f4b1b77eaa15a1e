"""One Gauss-Newton step of `WIDTH` fits: their local pictures of the objective, and their moves."""

from typing import NamedTuple

from mse.assessment.production.workspace import B0, N_PARAMETERS, R, U, Workspace
from mse.assessment.simd.lanes import (
    Lanes,
    Mask,
    any_lane,
    full,
    load,
    scratches,
    store,
    subroutine,
    where,
)
from operating_models.arrays import Array

# A valley is narrow where the squared correlation of r and 1/K is above this.
_NARROW = 0.999


class Stepper(NamedTuple):
    """The picture at the best point so far, and then scratch. Every array has a last axis of lanes."""

    theta: Array  # (parameter,)
    gradient: Array
    hessian: Array  # (parameter, parameter)
    bend: Array  # (1,) how far 1/K curves away from a straight line, per squared stride
    step: Array  # (parameter,)
    least: Array  # (parameter,) limits on the step
    most: Array
    held: Array  # (parameter,) 1 at one of those limits, and otherwise 0
    system: Array  # (parameter, parameter + 1)


def stepper() -> Stepper:
    n = N_PARAMETERS
    return Stepper(*scratches((n,), (n,), (n, n), (1,), (n,), (n,), (n,), (n,), (n, n + 1)))


@subroutine
def size(parameter: int, value: Lanes) -> Lanes:
    """What a change in a parameter is measured against. p may be zero, but stays above -1."""
    return value if parameter <= B0 else 1.0 + value


@subroutine
def stride(n: int, state: Stepper) -> Lanes:
    """The squared relative length of the step along the valley, that is, leaving out 1/K."""
    total = full(0.0)
    for i in range(n):
        if i != U:
            relative = load(state.step, i) / size(i, load(state.theta, i))
            total += relative * relative
    return total


@subroutine
def _lower(matrix: Array, i: int, j: int) -> Lanes:
    return load(matrix, (max(i, j), min(i, j)))


@subroutine
def learn(n: int, work: Workspace, state: Stepper, better: Mask, stepped: Mask, near: Mask) -> None:
    """Where the trial is `better`, take its derivatives, and what the step showed of the curvature.

    Gauss-Newton crawls in two cases. Where a stock nearly collapses, the valley is so narrow that a
    straight step soon leaves it, so its bend is measured from the turn in its direction. Where the
    data are noisy the Hessian is off, so `near` the optimum it gets one BFGS update.
    """
    old, new, change, pushed = state.hessian, work.hessian, state.least, state.most
    was, now = 1.0 / load(old, (U, U)), 1.0 / load(new, (U, U))
    turn = seen = modelled = full(0.0)
    for i in range(n):
        step, push = load(state.step, i), full(0.0)
        for j in range(n):
            push += _lower(new, i, j) * load(state.step, j)
        store(pushed, i, push)
        store(change, i, load(work.gradient, i) - load(state.gradient, i))
        turn += step * (load(old, (U, i)) * was - _lower(new, U, i) * now)
        seen += step * load(change, i)
        modelled += step * push

    cross, length = load(new, (U, R)), stride(n, state)
    narrow = cross * cross > _NARROW * load(new, (R, R)) * load(new, (U, U))
    bend = where(stepped & narrow & (length > 1e-12), 0.5 * turn / length, 0.0)
    store(state.bend, 0, where(better, bend, load(state.bend, 0)))

    noisy = stepped & near & ~narrow & (seen > 0.0) & (modelled > 0.0)
    seen, modelled = 1.0 / seen, 1.0 / modelled
    for i in range(n):
        store(state.gradient, i, where(better, load(work.gradient, i), load(state.gradient, i)))
        for j in range(n):
            update = load(change, i) * load(change, j) * seen
            update -= load(pushed, i) * load(pushed, j) * modelled
            learned = _lower(new, i, j) + where(noisy, update, 0.0)
            store(old, (i, j), where(better, learned, load(old, (i, j))))


@subroutine
def _solve_free(n: int, state: Stepper) -> None:
    """Put in the system's last column the Newton move from `step`, leaving the held as they are."""
    system = state.system
    for i in range(n):
        slope, is_held = load(state.gradient, i), load(state.held, i) > 0.0
        for j in range(n):
            curvature = load(state.hessian, (i, j))
            slope += curvature * load(state.step, j)
            store(system, (i, j), where(is_held | (load(state.held, j) > 0.0), 0.0, curvature))
        # The slight ridge keeps the system solvable where the data confound two parameters.
        own = load(system, (i, i))
        store(system, (i, i), where(own > 0.0, own * (1 + 1e-15), 1.0))
        store(system, (i, n), where(is_held, 0.0, -slope))
    for i in range(n):
        inverse = 1.0 / load(system, (i, i))
        for j in range(i + 1, n + 1):
            pivot_row = load(system, (i, j)) * inverse
            store(system, (i, j), pivot_row)
            for row in range(n):
                if row != i:
                    store(
                        system,
                        (row, j),
                        load(system, (row, j)) - load(system, (row, i)) * pivot_row,
                    )


@subroutine
def _limit(state: Stepper, i: int, move: Lanes) -> Lanes:
    return where(move > 0.0, load(state.most, i), load(state.least, i))


@subroutine
def plan(n: int, state: Stepper, going: Mask) -> Lanes:
    """Descend the quadratic model within the step's limits, and return the gain it promises.

    The move stops at the first limit it meets, holds that parameter, and goes on with the rest.
    Clipping instead would throw the step out of a narrow valley.
    """
    step, held = state.step, state.held
    for i in range(n):
        store(step, i, 0.0)
        store(held, i, where(_limit(state, i, -load(state.gradient, i)) == 0.0, 1.0, 0.0))
    for _ in range(n):
        _solve_free(n, state)
        share, blocked = full(1.0), full(-1.0)
        for i in range(n):
            move = load(state.system, (i, n))
            room = _limit(state, i, move) - load(step, i)
            is_first = going & (abs(room) < share * abs(move))
            share, blocked = where(is_first, room / move, share), where(is_first, i, blocked)
        for i in range(n):
            move = load(state.system, (i, n))
            moved = load(step, i) + where(going, share * move, 0.0)
            store(step, i, where(blocked == i, _limit(state, i, move), moved))
            store(held, i, where(blocked == i, 1.0, load(held, i)))
        going = blocked > -1.0
        if not any_lane(going):
            break

    gain = full(0.0)
    for i in range(n):
        slope = load(state.gradient, i)
        for j in range(n):
            slope += 0.5 * load(state.hessian, (i, j)) * load(step, j)
        gain -= slope * load(step, i)
    return gain
