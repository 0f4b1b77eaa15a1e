"""A stock's real data by age and length, which the simulated ones carry on."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from operating_models.arrays import Array


class FittedSurvey(NamedTuple):
    """How a catch-at-age model took a real survey, or a real index without ages."""

    measures: Literal["numbers", "ssb", "biomass"]
    timing: float
    plus_group: bool  # whether its oldest age also counts all older fish


@dataclass(frozen=True, kw_only=True)
class RealAtAge:
    """The real catches, or one real survey, and how each replicate explains them.

    After the history, log value = log(q × true numbers) + sd × a standard normal number.
    """

    ages: range
    numbers: Array  # (year, age), for every year of the history, with NaN where there is no value
    sd: Array  # (replicate, age), or one row for all
    q: Array | None = None  # of the same shape: the median of value / true numbers. By default 1.
    timing: float = 0.0  # of a survey: the share of the year that has passed


@dataclass(frozen=True, kw_only=True)
class RealLengths:
    """The real length samples of the catch."""

    years: range
    edges: Array  # (class + 1,)
    numbers: Array  # (year, class). A year with no sample is all zeros.
