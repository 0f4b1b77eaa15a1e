"""Many bounded minimisations of the production model's objective, side by side.

Each lane holds one minimisation, or *job*. All lanes are evaluated together; then each accepts or
rejects its trial point and proposes the next, inside a trust region. A step that kills the stock is
rejected like any other bad one, so no floor on biomass is needed. A lane that finishes takes the
next job, so a slow fit holds up no other.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.gauss_newton import (
    QuadraticModel,
    choose_step,
    empty_quadratic_model,
    size,
    squared_step_length,
    update_model,
)
from mse.assessment.production.likelihood import MIN_ESCAPEMENT, evaluate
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
    scratch_arrays,
    store,
    subroutine,
    where,
)
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.arrays import Array, IntArray

_RUNNING = -1  # a status
_IDLE = -1  # in place of a job's number

# A job far behind the best known fit stops once a step can gain only this share of the gap.
_SHARE_OF_GAP = 0.1
# A fit is near its optimum when a step is predicted to gain less than this.
_NEAR_OPTIMUM = 0.05
# Some stocks fit best when balanced on the brink of collapse for decades, where a change in K of one
# part in 100,000 ruins the fit. A search that stalls at such a curvature in ln K has met the bound
# of survival.
_COLLAPSE_CURVATURE = 1e10
_BOUND_TOLERANCE = 1e-9  # relative

# The trust radius is the largest relative change that a step may make. It grows after a step that
# gains a good share of its prediction, and shrinks after a poor one.
_GOOD_SHARE = 0.6
_POOR_SHARE = 0.25
_GROWTH = 2.5
_SHRINKAGE_IF_BETTER = 0.5
_SHRINKAGE_IF_WORSE = 0.3
_SMALL_RADIUS_SCALE = 10.0  # a radius below 1 over this tightens the tolerance in proportion
_MIN_RADIUS = 1e-9
_FLAT = 1e-3  # a stalled search has converged if its gain per relative step is below this

# The search for a start at which the stock survives.
_ATTEMPTS_WITH_K_ALONE = 7
_MAX_ATTEMPTS = 40


class StoppingRule(NamedTuple):
    tolerance: float  # a job is done when a further step would gain less than this
    evaluations: int  # and has failed if it is not done in this many


class Jobs(NamedTuple):
    """What to minimise. Every array has one row a job."""

    replicate: IntArray  # whose data
    start: Array  # (job, parameter); a job whose 1/K is NaN fails at once
    lower: Array  # (job, parameter); a parameter is fixed by equal bounds
    upper: Array
    best_known: Array  # an objective already reached elsewhere, or infinity


class Optima(NamedTuple):
    """Where the jobs ended. Every array has one row a job."""

    theta: Array  # (job, parameter)
    totals: Array  # (job, OBJECTIVE ... DEPLETION); all infinite if no stock survived
    by_segment: Array  # (job, segment, SSQ ... LOG_WEIGHTS)
    status: IntArray

    @property
    def objective(self) -> Array:
        return self.totals[:, OBJECTIVE]


# The rows of _Progress.state.
_EVALUATIONS, _RADIUS, _PREDICTED_GAIN, _BEST_KNOWN, _STATUS = range(5)
_N_STATE = 5


class _Progress(NamedTuple):
    """How far each lane's job has got. Every array has a last axis of lanes."""

    job: IntArray
    lower: Array  # (parameter,)
    upper: Array  # (parameter,)
    totals: Array  # as in the workspace, at the best point so far
    by_segment: Array
    state: Array  # (_EVALUATIONS ... _STATUS,)


@subroutine
def _move_towards_survival(jobs: Jobs, job: int, attempt: int, work: Workspace, lane: int) -> int:
    """Move a start at which the stock dies towards one at which it lives. Return the status."""
    if attempt > _MAX_ATTEMPTS:
        return FAILED
    theta = work.theta
    # Raise K: by 0.4% at first, then four times as much at each attempt, and at most twofold.
    factor = max(1 - 0.001 * 4.0**attempt, 0.5)
    theta[U, lane] = max(theta[U, lane] * factor, jobs.lower[job, U])
    if attempt > _ATTEMPTS_WITH_K_ALONE:
        # K is not the trouble. A stock far above K crashes by itself, the more so at a high r.
        # One at or below K needs more growth, or a larger start.
        b0 = theta[B0, lane]
        safer_r = jobs.lower[job, R] if b0 > 1 else jobs.upper[job, R]
        theta[R, lane] = 0.5 * (theta[R, lane] + safer_r)
        theta[B0, lane] = min(max(0.5 * (b0 + 1), jobs.lower[job, B0]), jobs.upper[job, B0])
    return _RUNNING


