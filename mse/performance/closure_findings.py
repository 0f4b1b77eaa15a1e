"""What a simulated closure found, as a store holds it. Reading this loads no simulation code."""

from typing import TypedDict

import numpy as np

from mse.performance.metrics import RISKS
from operating_models.arrays import Array

MOST_REPLICATES = 500
# A later period can mend these. The others depend on the last year, or count from the first.
HELPED_BY_LATER_PERIOD = *RISKS, "p_green", "lowest_depletion"

_ROUNDING = 1e-12


class ClosureMiss(TypedDict):
    """An objective that a closure clearly misses."""

    objective: str
    scenario: str
    value: float
    replicates: int
    met_from: int | None  # the first year of a later period in which a closure meets it


class Closure(TypedDict, total=False):
    """What a closure showed, as the store holds it. It is empty if none was needed."""

    fixed_years: dict[str, int]  # as in `Scoreboard`
    misses: list[ClosureMiss]
    error: str  # why it could not be simulated


def count_fixed_years(biomass: Array, other_biomass: Array) -> int:
    """How many of the first years are the same under two catches. The last axis is the year."""
    is_same = np.isclose(biomass, other_biomass, rtol=_ROUNDING, atol=0)
    in_every_replicate = is_same.reshape(-1, is_same.shape[-1]).all(axis=0)
    return int(np.logical_and.accumulate(in_every_replicate).sum())
