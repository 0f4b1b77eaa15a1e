"""One Gauss-Newton step of one fit: its local picture of the objective, and the move from there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment.lanes import WIDTH, subroutine
from mse.assessment.workspace import B0, N_PARAMETERS, R, U, Workspace
from operating_models.production import Array

# A valley is narrow where the squared correlation of r and 1/K is above this.
_NARROW = 0.999


class Stepper(NamedTuple):
    """Each lane's picture at its best point so far; then scratch for the step of one lane."""

    gradient: Array  # (lane, parameter)
    hessian: Array  # (lane, parameter, parameter)
    bend: Array  # (lane,) how far 1/K curves away from a straight line, per squared stride
    step: Array  # (parameter,)
    least: Array  # (parameter,) limits on the step
    most: Array
    held: NDArray[np.bool_]  # (parameter,) at one of those limits
    system: Array  # (parameter, parameter + 1)


def stepper() -> Stepper:
    n = N_PARAMETERS
    by_lane = np.zeros((WIDTH, n)), np.zeros((WIDTH, n, n)), np.zeros(WIDTH)
    step, least, most = np.zeros((3, n))
    return Stepper(*by_lane, step, least, most, np.zeros(n, bool), np.zeros((n, n + 1)))


@subroutine
def size(parameter: int, value: float) -> float:
    """What a change in a parameter is measured against. p may be zero, but stays above -1."""
    return value if parameter <= B0 else 1 + value


@subroutine
def stride(n: int, theta: Array, step: Array) -> float:
    """The squared relative length of a step along the valley, that is, leaving out 1/K."""
    total = 0.0
    for i in range(n):
        if i != U:
            total += (step[i] / size(i, theta[i])) ** 2
    return total


@subroutine
def take_derivatives(n: int, work: Workspace, lane: int, state: Stepper) -> None:
    state.bend[lane] = 0.0
    for i in range(n):
        state.gradient[lane, i] = work.gradient[i, lane]
        for j in range(i + 1):
            state.hessian[lane, i, j] = state.hessian[lane, j, i] = work.hessian[i, j, lane]


@subroutine
def learn(n: int, work: Workspace, lane: int, state: Stepper, origin: Array, near: bool) -> None:
    """Take the derivatives after a step from `origin`, and what the step showed of the curvature.

    Gauss-Newton crawls in two cases. Where a stock nearly collapses, the valley is so narrow that a
    straight step soon leaves it, so its bend is measured from the turn in its direction. Where the
    data are noisy the Hessian is off, so `near` the optimum it gets one BFGS update.
    """
    hessian, step, change, pushed = state.hessian[lane], state.step, state.least, state.most
    turn = 0.0
    for i in range(n):
        step[i] = work.theta[i, lane] - origin[i]
        change[i] = work.gradient[i, lane] - state.gradient[lane, i]
        turn += step[i] * (
            hessian[U, i] / hessian[U, U]
            - work.hessian[max(i, U), min(i, U), lane] / work.hessian[U, U, lane]
        )
    take_derivatives(n, work, lane, state)

    if hessian[R, U] ** 2 > _NARROW * hessian[R, R] * hessian[U, U]:
        length = stride(n, origin, step)
        state.bend[lane] = 0.5 * turn / length if length > 1e-12 else 0.0
    elif near:
        seen, modelled = 0.0, 0.0
        for i in range(n):
            pushed[i] = 0.0
            for j in range(n):
                pushed[i] += hessian[i, j] * step[j]
            seen += step[i] * change[i]
            modelled += step[i] * pushed[i]
        if seen > 0 and modelled > 0:
            for i in range(n):
                for j in range(n):
                    hessian[i, j] += change[i] * change[j] / seen - pushed[i] * pushed[j] / modelled


@subroutine
def _solve_free(n: int, lane: int, state: Stepper) -> None:
    """Put in the system's last column the Newton move from `step`, leaving the held as they are."""
    system, held = state.system, state.held
    for i in range(n):
        slope = state.gradient[lane, i]
        for j in range(n):
            slope += state.hessian[lane, i, j] * state.step[j]
            system[i, j] = 0.0 if held[i] or held[j] else state.hessian[lane, i, j]
        # The slight ridge keeps the system solvable where the data confound two parameters.
        system[i, i] = system[i, i] * (1 + 1e-15) if system[i, i] > 0 else 1.0
        system[i, n] = 0.0 if held[i] else -slope
    for i in range(n):
        inverse = 1 / system[i, i]
        for j in range(i + 1, n + 1):
            system[i, j] *= inverse
        for row in range(n):
            if row != i:
                for j in range(i + 1, n + 1):
                    system[row, j] -= system[row, i] * system[i, j]


@subroutine
def plan(n: int, lane: int, state: Stepper) -> float:
    """Descend the quadratic model within the step's limits, and return the gain it promises.

    The move stops at the first limit it meets, holds that parameter, and goes on with the rest.
    Clipping instead would throw the step out of a narrow valley.
    """
    step, least, most, held = state.step, state.least, state.most, state.held
    for i in range(n):
        step[i] = 0.0
        held[i] = (least[i] if state.gradient[lane, i] > 0 else most[i]) == 0
    for _ in range(n):
        _solve_free(n, lane, state)
        share, blocked = 1.0, -1
        for i in range(n):
            move = state.system[i, n]
            room = (most[i] if move > 0 else least[i]) - step[i]
            if abs(room) < share * abs(move):
                share, blocked = room / move, i
        for i in range(n):
            step[i] += share * state.system[i, n]
        if blocked < 0:
            break
        step[blocked] = most[blocked] if state.system[blocked, n] > 0 else least[blocked]
        held[blocked] = True

    gain = 0.0
    for i in range(n):
        gain -= state.gradient[lane, i] * step[i]
        for j in range(n):
            gain -= 0.5 * step[i] * state.hessian[lane, i, j] * step[j]
    return gain
