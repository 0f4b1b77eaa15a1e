"""The state-space model's most likely states for given parameters, for `WIDTH` fits at a time.

With x[y] = ln(B[y] / K), f the log of a year's deterministic step, and sp the process SD:

    x[0] = ln b0,    x[y+1] = f(x[y]) - sp²/2 + N(0, sp²),    ln I[y] = ln(q K) + x[y] + N(0, sigma²)

    f(x) = x + ln z,    z = 1 + r (1 - d^p) / p - C/B,    d = B/K

Newton's method finds them. Each year's deviate is held as sp² × a Lagrange multiplier, and the
tridiagonal system is solved backwards as a recursion on the information that later years give. In
that form nothing is divided by sp, so it stays exact as the process error goes to zero.
"""

import math
from typing import NamedTuple

from mse.assessment.simd.lanes import (
    Lanes,
    Mask,
    any_lane,
    full,
    load,
    maximum,
    minimum,
    store,
    subroutine,
    where,
)
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.workspace import Structure, Workspace, process_variance
from operating_models.production import relative_growth

MIN_PIVOT = 0.05  # 1 + sp² × information is less only far from the mode

# Newton's method. A step's length is the largest change that it makes in any state.
_MAX_ITERATIONS = 60
_TOLERANCE = 1e-10  # it stops at a step of this length
_MAX_MOVE = 0.7
_FAR_SQUARED = 0.25  # after a step of this squared length, the multipliers start again from zero
_CONVERGED_SQUARED = 1e-14  # the largest squared length of a last step that counts as converged

# Below this ratio of next year's stock to this year's, ln is continued as a parabola, so that any
# states have a likelihood.
_LOW_SURVIVAL = 0.05


class Step(NamedTuple):
    """The parts of one year's f, and their derivatives."""

    production: Lanes  # r (1 - d^p) / p
    crowding: Lanes  # r d^p
    harvest_rate: Lanes
    z_x: Lanes  # dz/dx
    z_xx: Lanes
    log_z: Lanes  # d ln z / dz
    log_zz: Lanes
    log_zzz: Lanes


@subroutine
def _survival(work: Workspace, year: int) -> Lanes:
    """z, which is next year's expected biomass over this year's."""
    production = load(work.values, s.R) * load(work.years, (year, s.GROWTH))
    return 1.0 + production - load(work.years, (year, s.HARVEST_RATE))


@subroutine
def _shortfall(z: Lanes) -> Lanes:
    """How far z falls short of `_LOW_SURVIVAL`, as a negative share of it."""
    return where(z > _LOW_SURVIVAL, 0.0, z * (1 / _LOW_SURVIVAL) - 1.0)


@subroutine
def step_of(work: Workspace, year: int) -> Step:
    """From the year's GROWTH and HARVEST_RATE."""
    r = load(work.values, s.R)
    p = load(work.values, s.P)
    production = r * load(work.years, (year, s.GROWTH))
    crowding = r - p * production
    harvest_rate = load(work.years, (year, s.HARVEST_RATE))
    z = _survival(work, year)
    inverse = 1.0 / where(z > _LOW_SURVIVAL, z, _LOW_SURVIVAL)
    return Step(
        production=production,
        crowding=crowding,
        harvest_rate=harvest_rate,
        z_x=harvest_rate - crowding,
        z_xx=-harvest_rate - p * crowding,
        log_z=(1.0 - _shortfall(z)) * inverse,
        log_zz=-inverse * inverse,
        log_zzz=where(z > _LOW_SURVIVAL, 2.0 * inverse * inverse * inverse, 0.0),
    )


@subroutine
def curvature_of(step: Step) -> Lanes:
    """d²f/dx²."""
    return step.log_z * step.z_xx + step.log_zz * step.z_x * step.z_x


@subroutine
def _start(work: Workspace) -> None:
    """Start from a running mean of the states that the indices imply, carried over any gaps."""
    x = math.log(load(work.values, s.B0))
    for year in range(len(work.catch)):
        if year > 0:
            has_index = load(work.years, (year, s.PRECISION)) > 0.0
            x = where(has_index, 0.5 * (x + load(work.years, (year, s.MEAN))), x)
        store(work.years, (year, s.STATE), x)
        store(work.years, (year, s.MULTIPLIER), 0.0)


