"""The state-space model's likelihood, with the states integrated out, for `WIDTH` fits at a time.

With x[y] = ln(B[y] / K), f the log of a year's deterministic step, and sp the process SD:

    x[0] = ln b0,    x[y+1] = f(x[y]) - sp²/2 + N(0, sp²),    ln I[y] = ln(q K) + x[y] + N(0, sigma²)

The Laplace approximation needs the most likely states, and the determinant of the Hessian there.
Newton's method finds them. Each year's deviate is held as sp² × a Lagrange multiplier, and the
tridiagonal system is solved backwards as a recursion on the information that later years give. In
that form nothing is divided by sp, so it stays exact as the process error goes to zero.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.workspace import Data
from mse.assessment.simd.lanes import (
    WIDTH,
    Lanes,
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
from operating_models.arrays import Array, IntArray
from operating_models.production import relative_growth

# The columns of `values`. Each segment's q follows, and then each group's sigma.
R, K, B0, P, PROCESS_SD, SCALES = range(6)

# The columns of `years`.
STATE = 0  # x
MULTIPLIER = 1  # the year's process error, over sp²
GAP = 2  # x[y+1] less its expected value given x[y]
SLOPE = 3  # df/dx
INFORMATION = 4  # the objective's curvature in x, from this year and the later ones
GRADIENT = 5  # the objective's slope in x, from this year and the later ones
PRECISION = 6  # of what the year's indices say of x
MEAN = 7  # the x that they imply
_N_COLUMNS = 8
_N_OUTPUT_COLUMNS = 5  # STATE ... INFORMATION

STEP = 1e-6  # in the log of a parameter, for the gradient
MIN_PIVOT = 0.05  # 1 + sp² × information is less only far from the mode

# Newton's method. A step's length is the largest change that it makes in any state.
_MAX_ITERATIONS = 60
_TOLERANCE = 1e-10  # it stops at a step of this length
_MAX_MOVE = 0.7
_FAR_SQUARED = 0.25  # after a step of this squared length, the multipliers start again from zero
_CONVERGED_SQUARED = 1e-14  # the largest squared length of a last step that counts as converged
_CONVERGED_SQUARED_WARM = 1e-6

# Below this ratio of next year's stock to this year's, ln is continued as a parabola, so that any
# states have a likelihood.
_LOW_SURVIVAL = 0.05
_YEARS_PER_LOG = 8  # pivots are multiplied over this many years: few logs, and no overflow
_TINY = 1e-300  # in place of zero, under a division
_LN_2PI = math.log(2 * math.pi)


class Structure(NamedTuple):
    """What the kernel needs to know of the model, besides its parameters."""

    is_schaefer: bool
    is_fox: bool
    segments: IntArray  # as in the observation-error model


class _Work(NamedTuple):
    """Every array has a last axis of lanes."""

    values: Array  # (parameter,)
    catch: Array  # (year,)
    log_index: Array  # (year, series)
    years: Array  # (year + 1, STATE ... MEAN); the last row stays zero
    mode: Array  # (year, STATE ... MULTIPLIER) before any parameter is varied
    nll: Array  # (1,)


@subroutine
def _pool_indices(structure: Structure, data: Data, work: _Work) -> Lanes:
    """Reduce each year's indices to one PRECISION and MEAN for its state.

    Return the part of the negative log-likelihood that does not depend on the states: the normal
    constants, and the scatter of each year's indices around their mean.
    """
    years = work.years
    segments = structure.segments
    remainder = full(0.0)
    for year in range(len(work.catch)):
        store(years, (year, PRECISION), 0.0)
        store(years, (year, MEAN), 0.0)
    for segment in range(len(segments)):
        series = segments[segment, w.SERIES]
        log_qK = math.log(load(work.values, SCALES + segment) * load(work.values, K))
        sigma = load(work.values, SCALES + len(segments) + segments[segment, w.GROUP])
        precision = 1.0 / (sigma * sigma)
        constant = _LN_2PI + 2.0 * math.log(sigma)
        stop = min(segments[segment, w.STOP], len(work.catch))
        for year in range(segments[segment, w.FIRST], stop):
            implied = load(work.log_index, (year, series)) - log_qK
            seen = implied == implied  # false for NaN
            before = load(years, (year, PRECISION))
            weight = where(seen, precision * data.weights[year, series, 0], 0.0)
            shift = where(seen, implied - load(years, (year, MEAN)), 0.0)
            share = weight / (before + weight + _TINY) if segment > 0 else full(1.0)
            store(years, (year, PRECISION), before + weight)
            store(years, (year, MEAN), load(years, (year, MEAN)) + share * shift)
            own_constant = where(seen, constant - data.weights[year, series, 1], 0.0)
            remainder += own_constant + before * share * shift * shift
    return 0.5 * remainder


@subroutine
def _cold_start(work: _Work) -> None:
    """Start from a running mean of the states that the indices imply, carried over any gaps."""
    x = math.log(load(work.values, B0))
    for year in range(len(work.catch)):
        if year > 0:
            has_index = load(work.years, (year, PRECISION)) > 0.0
            x = where(has_index, 0.5 * (x + load(work.years, (year, MEAN))), x)
        store(work.years, (year, STATE), x)
        store(work.years, (year, MULTIPLIER), 0.0)


@subroutine
def _warm_start(work: _Work) -> None:
    """Start from the mode that was found before a parameter was varied."""
    for year in range(len(work.catch)):
        store(work.years, (year, STATE), load(work.mode, (year, STATE)))
        store(work.years, (year, MULTIPLIER), load(work.mode, (year, MULTIPLIER)))
    store(work.years, (0, STATE), math.log(load(work.values, B0)))


@subroutine
def _process_variance(work: _Work) -> Lanes:
    return load(work.values, PROCESS_SD) * load(work.values, PROCESS_SD)


@subroutine
def _shortfall(z: Lanes) -> Lanes:
    """How far z falls short of `_LOW_SURVIVAL`, as a negative share of it."""
    return where(z > _LOW_SURVIVAL, 0.0, z * (1 / _LOW_SURVIVAL) - 1.0)


@subroutine
def _linearise(structure: Structure, work: _Work) -> Lanes:
    """Fill each year's GAP and SLOPE, and its own INFORMATION and GRADIENT.

    The step is f(x) = x + ln z, where z = 1 + r (1 - d^p) / p - C/B and d = B/K. Return the joint
    objective of the data and the states, without its constants.
    """
    years = work.years
    r = load(work.values, R)
    p = load(work.values, P)
    u = 1.0 / load(work.values, K)
    variance = _process_variance(work)
    # Three short loops beat one long one: the processor overlaps their years. GAP holds what each
    # hands to the next: d, and then z.
    for year in range(len(work.catch)):
        store(years, (year, GAP), math.exp(load(years, (year, STATE))))

    for year in range(len(work.catch)):
        d = load(years, (year, GAP))
        growth = relative_growth(d, p, structure.is_schaefer, structure.is_fox)
        harvest_rate = u * load(work.catch, year) / d
        crowding = r * (1.0 - p * growth)  # r d^p
        z = 1.0 + r * growth - harvest_rate
        inverse = 1.0 / where(z > _LOW_SURVIVAL, z, _LOW_SURVIVAL)
        shortfall = _shortfall(z)
        # The first and second derivatives of ln z by x.
        first = (harvest_rate - crowding) * inverse
        second = (shortfall - 1.0) * inverse * (p * crowding + harvest_rate) - first * first
        curvature = load(years, (year, PRECISION)) - load(years, (year, MULTIPLIER)) * second
        store(years, (year, GAP), z)
        store(years, (year, SLOPE), 1.0 + (1.0 - shortfall) * first)
        store(years, (year, INFORMATION), curvature)

    total = full(0.0)
    for year in range(len(work.catch)):
        x = load(years, (year, STATE))
        z = load(years, (year, GAP))
        log_z = math.log(where(z > _LOW_SURVIVAL, z, _LOW_SURVIVAL))
        log_z += _shortfall(z) * (1.0 - 0.5 * _shortfall(z))
        gap = load(years, (year + 1, STATE)) - (x + log_z - 0.5 * variance)
        multiplier = load(years, (year, MULTIPLIER))
        residual = x - load(years, (year, MEAN))
        gradient = load(years, (year, PRECISION)) * residual
        store(years, (year, GAP), gap)
        store(years, (year, GRADIENT), gradient)
        total += 0.5 * gradient * residual + multiplier * (gap - 0.5 * variance * multiplier)
    return total


@subroutine
def _pivot(variance: Lanes, information: Lanes) -> Lanes:
    """A pivot of the tridiagonal Hessian, times sp²."""
    pivot = 1.0 + variance * information
    return where(pivot > MIN_PIVOT, pivot, MIN_PIVOT)


@subroutine
def _sweep_back(structure: Structure, work: _Work) -> Lanes:
    """Pass each year's INFORMATION and GRADIENT to the year before.

    Return the Laplace approximation at the present states: the joint objective plus ½ Σ ln pivot.
    """
    years = work.years
    variance = _process_variance(work)
    total = _linearise(structure, work)
    product = full(1.0)
    for year in range(len(work.catch) - 2, -1, -1):
        information = load(years, (year + 1, INFORMATION))
        slope = load(years, (year, SLOPE))
        pivot = _pivot(variance, information)
        passed = slope / pivot
        own = load(years, (year, INFORMATION))
        gradient = load(years, (year + 1, GRADIENT)) - information * load(years, (year, GAP))
        store(years, (year, INFORMATION), own + passed * (slope * information))
        store(years, (year, GRADIENT), load(years, (year, GRADIENT)) + passed * gradient)
        product *= pivot
        if year % _YEARS_PER_LOG == 0:
            total += 0.5 * math.log(product)
            product = full(1.0)
    return total


@subroutine
def _sweep_forward(work: _Work, tolerance: float) -> Lanes:
    """Take Newton's step, unless it is shorter than `tolerance`. Return its squared length."""
    years = work.years
    variance = _process_variance(work)
    n_steps = len(work.catch) - 1
    # GAP and GRADIENT are not needed again, so they hold the moves and the new multipliers.
    move = longest = full(0.0)
    for year in range(n_steps):
        information = load(years, (year + 1, INFORMATION))
        gradient = load(years, (year + 1, GRADIENT))
        drift = load(years, (year, SLOPE)) * move - load(years, (year, GAP))
        multiplier = (gradient + information * drift) * (-1.0 / _pivot(variance, information))
        move = drift + variance * multiplier
        store(years, (year, GAP), move)
        store(years, (year + 1, GRADIENT), multiplier)
        longest = where(move * move < longest, longest, move * move)

    takes_step = longest > tolerance * tolerance
    is_far = longest > _FAR_SQUARED
    for year in range(n_steps):
        move = minimum(maximum(load(years, (year, GAP)), full(-_MAX_MOVE)), full(_MAX_MOVE))
        move = where(takes_step, move, 0.0)
        store(years, (year + 1, STATE), load(years, (year + 1, STATE)) + move)
        old = load(years, (year, MULTIPLIER))
        new = where(is_far, 0.0, load(years, (year + 1, GRADIENT)))
        store(years, (year, MULTIPLIER), where(takes_step, new, old))
    return longest


