"""One-step-ahead residuals (Thygesen and others 2017), by a Kalman filter.

A residual from the fitted states is too small, and is correlated with its neighbours, since the
states were fitted to it. The error of predicting each observation from those before it is not.
The model is made linear at the most likely states, so the filter's states are departures from them.
"""

import numpy as np

from mse.assessment.catch_at_age.likelihood import Evaluation, Likelihood, f_step_covariance
from mse.assessment.catch_at_age.workspace import NONE
from operating_models.arrays import Array

_FIRST_VARIANCE = 1e5  # of the first year's states, of which nothing is known
_UNPREDICTED = 100.0  # an observation with a larger variance only serves to start the filter


def one_step_residuals(likelihood: Likelihood, theta: Array, found: Evaluation) -> Array:
    """By equation, in SDs. They are NaN for the steps, and for the first few observations.

    Within a year the catch comes first and then each survey, each from its youngest age.
    """
    equations, labels, work = likelihood.equations, likelihood.labels, found.work
    states = found.states[0]
    n_states = states.shape[1]
    fs = slice(equations.n_ages, None)

    # The slope of each equation's expected value in the states of its year.
    slopes = np.zeros((len(equations.sd), n_states))
    equation_of_term = np.repeat(np.arange(len(slopes)), np.diff(equations.first_term))
    np.add.at(slopes, (equation_of_term, equations.n_state % n_states), work.share)
    np.add.at(slopes, (equation_of_term, equations.f_state % n_states), work.share * work.slope)
    variances = 1 / work.precision[equations.sd]
    f_covariance = f_step_covariance(likelihood.layout, theta[None])[0][0]

    standardised = np.full(len(slopes), np.nan)
    mean = np.zeros(n_states)
    covariance = _FIRST_VARIANCE * np.eye(n_states)
    for year in range(equations.n_years):
        for e in np.flatnonzero((labels.year == year) & (labels.fleet != NONE)):
            with_states = covariance @ slopes[e]
            variance = slopes[e] @ with_states + variances[e]
            error = work.residual[e] - slopes[e] @ mean
            if variance < _UNPREDICTED:
                standardised[e] = error / np.sqrt(variance)
            mean += with_states * error / variance
            covariance -= np.outer(with_states, with_states) / variance
        if year == equations.n_years - 1:
            break

        is_step = (labels.year == year) & (labels.fleet == NONE) & (equations.sd != NONE)
        ages = equations.target[is_step] % n_states
        transition = np.eye(n_states)
        transition[ages] = slopes[is_step]
        mean = transition @ mean
        mean[ages] -= work.residual[is_step]
        mean[fs] -= states[year + 1, fs] - states[year, fs]
        covariance = transition @ covariance @ transition.T
        covariance[ages, ages] += variances[is_step]
        covariance[fs, fs] += f_covariance
    return standardised
