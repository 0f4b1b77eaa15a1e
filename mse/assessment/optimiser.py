"""Many bounded minimisations of the production model's objective, side by side.

Each lane holds one job. All lanes are evaluated together; then each accepts or refuses its trial
point and proposes the next, inside a trust region. A step that kills the stock is refused like any
other bad one, so no floor on biomass is needed. A lane that finishes takes the next job, so a slow
fit holds up no other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment import workspace as w
from mse.assessment.lanes import WIDTH, kernel, subroutine
from mse.assessment.likelihood import LEAST_ESCAPEMENT, evaluate
from mse.assessment.step import Stepper, learn, plan, size, stepper, stride, take_derivatives
from mse.assessment.workspace import B0, N_PARAMETERS, OBJECTIVE, Data, Model, R, U, Workspace
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.production import Array

_RUNNING = -1
# A job far behind its rival stops once a step can gain only this share of the gap.
_HOPELESS = 0.1
# A fit is near its optimum when a step promises less than this.
_NEAR = 0.05
# Some stocks fit best when balanced on the brink of collapse for decades, where a change in K of one
# part in 100,000 ruins the fit. A search that stalls there has met the bound of survival.
_KNIFE_EDGE = 1e10


class Stop(NamedTuple):
    tolerance: float  # a job is done when a further step would gain less than this
    evaluations: int  # and has failed if it is not done in this many


class Jobs(NamedTuple):
    """What to minimise. Every array has one row a job."""

    replicate: NDArray[np.intp]  # whose data
    start: Array  # (job, parameter); a job whose 1/K is NaN fails at once
    lower: Array  # (job, parameter); a parameter is fixed by equal bounds
    upper: Array
    rival: Array  # an objective already reached elsewhere, or infinity


class Optima(NamedTuple):
    """Where the jobs ended. Every array has one row a job."""

    theta: Array  # (job, parameter)
    totals: Array  # (job, OBJECTIVE ... DEPLETION); all infinite if no stock survived
    by_segment: Array  # (job, segment, SSQ ... LOG_WEIGHTS)
    status: NDArray[np.intp]

    @property
    def objective(self) -> Array:
        return self.totals[:, OBJECTIVE]


class _Progress(NamedTuple):
    """Every array has one entry a lane."""

    job: NDArray[np.intp]  # -1 when idle
    evaluations: NDArray[np.intp]
    radius: Array  # the largest relative change that a step may make
    promised: Array  # the gain expected of the trial point


@subroutine
def _revive(jobs: Jobs, job: int, attempt: int, work: Workspace, lane: int) -> int:
    """Move a start at which the stock dies towards one at which it lives: raise K, ever faster."""
    theta, lower, upper = work.theta, jobs.lower, jobs.upper
    if attempt > 40:
        return FAILED
    theta[U, lane] = max(theta[U, lane] * max(1 - 0.001 * 4.0**attempt, 0.5), lower[job, U])
    if attempt > 7:
        # K is not the trouble. A stock far above K crashes by itself, the more so at a high r.
        # One at or below K needs more growth, or a larger start.
        r, b0 = theta[R, lane], theta[B0, lane]
        theta[R, lane] = 0.5 * (r + (lower[job, R] if b0 > 1 else upper[job, R]))
        theta[B0, lane] = min(max(0.5 * (b0 + 1), lower[job, B0]), upper[job, B0])
    return _RUNNING


@subroutine
def _settled(jobs: Jobs, job: int, out: Optima) -> int:
    """The status of a job that has reached its optimum."""
    for i in range(N_PARAMETERS):
        lower, upper, value = jobs.lower[job, i], jobs.upper[job, i], out.theta[job, i]
        if lower < upper and min(value - lower, upper - value) < 1e-9 * size(i, value):
            return AT_BOUND
    return AT_BOUND if out.totals[job, w.ESCAPEMENT] < LEAST_ESCAPEMENT else CONVERGED


@subroutine
def _judge(n: int, work: Workspace, lane: int, now: _Progress, state: Stepper, out: Optima) -> None:
    """Accept the lane's trial point if it is better, and resize the trust region."""
    job = max(now.job[lane], 0)
    theta, best = out.theta[job], out.totals[job, OBJECTIVE]
    gain, promised = best - work.totals[OBJECTIVE, lane], now.promised[lane]
    if best == math.inf:
        take_derivatives(n, work, lane, state)
    else:
        length = 0.0
        for i in range(n):
            length = max(length, abs(work.theta[i, lane] - theta[i]) / size(i, theta[i]))
        if gain < 0.25 * promised:
            now.radius[lane] = (0.5 if gain > 0 else 0.3) * min(length, now.radius[lane])
        elif gain > 0.6 * promised:
            now.radius[lane] = max(now.radius[lane], 2.5 * length)
        if not gain > 0:
            return
        learn(n, work, lane, state, theta, promised < _NEAR)
    for i in range(N_PARAMETERS):
        theta[i] = work.theta[i, lane]
    w.copy_outputs(work, lane, out.totals[job], out.by_segment[job])


