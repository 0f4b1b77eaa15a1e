"""The state-space model's likelihood, with the states integrated out, for `WIDTH` fits at a time.

With x[y] = ln(B[y] / K), and f the log of a year's deterministic step:

    x[0] = ln b0,    x[y+1] = f(x[y]) - sp²/2 + N(0, sp²),    ln I[y] = ln(q K) + x[y] + N(0, sigma²)

The Laplace approximation needs the most likely states, and the determinant of the Hessian there.
Newton's method finds them. Each year's deviate is held as sp² × a multiplier, and the tridiagonal
system is solved backwards as a recursion on the information that later years give. In that form
nothing is divided by sp, so it stays exact as the process error goes to zero.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    scratches,
    store,
    subroutine,
    where,
)
from operating_models.arrays import Array
from operating_models.production import relative_growth

# The columns of `values`. Each segment's q follows, and then each group's sigma.
R, K, B0, P, PROCESS_SD, SCALES = range(6)
# The columns of `years`.
STATE, MULTIPLIER, GAP, SLOPE, INFORMATION, PULL, PRECISION, MEAN = range(8)

STEP = 1e-6  # in the log of a parameter, for the gradient

_SETTLED = 1e-10
_MOST_PASSES = 60
# Below this share of survivors, ln is continued as a parabola, so that any states have a likelihood.
_SCARCE = 0.05
_LN_2PI = math.log(2 * math.pi)


class Shape(NamedTuple):
    is_schaefer: bool
    is_fox: bool
    segments: NDArray[np.intp]  # as in the observation-error model


class _Work(NamedTuple):
    """Every array has a last axis of lanes."""

    values: Array  # (parameter,)
    catch: Array  # (year,)
    log_index: Array  # (year, series)
    years: Array  # (year + 1, STATE ... MEAN); the last row stays zero
    mode: Array  # (year, 2): the unperturbed states and multipliers
    nll: Array  # (1,)


@subroutine
def _observe(shape: Shape, data: Data, work: _Work) -> Lanes:
    """Reduce each year's indices to one precision and mean for its state. Return what is left."""
    years, n_segments, rest = work.years, len(shape.segments), full(0.0)
    for year in range(len(work.catch)):
        store(years, (year, PRECISION), 0.0)
        store(years, (year, MEAN), 0.0)
    for segment in range(n_segments):
        series = shape.segments[segment, w.SERIES]
        level = math.log(load(work.values, SCALES + segment) * load(work.values, K))
        sigma = load(work.values, SCALES + n_segments + shape.segments[segment, w.GROUP])
        precision, constant = 1.0 / (sigma * sigma), _LN_2PI + 2.0 * math.log(sigma)
        for year in range(
            shape.segments[segment, w.FIRST], min(shape.segments[segment, w.STOP], len(work.catch))
        ):
            implied = load(work.log_index, (year, series)) - level
            seen, before = implied == implied, load(years, (year, PRECISION))
            weight = where(seen, precision * data.weights[year, series, 0], 0.0)
            shift = where(seen, implied - load(years, (year, MEAN)), 0.0)
            share = weight / (before + weight + 1e-300) if segment else full(1.0)
            store(years, (year, PRECISION), before + weight)
            store(years, (year, MEAN), load(years, (year, MEAN)) + share * shift)
            rest += (
                where(seen, constant - data.weights[year, series, 1], 0.0)
                + before * share * shift * shift
            )
    return 0.5 * rest


@subroutine
def _start(work: _Work) -> None:
    """At the states that the indices imply, carried over any gaps."""
    x = math.log(load(work.values, B0))
    for year in range(len(work.catch)):
        if year:
            x = where(
                load(work.years, (year, PRECISION)) > 0.0,
                0.5 * (x + load(work.years, (year, MEAN))),
                x,
            )
        store(work.years, (year, STATE), x)
        store(work.years, (year, MULTIPLIER), 0.0)


@subroutine
def _variance(work: _Work) -> Lanes:
    return load(work.values, PROCESS_SD) * load(work.values, PROCESS_SD)


