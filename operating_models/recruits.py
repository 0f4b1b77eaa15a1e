"""The recruits of an age-structured stock: a curve with its values, and its noise."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from operating_models.arrays import Array
from operating_models.biology import rows_of
from operating_models.recruitment import Relationship


@dataclass(frozen=True)
class Recruitment:
    """A curve and its noise. Arrays have the shape (replicate, 1), or one row for all."""

    relationship: Relationship
    values: dict[str, Array]
    sd: Array
    rho: Array
    covariate: float = 0.0  # its value from now on
    scale: Array = field(default_factory=lambda: np.ones((1, 1)))  # of the whole stock's size
    level: Array = field(default_factory=lambda: np.ones((1, 1)))  # of the curve's height
    multipliers: Array | None = None  # (replicate, k) of mean 1, to resample in place of AR(1)
    last_deviate: Array | None = None  # the log residual of the last historical recruits

    def __getitem__(self, rows: Any) -> "Recruitment":
        arrays: Any = {
            x: rows_of(each, rows) for x, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        values = {name: rows_of(each, rows) for name, each in self.values.items()}
        return dataclasses.replace(self, values=values, **arrays)

    def __call__(self, ssb: Array) -> Array:
        return (
            self.level
            * self.scale
            * self.relationship(ssb / self.scale, self.values, self.covariate)
        )

    def shifted(self, productivity: float, K: float) -> "Recruitment":
        """With the recruits at every SSB times `productivity`, and the stock's size times `K`."""
        return dataclasses.replace(self, scale=self.scale * K, level=self.level * productivity)