@subroutine
def _status_at_optimum(jobs: Jobs, job: int, out: Optima) -> int:
    """AT_BOUND if a parameter is on a bound or the stock barely survives, and else CONVERGED."""
    for i in range(N_PARAMETERS):
        lower = jobs.lower[job, i]
        upper = jobs.upper[job, i]
        value = out.theta[job, i]
        if lower < upper and min(value - lower, upper - value) < _BOUND_TOLERANCE * size(i, value):
            return AT_BOUND
    return AT_BOUND if out.totals[job, w.ESCAPEMENT] < MIN_ESCAPEMENT else CONVERGED


@subroutine
def _accept_or_reject(n: int, work: Workspace, progress: _Progress, local: QuadraticModel) -> None:
    """Accept the trial points that are better, and resize the trust regions."""
    best = load(progress.totals, OBJECTIVE)
    stepped = best < math.inf  # false until a job has had one point at which the stock survives
    gain = best - load(work.totals, OBJECTIVE)
    better = gain > 0.0
    predicted = load(progress.state, _PREDICTED_GAIN)

    length = full(0.0)
    for i in range(n):
        store(local.step, i, load(work.theta, i) - load(local.theta, i))
        length = maximum(length, abs(load(local.step, i)) / size(i, load(local.theta, i)))
    radius = load(progress.state, _RADIUS)
    shrunk = where(better, _SHRINKAGE_IF_BETTER, _SHRINKAGE_IF_WORSE) * minimum(length, radius)
    resized = where(gain > _GOOD_SHARE * predicted, maximum(radius, _GROWTH * length), radius)
    resized = where(gain < _POOR_SHARE * predicted, shrunk, resized)
    store(progress.state, _RADIUS, where(stepped, resized, radius))

    update_model(n, work, local, better, stepped, predicted < _NEAR_OPTIMUM)
    for i in range(n):
        store(local.theta, i, where(better, load(work.theta, i), load(local.theta, i)))
    for i in range(w.N_TOTALS):
        store(progress.totals, i, where(better, load(work.totals, i), load(progress.totals, i)))
    for segment in range(len(progress.by_segment)):
        for i in range(w.N_BY_SEGMENT):
            new = load(work.by_segment, (segment, i))
            old = load(progress.by_segment, (segment, i))
            store(progress.by_segment, (segment, i), where(better, new, old))


@subroutine
def _status(n: int, stop: StoppingRule, progress: _Progress, local: QuadraticModel) -> Lanes:
    """Each lane's status, given the step that it would take next."""
    radius = load(progress.state, _RADIUS)
    gain = load(progress.state, _PREDICTED_GAIN)
    gap = load(progress.totals, OBJECTIVE) - load(progress.state, _BEST_KNOWN)
    tolerance = maximum(full(stop.tolerance), _SHARE_OF_GAP * gap)

    # A small gain means an optimum only if the trust region is not what keeps it small.
    tightening = full(1.0)
    for i in range(n):
        is_inside = abs(load(local.step, i)) < radius * size(i, load(local.theta, i))
        tightening = where(is_inside, tightening, minimum(_SMALL_RADIUS_SCALE * radius, 1.0))

    # Rounding can hide the last digits of an optimum. It is one if the objective is flat there.
    u = load(local.theta, U)
    is_near_collapse = load(local.hessian, (U, U)) * u * u > _COLLAPSE_CURVATURE
    if_stalled = where(gain < _FLAT * minimum(radius, _FLAT), CONVERGED, FAILED)
    if_stalled = where(is_near_collapse, AT_BOUND, if_stalled)

    is_out_of_evaluations = load(progress.state, _EVALUATIONS) > stop.evaluations - 1
    has_stalled = (radius < _MIN_RADIUS) | is_out_of_evaluations | ~(gain > 0.0)
    status = where(has_stalled, if_stalled, _RUNNING)
    return where(gain < tolerance * tightening, CONVERGED, status)