@subroutine
def _integrate(structure: Structure, data: Data, work: _Work, is_warm: bool) -> Lanes:
    """The negative log-likelihood, which is infinite in any lane whose states do not converge."""
    remainder = _pool_indices(structure, data, work)
    if is_warm:
        _warm_start(work)
    else:
        _cold_start(work)
    nll = longest = full(0.0)
    for iteration in range(_MAX_ITERATIONS):
        nll = remainder + _sweep_back(structure, work)
        if is_warm and iteration > 0:  # from so near the mode, one step is exact to twelve digits
            break
        longest = _sweep_forward(work, 0.0 if is_warm else _TOLERANCE)
        if not is_warm and not any_lane(longest > _TOLERANCE**2):
            break
    converged = longest < (_CONVERGED_SQUARED_WARM if is_warm else _CONVERGED_SQUARED)
    return where(converged & (nll < math.inf), nll, math.inf)


@subroutine
def _fill_lanes(data: Data, replicates: IntArray, values: Array, start: int, work: _Work) -> None:
    """Load the rows from `start` on. Spare lanes repeat the last row, so as not to delay the rest."""
    for lane in range(WIDTH):
        row = min(start + lane, len(replicates) - 1)
        for i in range(values.shape[1]):
            work.values[i, lane] = values[row, i]
        w.fill_lane(data, replicates[row], work.catch, work.log_index, lane)
    for year in range(len(work.catch)):
        for series in range(data.indices.shape[1]):
            index = load(work.log_index, (year, series))
            store(work.log_index, (year, series), math.log(index))


