"""The production model's likelihood and its exact derivatives, for `WIDTH` fits at a time.

In depletion d = B/K, with u = 1/K, the stock follows

    d[0] = b0,    d[y+1] = d[y] + r d[y] (1 - d[y]^p) / p - u C[y]

and each index follows ln I[y] = ln q + ln B[y] + a normal error of SD sigma × cv[y]. The best q and
sigma for given θ = (r, u, b0, p) are solved for, so only θ is searched. The recursion is linear in
r and u, which makes the likelihood's long valley nearly straight in them, and not in logs.
"""

import math

from mse.assessment import workspace as w
from mse.assessment.lanes import Lanes, full, load, store, subroutine, where
from mse.assessment.workspace import B0, Data, Model, P, R, U, Workspace
from operating_models.production import Array, relative_growth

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


@subroutine
def _sum_segment(model: Model, data: Data, work: Workspace, segment: int) -> None:
    """Reduce one segment's residuals ln(I/B), and their derivatives, to means and products.

    Several short loops beat one long one here: the processor overlaps their years.
    """
    path, terms, weights, n_terms = work.path, work.terms, work.weights, 1 + model.n_derivatives
    means, products = work.means[segment], work.products[segment]
    series, first = model.segments[segment, w.SERIES], model.segments[segment, w.FIRST]
    timing, stop = model.timing[series], min(model.segments[segment, w.STOP], len(work.catch))

    count, total, log_weights = full(0.0), full(0.0), full(0.0)
    for year in range(first, stop):
        index = load(work.indices, (year, series))
        seen, inverse = index > 0.0, 1.0 / _within_year(path, year, 0, timing)
        weight = where(seen, data.weights[year, series, 0], 0.0)
        store(weights, year, weight)
        store(terms, (0, year), where(seen, index * inverse, 1.0))
        for i in range(1, n_terms):
            store(terms, (i, year), -inverse * _within_year(path, year, i, timing))
        count += where(seen, 1.0, 0.0)
        total += weight
        log_weights += where(seen, data.weights[year, series, 1], 0.0)
    for year in range(first, stop):
        store(terms, (0, year), math.log(load(terms, (0, year))))

    # Concentrating q centres each term on its mean. Residuals must be centred before they are
    # squared, or a large ln q would cancel their digits.
    share, level = where(count > 0.0, 1.0 / total, 0.0), full(0.0)
    for year in range(first, stop):
        level += load(weights, year) * load(terms, (0, year))
    level *= share
    store(means, 0, 0.0)
    for i in range(n_terms):
        # Each term meets the residual, itself, and the one before it in a single pass.
        by_one, by_residual, by_self, by_last = full(0.0), full(0.0), full(0.0), full(0.0)
        for year in range(first, stop):
            residual = load(terms, (0, year)) - level
            term = load(terms, (i, year)) if i else residual
            weighted = load(weights, year) * term
            by_one += weighted
            by_residual += weighted * residual
            by_self += weighted * term
            by_last += weighted * load(terms, (max(i - 1, 0), year))
        store(means, i, by_one * share)
        store(products, (i, max(i - 1, 0)), by_last)
        store(products, (i, 0), by_residual)
        store(products, (i, i), by_self)
        for j in range(1, i - 1):
            product = full(0.0)
            for year in range(first, stop):
                product += load(weights, year) * load(terms, (i, year)) * load(terms, (j, year))
            store(products, (i, j), product)
        for j in range(i + 1):
            store(products, (i, j), load(products, (i, j)) - by_one * load(means, j))

    # So far the terms were in depletion. Biomass is d/u.
    u, out = load(work.theta, U), work.by_segment[segment]
    store(means, 1 + U, load(means, 1 + U) + 1.0 / u)
    store(out, w.FREE_LOG_Q, where(count > 0.0, level + math.log(u), 0.0))
    store(out, w.COUNT, count)
    store(out, w.WEIGHT, total)
    store(out, w.LOG_WEIGHTS, log_weights)
    store(out, w.VARIANCE, where(count > 1.0, load(products, (0, 0)) / count, 0.0) + 1e-4)


@subroutine
def _clip(value: Lanes, lower: float, upper: float) -> Lanes:
    return where(value < lower, lower, where(value > upper, upper, value))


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
        store(work.terms, (i, 0), slope)
        store(gradient, i, load(gradient, i) + weight * shortfall * slope)
        for j in range(i + 1):
            store(
                hessian, (i, j), load(hessian, (i, j)) + weight * slope * load(work.terms, (j, 0))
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
