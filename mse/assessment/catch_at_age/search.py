"""Finding the parameters: from the data alone, or from an earlier fit."""

from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.configuration import UNUSED
from mse.assessment.catch_at_age.layout import survey_columns
from mse.assessment.catch_at_age.likelihood import EXACT, Likelihood
from mse.inference import bfgs
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.arrays import Array, IntArray


class Guess(NamedTuple):
    """What a fit first supposes of every year and age."""

    f: float
    sd: float


GUESSES = Guess(f=0.3, sd=0.4), Guess(f=0.1, sd=0.15), Guess(f=0.8, sd=0.8)
_FIRST_CORRELATION = 0.5


class Tolerance(NamedTuple):
    gain: float  # the search ends when a further step would lower the nll by less
    states: float


PRECISE = Tolerance(gain=1e-10, states=EXACT)
IN_LOOP = Tolerance(gain=5e-5, states=1e-3)


class Fits(NamedTuple):
    """By job."""

    theta: Array
    states: Array  # (job, year, state)
    hessian: Array  # as the search last saw it
    nll: Array
    status: IntArray


def _filled(logs: Array) -> Array:
    """Each age's gaps (year, age) are interpolated. An age with no value takes the nearest age's."""
    filled = logs.copy()
    years = np.arange(len(logs))
    seen = np.flatnonzero(~np.isnan(logs).all(axis=0))
    for age in range(logs.shape[1]):
        column = logs[:, seen[np.abs(seen - age).argmin()]]
        has_value = ~np.isnan(column)
        filled[:, age] = np.interp(years, years[has_value], column[has_value])
    return filled


def starting_values(likelihood: Likelihood, replicate: int, guess: Guess) -> tuple[Array, Array]:
    """Parameters and states from the data, so that no result depends on their units.

    The numbers are those that give the catch at the guessed F, or more if the cohort was larger a
    year later. Each catchability is the mean ratio of its survey to those numbers.
    """
    data, layout = likelihood.data, likelihood.layout

    def own(values: Array) -> Array:
        return values[replicate % len(values)] if values.ndim == 3 else values

    def log(values: Array) -> Array:
        return np.log(np.where(values > 0, values, np.nan))

    M = own(data.biology.m)
    Z = guess.f + M
    log_catch = _filled(log(own(data.catch)))
    log_n = log_catch - np.log(guess.f / Z * -np.expm1(-Z))
    for age in range(len(data.ages) - 3, -1, -1):
        later = np.r_[log_n[1:, age + 1], log_n[-1, age + 1]]
        by_cohort = np.logaddexp(later + M[:, age], log_catch[:, age] + M[:, age] / 2)
        log_n[:, age] = np.maximum(log_n[:, age], by_cohort)
    log_f = np.minimum(log_catch - log_n + Z / 2, np.log(guess.f))
    by_state = [log_f[:, layout.f_states == k].mean(axis=1) for k in range(layout.n_fs)]
    states = np.column_stack([log_n, *by_state])

    theta = np.zeros(len(layout.parameters))
    for places in (layout.f_sds, layout.n_sds, layout.observation_sds):
        theta[places[places != UNUSED]] = np.log(guess.sd)
    if layout.rho != UNUSED:
        theta[layout.rho] = np.arctanh(_FIRST_CORRELATION)
    for i, survey in enumerate(data.surveys):
        columns = survey_columns(data, i)
        present = np.exp(log_n - survey.timing * Z)
        if not survey.ages:
            maturity = own(data.biology.mat) if survey.measures == "ssb" else 1.0
            present = (present * own(data.biology.stock_wt) * maturity).sum(axis=1, keepdims=True)
        ratios = log(own(survey.values)) - log(present[:, columns])
        for place, column in zip(layout.catchabilities[i, columns], ratios.T, strict=True):
            if not np.isnan(column).all():
                theta[place] = np.nanmean(column)
    return theta, states


def descend(
    likelihood: Likelihood,
    replicates: IntArray,
    theta: Array,
    states: Array,
    tolerance: Tolerance,
    hessian: Array | None = None,
    fixed: Array | None = None,
) -> Fits:
    """A local search for each job, by BFGS. `fixed` is NaN for the parameters that are free."""
    states = states.copy()
    lowest = np.full(len(theta), np.inf)

    def evaluate(jobs: IntArray, points: Array) -> tuple[Array, Array]:
        found = likelihood(replicates[jobs], points, states[jobs], tolerance.states)
        is_better = found.nll < lowest[jobs]
        states[jobs[is_better]] = found.states[is_better]
        lowest[jobs[is_better]] = found.nll[is_better]
        return found.nll, found.gradient

    lower, upper = (np.broadcast_to(each, theta.shape) for each in likelihood.layout.scale.bounds())
    if fixed is not None:
        lower, upper = (np.where(np.isnan(fixed), each, fixed) for each in (lower, upper))
    minima = bfgs.minimise(evaluate, theta, lower, upper, tolerance.gain, hessian)
    on_bound = (minima.points == lower) | (minima.points == upper)
    on_bound &= (lower < upper) & (minima.points != likelihood.layout.natural_limits())
    status = np.select([~minima.converged, on_bound.any(axis=1)], [FAILED, AT_BOUND], CONVERGED)
    return Fits(minima.points, states, minima.hessian, minima.objective, status)


def fit_from_guesses(
    likelihood: Likelihood, replicates: IntArray, guesses: list[Guess], tolerance: Tolerance
) -> Fits:
    """A job for each replicate and its guess."""
    pairs = zip(replicates.tolist(), guesses, strict=True)
    theta, states = zip(*(starting_values(likelihood, *pair) for pair in pairs), strict=True)
    return descend(likelihood, replicates, np.array(theta), np.array(states), tolerance)
