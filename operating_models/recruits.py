"""The recruits of an age-structured stock: a curve with its parameter values, and its deviates."""

import dataclasses
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from operating_models.arrays import Array
from operating_models.recruitment import Relationship, Values
from operating_models.schedules import Rows, rows_of


def _one() -> Array:
    return np.ones((1, 1))


@dataclass(frozen=True)
class Mixture:
    """Several curves, of which each replicate follows one. The values of curve i are named `i/...`."""

    CHOICE: ClassVar[str] = "curve"  # the name of the value that holds each replicate's i

    curves: "tuple[Relationship | Mixture, ...]"

    def __call__(self, S: Array, values: Values, covariate: float | Array | None = 0.0) -> Array:
        recruits = []
        for i, curve in enumerate(self.curves):
            prefix = f"{i}/"
            own = {x.removeprefix(prefix): values[x] for x in values if x.startswith(prefix)}
            recruits.append(curve(S, own, covariate))
        return np.select([values[self.CHOICE] == i for i in range(len(recruits))], recruits)


@dataclass(frozen=True)
class Recruitment:
    """The expected recruits are level × scale × R(SSB / scale), where R is the relationship.

    Arrays have the shape (replicate, 1), or one row for all.
    """

    relationship: Relationship | Mixture
    values: dict[str, Array]  # of the relationship's parameters
    sd: Array  # the marginal SD of the log deviates
    rho: Array  # their AR(1) coefficient
    covariate: float = 0.0  # its value in every simulated year
    scale: Array = field(default_factory=_one)  # multiplies the size of the whole stock
    level: Array = field(default_factory=_one)  # multiplies the recruits at every SSB
    multipliers: Array | None = None  # (replicate, k) of mean 1, to resample in place of AR(1)
    last_deviate: Array | None = None  # the log residual of the last historical recruits
    has_median_one: bool = False  # of the AR(1) multipliers, in place of a mean of 1
    truncate: float | None = None  # in SDs, how far the AR(1) log deviates may be from their median
    supplied_years: tuple[int, ...] = ()
    supplied: Array = field(default_factory=_one)  # (replicate, k): those years' multipliers

    def __getitem__(self, rows: Rows) -> "Recruitment":
        return dataclasses.replace(
            self,
            values={name: rows_of(each, rows) for name, each in self.values.items()},
            sd=rows_of(self.sd, rows),
            rho=rows_of(self.rho, rows),
            scale=rows_of(self.scale, rows),
            level=rows_of(self.level, rows),
            supplied=rows_of(self.supplied, rows),
            multipliers=None if self.multipliers is None else rows_of(self.multipliers, rows),
            last_deviate=None if self.last_deviate is None else rows_of(self.last_deviate, rows),
        )

    def __call__(self, ssb: Array) -> Array:
        unscaled = self.relationship(ssb / self.scale, self.values, self.covariate)
        return self.level * self.scale * unscaled

    def shifted(self, productivity: float, K: float) -> "Recruitment":
        """With the recruits at every SSB times `productivity`, and the stock's size times `K`."""
        return dataclasses.replace(self, scale=self.scale * K, level=self.level * productivity)