@subroutine
def _under(z: Lanes) -> Lanes:
    """How far the survivors fall short of `_SCARCE`, as a negative share of it."""
    return where(z > _SCARCE, 0.0, z * (1 / _SCARCE) - 1.0)


@subroutine
def _linearise(shape: Shape, work: _Work) -> Lanes:
    """Each year's gap to the next state, slope, and own curvature. Return the joint objective."""
    years, r, p = work.years, load(work.values, R), load(work.values, P)
    u, variance, total = 1.0 / load(work.values, K), _variance(work), full(0.0)
    # Three short loops beat one long one: the processor overlaps their years. GAP holds what each
    # hands to the next.
    for year in range(len(work.catch)):
        store(years, (year, GAP), math.exp(load(years, (year, STATE))))
    for year in range(len(work.catch)):
        d = load(years, (year, GAP))
        growth = relative_growth(d, p, shape.is_schaefer, shape.is_fox)
        rate, crowding = u * load(work.catch, year) / d, r * (1.0 - p * growth)
        z = 1.0 + r * growth - rate  # next year's stock over this one's
        inverse = 1.0 / where(z > _SCARCE, z, _SCARCE)
        under, rise = _under(z), (rate - crowding) * inverse
        bend = (under - 1.0) * inverse * (p * crowding + rate) - rise * rise
        curvature = load(years, (year, PRECISION)) - load(years, (year, MULTIPLIER)) * bend
        store(years, (year, GAP), z)
        store(years, (year, SLOPE), 1.0 + (1.0 - under) * rise)
        store(years, (year, INFORMATION), curvature)
    for year in range(len(work.catch)):
        x, z = load(years, (year, STATE)), load(years, (year, GAP))
        change = math.log(where(z > _SCARCE, z, _SCARCE)) + _under(z) * (1.0 - 0.5 * _under(z))
        gap = load(years, (year + 1, STATE)) - (x + change - 0.5 * variance)
        multiplier, miss = load(years, (year, MULTIPLIER)), x - load(years, (year, MEAN))
        pull = load(years, (year, PRECISION)) * miss
        store(years, (year, GAP), gap)
        store(years, (year, PULL), pull)
        total += 0.5 * pull * miss + multiplier * (gap - 0.5 * variance * multiplier)
    return total


@subroutine
def _pivot(variance: Lanes, information: Lanes) -> Lanes:
    pivot = 1.0 + variance * information
    return where(pivot > 0.05, pivot, 0.05)  # it is less only far from the mode


@subroutine
def _sweep_back(shape: Shape, work: _Work) -> Lanes:
    """Pass each year's information to the one before. Return the likelihood at the present states."""
    years, variance = work.years, _variance(work)
    total, product = _linearise(shape, work), full(1.0)
    for year in range(len(work.catch) - 2, -1, -1):
        information, slope = load(years, (year + 1, INFORMATION)), load(years, (year, SLOPE))
        pivot = _pivot(variance, information)
        passed, own = slope / pivot, load(years, (year, INFORMATION))
        pull = load(years, (year + 1, PULL)) - information * load(years, (year, GAP))
        store(years, (year, INFORMATION), own + passed * (slope * information))
        store(years, (year, PULL), load(years, (year, PULL)) + passed * pull)
        product *= pivot
        if year % 8 == 0:  # one log for several years, and no overflow
            total, product = total + 0.5 * math.log(product), full(1.0)
    return total


@subroutine
def _sweep_forward(work: _Work, settled: float) -> Lanes:
    """Take Newton's step, unless it is shorter than `settled`. Return its squared length."""
    years, variance, last = work.years, _variance(work), len(work.catch) - 1
    # The moves take the places of the gaps and pulls.
    move, longest = full(0.0), full(0.0)
    for year in range(last):
        information, pull = load(years, (year + 1, INFORMATION)), load(years, (year + 1, PULL))
        drift = load(years, (year, SLOPE)) * move - load(years, (year, GAP))
        multiplier = (pull + information * drift) * (-1.0 / _pivot(variance, information))
        move = drift + variance * multiplier
        store(years, (year, GAP), move)
        store(years, (year + 1, PULL), multiplier)
        longest = where(move * move < longest, longest, move * move)
    unsettled, is_far = longest > settled * settled, longest > 0.25
    for year in range(last):
        move, old = load(years, (year, GAP)), load(years, (year, MULTIPLIER))
        move = where(unsettled, minimum(maximum(move, full(-0.7)), full(0.7)), 0.0)
        store(years, (year + 1, STATE), load(years, (year + 1, STATE)) + move)
        multiplier = where(is_far, 0.0, load(years, (year + 1, PULL)))
        store(years, (year, MULTIPLIER), where(unsettled, multiplier, old))
    return longest


