"""The production model's likelihood and its exact derivatives, for `WIDTH` fits at a time.

In depletion d = B/K, with u = 1/K, the stock follows

    d[0] = b0,    d[y+1] = d[y] + r d[y] (1 - d[y]^p) / p - u C[y]

and each index follows ln I[y] = ln q + ln B[y] + a normal error of SD sigma × cv[y]. The best q and
sigma for given θ = (r, u, b0, p) are solved for, so only θ is searched. The recursion is linear in
r and u, which makes the likelihood's long valley nearly straight in them, and not in logs.
"""

import math
from typing import NamedTuple

from mse.assessment.production import workspace as w
from mse.assessment.production.workspace import B0, Data, Model, P, R, U, Workspace
from mse.assessment.simd.lanes import Lanes, full, load, maximum, minimum, store, subroutine, where
from operating_models.arrays import Array
from operating_models.production import relative_growth

# The stock must outlive the last catch, though no index follows it. A wall there would jam the
# optimiser, so a steep penalty starts where less than this share of the stock is left.
LEAST_ESCAPEMENT = 2e-4
_ESCAPEMENT_WEIGHT = 1e6

_LN_2PI = math.log(2 * math.pi)


@subroutine
def _project(model: Model, work: Workspace) -> None:
    """Run the stock through the catches, carrying the derivatives of depletion along."""
    theta, path, n_years = work.theta, work.path, work.catch.shape[0]
    r, u, d, p = load(theta, R), load(theta, U), load(theta, B0), load(theta, P)
    by_r, by_u, by_b0, by_p = full(0.0), full(0.0), full(1.0), full(0.0)
    for year in range(n_years + 1):
        store(path, (year, 0), d)
        store(path, (year, 1 + R), by_r)
        store(path, (year, 1 + U), by_u)
        if model.n_derivatives > B0:
            store(path, (year, 1 + B0), by_b0)
            store(path, (year, 1 + P), by_p)
        if year == n_years:
            break
        d = where(d > 0.0, d, math.nan)  # a dead stock stays dead
        catch = load(work.catch, year)
        growth = relative_growth(d, p, model.is_schaefer, model.is_fox)
        slope = 1.0 + r * ((1.0 + p) * growth - 1.0)
        by_r = slope * by_r + d * growth
        by_u = slope * by_u - catch
        by_b0 = slope * by_b0
        if model.n_derivatives > P:
            by_p = slope * by_p - r * d * ((1.0 - p * growth) * math.log(d) + growth) / p
        d = (d - u * catch) + r * d * growth


@subroutine
def _within_year(path: Array, year: int, term: int, timing: float) -> Lanes:
    start = load(path, (year, term))
    return start + timing * (load(path, (year + 1, term)) - start) if timing > 0.0 else start


class _Span(NamedTuple):
    """The years of one segment, and the index that it is part of."""

    segment: int
    series: int
    timing: float
    first: int
    stop: int


@subroutine
def _weight(data: Data, work: Workspace, span: _Span, year: int) -> Lanes:
    seen = load(work.indices, (year, span.series)) > 0.0
    return where(seen, data.weights[year, span.series, 0], 0.0)


@subroutine
def _take_residuals(data: Data, work: Workspace, span: _Span) -> Lanes:
    """Each year's e = ln(I/d), less the last of them, which is returned.

    Without that origin a large ln q would cancel the digits of their squares.
    """
    count, total, log_weights, ratio = full(0.0), full(0.0), full(0.0), full(1.0)
    for year in range(span.first, span.stop):
        index = load(work.indices, (year, span.series))
        seen, inverse = index > 0.0, 1.0 / _within_year(work.path, year, 0, span.timing)
        ratio = where(seen, index * inverse, ratio)
        store(work.residuals, year, ratio)
        store(work.inverses, year, inverse)
        count += where(seen, 1.0, 0.0)
        total += _weight(data, work, span, year)
        log_weights += where(seen, data.weights[year, span.series, 1], 0.0)
    store(work.by_segment, (span.segment, w.COUNT), count)
    store(work.by_segment, (span.segment, w.WEIGHT), total)
    store(work.by_segment, (span.segment, w.LOG_WEIGHTS), log_weights)
    # The logs have a loop to themselves, so that the processor can overlap their years.
    origin = math.log(ratio)
    for year in range(span.first, span.stop):
        store(work.residuals, year, math.log(load(work.residuals, year)) - origin)
    return origin


@subroutine
def _term(work: Workspace, span: _Span, i: int, year: int) -> Lanes:
    """Term 0 is the residual, and the rest are its derivatives by θ."""
    if i == 0:
        return load(work.residuals, year)
    return -load(work.inverses, year) * _within_year(work.path, year, i, span.timing)


