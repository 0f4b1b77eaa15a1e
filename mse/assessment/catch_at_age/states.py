"""The most likely states for given parameters, by Newton's method.

They minimise g = Σ (r² / 2 SD² + ln SD + ½ ln 2π) + Σ Δfᵀ P Δf / 2. The first sum is over the
equations of `workspace.py`, and the second over the yearly steps Δf in ln F, whose precision is P.
"""

import math

from mse.assessment.catch_at_age.band import add, clear, factorise, routine, solve
from mse.assessment.catch_at_age.workspace import NONE, Equations, Point, Workspace
from mse.assessment.simd.lanes import WIDTH, Lanes, load, store, subroutine
from operating_models.arrays import Array

HALF_LN_2PI = math.log(2 * math.pi) / 2

_MAX_ITERATIONS = 150
_MAX_STEP = 2.0  # in any log
_ROUNDING = 1e-10  # a rise in g of this share of it is no rise


@subroutine
def first_f(equations: Equations, year: int) -> int:
    """The place in x of a year's first ln F."""
    return year * (equations.n_ages + equations.n_fs) + equations.n_ages


@subroutine
def _log_share_caught(log_f: Lanes, M: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """ln(F / Z × (1 - exp(-Z))), and its first three derivatives in ln F."""
    F = math.exp(log_f)
    Z = F + M
    dying = -math.expm1(-Z)
    odds = 1 / dying - 1  # of surviving
    fished = F / Z
    # Each is a derivative of ln((1 - exp(-Z)) / Z) in Z, times that power of F.
    first = F * odds - fished
    second = fished * fished - F * F * odds * (1 + odds)
    third = F * F * F * odds * (1 + odds) * (1 + 2 * odds) - 2 * fished * fished * fished
    value = log_f + math.log(dying / Z)
    return value, 1 + first, first + second, first + 3 * second + third


@subroutine
def _alive_terms(equations: Equations, point: Point, x: Array, work: Workspace) -> None:
    """Fill m and its derivatives, taking every term to be of fish that are alive."""
    for year in range(equations.n_years):
        for f in range(first_f(equations, year), first_f(equations, year) + equations.n_fs):
            work.f[f] = math.exp(x[f])
    for i in range(len(work.m)):
        slope = -point.f_share[i] * work.f[equations.f_state[i]]
        work.m[i] = x[equations.n_state[i]] + point.constant[i] + slope
        work.slope[i] = work.second[i] = work.third[i] = slope


@subroutine
def _catch_terms(equations: Equations, point: Point, x: Array, work: Workspace) -> None:
    """Replace those of the catches, `WIDTH` at a time, as their logs and exponentials are slow."""
    lanes = work.lanes
    for start in range(0, len(equations.catch_terms), WIDTH):
        terms = equations.catch_terms[start : start + WIDTH]
        for lane, i in enumerate(terms):
            lanes[0, lane] = x[equations.f_state[i]]
            lanes[1, lane] = point.constant[i]
        for order, derivative in enumerate(_log_share_caught(load(lanes, 0), load(lanes, 1))):
            store(lanes, order, derivative)
        for lane, i in enumerate(terms):
            work.m[i] = x[equations.n_state[i]] + lanes[0, lane]
            work.slope[i] = lanes[1, lane]
            work.second[i] = lanes[2, lane]
            work.third[i] = lanes[3, lane]


@routine
def _residuals(equations: Equations, point: Point, x: Array, work: Workspace) -> float:
    """Work out every residual, and return the equations' part of g."""
    _alive_terms(equations, point, x, work)
    _catch_terms(equations, point, x, work)
    g = 0.0
    for e in range(len(point.observed)):
        if math.isnan(point.observed[e]):
            continue
        first, stop = equations.first_term[e], equations.first_term[e + 1]
        if stop - first == 1:
            expected = work.m[first]
            work.share[first] = 1.0
        else:
            total = 0.0
            for i in range(first, stop):
                work.share[i] = math.exp(work.m[i])
                total += work.share[i]
            for i in range(first, stop):
                work.share[i] /= total
            expected = math.log(total)

        r = point.observed[e] - expected
        if equations.target[e] != NONE:
            r += x[equations.target[e]]
        if equations.offset[e] != NONE:
            r -= equations.sign[e] * point.theta[equations.offset[e]]
        work.residual[e] = r
        g += work.precision[equations.sd[e]] * r * r / 2 + HALF_LN_2PI
        if equations.sd[e] != NONE:
            g += point.theta[equations.sd[e]]
    return g


@routine
def _add_equations(equations: Equations, point: Point, work: Workspace, is_exact: bool) -> None:
    """Start the gradient and Hessian of g with the equations' part.

    With J and R the gradient and Hessian of r, they gain r J / SD² and (J Jᵀ + r R) / SD². Unless
    it `is_exact`, r R is left out. That is Gauss-Newton's Hessian, which is never indefinite.
    """
    hessian, gradient = work.hessian, work.gradient
    clear(hessian)
    for i in range(len(gradient)):
        gradient[i] = 0.0

    for e in range(len(point.observed)):
        if math.isnan(point.observed[e]):
            continue
        weight = work.precision[equations.sd[e]]
        pull = weight * work.residual[e]
        bend = pull if is_exact else 0.0
        target = equations.target[e]
        if target != NONE:
            gradient[target] += pull
            add(hessian, target, target, weight)
        first, stop = equations.first_term[e], equations.first_term[e + 1]
        for i in range(first, stop):
            n, f = equations.n_state[i], equations.f_state[i]
            share, slope = work.share[i], work.slope[i]
            gradient[n] -= pull * share
            gradient[f] -= pull * share * slope
            add(hessian, f, f, -bend * share * work.second[i])
            if target != NONE:  # it is in a later year, so these are in the upper triangle
                add(hessian, n, target, -weight * share)
                add(hessian, f, target, -weight * share * slope)
            for k in range(first, stop):
                product = (weight + bend) * share * work.share[k]
                if k == i:
                    product -= bend * share
                other_n, other_f = equations.n_state[k], equations.f_state[k]
                other_slope = work.slope[k]
                add(hessian, n, other_n, product)
                add(hessian, n, other_f, product * other_slope)
                add(hessian, f, other_n, product * slope)
                add(hessian, f, other_f, product * slope * other_slope)


@routine
def _add_f_steps(equations: Equations, point: Point, x: Array, work: Workspace) -> float:
    """Add the random walk in ln F to the gradient and Hessian, and return its part of g."""
    g = 0.0
    for year in range(1, equations.n_years):
        before, now = first_f(equations, year - 1), first_f(equations, year)
        for j in range(equations.n_fs):
            pull = 0.0
            for k in range(equations.n_fs):
                precision = point.f_precision[j, k]
                pull += precision * (x[now + k] - x[before + k])
                add(work.hessian, before + j, before + k, precision)
                add(work.hessian, before + j, now + k, -precision)
                add(work.hessian, now + j, now + k, precision)
            work.gradient[now + j] += pull
            work.gradient[before + j] -= pull
            g += pull * (x[now + j] - x[before + j]) / 2
    return g


@routine
def find_states(
    equations: Equations, point: Point, x: Array, work: Workspace, tolerance: float
) -> float:
    """Move x until Newton's step is within `tolerance`. That last step is left in `work.step`.

    It returns g + ½ ln det H, with H the exact Hessian of g, or NaN if it finds no minimum.
    """
    for i in range(len(point.theta)):
        work.precision[i] = math.exp(-2 * point.theta[i])
    step = work.step
    lowest = math.inf
    is_exact = tolerance > 0  # true, but a constant would have numba compile its user twice
    for _ in range(_MAX_ITERATIONS):
        g = _residuals(equations, point, x, work)
        _add_equations(equations, point, work, is_exact)
        g += _add_f_steps(equations, point, x, work)
        if not g < lowest + _ROUNDING * (1 + abs(lowest)):
            if lowest == math.inf:
                break
            for i in range(len(x)):  # the last step went too far
                step[i] /= 2
                x[i] -= step[i]
            continue

        log_determinant = factorise(work.hessian)
        if math.isnan(log_determinant):
            if not is_exact:
                break
            is_exact = False
            continue
        for i in range(len(step)):
            step[i] = -work.gradient[i]
        solve(work.hessian, step)
        length = 0.0
        for i in range(len(x)):
            length = max(length, abs(step[i]))
        if length < tolerance:
            return g + log_determinant / 2 if is_exact else math.nan

        shortening = min(1.0, _MAX_STEP / length)
        for i in range(len(x)):
            step[i] *= shortening
            x[i] += step[i]
        lowest = g
        is_exact = True
    return math.nan