@subroutine
def _integrate(shape: Shape, data: Data, work: _Work, is_warm: bool) -> Lanes:
    """The negative log-likelihood, infinite in any lane whose states do not settle."""
    rest = _observe(shape, data, work)
    if is_warm:
        for year in range(len(work.catch)):
            store(work.years, (year, STATE), load(work.mode, (year, 0)))
            store(work.years, (year, MULTIPLIER), load(work.mode, (year, 1)))
        store(work.years, (0, STATE), math.log(load(work.values, B0)))
    else:
        _start(work)
    nll, longest = full(0.0), full(0.0)
    for done in range(_MOST_PASSES):
        nll = rest + _sweep_back(shape, work)
        if is_warm and done:  # from so near the mode, one step is exact to twelve digits
            break
        longest = _sweep_forward(work, 0.0 if is_warm else _SETTLED)
        if not (is_warm or any_lane(longest > _SETTLED**2)):
            break
    is_settled = longest < (1e-6 if is_warm else 1e-14)
    return where(is_settled & (nll < math.inf), nll, math.inf)


@kernel
def _evaluate(
    shape: Shape,
    data: Data,
    who: NDArray[np.intp],
    values: Array,
    varied: NDArray[np.intp],
    work: _Work,
    nll: Array,
    paths: Array,
) -> None:
    for start in range(0, len(who), WIDTH):
        used = min(WIDTH, len(who) - start)
        for lane in range(WIDTH):
            job = start + min(lane, used - 1)
            for i in range(values.shape[1]):
                work.values[i, lane] = values[job, i]
            for year in range(len(work.catch)):
                work.catch[year, lane] = data.catch[year, who[job]]
                for series in range(data.indices.shape[1]):
                    work.log_index[year, series, lane] = data.indices[year, series, who[job]]
        for year in range(len(work.catch)):
            for series in range(data.indices.shape[1]):
                store(
                    work.log_index, (year, series), math.log(load(work.log_index, (year, series)))
                )

        for k in range(1 + len(varied)):
            i = varied[k - 1] if k else 0
            value = load(work.values, i)
            store(work.values, i, value * math.exp(STEP) if k else value)
            store(work.nll, 0, _integrate(shape, data, work, k > 0))
            store(work.values, i, value)
            for lane in range(used):
                nll[start + lane, k] = work.nll[0, lane]
            for year in range(len(work.catch) if k == 0 else 0):
                store(work.mode, (year, 0), load(work.years, (year, STATE)))
                store(work.mode, (year, 1), load(work.years, (year, MULTIPLIER)))
                for column in range(paths.shape[0]):
                    for lane in range(used):
                        paths[column, start + lane, year] = work.years[year, column, lane]


def evaluate(
    shape: Shape,
    data: Data,
    who: NDArray[np.intp],
    values: Array,
    varied: NDArray[np.intp],
    columns: int = 0,
) -> tuple[Array, Array]:
    """The nll at `values`, and then with each `varied` one raised by `STEP`; and `columns` by year."""
    years, series, _ = data.indices.shape
    sizes = (values.shape[1],), (years,), (years, series), (years + 1, MEAN + 1), (years, 2), (1,)
    nll, paths = np.empty((len(who), 1 + len(varied))), np.empty((columns, len(who), years))
    arguments = (
        np.array(who, np.intp),
        np.array(values, float, order="C"),
        np.array(varied, np.intp),
    )
    _evaluate(shape, data, *arguments, _Work(*scratches(*sizes)), nll, paths)
    return nll, paths
