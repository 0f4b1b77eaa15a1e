"""How a real index has strayed from each replicate's biomass."""

from typing import NamedTuple

import numpy as np

from operating_models.arrays import Array, IntArray

_MAX_RHO = 0.95  # a run of residuals that only drifts would otherwise give a random walk


class Residuals(NamedTuple):
    """ln(index / (q × biomass)) in the years that have a value."""

    years: IntArray  # (value,)
    values: Array  # (replicate, value)

    @property
    def n_pairs(self) -> int:
        """The number of values that have one in the next year too."""
        return int(np.sum(np.diff(self.years) == 1))

    def autocorrelation(self) -> Array:
        """At a lag of one year, for each replicate, as a fit's `residual_tests` has it.

        It is zero where no two values are a year apart, or all are zero.
        """
        is_pair = np.diff(self.years) == 1
        products = (self.values[:, :-1] * self.values[:, 1:] * is_pair).sum(axis=1)
        squares = (self.values**2).mean(axis=1) * (self.n_pairs + 1)
        rho = np.divide(products, squares, out=np.zeros_like(products), where=squares > 0)
        return rho.clip(-_MAX_RHO, _MAX_RHO)