@subroutine
def _keep_mode(work: _Work, start: int, used: int, by_year: Array) -> None:
    """Keep the states for the warm starts, and copy out any columns that `by_year` has room for."""
    for year in range(len(work.catch)):
        store(work.mode, (year, STATE), load(work.years, (year, STATE)))
        store(work.mode, (year, MULTIPLIER), load(work.years, (year, MULTIPLIER)))
        for column in range(by_year.shape[0]):
            for lane in range(used):
                by_year[column, start + lane, year] = work.years[year, column, lane]


@kernel
def _evaluate(
    structure: Structure,
    data: Data,
    replicates: IntArray,
    values: Array,
    varied: IntArray,
    work: _Work,
    nll: Array,
    by_year: Array,
) -> None:
    """Fill `nll` and `by_year`, as `evaluate` describes, `WIDTH` rows at a time."""
    for start in range(0, len(replicates), WIDTH):
        used = min(WIDTH, len(replicates) - start)
        _fill_lanes(data, replicates, values, start, work)
        # The first pass varies nothing. It shares the loop so that `_integrate` is compiled once.
        for k in range(1 + len(varied)):
            is_varied = k > 0
            i = varied[k - 1] if is_varied else 0
            value = load(work.values, i)
            if is_varied:
                store(work.values, i, value * math.exp(STEP))
            store(work.nll, 0, _integrate(structure, data, work, is_varied))
            store(work.values, i, value)
            for lane in range(used):
                nll[start + lane, k] = work.nll[0, lane]
            if not is_varied:
                _keep_mode(work, start, used, by_year)


def evaluate(
    structure: Structure,
    data: Data,
    replicates: IntArray,
    values: Array,
    varied: IntArray | tuple[int, ...] = (),
    with_states: bool = False,
) -> tuple[Array, Array]:
    """The negative log-likelihood at each row of `values`, for the data of each of `replicates`.

    It has the shape (row, 1 + varied): at the values, and then with the log of each `varied` column
    raised by `STEP`. The second result is empty unless `with_states` is true. It is then the columns
    STATE to INFORMATION at the mode, of shape (column, row, year).
    """
    n_years, n_series, _ = data.indices.shape
    scratch = scratch_arrays(
        (values.shape[1],),
        (n_years,),
        (n_years, n_series),
        (n_years + 1, _N_COLUMNS),
        (n_years, 2),
        (1,),
    )
    nll = np.empty((len(replicates), 1 + len(varied)))
    by_year = np.empty((_N_OUTPUT_COLUMNS if with_states else 0, len(replicates), n_years))
    _evaluate(
        structure,
        data,
        np.array(replicates, np.intp),
        np.array(values, float, order="C"),
        np.array(varied, np.intp),
        _Work(*scratch),
        nll,
        by_year,
    )
    return nll, by_year
