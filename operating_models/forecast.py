"""A short-term forecast: numbers at age, carried from year to year at a chosen F or catch.

It has no random numbers. The true stock and the assessments all forecast with it.
"""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from operating_models import baranov
from operating_models.arrays import Array, IntArray
from operating_models.catch_solvers import solve_fbar, solve_fleets
from operating_models.schedules import Schedules, rows_of
from operating_models.solvers import find_root

_MAX_DOUBLINGS = 10  # of a catch, in search of one that needs more than a given Fbar
_CATCH_TOLERANCE = 1e-11  # relative. The Fs that take a catch are good to about 1e-13.


@dataclass(frozen=True)
class Forecast:
    """A block of replicates at the start of a year.

    An Fbar or a catch has the shape (replicate,). `f` is by (replicate, season, fleet).
    """

    schedules: Schedules
    rows: IntArray  # (replicate,): each one's row of the schedules
    numbers: Array  # (replicate, group, age)
    max_f: float

    def f_for_catch(self, catch: Array) -> Array:
        """The F that takes the catch, or as much of it as `max_f` allows."""
        schedules = self.schedules
        if schedules.shares_the_catch:
            assert schedules.catch_shares is not None
            catches = catch[:, None, None] * rows_of(schedules.catch_shares, self.rows)
            return solve_fleets(schedules.rates, self.rows, self.numbers, catches, self.max_f)
        fbar = solve_fbar(
            schedules.rates,
            self.rows,
            self.numbers,
            schedules.total_selectivity,
            schedules.total_yield,
            np.array(catch, float),
            self.max_f,
        )
        return self._in_pattern(fbar)

    def f_for_fbar(self, fbar: Array) -> Array:
        """The F with this Fbar, divided among the fleets and seasons as a TAC would be."""
        if self.schedules.shares_the_catch:
            return self.f_for_catch(self.tac(fbar))
        return self._in_pattern(fbar)

    def _in_pattern(self, fbar: Array) -> Array:
        return fbar[:, None, None] * rows_of(self.schedules.f_pattern, self.rows)

    def fbar(self, f: Array) -> Array:
        return (f * rows_of(self.schedules.fbar_weight, self.rows)).sum(axis=(1, 2))

    def tac(self, fbar: Array) -> Array:
        """The TAC that is fished at this Fbar."""
        f = self._in_pattern(fbar)
        yields, _, _ = baranov.fish(self.schedules.rates, self.rows, self.numbers, f)
        catch = yields.sum(axis=(1, 2))
        if self.schedules.shares_the_catch:
            return self._tac_in_shares(fbar, guess=catch)
        return catch

    def _tac_in_shares(self, fbar: Array, guess: Array) -> Array:
        """With fixed shares of the catch, the pattern of F changes with the TAC."""

        def excess(tac: Array) -> Array:
            return self.fbar(self.f_for_catch(tac)) - fbar

        high = 2 * guess
        for _ in range(_MAX_DOUBLINGS):
            is_too_low = excess(high) < 0
            if not is_too_low.any():
                break
            high = np.where(is_too_low, 2 * high, high)
        tac = find_root(excess, np.zeros_like(high), high, _CATCH_TOLERANCE)
        return np.where(np.isnan(tac), guess, tac)  # where `max_f` puts this Fbar out of reach

    def ssb(self, fbar: Array) -> Array:
        """The SSB at spawning, if the year is fished at this Fbar."""
        rates = self.schedules.rates
        if not self.schedules.is_fished_before_spawning:
            return baranov.weigh(self.rows, self.numbers, rates.spawning_output)
        return baranov.spawn(rates, self.rows, self.numbers, self.f_for_fbar(fbar)).sum(axis=1)

    def next_year(self, f: Array, recruits: Array) -> Self:
        """The survivors of `f` and the new recruits, with the same schedules."""
        _, _, numbers = baranov.fish(self.schedules.rates, self.rows, self.numbers, f)
        numbers[:, :, 0] = recruits[:, None] * rows_of(self.schedules.recruit_shares, self.rows)
        return dataclasses.replace(self, numbers=numbers)
