"""The state-space model's likelihood by a filter on a grid of states, for long gaps in the indices.

Over many years without an index the states are far from normal: the stock may have stayed large,
come near to collapse and recovered, or collapsed. Their density can have several modes. Where a
mode appears or vanishes its Hessian is singular, and the Laplace approximation has a false peak.
A filter has no mode to find. It carries the whole density forward, and loses the part of it that
could not have given the next catch.

The model and the symbols are those of `states`. The sums are the trapezoid rule, which is very
accurate for a smooth density. A backward pass gives the states' moments, and the gradient by
Fisher's identity: that of the log-likelihood is the posterior mean of that of the joint log density.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.workspace import Data
from mse.assessment.simd.lanes import kernel, subroutine
from mse.assessment.state_space.paths import Paths
from mse.assessment.state_space.workspace import B0, PROCESS_SD, SCALES, K, P, R, Structure
from operating_models.arrays import Array, BoolArray, IntArray
from operating_models.production import relative_growth

# The Laplace approximation is used unless so many years in a row have no index.
_LONG_GAP = 8
_LONG_LAST_GAP = 4  # at the end, where only the catches say that the stock survived

# The grid. Each year's points are whole multiples of that year's spacing.
_SPACING = 1.05  # at most, in SDs of a state given its neighbours
_MAX_SPACING = 0.15
_MAX_SLOPE = 6.0  # a steep step to the next year, as near a collapse, needs a finer grid
_LEAST_FROM_LATER = 0.2  # the precision that later years give the next state, times sp²
_SPACINGS_PER_DOUBLING = 4  # the spacing changes in steps, so that the points do not move with sp
_REACH = 6.5  # in SDs: how far a point's probability is spread in a year
_NEGLIGIBLE = 1e-11  # a point with less than this share of the largest probability is dropped
_SMALLEST_SD = 1e-5  # a grid needs some process error, so a smaller SD is taken as this
_MAX_POINTS = 4000  # in a year

# z is next year's expected biomass over this year's. As it falls from this value to zero, so does
# the chance that the catch could be taken. A sudden cut-off would put steps in the likelihood.
_SAFE_SURVIVAL = 0.2

# The moments of each year's state x, and of the step from it, whose error is e.
_MEAN, _VARIANCE, _ERROR, _WITH_NEXT, _WITH_EXPECTED = range(5)  # the last two are covariances
_N_MOMENTS = 5


def has_long_gap(data: Data) -> BoolArray:
    """For each replicate, whether too many years lack an index for the Laplace approximation."""
    has_index = np.asarray((data.indices > 0).any(axis=1))
    if has_index.all():
        return np.zeros(has_index.shape[1], bool)
    year = np.arange(len(has_index))[:, None]
    last_seen = np.maximum.accumulate(np.where(has_index, year, 0))  # the first state is known
    gap = year - last_seen
    return np.asarray((gap.max(axis=0) >= _LONG_GAP) | (gap[-1] >= _LONG_LAST_GAP))


class _Grid(NamedTuple):
    """What the forward pass leaves for the backward one. Shapes are (year, point) or (year,)."""

    lowest: Array  # the state x at the year's first point
    spacing: Array
    size: IntArray  # the number of points
    reach: IntArray  # the number of points to each side over which the year before is spread
    probability: Array  # given the data so far; after the backward pass, given all the data
    growth: Array  # (1 - d^p) / p
    z: Array
    expected: Array  # next year's state without process error
    weight: Array  # the probability times that of the catch and of next year's indices, unscaled
    nearest: IntArray  # next year's point that is nearest to where this one goes
    tilt: Array  # the ratio of the shares of neighbouring points, over that of `bell`
    bell: Array  # the shares by distance from `nearest`, for a point that goes exactly there
    centre: Array  # (point,) scratch: the mean of next year's state, given its indices
    later: Array  # (point,) scratch: the likelihood of the later data at next year's points


@subroutine
def _survival(z: float) -> tuple[float, float]:
    """The chance that the catch could be taken, and the derivative of its log, for z above 0."""
    if z >= _SAFE_SURVIVAL:
        return 1.0, 0.0
    u = z / _SAFE_SURVIVAL
    polynomial = 10.0 - 15.0 * u + 6.0 * u * u
    return u**3 * polynomial, 30.0 * (1.0 - u) ** 2 / (z * polynomial)


@subroutine
def _weigh(
    structure: Structure,
    values: Array,
    catch: float,
    precision: float,
    implied: float,
    grid: _Grid,
    t: int,
) -> float:
    """Step each of year t's points, and weigh it by the catch and by next year's indices.

    Those `implied` a state with some `precision`. Return minus the log of the weights' scale.
    """
    variance = values[PROCESS_SD] ** 2
    precision_of_step = precision / (1.0 + variance * precision)
    relative_catch = catch / values[K]
    d = math.exp(grid.lowest[t])
    ratio = math.exp(grid.spacing[t])
    least_misfit = math.inf
    for i in range(grid.size[t]):
        growth = relative_growth(d, values[P], structure.is_schaefer, structure.is_fox)
        z = 1.0 + values[R] * growth - relative_catch / d
        d *= ratio
        grid.weight[t, i] = 0.0
        if z > 0.0 and grid.probability[t, i] > 0.0:
            expected = grid.lowest[t] + i * grid.spacing[t] + math.log(z) - 0.5 * variance
            grid.growth[t, i] = growth
            grid.z[t, i] = z
            grid.expected[t, i] = expected
            grid.weight[t, i] = grid.probability[t, i] * _survival(z)[0]
            grid.centre[i] = expected + variance * precision_of_step * (implied - expected)
            least_misfit = min(least_misfit, 0.5 * precision_of_step * (implied - expected) ** 2)
    if precision > 0.0:
        for i in range(grid.size[t]):
            if grid.weight[t, i] > 0.0:
                misfit = 0.5 * precision_of_step * (implied - grid.expected[t, i]) ** 2
                grid.weight[t, i] *= math.exp(least_misfit - misfit)
    return least_misfit


@subroutine
def _lay_out(grid: _Grid, t: int, sd: float, spacing: float) -> bool:
    """Drop year t's negligible points, and give next year points wherever the others may go."""
    least = 0.0
    for i in range(grid.size[t]):
        least = max(least, _NEGLIGIBLE * grid.weight[t, i])
    low = math.inf
    high = -math.inf
    for i in range(grid.size[t]):
        if grid.weight[t, i] > least:
            low = min(low, grid.centre[i])
            high = max(high, grid.centre[i])
        else:
            grid.weight[t, i] = 0.0
    reach = np.ceil(_REACH * sd / spacing)
    first = np.floor(low / spacing) - reach
    size = np.ceil(high / spacing) + reach + 1 - first
    if not 2 * reach < size <= _MAX_POINTS:
        return False
    grid.lowest[t + 1] = first * spacing
    grid.spacing[t + 1] = spacing
    grid.size[t + 1] = int(size)
    grid.reach[t + 1] = int(reach)
    return True


