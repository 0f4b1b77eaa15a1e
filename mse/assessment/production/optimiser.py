"""Many bounded minimisations of the production model's objective, side by side.

Each lane holds one minimisation, or *job*. All lanes are evaluated together; then each accepts or
rejects its trial point and proposes the next, inside a trust region. A step that kills the stock is
rejected like any other bad one, so no floor on biomass is needed. A lane that finishes takes the
next job, so a slow fit holds up no other.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production import valley
from mse.assessment.production import workspace as w
from mse.assessment.production.gauss_newton import (
    QuadraticModel,
    choose_step,
    empty_quadratic_model,
    size,
    update_model,
)
from mse.assessment.production.likelihood import MIN_ESCAPEMENT, evaluate
from mse.assessment.production.path import project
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
    Mask,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    scratch_arrays,
    stage,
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
# A fit is on that bound even if it converges, where the path's sensitivity to K, Σ (∂d/∂ln u)², is
# above this. The seventh digit of K then decides whether the stock survives.
_BRINK = 1e14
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

# The valley counts as narrow where the path's sensitivity to K is above the first of these.
# Steps along it cost more, so the second applies only to a job that has proved slow.
_NARROW = 1e6
_NARROW_IF_SLOW = 10.0
_SLOW = 14  # evaluations
# A step along a narrow valley ignores the bounds on 1/K, so none is taken this near to one.
_ROOM_TO_ALIGN = 1e-5  # relative

# The search for a start at which the stock survives.
_ATTEMPTS_WITH_K_ALONE = 7
_MAX_ATTEMPTS = 40


class StoppingRule(NamedTuple):
    tolerance: float  # a job is done when a further step would gain less than this
    evaluations: int  # and has failed if it is not done in this many


class Jobs(NamedTuple):
    """What to minimise. Every array has one row a job."""

    replicate: IntArray  # whose data
    row: IntArray  # where in the `Optima` its result goes
    start: Array  # (job, parameter); a job whose 1/K is NaN fails at once
    lower: Array  # (job, parameter); a parameter is fixed by equal bounds
    upper: Array
    best_known: Array  # an objective already reached elsewhere, or infinity


class Optima(NamedTuple):
    """Where the jobs ended."""

    theta: Array  # (row, parameter)
    totals: Array  # (row, OBJECTIVE ... DEPLETION); all infinite if no stock survived
    by_segment: Array  # (row, segment, SSQ ... LOG_WEIGHTS)
    status: IntArray

    @property
    def objective(self) -> Array:
        return self.totals[:, OBJECTIVE]


# The rows of _Progress.state.
_EVALUATIONS, _RADIUS, _PREDICTED_GAIN, _BEST_KNOWN, _STATUS = range(5)
_IS_ALIGNED = 5  # 1 if the derivatives at the best point are along a narrow valley, and otherwise 0
_SENSITIVITY = 6  # at the best point
_TRIAL_SENSITIVITY = 7
_N_STATE = 8


class _Progress(NamedTuple):
    """How far each lane's job has got. Every array has a last axis of lanes."""

    job: IntArray
    lower: Array  # (parameter,)
    upper: Array  # (parameter,)
    totals: Array  # as in the workspace, at the best point so far
    by_segment: Array
    state: Array  # (_EVALUATIONS ... _TRIAL_SENSITIVITY,)


class Optimiser(NamedTuple):
    """The model and data of one block of replicates, and the arrays in which they are fitted."""

    model: Model
    data: Data
    stop: StoppingRule
    work: Workspace
    progress: _Progress
    local: QuadraticModel


@subroutine
def _move_towards_survival(jobs: Jobs, job: int, attempt: int, work: Workspace, lane: int) -> None:
    """Move a start at which the stock dies towards one at which it lives."""
    theta = work.theta
    # Raise K: by 0.4% at first, then four times as much at each attempt, and at most twofold.
    factor = maximum(1 - 0.001 * 4.0**attempt, 0.5)
    theta[U, lane] = maximum(theta[U, lane] * factor, jobs.lower[job, U])
    if attempt > _ATTEMPTS_WITH_K_ALONE:
        # K is not the trouble. A stock far above K crashes by itself, the more so at a high r.
        # One at or below K needs more growth, or a larger start.
        b0 = theta[B0, lane]
        safer_r = jobs.lower[job, R] if b0 > 1 else jobs.upper[job, R]
        theta[R, lane] = 0.5 * (theta[R, lane] + safer_r)
        theta[B0, lane] = minimum(maximum(0.5 * (b0 + 1), jobs.lower[job, B0]), jobs.upper[job, B0])


@subroutine
def _status_at_optimum(jobs: Jobs, job: int, out: Optima) -> int:
    """AT_BOUND if a parameter is on a bound or the stock barely survives, and else CONVERGED."""
    for i in range(N_PARAMETERS):
        lower = jobs.lower[job, i]
        upper = jobs.upper[job, i]
        value = out.theta[jobs.row[job], i]
        if lower < upper and minimum(value - lower, upper - value) < _BOUND_TOLERANCE * size(
            i, value
        ):
            return AT_BOUND
    return AT_BOUND if out.totals[jobs.row[job], w.ESCAPEMENT] < MIN_ESCAPEMENT else CONVERGED


