"""BFGS searches on the Laplace approximation in a kernel, for `WIDTH` fits at a time.

Nearly every refit is a few steps that stay within the bounds, and in NumPy the book-keeping of those
costs more than the likelihood. The steps here are those of `mse.inference.bfgs`. A search that meets
a bound or stalls is left unconverged, as only that module deals with those.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production.workspace import Data
from mse.assessment.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    any_lane,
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
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.gradient import find_gradient
from mse.assessment.state_space.laplace import integrate
from mse.assessment.state_space.workspace import Structure, Workspace, copy_in, copy_out
from mse.inference.bfgs import (
    LEAST_CURVATURE_KEPT,
    MAX_RADIUS,
    MIN_RADIUS,
    RADIUS_GROWTH,
    RADIUS_SHRINKAGE,
    Minima,
)
from operating_models.arrays import Array, IntArray


class Objective(NamedTuple):
    """The negative log-likelihood plus priors. A *point* has the logs of the free parameters."""

    structure: Structure
    free: IntArray  # their columns among all the values
    fixed_values: Array  # by column
    prior_design: Array  # (prior, free parameter): `design @ point - means` is standard normal
    prior_means: Array  # (job, prior)
    lower: Array  # (job, free parameter)
    upper: Array


class Start(NamedTuple):
    """Where each job's search starts, or goes on from."""

    points: Array  # (job, free parameter), within the bounds
    hessian: Array  # (job, free parameter, free parameter)
    radius: Array  # (job,)


class _Search(NamedTuple):
    """Every array has a last axis of lanes. Those with no shape given are by free parameter."""

    prior_means: Array  # (prior,)
    lower: Array
    upper: Array
    point: Array  # the best so far
    gradient: Array
    trial: Array
    trial_gradient: Array
    step: Array
    change: Array  # in the gradient, over the step
    expected_change: Array  # the Hessian times the step
    hessian: Array  # (free parameter, free parameter)
    factors: Array  # the same shape
    objective: Array  # (1,)
    converged: Array  # (1,) 1 or 0
    radius: Array  # (1,) zero once the search has ended


def _new_search(n_priors: int, n_free: int) -> _Search:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_Search._fields, (n_free,))
    shapes["prior_means"] = (n_priors,)
    shapes["hessian"] = shapes["factors"] = n_free, n_free
    shapes["objective"] = shapes["converged"] = shapes["radius"] = (1,)
    return _Search(*scratch_arrays(*shapes.values()))


@subroutine
def _dot(a: Array, b: Array) -> Lanes:
    total = full(0.0)
    for i in range(len(a)):
        total += load(a, i) * load(b, i)
    return total


@subroutine
def _evaluate_trial(objective: Objective, data: Data, work: Workspace, search: _Search) -> Lanes:
    """The objective at the trial, or infinity. It fills `trial_gradient`."""
    free, design = objective.free, objective.prior_design
    for column in range(len(work.values)):
        store(work.values, column, objective.fixed_values[column])
    for i in range(len(free)):
        store(work.values, free[i], math.exp(load(search.trial, i)))
    total = integrate(objective.structure, data, work)
    find_gradient(objective.structure, data, work)
    for i in range(len(free)):
        store(search.trial_gradient, i, load(work.gradient, free[i]))

    for prior in range(len(design)):
        z = -load(search.prior_means, prior)
        for i in range(len(free)):
            z += design[prior, i] * load(search.trial, i)
        total += 0.5 * z * z
        for i in range(len(free)):
            store(search.trial_gradient, i, load(search.trial_gradient, i) + design[prior, i] * z)
    has_gradient = _dot(search.trial_gradient, search.trial_gradient) < math.inf
    return where(has_gradient & (total < math.inf), total, math.inf)


@subroutine
def _newton_step(search: _Search) -> None:
    """Solve hessian × step = -gradient by Gaussian elimination. The Hessian is positive definite."""
    factors, step = search.factors, search.step
    n = len(step)
    for i in range(n):
        store(step, i, -load(search.gradient, i))
        for j in range(n):
            store(factors, (i, j), load(search.hessian, (i, j)))
        for above in range(i):
            multiple = load(factors, (above, i)) / load(factors, (above, above))
            store(step, i, load(step, i) - multiple * load(step, above))
            for j in range(i, n):
                store(factors, (i, j), load(factors, (i, j)) - multiple * load(factors, (above, j)))
    for i in range(n - 1, -1, -1):
        total = load(step, i)
        for j in range(i + 1, n):
            total -= load(factors, (i, j)) * load(step, j)
        store(step, i, total / load(factors, (i, i)))


@subroutine
def _shorten_step(search: _Search, radius: Lanes) -> Lanes:
    """Keep the step within the trust radius, and return its length."""
    length = full(0.0)
    for i in range(len(search.step)):
        length = maximum(length, abs(load(search.step, i)))
    share = minimum(radius / length, full(1.0))
    for i in range(len(search.step)):
        store(search.step, i, share * load(search.step, i))
    return share * length


@subroutine
def _set_trial(search: _Search, is_running: Mask) -> Mask:
    """Step to the next trial. Return the lanes still running: those that stay within the bounds."""
    for i in range(len(search.step)):
        trial = load(search.point, i) + load(search.step, i)
        is_running = is_running & (trial > load(search.lower, i)) & (trial < load(search.upper, i))
    for i in range(len(search.step)):
        step = where(is_running, load(search.step, i), 0.0)
        store(search.trial, i, load(search.point, i) + step)
    return is_running