@subroutine
def _spread(grid: _Grid, t: int, sd: float) -> float:
    """Spread each of year t's weights over next year's points as a normal. Return their sum.

    At j points from the nearest, exp(-c (j - offset)² / 2) is bell[j] × tilt^j × a constant.
    """
    after = grid.probability[t + 1, : grid.size[t + 1]]
    after[:] = 0.0
    reach = grid.reach[t + 1]
    bell = grid.bell[t + 1]
    c = (grid.spacing[t + 1] / sd) ** 2
    for j in range(reach + 1):
        bell[j] = math.exp(-0.5 * c * j * j)
    for i in range(grid.size[t]):
        if grid.weight[t, i] == 0.0:
            continue
        position = (grid.centre[i] - grid.lowest[t + 1]) / grid.spacing[t + 1]
        nearest = min(max(int(position + 0.5), reach), len(after) - 1 - reach)
        offset = position - nearest
        tilt = math.exp(c * offset)
        above = below = grid.weight[t, i] * math.exp(-0.5 * c * offset * offset)
        grid.weight[t, i] = above
        grid.nearest[t, i] = nearest
        grid.tilt[t, i] = tilt
        after[nearest] += above
        inverse = 1.0 / tilt
        for j in range(1, reach + 1):
            above *= tilt
            below *= inverse
            # An unsigned index spares numba its check for a negative one, which is slow.
            after[np.uint64(nearest + j)] += above * bell[j]
            after[np.uint64(nearest - j)] += below * bell[j]
    total = after.sum()
    for i in range(len(after)):
        after[i] *= 1.0 / total
    return total


