"""What the perfect and shortcut assessments may know of a true stock with ages."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.forecast import Forecast
from operating_models.schedules import Schedules, rows_of

LONGEST_LAG = 6  # numbers at age take much memory, so only those that this lag needs are kept
YEARS_REMEMBERED = 100  # of everything else


class PastYear(NamedTuple):
    """A year that has been fished. Each array is by replicate."""

    schedules: Schedules
    rows: IntArray
    fbar: Array
    recruits: Array


@dataclass(frozen=True)
class RecentYears:
    """The years before this one, the latest last."""

    years: tuple[PastYear, ...] = ()
    numbers: tuple[Array, ...] = ()  # at the start of the last few of them

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so the copies of a stock share it."""
        return self

    def after(self, year: PastYear, numbers: Array) -> "RecentYears":
        years = (*self.years, year)[-(YEARS_REMEMBERED + LONGEST_LAG) :]
        return RecentYears(years, (*self.numbers, numbers)[-(LONGEST_LAG - 1) :])


@dataclass(frozen=True)
class TrueAges:
    """A block of replicates at the start of a year, and the years behind it."""

    now: Forecast
    recent: RecentYears
    next_rows: Callable[[], IntArray]  # of next year's schedules
    next_recruits: Callable[[Array], Array]  # those expected, if this year has this SSB

    def next_ssb(self, fbar: Array) -> Array:
        """The SSB that this year's Fbar leaves for next year, if that year is not fished."""
        now = self.now
        later = now.next_year(now.f_for_fbar(fbar), self.next_recruits(now.ssb(fbar)))
        return dataclasses.replace(later, rows=self.next_rows()).ssb(np.zeros_like(fbar))

    def numbers(self, years_ago: int) -> Array:
        """At the start of that year, by (replicate, group, age)."""
        return self.recent.numbers[-years_ago] if years_ago else self.now.numbers

    def through(self, years_ago: int) -> tuple[PastYear, ...]:
        """The years up to and including that one, which is at least one year ago."""
        years = self.recent.years
        return years[: len(years) - years_ago + 1]


def mean_schedules(years: tuple[PastYear, ...]) -> tuple[Schedules, IntArray]:
    """Each replicate's mean schedules over some years, and its row of them."""
    last = years[-1]
    if all(x.schedules is last.schedules and np.array_equal(x.rows, last.rows) for x in years):
        return last.schedules, last.rows

    means: dict = {}
    for field in dataclasses.fields(Schedules):
        if isinstance(getattr(last.schedules, field.name), np.ndarray):
            values = [rows_of(getattr(x.schedules, field.name), x.rows) for x in years]
            # Equal values then give exactly themselves, as above, whatever else is in the block.
            means[field.name] = values[-1] + sum(x - values[-1] for x in values) / len(values)
    return dataclasses.replace(last.schedules, gears={}, **means), np.arange(len(last.rows))
