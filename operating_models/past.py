"""The past of an age-structured stock, as one or more runs of an assessment estimated it."""

import dataclasses
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.schedules import Rows, rows_of
from operating_models.stock import Gear, StockError
from operating_models.timetable import Timetable
from operating_models.year_at_age import YearAtAge


@dataclass(frozen=True)
class AssessedPast:
    """Numbers and F by year, from which the stock works out its SSB, indices and survivors.

    Each array may have one row for all replicates.
    """

    timetable: Timetable
    numbers: Array  # (replicate, year, group, age)
    f: Array  # (replicate, year, season, fleet)
    catch: Array  # (replicate, year, fleet)
    # Where surveys have already seen the first year of the projection, the multipliers that give its
    # numbers: on the last year's survivors (replicate, group, age), and on the curve's recruits.
    last_survival: Array | None = None
    next_deviate: Array | None = None  # (replicate,)

    def __getitem__(self, replicates: Rows) -> "AssessedPast":
        arrays: dict = {
            x: rows_of(y, replicates) for x, y in vars(self).items() if isinstance(y, np.ndarray)
        }
        return dataclasses.replace(self, timetable=self.timetable[replicates], **arrays)

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so the copies of a stock share it."""
        return self


@dataclass(frozen=True, kw_only=True)
class RecordedPast:
    """Everything that the past gave, so that its schedules are needed only to sample its ages."""

    runs: IntArray  # (replicate,): the run of each replicate
    # (run, year + 1, group, age), at the start of each year. The last is the first year of the
    # projection, whose recruits are drawn afresh.
    numbers: Array
    ssb: Array  # (run, year, area)
    catch: Array  # (run, year, fleet): what counts towards the TAC
    discards: Array  # (run, year)
    fbar: Array  # (run, year)
    last_f: Array  # (run, season, fleet): the F of the last year
    # Had the stock never been fished: its SSB by (run, year, area), and its numbers by (run, group,
    # age) in the first year of the projection.
    unfished_ssb: Array
    unfished_numbers: Array
    # By the name of a real index, (run, year): the biomass or numbers that it follows. Only the
    # last year, and the years in which the index has a value, matter. The others may be NaN.
    abundance: dict[str, Array] = field(default_factory=dict)
    # (replicate, year + 1), or one row or column for all: multiplies the run's numbers, SSB and
    # abundance, and divides its F. The catches stay.
    scale: Array = field(default_factory=lambda: np.ones((1, 1)))
    # Kept only if the past is to be sampled by age: its schedules, with rows by (run, year), and its
    # F by (run, year, season, fleet).
    timetable: Timetable | None = None
    f: Array | None = None

    def __getitem__(self, replicates: Rows) -> "RecordedPast":
        """For some replicates, with only the runs that they need."""
        needed, runs = np.unique(self.runs[replicates], return_inverse=True)
        return dataclasses.replace(
            self,
            runs=runs,
            numbers=self.numbers[needed],
            ssb=self.ssb[needed],
            catch=self.catch[needed],
            discards=self.discards[needed],
            fbar=self.fbar[needed],
            last_f=self.last_f[needed],
            unfished_ssb=self.unfished_ssb[needed],
            unfished_numbers=self.unfished_numbers[needed],
            abundance={name: each[needed] for name, each in self.abundance.items()},
            scale=rows_of(self.scale, replicates),
            timetable=None if self.timetable is None else self.timetable[needed],
            f=None if self.f is None else self.f[needed],
        )

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so the copies of a stock share it."""
        return self

    def without_fishing(self, scale: Array) -> "RecordedPast":
        """Enough of the unfished past to give its SSB. `scale` has one column, for every year."""
        numbers = np.broadcast_to(self.unfished_numbers[:, None], self.numbers.shape)
        return dataclasses.replace(
            self, numbers=numbers, ssb=self.unfished_ssb, last_f=0 * self.last_f, scale=scale
        )

    def scale_in(self, t: int) -> Array:
        """Each replicate's scale, `t` years after the first."""
        return np.full(len(self.runs), self.scale[:, min(t, self.scale.shape[1] - 1)])

    def year_at_age(self, t: int, numbers: Array) -> YearAtAge:
        """`t` years after the first, when each replicate has these `numbers`."""
        assert self.timetable is not None and self.f is not None
        f = self.f[self.runs, t] / self.scale_in(t)[:, None, None]
        rows = self.timetable.rows[self.runs, t]
        return YearAtAge(self.timetable.schedules, rows, numbers, np.ascontiguousarray(f))

    def abundance_of(self, gear: Gear, t: int) -> Array:
        """What an index follows in each replicate, `t` years after the first."""
        if gear.series in self.abundance:
            return self.abundance[gear.series][self.runs, t] * self.scale_in(t)
        if gear.biomass == "spawning" and gear.area is None and gear.is_at_start_of_year:
            return self.ssb[self.runs, t].sum(axis=1) * self.scale_in(t)
        raise StockError(
            "this stock's past holds only its SSB and its own indices. Leave biomass, selectivity, "
            "timing, area and fleet out of [observation]."
        )