@subroutine
def _steepest_slope(
    structure: Structure, values: Array, catch: float, grid: _Grid, t: int, sd: float
) -> float:
    """The largest size of df/dx under next year's `catch`, around where year t's points go."""
    total = mean = 0.0
    for i in range(grid.size[t]):
        if grid.weight[t, i] > 0.0:
            total += grid.weight[t, i]
            mean += grid.weight[t, i] * grid.centre[i]
    steepest = 1.0
    for side in (-2.0, 2.0):
        d = math.exp(mean / total + side * sd)
        growth = relative_growth(d, values[P], structure.is_schaefer, structure.is_fox)
        harvest_rate = catch / (values[K] * d)
        crowding = values[R] * (1.0 - values[P] * growth)
        z = max(1.0 + values[R] * growth - harvest_rate, 0.0)
        steepest = max(steepest, abs(1.0 + (harvest_rate - crowding) / z))
    return min(steepest, _MAX_SLOPE)


@subroutine
def _spacing(variance: float, precision: float, next_precision: float, slope: float) -> float:
    """The spacing for a state, from what the year before, its indices and later ones say of it."""
    from_next = next_precision / (1.0 + variance * next_precision)
    from_later = max(from_next, _LEAST_FROM_LATER / variance)
    sd = (1.0 / variance + precision + slope**2 * from_later) ** -0.5
    widest = min(_SPACING * sd, _MAX_SPACING)
    return 2.0 ** (np.floor(_SPACINGS_PER_DOUBLING * np.log2(widest)) / _SPACINGS_PER_DOUBLING)


@subroutine
def _filter(
    structure: Structure, values: Array, catch: Array, precision: Array, implied: Array, grid: _Grid
) -> float:
    """The part of the negative log-likelihood that depends on the states, or infinity."""
    variance = values[PROCESS_SD] ** 2
    grid.lowest[0] = math.log(values[B0])
    grid.spacing[0] = 0.0
    grid.size[0] = 1
    grid.probability[0, 0] = 1.0
    nll = 0.5 * precision[0] * (implied[0] - grid.lowest[0]) ** 2
    for t in range(len(catch)):
        nll += _weigh(structure, values, catch[t], precision[t + 1], implied[t + 1], grid, t)
        sd = (1.0 / variance + precision[t + 1]) ** -0.5
        next_catch = catch[t + 1] if t + 1 < len(catch) else 0.0
        slope = _steepest_slope(structure, values, next_catch, grid, t, sd)
        spacing = _spacing(variance, precision[t + 1], precision[t + 2], slope)
        if not _lay_out(grid, t, sd, spacing):
            return math.inf
        nll -= math.log(_spread(grid, t, sd) * spacing / math.sqrt(2 * math.pi * variance))
    return nll if nll < math.inf else math.inf


@subroutine
def _gather(grid: _Grid, t: int, i: int) -> tuple[float, float, float]:
    """A point's probability given all the data, and the mean of next year's state less its
    expected value, and the mean square of that."""
    nearest = grid.nearest[t, i]
    bell = grid.bell[t + 1]
    tilt = grid.tilt[t, i]
    inverse = 1.0 / tilt
    total = grid.later[nearest]
    first = second = 0.0  # the moments of the distance from the nearest point
    above = below = 1.0
    for j in range(1, grid.reach[t + 1] + 1):
        above *= tilt
        below *= inverse
        up = above * bell[j] * grid.later[np.uint64(nearest + j)]
        down = below * bell[j] * grid.later[np.uint64(nearest - j)]
        total += up + down
        first += j * (up - down)
        second += j * j * (up + down)
    if total == 0.0:
        return 0.0, 0.0, 0.0
    spacing = grid.spacing[t + 1]
    base = grid.lowest[t + 1] + nearest * spacing - grid.expected[t, i]
    move = spacing * first / total
    square = base * base + 2.0 * base * move + spacing * spacing * second / total
    return grid.weight[t, i] * total, base + move, square


@subroutine
def _start_at_the_end(grid: _Grid, moments: Array, t: int) -> None:
    """No data follow the last state, so the filter has already given its moments."""
    mean = square = 0.0
    for i in range(grid.size[t]):
        above_lowest = i * grid.spacing[t]
        mean += grid.probability[t, i] * above_lowest
        square += grid.probability[t, i] * above_lowest**2
        grid.later[i] = 1.0
    moments[_MEAN, t] = grid.lowest[t] + mean
    moments[_VARIANCE, t] = square - mean * mean


