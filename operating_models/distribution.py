"""A parameter that is a number, or is drawn afresh for each replicate."""

from typing import Self

import numpy as np
import scipy
from pydantic import model_validator

from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.options import Options, Positive, Real


class Distribution(Options):
    """A value drawn for each replicate.

    It is lognormal with `median` and `sd`, normal with `mean` and `sd`, or uniform with only `min`
    and `max`.
    """

    median: Positive | None = None
    """The median of a lognormal distribution."""
    mean: Real | None = None
    """The mean of a normal distribution."""
    sd: Positive | None = None
    """The SD of a normal distribution, or the SD of the log for a lognormal one."""
    min: Real | None = None
    """The lower end of a uniform distribution, or where a normal or lognormal one is truncated."""
    max: Real | None = None
    """The upper end of a uniform distribution, or where a normal or lognormal one is truncated."""

    @model_validator(mode="after")
    def _is_lognormal_normal_or_uniform(self) -> Self:
        given = {name for name, value in self if value is not None} & {"median", "mean", "sd"}
        is_uniform = not given and self.min is not None and self.max is not None
        if not (is_uniform or given in ({"median", "sd"}, {"mean", "sd"})):
            raise ValueError("give median and sd, or mean and sd, or min and max")
        low, high = self._uniform_range()
        if not low < high:
            raise ValueError("min should be below max, with some of the distribution between them")
        return self

    def _uniform_range(self) -> Array:
        """The cumulative probabilities of min and max. For a uniform, min and max themselves."""
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        ends = np.array([low, high])
        if self.sd is None:
            return ends
        if self.median is None:
            return scipy.special.ndtr((ends - self.mean) / self.sd)
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr(np.log(ends.clip(min=0) / self.median) / self.sd)

    def at(self, normal: Array) -> Array:
        """The values at the same quantiles as these standard normal numbers."""
        low, high = self._uniform_range()
        uniform = low + (high - low) * scipy.special.ndtr(normal)
        if self.sd is None:
            return uniform
        deviation = self.sd * scipy.special.ndtri(uniform)
        if self.median is None:
            return self.mean + deviation
        return self.median * np.exp(deviation)


def drawn(value: float | tuple[float, ...] | Distribution, name: str, normals: Normals) -> Array:
    """One row for each replicate if it is a distribution, and otherwise one row for all."""
    if isinstance(value, Distribution):
        return value.at(normals(f"parameter/{name}", 0))[:, None]
    return np.array(value, float).reshape(1, -1)


def at_quantile(z: float) -> Normals:
    """In place of random numbers: one replicate, `z` SDs from the median of every distribution."""
    return lambda source, year: np.array([z], float)