@subroutine
def _propose(
    n: int, stop: StoppingRule, work: Workspace, progress: _Progress, local: QuadraticModel
) -> None:
    """Set each lane's status, and its next trial point if it is still running."""
    radius = load(progress.state, _RADIUS)
    for i in range(n):
        theta = load(local.theta, i)
        longest = radius * size(i, theta)
        store(local.min_step, i, maximum(load(progress.lower, i) - theta, -longest))
        store(local.max_step, i, minimum(load(progress.upper, i) - theta, longest))
    alive = load(progress.totals, OBJECTIVE) < math.inf
    store(progress.state, _PREDICTED_GAIN, choose_step(n, local, alive))
    status = _status(n, stop, progress, local)
    store(progress.state, _STATUS, status)

    # Follow the bend of the valley.
    store(local.step, U, load(local.step, U) + load(local.bend, 0) * squared_step_length(n, local))
    for i in range(n):
        trial = load(local.theta, i) + load(local.step, i)
        trial = minimum(maximum(trial, load(progress.lower, i)), load(progress.upper, i))
        store(work.theta, i, where(alive & (status == _RUNNING), trial, load(work.theta, i)))


@subroutine
def _begin(
    jobs: Jobs, job: int, work: Workspace, lane: int, progress: _Progress, local: QuadraticModel
) -> None:
    """Start a job in an idle lane."""
    for i in range(N_PARAMETERS):
        lower = jobs.lower[job, i]
        upper = jobs.upper[job, i]
        progress.lower[i, lane] = lower
        progress.upper[i, lane] = upper
        work.theta[i, lane] = local.theta[i, lane] = min(max(jobs.start[job, i], lower), upper)
    progress.job[lane] = job
    progress.totals[OBJECTIVE, lane] = math.inf
    progress.state[_EVALUATIONS, lane] = 0.0
    progress.state[_RADIUS, lane] = math.inf
    progress.state[_BEST_KNOWN, lane] = jobs.best_known[job]


@kernel
def _minimise(
    model: Model,
    data: Data,
    jobs: Jobs,
    stop: StoppingRule,
    work: Workspace,
    progress: _Progress,
    local: QuadraticModel,
    out: Optima,
) -> None:
    """Run every job to its end, and write where it ended in its row of `out`."""
    n = model.n_derivatives
    n_jobs = len(jobs.replicate)
    next_job = 0
    busy_lanes = 0
    while busy_lanes > 0 or next_job < n_jobs:
        for lane in range(WIDTH):
            while progress.job[lane] == _IDLE and next_job < n_jobs:
                if not math.isnan(jobs.start[next_job, U] + jobs.lower[next_job, U]):
                    w.fill_workspace(data, jobs.replicate[next_job], work, lane)
                    _begin(jobs, next_job, work, lane, progress, local)
                    busy_lanes += 1
                next_job += 1

        evaluate(model, data, work)
        store(progress.state, _EVALUATIONS, load(progress.state, _EVALUATIONS) + 1.0)
        _accept_or_reject(n, work, progress, local)
        _propose(n, stop, work, progress, local)

        for lane in range(WIDTH):
            job = progress.job[lane]
            if job < 0:  # idle
                continue
            status = int(progress.state[_STATUS, lane])
            if progress.totals[OBJECTIVE, lane] == math.inf:
                attempt = int(progress.state[_EVALUATIONS, lane])
                status = _move_towards_survival(jobs, job, attempt, work, lane)
            elif status != _RUNNING:
                for i in range(N_PARAMETERS):
                    out.theta[job, i] = local.theta[i, lane]
                w.copy_outputs(progress, lane, out.totals[job], out.by_segment[job])
                if status == CONVERGED:
                    status = _status_at_optimum(jobs, job, out)
            if status != _RUNNING:
                out.status[job] = status
                progress.job[lane] = _IDLE
                busy_lanes -= 1


class Optimiser:
    """Takes jobs on one block of replicates to their local minima."""

    def __init__(self, model: Model, data: Data, stop: StoppingRule) -> None:
        self.model = model
        self.data = data
        self.work = w.workspace(model, data)
        self._stop = stop
        self._local = empty_quadratic_model()
        lower, upper, totals, by_segment, state = scratch_arrays(
            (N_PARAMETERS,),
            (N_PARAMETERS,),
            (w.N_TOTALS,),
            (len(model.segments), w.N_BY_SEGMENT),
            (_N_STATE,),
        )
        idle = np.full(WIDTH, _IDLE, np.intp)
        self._progress = _Progress(idle, lower, upper, totals, by_segment, state)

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
                self.model, self.data, jobs, self._stop, self.work, self._progress, self._local, out
            )
        return out

    def from_starts(self, replicates: IntArray, start: Array, lower: Array, upper: Array) -> Optima:
        """One job for each row, with no better fit known, so that none is given up early."""
        jobs = Jobs(
            replicate=np.array(replicates, np.intp),
            start=np.array(start, float, order="C"),
            lower=np.array(lower, float, order="C"),
            upper=np.array(upper, float, order="C"),
            best_known=np.full(len(replicates), np.inf),
        )
        return self(jobs)