@subroutine
def _propose(
    n: int,
    jobs: Jobs,
    stop: Stop,
    work: Workspace,
    lane: int,
    now: _Progress,
    state: Stepper,
    out: Optima,
) -> int:
    """Set the lane's next trial point, or return its job's final status."""
    job, radius = max(now.job[lane], 0), now.radius[lane]
    theta, lower, upper = out.theta[job], jobs.lower[job], jobs.upper[job]
    for i in range(n):
        state.least[i] = max(lower[i] - theta[i], -radius * size(i, theta[i]))
        state.most[i] = min(upper[i] - theta[i], radius * size(i, theta[i]))
    gain = now.promised[lane] = plan(n, lane, state)

    # A small gain means an optimum only if the trust region is not what keeps it small.
    enough = max(stop.tolerance, _HOPELESS * (out.totals[job, OBJECTIVE] - jobs.rival[job]))
    confined = False
    for i in range(n):
        confined |= abs(state.step[i]) >= radius * size(i, theta[i])
    if gain < enough * (min(1.0, 10 * radius) if confined else 1.0):
        return _settled(jobs, job, out)
    if radius < 1e-9 or now.evaluations[lane] >= stop.evaluations or not gain > 0:
        # Rounding can hide the last digits of an optimum. It is one if the ground is flat.
        if state.hessian[lane, U, U] * theta[U] ** 2 > _KNIFE_EDGE:
            return AT_BOUND
        return _settled(jobs, job, out) if gain < 1e-3 * min(radius, 1e-3) else FAILED

    state.step[U] += state.bend[lane] * stride(n, theta, state.step)
    for i in range(n):
        work.theta[i, lane] = min(max(theta[i] + state.step[i], lower[i]), upper[i])
    return _RUNNING


@kernel
def _minimise(
    model: Model,
    data: Data,
    jobs: Jobs,
    stop: Stop,
    work: Workspace,
    now: _Progress,
    state: Stepper,
    out: Optima,
) -> None:
    n, waiting, busy = model.n_derivatives, 0, 0
    while busy > 0 or waiting < len(jobs.replicate):
        for lane in range(WIDTH):
            while now.job[lane] < 0 and waiting < len(jobs.replicate):
                job, waiting = waiting, waiting + 1
                if not math.isnan(jobs.start[job, U] + jobs.lower[job, U]):
                    w.fill_lane(data, jobs.replicate[job], work, lane)
                    for i in range(N_PARAMETERS):
                        start = max(jobs.start[job, i], jobs.lower[job, i])
                        work.theta[i, lane] = min(start, jobs.upper[job, i])
                    now.job[lane], now.evaluations[lane], now.radius[lane] = job, 0, math.inf
                    busy += 1

        evaluate(model, data, work)

        for lane in range(WIDTH):
            job = now.job[lane]
            if job < 0:
                continue
            now.evaluations[lane] += 1
            if min(out.totals[job, OBJECTIVE], work.totals[OBJECTIVE, lane]) == math.inf:
                status = _revive(jobs, job, now.evaluations[lane], work, lane)
            elif n == 2:  # the usual case, for which the compiler then unrolls every loop
                _judge(2, work, lane, now, state, out)
                status = _propose(2, jobs, stop, work, lane, now, state, out)
            else:
                _judge(n, work, lane, now, state, out)
                status = _propose(n, jobs, stop, work, lane, now, state, out)
            if status != _RUNNING:
                out.status[job], now.job[lane] = status, -1
                busy -= 1


def minimise(model: Model, data: Data, jobs: Jobs, stop: Stop) -> Optima:
    """Take each job to a local minimum."""
    n = len(jobs.replicate)
    out = Optima(
        theta=np.array(jobs.start, order="C"),
        totals=np.full((n, w.N_TOTALS), np.inf),
        by_segment=np.full((n, len(model.segments), w.N_BY_SEGMENT), np.nan),
        status=np.full(n, FAILED, np.intp),
    )
    if n:
        now = _Progress(
            np.full(WIDTH, -1, np.intp), np.zeros(WIDTH, np.intp), *np.zeros((2, WIDTH))
        )
        jobs = Jobs._make(np.require(values, requirements=["C", "W"]) for values in jobs)
        _minimise(model, data, jobs, stop, w.workspace(model, data), now, stepper(), out)
    return out