@subroutine
def _linearise(structure: Structure, work: Workspace) -> Lanes:
    """Fill each year's GAP and SLOPE, and its own INFORMATION and GRADIENT.

    Return the joint objective of the data and the states, without its constants.
    """
    years = work.years
    p = load(work.values, s.P)
    u = 1.0 / load(work.values, s.K)
    variance = process_variance(work)
    # Three short loops beat one long one: the processor overlaps their years.
    for year in range(len(work.catch)):
        d = math.exp(load(years, (year, s.STATE)))
        growth = relative_growth(d, p, structure.is_schaefer, structure.is_fox)
        store(years, (year, s.GROWTH), growth)
        store(years, (year, s.HARVEST_RATE), u * load(work.catch, year) / d)

    for year in range(len(work.catch)):
        step = step_of(work, year)
        from_step = load(years, (year, s.MULTIPLIER)) * curvature_of(step)
        store(years, (year, s.SLOPE), 1.0 + step.log_z * step.z_x)
        store(years, (year, s.INFORMATION), load(years, (year, s.PRECISION)) - from_step)

    total = full(0.0)
    for year in range(len(work.catch)):
        x = load(years, (year, s.STATE))
        z = _survival(work, year)
        log_z = math.log(where(z > _LOW_SURVIVAL, z, _LOW_SURVIVAL))
        log_z += _shortfall(z) * (1.0 - 0.5 * _shortfall(z))
        gap = load(years, (year + 1, s.STATE)) - (x + log_z - 0.5 * variance)
        multiplier = load(years, (year, s.MULTIPLIER))
        residual = x - load(years, (year, s.MEAN))
        gradient = load(years, (year, s.PRECISION)) * residual
        store(years, (year, s.GAP), gap)
        store(years, (year, s.GRADIENT), gradient)
        total += 0.5 * gradient * residual + multiplier * (gap - 0.5 * variance * multiplier)
    return total


@subroutine
def _factorise(work: Workspace) -> None:
    """Pass each year's INFORMATION to the year before, and fill INVERSE_PIVOT.

    1 + sp² × next year's information is a pivot of the tridiagonal Hessian, times sp².
    """
    years = work.years
    variance = process_variance(work)
    for year in range(len(work.catch) - 2, -1, -1):
        later = load(years, (year + 1, s.INFORMATION))
        slope = load(years, (year, s.SLOPE))
        pivot = 1.0 + variance * later
        inverse_pivot = 1.0 / where(pivot > MIN_PIVOT, pivot, MIN_PIVOT)
        own = load(years, (year, s.INFORMATION))
        store(years, (year, s.INFORMATION), own + slope * slope * later * inverse_pivot)
        store(years, (year, s.INVERSE_PIVOT), inverse_pivot)


@subroutine
def solve(work: Workspace) -> Lanes:
    """Fill MOVE and NEW_MULTIPLIER with Newton's step, and return its squared length.

    The step is that for each year's GAP and its own GRADIENT, to which the later years' is added.
    """
    years = work.years
    n_steps = len(work.catch) - 1
    for year in range(n_steps - 1, -1, -1):
        from_gap = load(years, (year + 1, s.INFORMATION)) * load(years, (year, s.GAP))
        later = load(years, (year + 1, s.GRADIENT)) - from_gap
        passed = load(years, (year, s.SLOPE)) * load(years, (year, s.INVERSE_PIVOT))
        store(years, (year, s.GRADIENT), load(years, (year, s.GRADIENT)) + passed * later)

    variance = process_variance(work)
    move = longest = full(0.0)
    for year in range(n_steps):
        information = load(years, (year + 1, s.INFORMATION))
        gradient = load(years, (year + 1, s.GRADIENT))
        drift = load(years, (year, s.SLOPE)) * move - load(years, (year, s.GAP))
        multiplier = (gradient + information * drift) * -load(years, (year, s.INVERSE_PIVOT))
        move = drift + variance * multiplier
        store(years, (year + 1, s.MOVE), move)
        store(years, (year, s.NEW_MULTIPLIER), multiplier)
        longest = where(move * move < longest, longest, move * move)
    return longest


@subroutine
def _take_step(work: Workspace, takes_step: Mask, is_far: Mask) -> None:
    years = work.years
    for year in range(len(work.catch) - 1):
        move = minimum(maximum(load(years, (year + 1, s.MOVE)), full(-_MAX_MOVE)), full(_MAX_MOVE))
        move = where(takes_step, move, 0.0)
        store(years, (year + 1, s.STATE), load(years, (year + 1, s.STATE)) + move)
        old = load(years, (year, s.MULTIPLIER))
        new = where(is_far, 0.0, load(years, (year, s.NEW_MULTIPLIER)))
        store(years, (year, s.MULTIPLIER), where(takes_step, new, old))


@subroutine
def find_states(structure: Structure, work: Workspace) -> Lanes:
    """Move the states to the mode, given each year's PRECISION and MEAN.

    Return the joint objective there, which is infinite in any lane that does not converge.
    """
    _start(work)
    objective = longest = full(0.0)
    for _ in range(_MAX_ITERATIONS):
        objective = _linearise(structure, work)
        _factorise(work)
        longest = solve(work)
        takes_step = longest > _TOLERANCE**2
        if not any_lane(takes_step):
            break
        _take_step(work, takes_step, longest > _FAR_SQUARED)
    return where(longest < _CONVERGED_SQUARED, objective, math.inf)
