"""Spreading the size of the stock among replicates, as a run's own standard errors say.

All ages and areas share one factor in a year. The age structure, M and steepness stay as estimated.
"""

from typing import NamedTuple

import numpy as np

from mse.conditioning.synthesis.stock import RunStock
from mse.errors import InputError
from operating_models.arrays import Array, IntArray
from operating_models.deviates import Normals


class Scales(NamedTuple):
    """Lognormal factors with a median of 1. Each may have one row, or one column, for all."""

    virgin: Array  # (replicate, 1), on R0 and virgin SSB
    yearly: Array  # (replicate, year + 1), on the numbers, up to the first year after the history


AS_ESTIMATED = Scales(np.ones((1, 1)), np.ones((1, 1)))


def check_errors(stock: RunStock) -> list[str]:
    """Refuse a run without standard errors, and give any warning about those that it has."""
    if not stock.errors.yearly_cv[-1]:
        raise InputError(
            f"uncertainty: {stock.name} gives no standard error of SSB in {stock.years.stop}. Run "
            'Stock Synthesis with the Hessian, or set uncertainty = "none".'
        )
    if stock.errors.correlation is None and stock.errors.virgin_cv:
        return [
            "Without covar.sso, the run does not say how its virgin SSB and its last SSB are "
            "correlated. They are drawn independently, which makes status more uncertain."
        ]
    return []


def _log_sd(cv: Array) -> Array:
    return np.sqrt(np.log1p(cv**2))


def _yearly_cv(stock: RunStock) -> Array:
    """A run may give errors for only some years. The others lie between those."""
    cv = stock.errors.yearly_cv
    given = np.flatnonzero(cv)
    return np.interp(np.arange(len(cv)), given, cv[given])


def draw_scales(stocks: list[RunStock], runs: IntArray, normals: Normals) -> Scales:
    """Each year's factor has the CV of that year's SSB.

    Its correlation with the virgin stock's factor falls smoothly, from 1 in the first year to the
    run's own after the last.
    """
    virgin_sd = _log_sd(np.array([each.errors.virgin_cv for each in stocks]))[runs, None]
    yearly_sd = _log_sd(np.array([_yearly_cv(each) for each in stocks]))[runs]
    correlation = np.array([each.errors.correlation or 0.0 for each in stocks])[runs, None]
    angle = np.arccos(correlation) * np.linspace(0, 1, yearly_sd.shape[1])
    virgin = normals("virgin stock", 0)[:, None]
    other = normals("starting stock", 0)[:, None]
    yearly = np.cos(angle) * virgin + np.sin(angle) * other
    return Scales(np.exp(virgin_sd * virgin), np.exp(yearly_sd * yearly))
