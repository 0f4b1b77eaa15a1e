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

from mse.assessment.production import workspace as w
from mse.assessment.production.gauss_newton import Stepper, learn, plan, size, stepper, stride
from mse.assessment.production.likelihood import LEAST_ESCAPEMENT, evaluate
from mse.assessment.production.workspace import (
    B0,
    N_PARAMETERS,
    OBJECTIVE,
    Data,
    Model,
    R,
    U,
    Workspace,
)
from mse.assessment.simd.lanes import (
    WIDTH,
    Lanes,
    full,
    kernel,
    load,
    maximum,
    minimum,
    scratches,
    store,
    subroutine,
    where,
)
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.arrays import Array

_RUNNING = -1
_IDLE = -1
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


# The rows of _Progress.marks.
_EVALUATIONS, _RADIUS, _PROMISED, _RIVAL, _STATUS = range(5)


class _Progress(NamedTuple):
    """Every array has a last axis of lanes."""

    job: NDArray[np.intp]
    lower: Array  # (parameter,)
    upper: Array
    totals: Array  # as in the workspace, at the best point so far
    by_segment: Array
    # The radius is the largest relative change that a step may make. The trial promised that gain.
    marks: Array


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
def _judge(n: int, work: Workspace, now: _Progress, state: Stepper) -> None:
    """Accept the trial points that are better, and resize the trust regions."""
    best, promised = load(now.totals, OBJECTIVE), load(now.marks, _PROMISED)
    gain, stepped, length = best - load(work.totals, OBJECTIVE), best < math.inf, full(0.0)
    better, radius = gain > 0.0, load(now.marks, _RADIUS)
    for i in range(n):
        store(state.step, i, load(work.theta, i) - load(state.theta, i))
        length = maximum(length, abs(load(state.step, i)) / size(i, load(state.theta, i)))
    shrunk = where(better, 0.5, 0.3) * minimum(length, radius)
    grown = where(gain > 0.6 * promised, maximum(radius, 2.5 * length), radius)
    store(now.marks, _RADIUS, where(stepped, where(gain < 0.25 * promised, shrunk, grown), radius))

    learn(n, work, state, better, stepped, promised < _NEAR)
    for i in range(n):
        store(state.theta, i, where(better, load(work.theta, i), load(state.theta, i)))
    for i in range(w.N_TOTALS):
        store(now.totals, i, where(better, load(work.totals, i), load(now.totals, i)))
    for segment in range(len(now.by_segment)):
        for i in range(w.N_BY_SEGMENT):
            new, old = load(work.by_segment, (segment, i)), load(now.by_segment, (segment, i))
            store(now.by_segment, (segment, i), where(better, new, old))


@subroutine
def _propose(n: int, stop: Stop, work: Workspace, now: _Progress, state: Stepper) -> Lanes:
    """Set the next trial points, and return each lane's status."""
    radius, best = load(now.marks, _RADIUS), load(now.totals, OBJECTIVE)
    for i in range(n):
        theta = load(state.theta, i)
        store(state.least, i, maximum(load(now.lower, i) - theta, -radius * size(i, theta)))
        store(state.most, i, minimum(load(now.upper, i) - theta, radius * size(i, theta)))
    alive = best < math.inf
    gain = plan(n, state, alive)
    store(now.marks, _PROMISED, gain)

    # A small gain means an optimum only if the trust region is not what keeps it small.
    enough, share = (
        maximum(full(stop.tolerance), _HOPELESS * (best - load(now.marks, _RIVAL))),
        full(1.0),
    )
    for i in range(n):
        is_inside = abs(load(state.step, i)) < radius * size(i, load(state.theta, i))
        share = where(is_inside, share, minimum(10.0 * radius, 1.0))
    # Rounding can hide the last digits of an optimum. It is one if the ground is flat.
    u, spent = load(state.theta, U), load(now.marks, _EVALUATIONS) > stop.evaluations - 1
    stalled = where(gain < 1e-3 * minimum(radius, 1e-3), CONVERGED, FAILED)
    stalled = where(load(state.hessian, (U, U)) * u * u > _KNIFE_EDGE, AT_BOUND, stalled)
    status = where((radius < 1e-9) | spent | ~(gain > 0.0), stalled, _RUNNING)
    status = where(gain < enough * share, CONVERGED, status)

    store(state.step, U, load(state.step, U) + load(state.bend, 0) * stride(n, state))
    for i in range(n):
        trial = load(state.theta, i) + load(state.step, i)
        trial = minimum(maximum(trial, load(now.lower, i)), load(now.upper, i))
        store(work.theta, i, where(alive & (status == _RUNNING), trial, load(work.theta, i)))
    return status


