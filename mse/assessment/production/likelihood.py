"""The production model's likelihood and its exact derivatives, for `WIDTH` fits at a time.

The stock follows `path.py`, and each index follows ln I[y] = ln q + ln B[y] + a normal error of SD
sigma × cv[y]. The best q and sigma for given θ = (r, u, b0, p) are solved for, so only θ is searched.
The recursion is linear in r and u = 1/K, which makes the likelihood's long valley nearly straight in
them, and not in logs.
"""

import math
from typing import NamedTuple

from mse.assessment.production import workspace as w
from mse.assessment.production.workspace import B0, Data, Model, R, U, Workspace
from mse.assessment.simd.lanes import (
    Lanes,
    full,
    load,
    log_ratio,
    maximum,
    minimum,
    stage,
    store,
    subroutine,
    where,
)
from operating_models.arrays import Array

# The stock must outlive the last catch, though no index follows it. A hard limit would stall the
# optimiser, so a steep penalty starts where less than this share of the stock is left.
MIN_ESCAPEMENT = 2e-4
_ESCAPEMENT_WEIGHT = 1e6

_LN_2PI = math.log(2 * math.pi)
_TINY = 1e-300  # in place of zero, under a log or a division
_VARIANCE_OFFSET = 1e-4  # keeps the first guess at sigma² above zero


@subroutine
def _within_year(path: Array, year: int, term: int, timing: float) -> Lanes:
    """A term of the path when the share `timing` of the year has passed, by linear interpolation."""
    start = load(path, (year, term))
    if timing > 0.0:
        return start + timing * (load(path, (year + 1, term)) - start)
    return start


class _Span(NamedTuple):
    """The years of one segment, and the index that it is part of."""

    segment: int
    series: int
    timing: float
    first: int
    stop: int


@subroutine
def _weight(data: Data, work: Workspace, span: _Span, year: int) -> Lanes:
    """1/cv², or 0 in a year without an observation."""
    seen = load(work.indices, (year, span.series)) > 0.0
    return where(seen, data.weights[year, span.series, 0], 0.0)


@stage
def _count_observations(data: Data, work: Workspace, span: _Span) -> Lanes:
    """Store the number of observations and their weights, and return the last one's ln(I/d)."""
    count = total = log_weights = full(0.0)
    last_index = last_depletion = full(1.0)
    for year in range(span.first, span.stop):
        index = load(work.indices, (year, span.series))
        seen = index > 0.0
        last_index = where(seen, index, last_index)
        last_depletion = where(seen, _within_year(work.path, year, 0, span.timing), last_depletion)
        count = where(seen, count + 1.0, count)
        total = where(seen, total + data.weights[year, span.series, 0], total)
        log_weights = where(seen, log_weights + data.weights[year, span.series, 1], log_weights)
    store(work.by_segment, (span.segment, w.COUNT), count)
    store(work.by_segment, (span.segment, w.WEIGHT), total)
    store(work.by_segment, (span.segment, w.LOG_WEIGHTS), log_weights)
    return log_ratio(last_index, last_depletion)


@subroutine
def _term(work: Workspace, span: _Span, i: int, year: int) -> Lanes:
    """Term 0 is the residual, and the rest are its derivatives by θ."""
    if i == 0:
        return load(work.residuals, year)
    return load(work.inverses, year) * _within_year(work.path, year, i, span.timing)