@subroutine
def _sum_terms(model: Model, data: Data, work: Workspace, span: _Span) -> None:
    """The weighted sums of the terms, and of their products. Those of r and u take a single pass."""
    sums, products = work.means[span.segment], work.products[span.segment]
    e1 = r1 = u1 = ee = re = ue = rr = ur = uu = full(0.0)
    for year in range(span.first, span.stop):
        e, weight = _term(work, span, 0, year), _weight(data, work, span, year)
        r, u = _term(work, span, 1 + R, year), _term(work, span, 1 + U, year)
        we, wr, wu = weight * e, weight * r, weight * u
        e1, r1, u1 = e1 + we, r1 + wr, u1 + wu
        ee, re, ue = ee + we * e, re + wr * e, ue + wu * e
        rr, ur, uu = rr + wr * r, ur + wu * r, uu + wu * u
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
            total, product = full(0.0), full(0.0)
            for year in range(span.first, span.stop):
                weighted = _weight(data, work, span, year) * _term(work, span, i, year)
                total += weighted
                product += weighted * _term(work, span, j, year)
            store(sums, i, total)
            store(products, (i, j), product)


@subroutine
def _sum_segment(model: Model, data: Data, work: Workspace, segment: int) -> None:
    """Reduce one segment's residuals ln(I/B), and their derivatives, to means and products."""
    row, out = model.segments[segment], work.by_segment[segment]
    series, stop = row[w.SERIES], min(row[w.STOP], len(work.catch))
    span = _Span(segment, series, model.timing[series], row[w.FIRST], stop)
    origin = _take_residuals(data, work, span)
    _sum_terms(model, data, work, span)

    # Concentrating q centres each term on its mean.
    means, products, count = work.means[segment], work.products[segment], load(out, w.COUNT)
    share = where(count > 0.0, 1.0 / load(out, w.WEIGHT), 0.0)
    for i in range(1 + model.n_derivatives):
        total = load(means, i)
        store(means, i, total * share)
        for j in range(i + 1):
            store(products, (i, j), load(products, (i, j)) - total * load(means, j))
    level = load(means, 0) + origin

    # So far the terms were in depletion. Biomass is d/u.
    u = load(work.theta, U)
    store(means, 1 + U, load(means, 1 + U) + 1.0 / u)
    store(out, w.FREE_LOG_Q, where(count > 0.0, level + math.log(u), 0.0))
    store(out, w.VARIANCE, where(count > 1.0, load(products, (0, 0)) / count, 0.0) + 1e-4)


@subroutine
def _clip(value: Lanes, lower: float, upper: float) -> Lanes:
    return minimum(maximum(value, lower), upper)


@subroutine
def _solve_q(model: Model, work: Workspace, segment: int) -> None:
    """The best ln q at the current sigma: the mean of ln(I/B), drawn towards any prior."""
    scale, out, given = model.scales[segment], work.by_segment[segment], load(work.given, segment)
    log_q = free = load(out, w.FREE_LOG_Q)
    if scale[w.PRECISION] > 0.0:
        information = load(out, w.WEIGHT) / load(out, w.VARIANCE)
        log_q += (scale[w.MEAN] - free) * scale[w.PRECISION] / (scale[w.PRECISION] + information)
    log_q = where(given == given, given, _clip(log_q, scale[w.LOWER], scale[w.UPPER]))
    shifted = load(out, w.WEIGHT) * (free - log_q) * (free - log_q)
    store(out, w.LOG_Q, log_q)
    store(out, w.SSQ, load(work.products, (segment, 0, 0)) + shifted)


@subroutine
def _solve_sigma(model: Model, work: Workspace, group: int) -> None:
    """The best sigma at the current qs: the root mean square, or with a prior a Newton step."""
    row, out = len(model.segments) + group, work.by_segment
    scale, given = model.scales[row], load(work.given, row)
    count, ssq, variance, freedom = full(0.0), full(0.0), full(1.0), full(0.0)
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
        log_sigma = 0.5 * math.log(where(ssq > 1e-300, ssq / count, 1e-300))
    log_sigma = where(given == given, given, _clip(log_sigma, scale[w.LOWER], scale[w.UPPER]))
    variance = math.exp(2.0 * log_sigma)

    # Too few points could be matched exactly, which would swamp every other index.
    unused = freedom < model.least_freedom[group]
    for segment in range(len(model.segments)):
        if model.segments[segment, w.GROUP] == group:
            store(out, (segment, w.VARIANCE), variance)
            store(out, (segment, w.COUNT), where(unused, 0.0, load(out, (segment, w.COUNT))))