@subroutine
def _begin(
    jobs: Jobs, job: int, work: Workspace, lane: int, now: _Progress, state: Stepper
) -> None:
    for i in range(N_PARAMETERS):
        lower, upper = jobs.lower[job, i], jobs.upper[job, i]
        now.lower[i, lane], now.upper[i, lane] = lower, upper
        work.theta[i, lane] = state.theta[i, lane] = min(max(jobs.start[job, i], lower), upper)
    now.job[lane], now.totals[OBJECTIVE, lane] = job, math.inf
    now.marks[_EVALUATIONS, lane], now.marks[_RADIUS, lane] = 0.0, math.inf
    now.marks[_RIVAL, lane] = jobs.rival[job]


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
            while now.job[lane] == _IDLE and waiting < len(jobs.replicate):
                if not math.isnan(jobs.start[waiting, U] + jobs.lower[waiting, U]):
                    w.fill_lane(data, jobs.replicate[waiting], work, lane)
                    _begin(jobs, waiting, work, lane, now, state)
                    busy += 1
                waiting += 1

        evaluate(model, data, work)
        store(now.marks, _EVALUATIONS, load(now.marks, _EVALUATIONS) + 1.0)
        _judge(n, work, now, state)
        store(now.marks, _STATUS, _propose(n, stop, work, now, state))

        for lane in range(WIDTH):
            job, status = now.job[lane], int(now.marks[_STATUS, lane])
            if job < 0:
                continue
            if now.totals[OBJECTIVE, lane] == math.inf:
                status = _revive(jobs, job, int(now.marks[_EVALUATIONS, lane]), work, lane)
            elif status != _RUNNING:
                for i in range(N_PARAMETERS):
                    out.theta[job, i] = state.theta[i, lane]
                w.copy_outputs(now, lane, out.totals[job], out.by_segment[job])
                status = _settled(jobs, job, out) if status == CONVERGED else status
            if status != _RUNNING:
                out.status[job], now.job[lane] = status, _IDLE
                busy -= 1


class Optimiser:
    """Takes jobs on one data set to their local minima."""

    def __init__(self, model: Model, data: Data, stop: Stop) -> None:
        self.model, self.data, self.work, self._stop = model, data, w.workspace(model, data), stop
        outputs = (self.work.totals.shape[:-1], self.work.by_segment.shape[:-1])
        arrays = scratches((N_PARAMETERS,), (N_PARAMETERS,), *outputs, (_STATUS + 1,))
        self._progress, self._stepper = (
            _Progress(np.full(WIDTH, _IDLE, np.intp), *arrays),
            stepper(),
        )

    def __call__(self, jobs: Jobs) -> Optima:
        """The jobs' arrays must be contiguous and writable, or numba would compile again."""
        n = len(jobs.replicate)
        out = Optima(
            theta=jobs.start.copy(),
            totals=np.full((n, w.N_TOTALS), np.inf),
            by_segment=np.full((n, len(self.model.segments), w.N_BY_SEGMENT), np.nan),
            status=np.full(n, FAILED, np.intp),
        )
        if n:
            _minimise(
                self.model,
                self.data,
                jobs,
                self._stop,
                self.work,
                self._progress,
                self._stepper,
                out,
            )
        return out

    def from_starts(
        self, who: NDArray[np.intp], start: Array, lower: Array, upper: Array
    ) -> Optima:
        """Jobs without a rival."""
        arrays = (np.array(each, float, order="C") for each in (start, lower, upper))
        return self(Jobs(np.array(who, np.intp), *arrays, np.full(len(who), np.inf)))  # type: ignore[call-arg]