@subroutine
def _smooth(values: Array, grid: _Grid, moments: Array, gradient: Array) -> None:
    """Fill `moments`, and the steps' part of the `gradient` by the logs of R ... PROCESS_SD."""
    r, p = values[R], values[P]
    variance = values[PROCESS_SD] ** 2
    n_steps = moments.shape[1] - 1
    _start_at_the_end(grid, moments, n_steps)
    for t in range(n_steps - 1, -1, -1):
        total = mean = square = mean_error = with_next = with_expected = 0.0
        by_r = by_K = by_p = by_sd = by_state = 0.0
        for i in range(grid.size[t]):
            grid.centre[i] = 0.0  # it holds this year's `later` until next year's is done with
            if grid.weight[t, i] == 0.0:
                continue
            share, error, square_error = _gather(grid, t, i)
            grid.centre[i] = share / grid.probability[t, i]
            above_lowest = i * grid.spacing[t]
            total += share
            mean += share * above_lowest
            square += share * above_lowest**2
            mean_error += share * error
            from_next_mean = grid.expected[t, i] - moments[_MEAN, t + 1]
            with_expected += share * above_lowest * from_next_mean
            with_next += share * above_lowest * (from_next_mean + error)

            z, growth = grid.z[t, i], grid.growth[t, i]
            harvest_rate = 1.0 + r * growth - z
            crowding = r * (1.0 - p * growth)
            by_z = share * (error / (variance * z) + _survival(z)[1])
            by_r += by_z * r * growth
            by_K += by_z * harvest_rate
            by_p -= by_z * (r * growth + crowding * (grid.lowest[t] + above_lowest))
            by_sd += share * (square_error / variance - 1.0 - error)
            by_state += share * error / variance + by_z * (harvest_rate - crowding)

        for i in range(grid.size[t]):
            grid.later[i] = grid.centre[i] / total
        mean /= total
        moments[_MEAN, t] = grid.lowest[t] + mean
        moments[_VARIANCE, t] = max(square / total - mean * mean, 0.0)
        moments[_ERROR, t] = mean_error / total
        moments[_WITH_NEXT, t] = with_next / total
        moments[_WITH_EXPECTED, t] = (with_expected + mean * mean_error) / total
        gradient[R] -= by_r / total
        gradient[K] -= by_K / total
        gradient[P] -= by_p / total
        gradient[PROCESS_SD] -= by_sd / total
        if t == 0:
            gradient[B0] -= by_state / total


@kernel
def _integrate(
    structure: Structure,
    values: Array,
    catch: Array,
    precision: Array,
    implied: Array,
    grid: _Grid,
    nll: Array,
    moments: Array,
    gradient: Array,
) -> None:
    """Filter each row, and smooth it too if `moments` has rows."""
    for row in range(len(values)):
        nll[row] = _filter(structure, values[row], catch[row], precision[row], implied[row], grid)
        if len(moments) > 0 and nll[row] < math.inf:
            _smooth(values[row], grid, moments[row], gradient[row])


@lru_cache(maxsize=8)
def _empty_grid(n_states: int, thread: int) -> _Grid:
    """Each thread keeps its own, as new memory costs more than a likelihood does."""
    by_point = n_states, _MAX_POINTS
    return _Grid(
        lowest=np.empty(n_states),
        spacing=np.empty(n_states),
        size=np.empty(n_states, np.intp),
        reach=np.empty(n_states, np.intp),
        probability=np.empty(by_point),
        growth=np.empty(by_point),
        z=np.empty(by_point),
        expected=np.empty(by_point),
        weight=np.empty(by_point),
        nearest=np.empty(by_point, np.intp),
        tilt=np.empty(by_point),
        bell=np.empty(by_point),
        centre=np.empty(_MAX_POINTS),
        later=np.empty(_MAX_POINTS),
    )


class _Segment(NamedTuple):
    """What one segment of an index says of the states. The arrays have the shape (row, year)."""

    q_column: int
    sigma_column: int
    precision: Array  # zero in a year without a value
    implied: Array  # the state at which the index would be fitted exactly


