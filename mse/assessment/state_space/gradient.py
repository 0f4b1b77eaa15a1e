"""The exact gradient of the Laplace approximation, for `WIDTH` fits at a time.

With the symbols of `states`, m a year's multiplier, and g = x[y+1] - f(x[y]) + sp²/2 its gap:

    nll = L + D,    L = the indices' part + Σ m (g - sp² m / 2),    D = ½ Σ ln pivot

At the mode L has no slope in x or m, but D has. Newton's step for the slopes of D is the adjoint
(dx, dm). The gradient is then that of L + D + dx ∂L/∂x + dm ∂L/∂m in the parameters alone, with x, m
and the adjoint held (Kristensen and others 2016). So it costs about one step of Newton's method,
however many parameters there are.
"""

import math

from mse.assessment.production import workspace as w
from mse.assessment.production.workspace import Data
from mse.assessment.simd.lanes import Lanes, full, load, store, subroutine, where
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.states import curvature_of, solve, step_of
from mse.assessment.state_space.workspace import Structure, Workspace, process_variance


@subroutine
def _add(work: Workspace, parameter: int, slope: Lanes) -> None:
    store(work.gradient, parameter, load(work.gradient, parameter) + slope)


@subroutine
def _information_passed(work: Workspace, year: int) -> Lanes:
    """The information that later years give of f(x[year]), through the process error."""
    return load(work.years, (year + 1, s.INFORMATION)) * load(work.years, (year, s.INVERSE_PIVOT))


@subroutine
def _determinant_slopes(work: Workspace, year: int) -> tuple[Lanes, Lanes]:
    """The slopes of D in the year's df/dx and d²f/dx²."""
    variance = load(work.years, (year, s.VARIANCE))
    by_slope = variance * load(work.years, (year, s.SLOPE)) * _information_passed(work, year)
    by_curvature = -0.5 * variance * load(work.years, (year, s.MULTIPLIER))
    return by_slope, by_curvature


@subroutine
def _find_adjoint(work: Workspace) -> None:
    """Fill VARIANCE, and leave dx in MOVE and dm in NEW_MULTIPLIER. GAP and GRADIENT are lost."""
    years = work.years
    p = load(work.values, s.P)
    variance = full(0.0)  # the first state is known
    for year in range(len(work.catch)):
        store(years, (year, s.VARIANCE), variance)
        step = step_of(work, year)
        z_x = step.z_x
        z_xxx = step.harvest_rate - p * p * step.crowding
        f_xx = curvature_of(step)
        f_xxx = step.log_z * z_xxx + z_x * (
            3.0 * step.log_zz * step.z_xx + step.log_zzz * z_x * z_x
        )
        by_slope, by_curvature = _determinant_slopes(work, year)
        store(years, (year, s.GRADIENT), by_slope * f_xx + by_curvature * f_xxx)  # ∂D/∂x
        store(years, (year, s.GAP), -0.5 * variance * f_xx)  # ∂D/∂m

        inverse_pivot = load(years, (year, s.INVERSE_PIVOT))
        carry = load(years, (year, s.SLOPE)) * inverse_pivot
        variance = carry * carry * variance + process_variance(work) * inverse_pivot
    solve(work)


@subroutine
def _add_steps(work: Workspace) -> None:
    """Add the slopes through f, in ln r, ln K, ln p and ln b0."""
    years = work.years
    p = load(work.values, s.P)
    for year in range(len(work.catch) - 1):
        # The slopes in f and its first two derivatives by x, and from those in z and its own.
        multiplier = load(years, (year, s.MULTIPLIER))
        by_f = -multiplier - load(years, (year, s.NEW_MULTIPLIER))
        by_f_x, by_f_xx = _determinant_slopes(work, year)
        by_f_x -= multiplier * load(years, (year, s.MOVE))
        step = step_of(work, year)
        by_z = by_f * step.log_z + by_f_x * step.log_zz * step.z_x
        by_z += by_f_xx * (step.log_zz * step.z_xx + step.log_zzz * step.z_x * step.z_x)
        by_z_x = by_f_x * step.log_z + 2.0 * by_f_xx * step.log_zz * step.z_x
        by_z_xx = by_f_xx * step.log_z

        x = load(years, (year, s.STATE))
        by_log_crowding = -step.crowding * (by_z_x + p * by_z_xx)
        _add(work, s.R, by_z * step.production + by_log_crowding)
        _add(work, s.K, step.harvest_rate * (by_z - by_z_x + by_z_xx))
        _add(work, s.P, p * (x * by_log_crowding - step.crowding * by_z_xx))
        _add(work, s.P, -by_z * (step.production + step.crowding * x))
        if year == 0:
            _add(work, s.B0, by_f * load(years, (year, s.SLOPE)))


@subroutine
def _add_process_error(work: Workspace) -> None:
    """Add the slope in ln sp."""
    years = work.years
    total = full(0.0)  # twice the slope in sp²
    for year in range(len(work.catch) - 1):
        multiplier = load(years, (year, s.MULTIPLIER))
        total += multiplier * (1.0 - multiplier)
        total += load(years, (year, s.NEW_MULTIPLIER)) * (1.0 - 2.0 * multiplier)
        passed = _information_passed(work, year)
        through_slope = passed * load(years, (year, s.SLOPE))
        total += passed - load(years, (year, s.VARIANCE)) * through_slope * through_slope
    _add(work, s.PROCESS_SD, process_variance(work) * total)


@subroutine
def _add_indices(structure: Structure, data: Data, work: Workspace) -> None:
    """Add the slopes through the indices, in each ln q and ln sigma, and in ln K and ln b0."""
    years = work.years
    segments = structure.segments
    for segment in range(len(segments)):
        series = segments[segment, w.SERIES]
        q_column = s.SCALES + segment
        sigma_column = s.SCALES + len(segments) + segments[segment, w.GROUP]
        log_qK = math.log(load(work.values, q_column) * load(work.values, s.K))
        precision = 1.0 / (load(work.values, sigma_column) * load(work.values, sigma_column))
        by_q = by_sigma = full(0.0)
        stop = min(segments[segment, w.STOP], len(work.catch))
        for year in range(segments[segment, w.FIRST], stop):
            log_index = load(work.log_index, (year, series))
            seen = log_index == log_index  # false for NaN
            weight = precision * data.weights[year, series, 0]
            residual = log_qK + load(years, (year, s.STATE)) - log_index
            move = load(years, (year, s.MOVE))
            square = residual * (residual + 2.0 * move) + load(years, (year, s.VARIANCE))
            by_q += where(seen, weight * (residual + move), 0.0)
            by_sigma += where(seen, 1.0 - weight * square, 0.0)
            if year == 0:
                _add(work, s.B0, by_q)
        _add(work, q_column, by_q)
        _add(work, s.K, by_q)
        _add(work, sigma_column, by_sigma)


@subroutine
def find_gradient(structure: Structure, data: Data, work: Workspace) -> None:
    """Fill `work.gradient`, once the states are at their mode."""
    for parameter in range(len(work.gradient)):
        store(work.gradient, parameter, 0.0)
    _find_adjoint(work)
    _add_steps(work)
    _add_process_error(work)
    _add_indices(structure, data, work)
