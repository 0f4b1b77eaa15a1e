"""Which ages share an F, a catchability or an SD."""

from dataclasses import dataclass, field
from typing import Literal

from operating_models.arrays import IntArray

UNUSED = -1

# Between the yearly steps of two Fs: rho to the power of their distance, rho, or 0.
FCorrelation = Literal["ar1", "equal", "none"]


@dataclass(frozen=True)
class Configuration:
    """The model's structure, as keys by the stock's ages. Equal keys in a table share one value.

    A key is a whole number from 0 up, or `UNUSED`. A biomass index has its keys at the first age.
    """

    f_states: IntArray  # (age,) `UNUSED` for an age that is not fished
    f_sds: IntArray  # (age,) of the steps in log F. A shared F takes that of its youngest age.
    n_sds: IntArray  # (age,) of the steps in log recruits, and then of survival
    catchabilities: IntArray  # (survey, age)
    observation_sds: IntArray  # (fleet, age), the catch and then each survey
    correlation: FCorrelation
    fbar_ages: tuple[int, int]
    # By year, keys (age,) of the multipliers: removals = reported catch × multiplier.
    catch_multipliers: dict[int, IntArray] = field(default_factory=dict)