@subroutine
def _evaluate_trials(model: Model, data: Data, work: Workspace, progress: _Progress) -> Mask:
    """Evaluate each lane's trial point. Return where its derivatives are along a narrow valley."""
    evaluations = load(progress.state, _EVALUATIONS) + 1.0
    store(progress.state, _EVALUATIONS, evaluations)
    u = load(work.theta, U)
    room = minimum(u - load(progress.lower, U), load(progress.upper, U) - u)

    sensitivity = project(model, work.theta, work)
    store(progress.state, _TRIAL_SENSITIVITY, sensitivity)
    is_narrow = sensitivity > where(evaluations > _SLOW, _NARROW_IF_SLOW, _NARROW)
    is_aligned = is_narrow & (room > _ROOM_TO_ALIGN * u)
    valley.align(model.n_derivatives, work, is_aligned)
    evaluate(model, data, work)
    return is_aligned


@stage
def _accept_or_reject(
    n: int, work: Workspace, progress: _Progress, local: QuadraticModel, is_aligned: Mask
) -> Mask:
    """Accept the trial points that are better, resize the trust regions, and say which were."""
    best = load(progress.totals, OBJECTIVE)
    stepped = best < math.inf  # false until a job has had one point at which the stock survives
    gain = best - load(work.totals, OBJECTIVE)
    better = gain > 0.0
    predicted = load(progress.state, _PREDICTED_GAIN)

    length = full(0.0)
    for i in range(n):
        length = maximum(length, abs(load(local.step, i)) / size(i, load(local.theta, i)))
    radius = load(progress.state, _RADIUS)
    shrunk = where(better, _SHRINKAGE_IF_BETTER, _SHRINKAGE_IF_WORSE) * minimum(length, radius)
    resized = where(gain > _GOOD_SHARE * predicted, maximum(radius, _GROWTH * length), radius)
    resized = where(gain < _POOR_SHARE * predicted, shrunk, resized)
    store(progress.state, _RADIUS, where(stepped, resized, radius))

    # Two gradients can be compared only if both are aligned with the valley, or neither is.
    aligned_before = load(progress.state, _IS_ALIGNED)
    aligned_now = where(is_aligned, 1.0, 0.0)
    near = stepped & (predicted < _NEAR_OPTIMUM) & (aligned_now == aligned_before)
    update_model(n, work, local, better, near)
    store(progress.state, _IS_ALIGNED, where(better, aligned_now, aligned_before))
    trial_sensitivity = load(progress.state, _TRIAL_SENSITIVITY)
    sensitivity = where(better, trial_sensitivity, load(progress.state, _SENSITIVITY))
    store(progress.state, _SENSITIVITY, sensitivity)
    for i in range(n):
        store(local.theta, i, where(better, load(work.theta, i), load(local.theta, i)))
    for i in range(w.N_TOTALS):
        store(progress.totals, i, where(better, load(work.totals, i), load(progress.totals, i)))
    for segment in range(len(progress.by_segment)):
        for i in range(w.N_BY_SEGMENT):
            new = load(work.by_segment, (segment, i))
            old = load(progress.by_segment, (segment, i))
            store(progress.by_segment, (segment, i), where(better, new, old))
    return better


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
    curvature = load(local.hessian, (U, U)) * u * u
    if_stalled = where(gain < _FLAT * minimum(radius, _FLAT), CONVERGED, FAILED)
    if_stalled = where(curvature > _COLLAPSE_CURVATURE, AT_BOUND, if_stalled)

    is_out_of_evaluations = load(progress.state, _EVALUATIONS) > stop.evaluations - 1
    has_stalled = (radius < _MIN_RADIUS) | is_out_of_evaluations | ~(gain > 0.0)
    status = where(has_stalled, if_stalled, _RUNNING)
    if_converged = where(load(progress.state, _SENSITIVITY) > _BRINK, AT_BOUND, CONVERGED)
    return where(gain < tolerance * tightening, if_converged, status)


@stage
def _choose_steps(n: int, stop: StoppingRule, progress: _Progress, local: QuadraticModel) -> Mask:
    """Set each lane's next step and its status. Return which lanes take their step."""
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
    return alive & (status == _RUNNING)


@subroutine
def _within_bounds(progress: _Progress, i: int, value: Lanes) -> Lanes:
    return minimum(maximum(value, load(progress.lower, i)), load(progress.upper, i))