def _segments(
    structure: Structure, data: Data, replicates: IntArray, values: Array
) -> list[_Segment]:
    year = np.arange(len(data.catch))
    segments = []
    for i, segment in enumerate(structure.segments):
        series = segment[w.SERIES]
        q_column = SCALES + i
        sigma_column = SCALES + len(structure.segments) + segment[w.GROUP]
        index = np.ascontiguousarray(data.indices[:, series, replicates].T)
        seen = (index > 0) & (year >= segment[w.FIRST]) & (year < segment[w.STOP])
        precision = np.where(seen, data.weights[:, series, 0] / values[:, [sigma_column]] ** 2, 0)
        implied = np.where(seen, np.log(index / (values[:, [q_column]] * values[:, [K]])), 0)
        segments.append(_Segment(q_column, sigma_column, precision, implied))
    return segments


@np.errstate(all="ignore")
def _evaluate(
    structure: Structure, data: Data, replicates: IntArray, values: Array, smooths: bool
) -> tuple[Array, Array, Array]:
    """The negative log-likelihood, and if it `smooths` the moments and the gradient."""
    n_rows, n_years = len(values), len(data.catch)
    is_raised = values[:, PROCESS_SD] < _SMALLEST_SD
    values = values.copy()
    values[is_raised, PROCESS_SD] = _SMALLEST_SD
    segments = _segments(structure, data, replicates, values)
    precision = np.zeros((n_rows, n_years + 2))  # the filter looks two years past the last catch
    implied = np.zeros_like(precision)
    for each in segments:
        precision[:, :n_years] += each.precision
        implied[:, :n_years] += each.precision * each.implied
    np.divide(implied, precision, out=implied, where=precision > 0)

    nll = np.empty(n_rows)
    moments = np.full((n_rows if smooths else 0, _N_MOMENTS, n_years + 1), np.nan)
    gradient = np.zeros(values.shape)
    catch = np.array(data.catch[:, replicates].T, order="C")
    grid = _empty_grid(n_years + 1, threading.get_ident())
    _integrate(structure, values, catch, precision, implied, grid, nll, moments, gradient)
    gradient[is_raised, PROCESS_SD] = 0.0

    for each in segments:
        seen = each.precision > 0
        scatter = each.precision * (each.implied - implied[:, :n_years]) ** 2
        constant = np.where(seen, np.log(2 * np.pi / each.precision), 0)
        nll += 0.5 * (scatter + constant).sum(axis=1)
        if smooths:
            residual = each.implied - moments[:, _MEAN, :-1]
            square = residual**2 + moments[:, _VARIANCE, :-1]
            by_state = -each.precision * residual
            gradient[:, each.q_column] += by_state.sum(axis=1)
            gradient[:, K] += by_state.sum(axis=1)
            gradient[:, B0] += by_state[:, 0]
            gradient[:, each.sigma_column] += (seen - each.precision * square).sum(axis=1)
    return np.where(np.isfinite(nll), nll, np.inf), moments, gradient


def nll(structure: Structure, data: Data, replicates: IntArray, values: Array) -> Array:
    """The negative log-likelihood at each row of `values`, for the data of each of `replicates`."""
    return _evaluate(structure, data, replicates, values, smooths=False)[0]


def nll_and_gradient(
    structure: Structure, data: Data, replicates: IntArray, values: Array, varied: IntArray
) -> tuple[Array, Array]:
    """The same, and its gradient by the logs of the `varied` columns of `values`."""
    found, _, gradient = _evaluate(structure, data, replicates, values, smooths=True)
    return found, gradient[:, varied]


@np.errstate(all="ignore")
def smooth(structure: Structure, data: Data, replicates: IntArray, values: Array) -> Paths:
    """The Gaussian chain that has the states' means, variances and covariances from year to year."""
    found, moments, _ = _evaluate(structure, data, replicates, values, smooths=True)
    variance = moments[:, _VARIANCE, :-1]
    is_known = variance == 0  # as the first state is
    carry = np.where(is_known, 0.0, moments[:, _WITH_NEXT, :-1] / variance)
    return Paths(
        nll=found,
        mode=moments[:, _MEAN],
        deviate=moments[:, _ERROR, :-1] - 0.5 * values[:, [PROCESS_SD]] ** 2,
        slope=np.where(is_known, 0.0, moments[:, _WITH_EXPECTED, :-1] / variance),
        carry=carry,
        noise=np.maximum(moments[:, _VARIANCE, 1:] - carry**2 * variance, 0),
    )
