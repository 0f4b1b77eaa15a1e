"""The states given the data and the parameters: a Gaussian chain around the most likely path."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment.production.workspace import Data
from mse.assessment.state_space import laplace
from operating_models.arrays import Array

# No index follows the last catch, so nothing stops it from taking more than the stock. This is left.
_LEAST_LEFT = 0.01


class Paths(NamedTuple):
    """x[y+1] - mode[y+1] = carry[y] (x[y] - mode[y]) + N(0, noise[y]). Shapes are (point, year)."""

    nll: Array  # (point,)
    mode: Array  # of ln(B/K), through the year after the last catch
    deviate: Array  # the log of each year's multiplier
    slope: Array  # of the deterministic step
    carry: Array
    noise: Array

    def variance(self) -> Array:
        """Of the states."""
        variance = np.zeros_like(self.mode)
        for t in range(self.carry.shape[1]):
            variance[:, t + 1] = self.carry[:, t] ** 2 * variance[:, t] + self.noise[:, t]
        return variance

    def deviate_variance(self) -> Array:
        return (self.carry - self.slope) ** 2 * self.variance()[:, :-1] + self.noise

    def drawn(self, normals: Array) -> "Paths":
        """With one random path for each point in place of the most likely one."""
        offset = np.zeros_like(self.mode)
        for t in range(self.carry.shape[1]):
            offset[:, t + 1] = (
                self.carry[:, t] * offset[:, t] + np.sqrt(self.noise[:, t]) * normals[:, t]
            )
        deviate = self.deviate + offset[:, 1:] - self.slope * offset[:, :-1]
        return self._replace(mode=self.mode + offset, deviate=deviate)


def smooth(shape: laplace.Shape, data: Data, who: NDArray[np.intp], values: Array) -> Paths:
    nll, (x, multiplier, gap, slope, information) = laplace.evaluate(
        shape, data, who, values, who[:0], 5
    )
    variance, zeros = values[:, laplace.PROCESS_SD, None] ** 2, np.zeros((len(x), 1))
    with np.errstate(all="ignore"):
        # The kernel holds the state after the last catch at zero, so its gap gives the step.
        change = -gap[:, -1:] - x[:, -1:]
        slope[:, -1:] = np.where(change > np.log(_LEAST_LEFT), slope[:, -1:], 1.0)
        mode = np.hstack([x, x[:, -1:] + np.maximum(change, np.log(_LEAST_LEFT))])
        pivot = np.maximum(1 + variance * np.hstack([information[:, 1:], zeros]), 0.05)
        mode[~np.isfinite(nll[:, 0])] = np.nan
        return Paths(
            nll[:, 0], mode, variance * (multiplier - 0.5), slope, slope / pivot, variance / pivot
        )
