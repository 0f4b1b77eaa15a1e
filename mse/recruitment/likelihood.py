"""The exact likelihood of recruitment residuals, independent or AR(1), with or without gaps.

With e the residuals and k the years since the last one, e[t] - rho^k e[t-k] is normal with variance
sigma² (1 - rho^2k) / (1 - rho²). The first has the stationary variance, sigma² / (1 - rho²).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.assessment.production.options import Prior
from mse.inference.problem import Parameter
from operating_models.arrays import Array


def carry_and_spread(years: NDArray[np.intp], seen: Any, rho: Any) -> tuple[Any, Array, Array]:
    """For each point: the last seen one before it, rho^k, and its SD in units of sigma."""
    latest = np.maximum.accumulate(np.where(seen, np.arange(len(years)), -1), axis=-1)
    previous = np.concatenate([np.full_like(latest[..., :1], -1), latest[..., :-1]], axis=-1)
    carry = np.where(previous < 0, 0.0, rho ** np.abs(years - years[previous]))
    return previous, carry, np.sqrt((1 - carry**2) / (1 - rho**2))


def whiten(
    residuals: Array, years: NDArray[np.intp], counts: Array, rho: Any
) -> tuple[Array, Array]:
    """Independent residuals of SD sigma, and the log of the Jacobian. Both count each point."""
    if rho is None:
        return np.where(counts > 0, residuals, 0.0) * np.sqrt(counts), np.zeros(len(residuals))
    previous, carry, spread = carry_and_spread(years, counts > 0, rho)
    earlier = np.take_along_axis(residuals, np.broadcast_to(previous, residuals.shape), axis=1)
    white = (residuals - np.where(previous < 0, 0.0, carry * earlier)) / spread
    return np.where(counts > 0, white, 0.0), (counts * np.log(spread)).sum(axis=1)


def penalty(prior: Prior, value: Any) -> Any:
    return 0.5 * (np.log(value / prior.median) / prior.sd) ** 2


def best_sigma(ssq: Array, n: Array, parameter: Parameter, prior: Prior | None) -> Array:
    x = 0.5 * np.log(np.maximum(ssq / n, parameter.lower**2))
    for _ in range(40) if prior else ():
        assert prior
        fit = ssq * np.exp(-2 * x)
        x -= ((n - fit + (x - np.log(prior.median)) / prior.sd**2) / (2 * fit + prior.sd**-2)).clip(
            -1, 1
        )
    return np.exp(x).clip(parameter.lower, parameter.upper)