@stage
def _sum_terms(model: Model, data: Data, work: Workspace, span: _Span, origin: Lanes) -> None:
    """Store the weighted sums of the terms in `work.means`, and of their products.

    The residual is e = ln(I/d) - origin. Without that origin a large ln q would cancel the digits of
    its squares. The terms e, r and u (its derivatives by those) are always needed, so they share one
    pass. With the weight w, `e1` is Σ w e, `re` is Σ w r e, and so on.
    """
    sums = work.means[span.segment]
    products = work.products[span.segment]
    e1 = r1 = u1 = ee = re = ue = rr = ur = uu = full(0.0)
    for year in range(span.first, span.stop):
        index = load(work.indices, (year, span.series))
        d = _within_year(work.path, year, 0, span.timing)
        e = where(index > 0.0, log_ratio(index, d) - origin, 0.0)
        inverse = -1.0 / d
        weight = _weight(data, work, span, year)
        r = inverse * _within_year(work.path, year, 1 + R, span.timing)
        u = inverse * _within_year(work.path, year, 1 + U, span.timing)
        we = weight * e
        wr = weight * r
        wu = weight * u
        e1 += we
        r1 += wr
        u1 += wu
        ee += we * e
        re += wr * e
        ue += wu * e
        rr += wr * r
        ur += wu * r
        uu += wu * u
        if model.n_derivatives > B0:
            store(work.residuals, year, e)
            store(work.inverses, year, inverse)
    store(sums, 0, e1)
    store(sums, 1 + R, r1)
    store(sums, 1 + U, u1)
    store(products, (0, 0), ee)
    store(products, (1 + R, 0), re)
    store(products, (1 + U, 0), ue)
    store(products, (1 + R, 1 + R), rr)
    store(products, (1 + U, 1 + R), ur)
    store(products, (1 + U, 1 + U), uu)

    for i in range(1 + B0, 1 + model.n_derivatives):
        for j in range(i + 1):
            total = product = full(0.0)
            for year in range(span.first, span.stop):
                weighted = _weight(data, work, span, year) * _term(work, span, i, year)
                total += weighted
                product += weighted * _term(work, span, j, year)
            store(sums, i, total)
            store(products, (i, j), product)


@subroutine
def _sum_segment(model: Model, data: Data, work: Workspace, segment: int) -> None:
    """Reduce one segment's residuals ln(I/B), and their derivatives, to means and products."""
    row = model.segments[segment]
    series = row[w.SERIES]
    stop = minimum(row[w.STOP], len(work.catch))
    span = _Span(segment, series, model.timing[series], row[w.FIRST], stop)
    origin = _count_observations(data, work, span)
    _sum_terms(model, data, work, span, origin)

    # Concentrating q centres each term on its mean.
    means = work.means[segment]
    products = work.products[segment]
    out = work.by_segment[segment]
    count = load(out, w.COUNT)
    inverse_weight = where(count > 0.0, 1.0 / load(out, w.WEIGHT), 0.0)
    for i in range(1 + model.n_derivatives):
        total = load(means, i)
        store(means, i, total * inverse_weight)
        for j in range(i + 1):
            store(products, (i, j), load(products, (i, j)) - total * load(means, j))
    level = load(means, 0) + origin

    # So far the terms were in depletion. Biomass is d/u.
    u = load(work.theta, U)
    for i in range(model.n_derivatives):
        store(means, 1 + i, load(means, 1 + i) + load(work.tilt, i) / u)
    store(out, w.FREE_LOG_Q, where(count > 0.0, level + math.log(u), 0.0))
    mean_square = where(count > 1.0, load(products, (0, 0)) / count, 0.0)
    store(out, w.VARIANCE, mean_square + _VARIANCE_OFFSET)


@subroutine
def _clip(value: Lanes, lower: float, upper: float) -> Lanes:
    return minimum(maximum(value, lower), upper)


@subroutine
def _given_or_bounded(given: Lanes, best: Lanes, scale: Array) -> Lanes:
    """The `given` value of a scale unless it is NaN, and otherwise the `best` within its bounds."""
    is_given = given == given
    return where(is_given, given, _clip(best, scale[w.LOWER], scale[w.UPPER]))


@subroutine
def _solve_q(model: Model, work: Workspace, segment: int) -> None:
    """The best ln q at the current sigma: the mean of ln(I/B), drawn towards any prior."""
    scale = model.scales[segment]
    out = work.by_segment[segment]
    log_q = free = load(out, w.FREE_LOG_Q)
    if scale[w.PRECISION] > 0.0:
        information = load(out, w.WEIGHT) / load(out, w.VARIANCE)
        log_q += (scale[w.MEAN] - free) * scale[w.PRECISION] / (scale[w.PRECISION] + information)
    log_q = _given_or_bounded(load(work.given, segment), log_q, scale)
    extra_ssq = load(out, w.WEIGHT) * (free - log_q) * (free - log_q)
    store(out, w.LOG_Q, log_q)
    store(out, w.SSQ, load(work.products, (segment, 0, 0)) + extra_ssq)