@subroutine
def _update_hessian(search: _Search, is_usable: Mask) -> None:
    """H + y yᵀ / sᵀy - Hs (Hs)ᵀ / sᵀHs, for the step s and the change y in the gradient.

    Powell's damping first moves y towards Hs, as far as is needed to keep H positive definite.
    """
    y, Hs = search.change, search.expected_change
    for i in range(len(y)):
        store(y, i, load(search.trial_gradient, i) - load(search.gradient, i))
        store(Hs, i, _dot(search.hessian[i], search.step))
    sHs = _dot(search.step, Hs)
    least = LEAST_CURVATURE_KEPT * sHs
    sy = _dot(search.step, y)
    weight = where(sy < least, (sHs - least) / (sHs - sy), 1.0)
    for i in range(len(y)):
        store(y, i, weight * load(y, i) + (1.0 - weight) * load(Hs, i))
    sy = maximum(sy, least)
    for i in range(len(y)):
        gained = load(y, i) / sy
        lost = load(Hs, i) / sHs
        for j in range(len(y)):
            old = load(search.hessian, (i, j))
            new = old + gained * load(y, j) - lost * load(Hs, j)
            store(search.hessian, (i, j), where(is_usable, new, old))


@subroutine
def _accept_trial(search: _Search, trial_objective: Lanes, is_better: Mask) -> None:
    store(search.objective, 0, where(is_better, trial_objective, load(search.objective, 0)))
    for i in range(len(search.point)):
        point = where(is_better, load(search.trial, i), load(search.point, i))
        gradient = where(is_better, load(search.trial_gradient, i), load(search.gradient, i))
        store(search.point, i, point)
        store(search.gradient, i, gradient)


@subroutine
def _descend(
    objective: Objective,
    data: Data,
    n_steps: int,
    tolerance: float,
    work: Workspace,
    search: _Search,
) -> None:
    """Search from `search.point` until a further step would gain less than `tolerance`."""
    for i in range(len(search.point)):
        store(search.trial, i, load(search.point, i))
    store(search.objective, 0, math.inf)
    store(search.converged, 0, 0.0)
    radius = length = load(search.radius, 0)
    is_running = radius > 0.0
    # The start is taken as the first trial, so that the likelihood is compiled into one place.
    for n_taken in range(1 + n_steps):
        trial_objective = _evaluate_trial(objective, data, work, search)
        is_better = is_running & (trial_objective < load(search.objective, 0))
        if n_taken == 0:
            is_running = is_better
        else:
            _update_hessian(search, is_running & (trial_objective < math.inf))
            grown = minimum(maximum(radius, RADIUS_GROWTH * length), full(MAX_RADIUS))
            radius = where(is_better, grown, RADIUS_SHRINKAGE * length)
        _accept_trial(search, trial_objective, is_better)
        if n_taken == n_steps:
            break

        _newton_step(search)
        predicted_gain = -0.5 * _dot(search.step, search.gradient)
        converges = is_running & (abs(predicted_gain) < tolerance)
        store(search.converged, 0, where(converges, 1.0, load(search.converged, 0)))
        length = _shorten_step(search, radius)
        is_running = _set_trial(search, is_running & ~converges & (radius > MIN_RADIUS))
        if not any_lane(is_running):
            break
    store(search.radius, 0, where(is_running, radius, 0.0))


@kernel
def _minimise(
    objective: Objective,
    data: Data,
    replicates: IntArray,
    n_steps: int,
    tolerance: float,
    work: Workspace,
    search: _Search,
    found: Minima,
    radius: Array,
) -> None:
    """The points and Hessians of `found`, and `radius` (job, 1), go in as the start."""
    for start in range(0, len(replicates), WIDTH):
        s.copy_in_data(data, replicates, start, work)
        copy_in(objective.prior_means, start, search.prior_means)
        copy_in(objective.lower, start, search.lower)
        copy_in(objective.upper, start, search.upper)
        copy_in(radius, start, search.radius)
        copy_in(found.points, start, search.point)
        for i in range(len(search.point)):
            copy_in(found.hessian[:, i], start, search.hessian[i])

        _descend(objective, data, n_steps, tolerance, work, search)

        copy_out(search.radius, start, radius)
        copy_out(search.point, start, found.points)
        for i in range(len(search.point)):
            copy_out(search.hessian[i], start, found.hessian[:, i])
        for lane in range(min(WIDTH, len(replicates) - start)):
            found.objective[start + lane] = search.objective[0, lane]
            found.converged[start + lane] = search.converged[0, lane] > 0


def minimise(
    objective: Objective,
    data: Data,
    replicates: IntArray,
    start: Start,
    n_steps: int,
    tolerance: float,
) -> tuple[Minima, Array]:
    """Take up to `n_steps` in a job for each of the `replicates`.

    The second result is the trust radius of each job that could go on, and zero for the others.
    """
    found = Minima(
        points=np.array(start.points, order="C"),
        objective=np.empty(len(replicates)),
        hessian=np.array(start.hessian, order="C"),
        converged=np.empty(len(replicates), bool),
    )
    radius = start.radius[:, None].copy()
    work = s.new_workspace(data, len(objective.fixed_values))
    search = _new_search(*objective.prior_design.shape)
    replicates = np.array(replicates, np.intp)
    _minimise(objective, data, replicates, n_steps, tolerance, work, search, found, radius)
    return found, radius[:, 0]
