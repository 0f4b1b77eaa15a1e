"""The maximum likelihood of many samples at once, by damped Fisher scoring within bounds."""

from typing import NamedTuple

import numpy as np

from mse.assessment.lbspr.model import Population, likelihood
from mse.inference.newton_step import bounded_step, reaches_a_bound, take_step
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.arrays import Array, IntArray

MAX_F_OVER_M = 20.0
# Of ln SL50, ln (SL95 - SL50) and F/M. The lengths are shares of Linf.
LOWER = np.array([np.log(0.01), np.log(0.005), 0.0])
UPPER = np.array([0.0, 0.0, MAX_F_OVER_M])

# SL50 starts at the length below which this share of the sample lies, and SL95 at the next.
_STARTING_QUANTILES = 0.25, 0.6
_STARTING_F_OVER_M = 1.0
_TOLERANCE = 1e-10  # a search ends when its next step is predicted to gain less for each fish
_STILL_GAINING = 1e-6  # a search out of iterations has failed if it predicts more
_MAX_ITERATIONS = 100
_FIRST_DAMPING = 0.01
_MIN_DAMPING = 1e-10
# The damping falls after a step that gains a good share of its prediction, and rises after a poor one.
_GOOD_SHARE = 0.6
_POOR_SHARE = 0.3
_DAMPING_FALL = 0.2
_DAMPING_RISE = 8


class Optimum(NamedTuple):
    """Of each sample. All but the status is NaN where the search failed."""

    theta: Array  # (fit, 3)
    information: Array  # (fit, 3, 3), in one fish
    status: IntArray


def _starting_values(middle: Array, observed: Array) -> Array:
    below = observed.cumsum(axis=1)
    fits = np.arange(len(observed))
    sl50, sl95 = (middle[fits, (below >= each).argmax(axis=1)] for each in _STARTING_QUANTILES)
    spread = np.maximum(sl95 - sl50, middle[:, 1] - middle[:, 0])
    theta = np.column_stack([np.log(sl50), np.log(spread), np.full(len(fits), _STARTING_F_OVER_M)])
    return theta.clip(LOWER, UPPER)


@np.errstate(all="ignore")
def maximise(stock: Population, rows: IntArray, observed: Array) -> Optimum:
    """`observed` has each sample's share in each class. It is NaN for a sample that is not fitted."""
    theta = _starting_values(stock.middle[rows], observed)
    nll, gradient, information, _ = likelihood(stock, rows, observed, theta)
    damping = np.full(len(theta), _FIRST_DAMPING)
    last_prediction = np.full(len(theta), np.inf)

    fits = np.flatnonzero(np.isfinite(gradient).all(axis=1))  # still running
    for _ in range(_MAX_ITERATIONS):
        if not len(fits):
            break
        here = theta[fits]
        slope = gradient[fits]
        curvature = information[fits]
        step = bounded_step(slope, curvature, damping[fits], LOWER - here, UPPER - here)
        predicted = -(step * (slope + (curvature * step[:, None]).sum(axis=2) / 2)).sum(axis=1)
        last_prediction[fits] = predicted

        trial = take_step(here, step, LOWER, UPPER)
        new_nll, new_gradient, new_information, _ = likelihood(
            stock, rows[fits], observed[fits], trial
        )
        gain = nll[fits] - new_nll
        better = gain >= 0
        moved = fits[better]
        theta[moved] = trial[better]
        nll[moved] = new_nll[better]
        gradient[moved] = new_gradient[better]
        information[moved] = new_information[better]

        is_good = gain > _GOOD_SHARE * predicted
        is_fair = gain > _POOR_SHARE * predicted
        factor = np.select([is_good, is_fair], [_DAMPING_FALL, 1], _DAMPING_RISE)
        damping[fits] = (damping[fits] * factor).clip(min=_MIN_DAMPING)
        # A step that is cut short by a bound may gain little, but it is not the last.
        is_cut_short = reaches_a_bound(here, trial, LOWER, UPPER) & better
        fits = fits[(predicted > _TOLERANCE) | is_cut_short]

    failed = ~(last_prediction < _STILL_GAINING)
    at_bound = ((theta == LOWER) | (theta == UPPER)).any(axis=1)
    theta[failed] = np.nan
    information[failed] = np.nan
    return Optimum(theta, information, np.select([failed, at_bound], [FAILED, AT_BOUND], CONVERGED))
