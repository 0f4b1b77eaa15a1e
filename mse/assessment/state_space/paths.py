"""The states given the data and the parameters: a Gaussian chain around the most likely path.

`grid` gives the same kind of chain, around the mean path.
"""

from typing import NamedTuple

import numpy as np

from mse.assessment.production.workspace import Data
from mse.assessment.state_space import laplace
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.states import MIN_PIVOT
from operating_models.arrays import Array, IntArray

# No index follows the last catch, so nothing stops it from taking more than the stock. At least this
# share of the stock is left.
_MIN_ESCAPEMENT = 0.01


class Paths(NamedTuple):
    """The states x = ln(B/K), given the data. Shapes are (point, year).

    x[y+1] - mode[y+1] = carry[y] (x[y] - mode[y]) + a normal error of variance noise[y]
    """

    nll: Array  # (point,)
    mode: Array  # the most likely states, through the year after the last catch
    deviate: Array  # the log of each year's multiplier on biomass
    slope: Array  # of next year's state on this year's, in the model without process error
    carry: Array  # the same slope given the data
    noise: Array

    def variance(self) -> Array:
        """The variance of each state."""
        variance = np.zeros_like(self.mode)
        for t in range(self.carry.shape[1]):
            variance[:, t + 1] = self.carry[:, t] ** 2 * variance[:, t] + self.noise[:, t]
        return variance

    def deviate_variance(self) -> Array:
        """The variance of each deviate."""
        return (self.carry - self.slope) ** 2 * self.variance()[:, :-1] + self.noise

    def drawn(self, normals: Array) -> "Paths":
        """A copy with one random path for each point in place of the most likely one."""
        offset = np.zeros_like(self.mode)
        for t in range(self.carry.shape[1]):
            error = np.sqrt(self.noise[:, t]) * normals[:, t]
            offset[:, t + 1] = self.carry[:, t] * offset[:, t] + error
        deviate = self.deviate + offset[:, 1:] - self.slope * offset[:, :-1]
        return self._replace(mode=self.mode + offset, deviate=deviate)


def _through_last_catch(found: laplace.Evaluation) -> tuple[Array, Array]:
    """The states that were `found` and the one after the last catch, and the slopes between them."""
    x, _, gap, slope, _ = found.by_year
    # The kernel holds the state after the last catch at zero, so its gap gives the last step.
    last_step = -gap[:, -1:] - x[:, -1:]
    lowest_step = np.log(_MIN_ESCAPEMENT)
    last_slope = np.where(last_step > lowest_step, slope[:, -1:], 1.0)
    mode = np.hstack([x, x[:, -1:] + np.maximum(last_step, lowest_step)])
    mode[~np.isfinite(found.nll)] = np.nan
    return mode, np.hstack([slope[:, :-1], last_slope])


@np.errstate(all="ignore")
def last_state(structure: s.Structure, data: Data, replicates: IntArray, values: Array) -> Array:
    """The most likely state after the last catch, for each row of parameter `values`."""
    found = laplace.evaluate(structure, data, replicates, values, last_years=1)
    mode, _ = _through_last_catch(found)
    return mode[:, -1]


@np.errstate(all="ignore")
def smooth(structure: s.Structure, data: Data, replicates: IntArray, values: Array) -> Paths:
    """The smoothed states, for each row of parameter `values`."""
    found = laplace.evaluate(structure, data, replicates, values, last_years=len(data.catch))
    mode, slope = _through_last_catch(found)
    _, multiplier, _, _, information = found.by_year
    process_variance = values[:, s.PROCESS_SD, None] ** 2
    next_information = np.hstack([information[:, 1:], np.zeros((len(mode), 1))])
    pivot = np.maximum(1 + process_variance * next_information, MIN_PIVOT)
    return Paths(
        nll=found.nll,
        mode=mode,
        deviate=process_variance * (multiplier - 0.5),
        slope=slope,
        carry=slope / pivot,
        noise=process_variance / pivot,
    )
