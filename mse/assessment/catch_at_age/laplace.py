"""The likelihood with the states integrated out by Laplace's method, and its exact gradient.

    nll = g + ½ ln det H, at the most likely states

With S = H⁻¹, v = ½ ∇ tr(S H) in the states, and the adjoint u = H⁻¹ v, the gradient is that of
g + ½ tr(S H) - uᵀ ∇g in the parameters alone, with x, S and u held (Kristensen and others 2016).
So it costs about as much as one step of Newton's method, however many parameters there are.
"""

import math

from mse.assessment.catch_at_age.band import Band, get, invert, routine, solve
from mse.assessment.catch_at_age.states import find_states, first_f
from mse.assessment.catch_at_age.workspace import NONE, Equations, Known, Point, Workspace
from mse.assessment.simd.lanes import kernel, subroutine
from operating_models.arrays import Array, IntArray


@subroutine
def _covariance_with(S: Band, state: int, n: int, f: int, slope: float) -> float:
    """The covariance of a state with the m of a term."""
    return get(S, state, n) + slope * get(S, state, f)


@subroutine
def _add_determinant_slopes(equations: Equations, work: Workspace, e: int) -> None:
    """Add one equation's part of v to `work.adjoint`, and keep its `variance` and `curvature`.

    With mu = ln Σ exp(m), Q = tr(S ∇²mu) and J = ∇r, it is -(2 ∇²mu S J + Q J + r ∇Q) / 2 SD².
    Two parts of that are taken together through z = S (J - r ∇mu).
    """
    S, v = work.covariance, work.adjoint
    r, target = work.residual[e], equations.target[e]
    first, stop = equations.first_term[e], equations.first_term[e + 1]

    variance_of_mu = with_target = mean_trace = 0.0
    for i in range(first, stop):
        n, f, slope = equations.n_state[i], equations.f_state[i], work.slope[i]
        n_with_mu = f_with_mu = n_with_target = f_with_target = 0.0
        for k in range(first, stop):
            other_n, other_f = equations.n_state[k], equations.f_state[k]
            n_with_mu += work.share[k] * _covariance_with(S, n, other_n, other_f, work.slope[k])
            f_with_mu += work.share[k] * _covariance_with(S, f, other_n, other_f, work.slope[k])
        if target != NONE:
            n_with_target, f_with_target = get(S, n, target), get(S, f, target)
        z_n = n_with_target - (1 + r) * n_with_mu
        z_f = f_with_target - (1 + r) * f_with_mu
        f_with_m = _covariance_with(S, f, n, f, slope)
        variance_of_m = _covariance_with(S, n, n, f, slope) + slope * f_with_m
        trace = variance_of_m + work.second[i] * get(S, f, f)  # tr(S ∇² exp(m)) / exp(m)

        variance_of_mu += work.share[i] * (n_with_mu + slope * f_with_mu)
        with_target += work.share[i] * (n_with_target + slope * f_with_target)
        mean_trace += work.share[i] * trace
        work.through_m[i] = 2 * (z_n + slope * z_f) + r * trace
        work.through_f[i] = 2 * work.second[i] * (z_f + r * f_with_m) + r * work.third[i] * get(
            S, f, f
        )

    Q = mean_trace - variance_of_mu
    mean_through_m = 2 * (with_target - (1 + r) * variance_of_mu) + r * mean_trace
    half_weight = work.precision[equations.sd[e]] / 2
    for i in range(first, stop):
        weight = half_weight * work.share[i]
        along_m = Q + mean_through_m - work.through_m[i]
        v[equations.n_state[i]] += weight * along_m
        v[equations.f_state[i]] += weight * (along_m * work.slope[i] - work.through_f[i])
    work.curvature[e] = Q
    work.variance[e] = variance_of_mu
    if target != NONE:
        v[target] -= half_weight * Q
        work.variance[e] += get(S, target, target) - 2 * with_target


@routine
def _find_adjoint(equations: Equations, point: Point, work: Workspace) -> float:
    """Find S and u. It returns the change in the nll that Newton's last step would make.

    u takes in that step too, so neither the nll nor its gradient needs the states to be exact.
    """
    invert(work.hessian, work.covariance)
    u = work.adjoint
    for i in range(len(u)):
        u[i] = 0.0
    for e in range(len(point.observed)):
        if not math.isnan(point.observed[e]):
            _add_determinant_slopes(equations, work, e)
    change = 0.0
    for i in range(len(u)):
        change += (u[i] + work.gradient[i] / 2) * work.step[i]
        u[i] += work.gradient[i]
    solve(work.hessian, u)
    return change


@routine
def _add_gradient(equations: Equations, point: Point, work: Workspace, gradient: Array) -> None:
    """The nll's slope in each log SD, log catchability and log multiplier of the equations."""
    u = work.adjoint
    for e in range(len(point.observed)):
        if math.isnan(point.observed[e]) or equations.sd[e] == NONE:
            continue
        along_u = 0.0 if equations.target[e] == NONE else u[equations.target[e]]  # Jᵀ u
        for i in range(equations.first_term[e], equations.first_term[e + 1]):
            n, f = equations.n_state[i], equations.f_state[i]
            along_u -= work.share[i] * (u[n] + work.slope[i] * u[f])
        r, Q = work.residual[e], work.curvature[e]
        weight = work.precision[equations.sd[e]]
        gradient[equations.sd[e]] += 1 - weight * (work.variance[e] + r * (r - Q - 2 * along_u))
        if equations.offset[e] != NONE:
            gradient[equations.offset[e]] -= equations.sign[e] * weight * (r - Q / 2 - along_u)


@routine
def _add_f_moments(equations: Equations, x: Array, work: Workspace, moments: Array) -> None:
    """The sums of products M of the steps in ln F, such that a change dP adds ½ tr(M dP)."""
    S, u = work.covariance, work.adjoint
    for year in range(1, equations.n_years):
        before, now = first_f(equations, year - 1), first_f(equations, year)
        for j in range(equations.n_fs):
            step = x[now + j] - x[before + j]
            for k in range(equations.n_fs):
                other_step = x[now + k] - x[before + k]
                other_u = u[now + k] - u[before + k]
                within_years = get(S, now + j, now + k) + get(S, before + j, before + k)
                between_years = get(S, before + j, now + k)
                moments[j, k] += step * (other_step - 2 * other_u)
                moments[j, k] += within_years - 2 * between_years


@kernel
def integrate_states(
    equations: Equations,
    known: Known,
    replicates: IntArray,
    theta: Array,
    f_precision: Array,
    tolerance: float,
    work: Workspace,
    states: Array,
    nll: Array,
    gradient: Array,
    f_moments: Array,
) -> None:
    """For each job, which is one of the `replicates` at one row of `theta` and `f_precision`.

    `states` (job, state) go in as starting values, and come out as the most likely. The last three
    arrays go in as zeros. `nll` and `gradient` lack the normalising constants of the random walk
    in ln F and of Laplace's method. `nll` is NaN where no minimum was found.
    """
    for job in range(len(replicates)):
        row = replicates[job]
        observed, constant, f_share = known.observed[row], known.constant[row], known.f_share[row]
        point = Point(observed, constant, f_share, theta[job], f_precision[job])
        x = states[job]
        nll[job] = find_states(equations, point, x, work, tolerance)
        if math.isnan(nll[job]):
            continue
        nll[job] += _find_adjoint(equations, point, work)
        _add_gradient(equations, point, work, gradient[job])
        _add_f_moments(equations, x, work, f_moments[job])
        for i in range(len(x)):
            x[i] += work.step[i]