@subroutine
def _solve_sigma(model: Model, work: Workspace, group: int) -> None:
    """The best sigma at the current qs: the root mean square, or with a prior a Newton step."""
    row = len(model.segments) + group
    scale = model.scales[row]
    out = work.by_segment
    count = ssq = freedom = full(0.0)
    variance = full(1.0)
    for segment in range(len(model.segments)):
        if model.segments[segment, w.GROUP] == group:
            points = load(out, (segment, w.COUNT))
            count += points
            freedom += where(points > 0.0, points - 1.0, 0.0)
            ssq += load(out, (segment, w.SSQ))
            variance = load(out, (segment, w.VARIANCE))

    if scale[w.PRECISION] > 0.0:
        log_sigma = 0.5 * math.log(variance)
        slope = count - ssq / variance + scale[w.PRECISION] * (log_sigma - scale[w.MEAN])
        log_sigma -= _clip(slope / (2.0 * ssq / variance + scale[w.PRECISION]), -1.0, 1.0)
    else:
        log_sigma = 0.5 * math.log(where(ssq > _TINY, ssq / count, _TINY))
    log_sigma = _given_or_bounded(load(work.given, row), log_sigma, scale)
    variance = math.exp(2.0 * log_sigma)

    # Too few points could be matched exactly, which would swamp every other index.
    unused = freedom < model.min_freedom[group]
    for segment in range(len(model.segments)):
        if model.segments[segment, w.GROUP] == group:
            store(out, (segment, w.VARIANCE), variance)
            store(out, (segment, w.COUNT), where(unused, 0.0, load(out, (segment, w.COUNT))))


@subroutine
def _add_segment(model: Model, work: Workspace, segment: int) -> None:
    """Add one segment's negative log-likelihood and derivatives, and the prior on its q.

    For n observations with weights w, nll = ½ (n ln(2π sigma²) - Σ ln w + SSQ / sigma²).
    """
    scale = model.scales[segment]
    out = work.by_segment[segment]
    means = work.means[segment]
    products = work.products[segment]
    count = load(out, w.COUNT)
    variance = load(out, w.VARIANCE)
    log_q = load(out, w.LOG_Q)
    precision = where(count > 0.0, 1.0 / variance, 0.0)
    constant = count * (_LN_2PI + math.log(variance)) - load(out, w.LOG_WEIGHTS)
    nll = 0.5 * (where(count > 0.0, constant, 0.0) + precision * load(out, w.SSQ))
    store(work.totals, w.NLL, load(work.totals, w.NLL) + nll)
    penalty = 0.5 * scale[w.PRECISION] * (log_q - scale[w.MEAN]) * (log_q - scale[w.MEAN])
    store(work.totals, w.OBJECTIVE, load(work.totals, w.OBJECTIVE) + nll + penalty)

    # The objective's slope and curvature in the mean residual. A free q absorbs any shift in that
    # mean, so both are zero. A q with a prior absorbs a part, and one that cannot move absorbs none.
    information = precision * load(out, w.WEIGHT)
    level_slope = information * (load(out, w.FREE_LOG_Q) - log_q)
    with_prior = information * scale[w.PRECISION] / (information + scale[w.PRECISION] + _TINY)
    level_curvature = where(log_q > scale[w.LOWER], with_prior, information)
    level_curvature = where(log_q < scale[w.UPPER], level_curvature, information)
    level_curvature = where(load(work.given, segment) == log_q, information, level_curvature)
    for i in range(model.n_derivatives):
        slope = precision * load(products, (1 + i, 0)) + level_slope * load(means, 1 + i)
        store(work.gradient, i, load(work.gradient, i) + slope)
        for j in range(i + 1):
            curvature = precision * load(products, (1 + i, 1 + j))
            curvature += level_curvature * load(means, 1 + i) * load(means, 1 + j)
            store(work.hessian, (i, j), load(work.hessian, (i, j)) + curvature)