@stage
def _take_steps(
    model: Model,
    work: Workspace,
    progress: _Progress,
    local: QuadraticModel,
    moving: Mask,
    accepted: Mask,
) -> None:
    """Set the next trial point of the lanes that are `moving`. Some `accepted` their last one."""
    n = model.n_derivatives
    change_in_u = full(0.0)
    for i in range(n):
        change_in_u += load(local.tilt, i) * load(local.step, i)
    for i in range(n):
        change = change_in_u if i == U else load(local.step, i)
        trial = _within_bounds(progress, i, load(local.theta, i) + change)
        store(work.theta, i, where(moving, trial, load(work.theta, i)))

    is_narrow = moving & (load(progress.state, _IS_ALIGNED) > 0.0)
    if any_lane(is_narrow):
        if any_lane(is_narrow & ~accepted):  # the workspace has the path of a rejected point
            project(model, local.theta, work)
            valley.align(n, work, is_narrow)
        valley.return_to_valley(model, work, local.step, is_narrow)
        store(work.theta, U, _within_bounds(progress, U, load(work.theta, U)))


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
        work.theta[i, lane] = local.theta[i, lane] = minimum(
            maximum(jobs.start[job, i], lower), upper
        )
    progress.job[lane] = job
    progress.totals[OBJECTIVE, lane] = math.inf
    progress.state[_EVALUATIONS, lane] = 0.0
    progress.state[_RADIUS, lane] = math.inf
    progress.state[_BEST_KNOWN, lane] = jobs.best_known[job]


@stage
def _fail(jobs: Jobs, job: int, out: Optima) -> None:
    """Write the result of a job in which the stock never survived."""
    row = jobs.row[job]
    out.status[row] = FAILED
    for i in range(N_PARAMETERS):
        out.theta[row, i] = jobs.start[job, i]
    for i in range(w.N_TOTALS):
        out.totals[row, i] = math.inf
    for segment in range(out.by_segment.shape[1]):
        for i in range(w.N_BY_SEGMENT):
            out.by_segment[row, segment, i] = math.nan


@subroutine
def _finish_if_done(optimiser: Optimiser, jobs: Jobs, lane: int, out: Optima) -> None:
    """If the job in this lane has ended, write where, and leave the lane idle."""
    progress = optimiser.progress
    job = progress.job[lane]
    status = int(progress.state[_STATUS, lane])
    if progress.totals[OBJECTIVE, lane] == math.inf:
        attempt = int(progress.state[_EVALUATIONS, lane])
        if attempt <= _MAX_ATTEMPTS:
            _move_towards_survival(jobs, job, attempt, optimiser.work, lane)
            return
        _fail(jobs, job, out)
    elif status == _RUNNING:
        return
    else:
        row = jobs.row[job]
        for i in range(N_PARAMETERS):
            out.theta[row, i] = optimiser.local.theta[i, lane]
        w.copy_outputs(progress, lane, out.totals[row], out.by_segment[row])
        out.status[row] = _status_at_optimum(jobs, job, out) if status == CONVERGED else status
    progress.job[lane] = _IDLE
    progress.totals[OBJECTIVE, lane] = math.inf  # so that the lane takes no steps


@stage
def minimise(optimiser: Optimiser, jobs: Jobs, n_jobs: int, out: Optima) -> None:
    """Run the first `n_jobs` to their ends, and write those in `out`."""
    model = optimiser.model
    work = optimiser.work
    progress = optimiser.progress
    local = optimiser.local
    job = 0
    while True:
        busy_lanes = 0
        for lane in range(WIDTH):
            if progress.job[lane] != _IDLE:
                _finish_if_done(optimiser, jobs, lane, out)
            while (progress.job[lane] == _IDLE) & (job < n_jobs):
                if math.isnan(jobs.start[job, U] + jobs.lower[job, U]):
                    _fail(jobs, job, out)
                else:
                    w.fill_workspace(optimiser.data, jobs.replicate[job], work, lane)
                    _begin(jobs, job, work, lane, progress, local)
                job += 1
            busy_lanes += progress.job[lane] != _IDLE
        if busy_lanes == 0:
            break

        is_aligned = _evaluate_trials(model, optimiser.data, work, progress)
        accepted = _accept_or_reject(model.n_derivatives, work, progress, local, is_aligned)
        moving = _choose_steps(model.n_derivatives, optimiser.stop, progress, local)
        _take_steps(model, work, progress, local, moving, accepted)


def new_optimiser(model: Model, data: Data, stop: StoppingRule) -> Optimiser:
    lower, upper, totals, by_segment, state = scratch_arrays(
        (N_PARAMETERS,),
        (N_PARAMETERS,),
        (w.N_TOTALS,),
        (len(model.segments), w.N_BY_SEGMENT),
        (_N_STATE,),
    )
    idle = np.full(WIDTH, _IDLE, np.intp)
    progress = _Progress(idle, lower, upper, totals, by_segment, state)
    return Optimiser(model, data, stop, w.workspace(model, data), progress, empty_quadratic_model())


def empty_jobs(n: int) -> Jobs:
    replicate, row = np.empty((2, n), np.intp)
    start, lower, upper = np.empty((3, n, N_PARAMETERS))
    return Jobs(replicate, row, start, lower, upper, best_known=np.empty(n))


def empty_optima(model: Model, n: int) -> Optima:
    return Optima(
        theta=np.empty((n, N_PARAMETERS)),
        totals=np.empty((n, w.N_TOTALS)),
        by_segment=np.empty((n, len(model.segments), w.N_BY_SEGMENT)),
        status=np.empty(n, np.intp),
    )
