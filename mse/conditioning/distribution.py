"""A parameter that is a number, or is drawn afresh for each replicate."""

from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr, ndtri

from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.options import Options, Positive, Real


class Distribution(Options):
    """Lognormal with `median` and `sd`, normal with `mean` and `sd`, or uniform with neither."""

    median: Positive | None = None
    """Of a lognormal."""
    mean: Real | None = None
    """Of a normal."""
    sd: Positive | None = None
    """Of the normal, or of the lognormal's log."""
    min: Real | None = None
    """The uniform's lower end, or where either of the others is cut off."""
    max: Real | None = None
    """Its upper end."""

    @model_validator(mode="after")
    def _is_one_of_the_three(self) -> Self:
        centres = (self.median is not None) + (self.mean is not None)
        if centres != (self.sd is not None) or not (centres or None not in (self.min, self.max)):
            raise ValueError("give median and sd, or mean and sd, or min and max")
        if not self._cut()[0] < self._cut()[1]:
            raise ValueError("min should be below max, with some of the distribution between them")
        return self

    def _cut(self) -> Array:
        """The ends, as probabilities; for a uniform, as they are."""
        ends = np.array(
            [-np.inf if self.min is None else self.min, np.inf if self.max is None else self.max]
        )
        if self.sd is None:
            return ends
        with np.errstate(divide="ignore"):
            distance = np.log(ends.clip(min=0) / self.median) if self.median else ends - self.mean
        return ndtr(distance / self.sd)

    def at(self, normal: Array) -> Array:
        """The values that standard normal numbers stand for."""
        low, high = self._cut()
        share = low + (high - low) * ndtr(normal)
        if self.sd is None:
            return share
        deviation = self.sd * ndtri(share)
        return self.median * np.exp(deviation) if self.median else self.mean + deviation


def drawn(value: float | tuple[float, ...] | Distribution, name: str, normals: Normals) -> Array:
    """One row for each replicate if it is a distribution, and otherwise one row for all."""
    if isinstance(value, Distribution):
        return value.at(normals(f"parameter/{name}", 0))[:, None]
    return np.array(value, float).reshape(1, -1)