@subroutine
def _add_square(n: int, work: Workspace, weight: Lanes, distance: Lanes) -> None:
    """Add ½ weight × distance² to the objective, given the distance's derivatives in `work.slopes`."""
    objective = load(work.totals, w.OBJECTIVE) + 0.5 * weight * distance * distance
    store(work.totals, w.OBJECTIVE, objective)
    for i in range(n):
        weighted = weight * load(work.slopes, i)
        store(work.gradient, i, load(work.gradient, i) + weighted * distance)
        for j in range(i + 1):
            curvature = weighted * load(work.slopes, j)
            store(work.hessian, (i, j), load(work.hessian, (i, j)) + curvature)


@subroutine
def _add_priors(model: Model, work: Workspace) -> None:
    """The lognormal priors on θ and on sigma: ½ ((ln x - ln median) / sd)² for each."""
    n = model.n_derivatives
    for parameter in range(w.N_PARAMETERS):
        precision = model.prior_precision[parameter]
        if precision > 0.0:
            value = load(work.theta, parameter)
            for i in range(n):
                change = load(work.tilt, i) if parameter == U else full(i == parameter)
                store(work.slopes, i, change / value)
            _add_square(n, work, full(precision), math.log(value) - model.prior_mean[parameter])

    objective = load(work.totals, w.OBJECTIVE)
    last_group = -1  # groups are numbered in the order of their first segments
    for segment in range(len(model.segments)):
        group = model.segments[segment, w.GROUP]
        scale = model.scales[len(model.segments) + group]
        if group > last_group and scale[w.PRECISION] > 0.0:
            distance = 0.5 * math.log(load(work.by_segment, (segment, w.VARIANCE))) - scale[w.MEAN]
            objective += 0.5 * scale[w.PRECISION] * distance * distance
        last_group = maximum(last_group, group)
    store(work.totals, w.OBJECTIVE, objective)


@subroutine
def _add_escapement(model: Model, work: Workspace) -> None:
    """Penalise a last catch that leaves nothing. An earlier one makes the objective infinite."""
    path = work.path
    last = work.catch.shape[0]
    before = load(path, (last - 1, 0))
    after = load(path, (last, 0))
    inverse = 1.0 / before
    escapement = after * inverse
    for i in range(model.n_derivatives):
        change = load(path, (last, 1 + i)) - escapement * load(path, (last - 1, 1 + i))
        store(work.slopes, i, change * inverse)
    shortfall = escapement - MIN_ESCAPEMENT
    weight = where(shortfall < 0.0, _ESCAPEMENT_WEIGHT, 0.0)
    _add_square(model.n_derivatives, work, weight, shortfall)
    objective = load(work.totals, w.OBJECTIVE)
    store(work.totals, w.OBJECTIVE, where(objective < math.inf, objective, math.inf))
    store(work.totals, w.ESCAPEMENT, escapement)
    store(work.totals, w.DEPLETION, after)


@stage
def evaluate(model: Model, data: Data, work: Workspace) -> None:
    """Fill the workspace's outputs at its θ, whose `path` and `tilt` it must already hold."""
    store(work.totals, w.NLL, 0.0)
    store(work.totals, w.OBJECTIVE, 0.0)
    for i in range(w.N_PARAMETERS):
        store(work.gradient, i, 0.0)
        for j in range(i + 1):
            store(work.hessian, (i, j), 0.0)

    for segment in range(len(model.segments)):
        _sum_segment(model, data, work, segment)
    for _ in range(model.rounds):
        for segment in range(len(model.segments)):
            _solve_q(model, work, segment)
        for group in range(len(model.min_freedom)):
            _solve_sigma(model, work, group)
    for segment in range(len(model.segments)):
        _add_segment(model, work, segment)
    _add_priors(model, work)
    _add_escapement(model, work)