@subroutine
def _add_segment(model: Model, work: Workspace, segment: int) -> None:
    """Add one segment's negative log-likelihood and derivatives, and the prior on its q."""
    scale, out = model.scales[segment], work.by_segment[segment]
    means, products = work.means[segment], work.products[segment]
    count, variance, log_q = load(out, w.COUNT), load(out, w.VARIANCE), load(out, w.LOG_Q)
    precision = where(count > 0.0, 1.0 / variance, 0.0)
    constant = count * (_LN_2PI + math.log(variance)) - load(out, w.LOG_WEIGHTS)
    nll = 0.5 * (where(count > 0.0, constant, 0.0) + precision * load(out, w.SSQ))
    store(work.totals, w.NLL, load(work.totals, w.NLL) + nll)
    penalty = 0.5 * scale[w.PRECISION] * (log_q - scale[w.MEAN]) * (log_q - scale[w.MEAN])
    store(work.totals, w.OBJECTIVE, load(work.totals, w.OBJECTIVE) + nll + penalty)

    # A free q absorbs any shift in the level of the biomass. A fixed one, or a prior, resists it.
    information = precision * load(out, w.WEIGHT)
    pull = information * (load(out, w.FREE_LOG_Q) - log_q)
    sprung = information * scale[w.PRECISION] / (information + scale[w.PRECISION] + 1e-300)
    resistance = where(log_q > scale[w.LOWER], sprung, information)
    resistance = where(log_q < scale[w.UPPER], resistance, information)
    resistance = where(load(work.given, segment) == log_q, information, resistance)
    for i in range(model.n_derivatives):
        slope = precision * load(products, (1 + i, 0)) + pull * load(means, 1 + i)
        store(work.gradient, i, load(work.gradient, i) + slope)
        for j in range(i + 1):
            curvature = precision * load(products, (1 + i, 1 + j))
            curvature += resistance * load(means, 1 + i) * load(means, 1 + j)
            store(work.hessian, (i, j), load(work.hessian, (i, j)) + curvature)


@subroutine
def _add_priors(model: Model, work: Workspace) -> None:
    """The lognormal priors on θ and on sigma: half the squared distance in ln units of SD."""
    objective = load(work.totals, w.OBJECTIVE)
    for i in range(w.N_PARAMETERS):
        precision = model.prior_precision[i]
        if precision > 0.0:
            value = load(work.theta, i)
            distance = math.log(value) - model.prior_mean[i]
            objective += 0.5 * precision * distance * distance
            store(work.gradient, i, load(work.gradient, i) + precision * distance / value)
            store(work.hessian, (i, i), load(work.hessian, (i, i)) + precision / (value * value))
    done = -1  # groups are numbered in the order of their first segments
    for segment in range(len(model.segments)):
        group = model.segments[segment, w.GROUP]
        scale = model.scales[len(model.segments) + group]
        if group > done and scale[w.PRECISION] > 0.0:
            distance = 0.5 * math.log(load(work.by_segment, (segment, w.VARIANCE))) - scale[w.MEAN]
            objective += 0.5 * scale[w.PRECISION] * distance * distance
        done = max(done, group)
    store(work.totals, w.OBJECTIVE, objective)


@subroutine
def _add_escapement(model: Model, work: Workspace) -> None:
    """Penalise a last catch that leaves nothing. An earlier one makes the objective infinite."""
    path, gradient, hessian, last = work.path, work.gradient, work.hessian, work.catch.shape[0]
    before, after = load(path, (last - 1, 0)), load(path, (last, 0))
    escapement = after / before
    shortfall = escapement - LEAST_ESCAPEMENT
    weight = where(shortfall < 0.0, _ESCAPEMENT_WEIGHT, 0.0)
    objective = load(work.totals, w.OBJECTIVE) + 0.5 * weight * shortfall * shortfall
    for i in range(model.n_derivatives):
        slope = (load(path, (last, 1 + i)) - escapement * load(path, (last - 1, 1 + i))) / before
        store(work.means, (0, i), slope)  # the means have served
        store(gradient, i, load(gradient, i) + weight * shortfall * slope)
        for j in range(i + 1):
            store(
                hessian, (i, j), load(hessian, (i, j)) + weight * slope * load(work.means, (0, j))
            )
    store(work.totals, w.OBJECTIVE, where(objective < math.inf, objective, math.inf))
    store(work.totals, w.ESCAPEMENT, escapement)
    store(work.totals, w.DEPLETION, after)


@subroutine
def evaluate(model: Model, data: Data, work: Workspace) -> None:
    """Fill the workspace's outputs at its θ."""
    store(work.totals, w.NLL, 0.0)
    store(work.totals, w.OBJECTIVE, 0.0)
    for i in range(w.N_PARAMETERS):
        store(work.gradient, i, 0.0)
        for j in range(i + 1):
            store(work.hessian, (i, j), 0.0)

    _project(model, work)
    for segment in range(len(model.segments)):
        _sum_segment(model, data, work, segment)
    for _ in range(model.rounds):
        for segment in range(len(model.segments)):
            _solve_q(model, work, segment)
        for group in range(len(model.least_freedom)):
            _solve_sigma(model, work, group)
    for segment in range(len(model.segments)):
        _add_segment(model, work, segment)
    _add_priors(model, work)
    _add_escapement(model, work)
