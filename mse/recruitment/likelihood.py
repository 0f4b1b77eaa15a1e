"""The exact likelihood of recruitment residuals, independent or AR(1), with or without gaps.

With e the residuals and k the years since the last one, e[t] - rho^k e[t-k] is normal with variance
sigma² (1 - rho^2k) / (1 - rho²). The first has the stationary variance, sigma² / (1 - rho²).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from mse.inference.prior import Prior
from mse.inference.problem import Parameter
from operating_models.arrays import Array, BoolArray, IntArray


class Autoregression(NamedTuple):
    """How each residual depends on the last observed one before it."""

    previous: IntArray  # the position of that one, or -1 if there is none
    correlation: Array  # rho^k, or 0 if there is none
    relative_sd: Array  # the SD given that one, in units of sigma


def autoregression(years: IntArray, is_observed: BoolArray, rho: float | Array) -> Autoregression:
    """The last axis of `is_observed` is the year."""
    positions = np.where(is_observed, np.arange(len(years)), -1)
    latest = np.maximum.accumulate(positions, axis=-1)
    previous = np.roll(latest, 1, axis=-1)
    previous[..., 0] = -1
    correlation = np.where(previous < 0, 0.0, rho ** np.abs(years - years[previous]))
    return Autoregression(previous, correlation, np.sqrt((1 - correlation**2) / (1 - rho**2)))


def whiten(
    residuals: Array, years: IntArray, counts: Array, rho: Array | None
) -> tuple[Array, Array]:
    """Independent residuals of SD sigma, and the log of the Jacobian.

    `residuals` have the shape (point, year). `counts` says how many times each year is used.
    """
    is_used = counts > 0
    if rho is None:
        return np.where(is_used, residuals, 0.0) * np.sqrt(counts), np.zeros(len(residuals))
    previous, correlation, relative_sd = autoregression(years, is_used, rho)
    earlier = np.take_along_axis(residuals, np.broadcast_to(previous, residuals.shape), axis=1)
    expected = np.where(previous < 0, 0.0, correlation * earlier)
    innovations = (residuals - expected) / relative_sd
    return np.where(is_used, innovations, 0.0), (counts * np.log(relative_sd)).sum(axis=1)


def penalty(prior: Prior, value: Array) -> Array:
    """The negative log density of the prior on the log scale, without its constant."""
    return 0.5 * (np.log(value / prior.median) / prior.sd) ** 2


@np.errstate(divide="ignore", invalid="ignore")
def best_sigma(ssq: Array, n: Array, parameter: Parameter, prior: Prior | None) -> Array:
    """The sigma that minimises n ln sigma + ssq / (2 sigma²) + the prior's penalty.

    With a prior of median m and SD s, put u = 2 (ln(sigma / m) + n s²). The slope is zero where
    u + ln u = ln(2 s² ssq / m²) + 2 n s², and Wright's omega function solves that for u.
    """
    if prior is None:
        log_sigma = 0.5 * np.log(np.maximum(ssq / n, parameter.lower**2))
    else:
        variance = prior.sd**2
        u = wrightomega(np.log(2 * variance * ssq / prior.median**2) + 2 * n * variance)
        # The two forms are equal. The first keeps its digits for a large u, and the second near 0.
        log_sigma = np.where(
            u > 1,
            0.5 * np.log(2 * variance * ssq / u),
            np.log(prior.median) + u / 2 - n * variance,
        )
    return np.exp(log_sigma).clip(parameter.lower, parameter.upper)
