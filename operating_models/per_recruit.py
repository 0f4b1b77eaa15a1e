"""What one recruit gives over its life, under the same fishing every year."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models import baranov
from operating_models.arrays import Array, IntArray
from operating_models.baranov import pass_seasons, row_of, step
from operating_models.kernels import compiled
from operating_models.schedules import Rates, Schedules, rows_of

_NUMBERS_AT_ONCE = 100_000  # by case, group and age: this limits the memory
_MAX_STEPS = 300
_SHARE_TOLERANCE = 1e-12  # relative
_STEP_SIZES = 0.02, 2.0  # the least and the most, as multiples of the plain step


class PerRecruit(NamedTuple):
    """What one recruit gives over its life."""

    ssb: Array
    catch: Array


@step
def _fill_plus_group(passage: Array, N: Array) -> None:
    """From the fish that enter the plus group each year, to all that are in it.

    It solves N = entering + passage' N by Gauss-Jordan elimination, which needs no pivoting as
    fewer than all fish survive. `passage` is by (from area, to area), and is written over.
    """
    n_areas = len(N)
    for area in range(n_areas):
        visits = 1 / (1 - passage[area, area])  # the sum of a geometric series
        passage[area, area] = 0.0
        N[area] *= visits
        for origin in range(n_areas):
            passage[origin, area] *= visits
        for to in range(n_areas):
            onward = passage[area, to]
            passage[area, to] = 0.0
            N[to] += N[area] * onward
            for origin in range(n_areas):
                passage[origin, to] += passage[origin, area] * onward


@compiled()
def numbers_per_recruit(rates: Rates, rows: IntArray, f: Array) -> Array:
    """The equilibrium numbers by (case, group, age), under `f` by (case, season, fleet)."""
    _, n_seasons, n_groups, n_ages = rates.m.shape
    n_sexes = rates.selectivity.shape[3]
    n_areas = n_groups // n_sexes
    numbers = np.zeros((len(rows), n_groups, n_ages))
    # Of one fish that starts the year in an area, what ends it in each group, by age.
    arrivals = np.empty((n_areas, n_groups, n_ages))
    F = np.empty((n_groups, n_ages))
    spare = np.empty((n_groups, n_ages))
    passage = np.empty((n_areas, n_areas))
    plus_group = np.empty(n_areas)
    for i in range(len(rows)):
        for origin in range(n_areas):
            for group in range(n_groups):
                start = 1.0 if group // n_sexes == origin else 0.0
                for age in range(n_ages):
                    arrivals[origin, group, age] = start
            pass_seasons(rates, rows[i], n_seasons, f[i], arrivals[origin], F, spare)

        shares = row_of(rates.recruit_shares, rows[i])
        for sex in range(n_sexes):
            for group in range(sex, n_groups, n_sexes):
                numbers[i, group, 0] = shares[group]
            for age in range(n_ages - 1):
                for to in range(n_areas):
                    group = to * n_sexes + sex
                    for origin in range(n_areas):
                        alive = numbers[i, origin * n_sexes + sex, age]
                        numbers[i, group, age + 1] += alive * arrivals[origin, group, age]

            for to in range(n_areas):
                plus_group[to] = numbers[i, to * n_sexes + sex, n_ages - 1]
                for origin in range(n_areas):
                    passage[origin, to] = arrivals[origin, to * n_sexes + sex, n_ages - 1]
            _fill_plus_group(passage, plus_group)
            for to in range(n_areas):
                numbers[i, to * n_sexes + sex, n_ages - 1] = plus_group[to]
    return numbers


@dataclass(frozen=True)
class Cohort:
    """The recruits of some replicates, each of which lives under one row of `schedules`."""

    schedules: Schedules
    rows: IntArray  # (replicate,), or one for all

    def unfished_numbers(self) -> Array:
        """The numbers by (replicate, group, age) for each recruit, without fishing."""
        no_fishing = np.zeros((len(self.rows), *self.schedules.f_pattern.shape[1:]))
        return numbers_per_recruit(self.schedules.rates, np.array(self.rows), no_fishing)

    def unfished_area_shares(self) -> Array:
        """Each area's share of the SSB without fishing, by (replicate, area)."""
        schedules = self.schedules
        no_fishing = np.zeros((len(self.rows), *schedules.f_pattern.shape[1:]))
        ssb = baranov.spawn(
            schedules.rates, np.array(self.rows), self.unfished_numbers(), no_fishing
        )
        by_area = ssb.reshape(len(ssb), len(schedules.structure.areas), -1).sum(axis=2)
        return by_area / by_area.sum(axis=1, keepdims=True)

    def unfished_spr(self) -> Array:
        """spr0, the SSB per recruit without fishing, of shape (replicate, 1)."""
        return self.per_recruit(np.zeros((1, 1))).ssb

    def per_recruit(
        self, fbar: Array, spawning_fbar: Array | None = None, with_catch: bool = True
    ) -> PerRecruit:
        """SSB and yield per recruit at equilibrium, for Fbar of shape (replicate, k).

        With `spawning_fbar`, the SSB is what those numbers give in a year fished at that Fbar.
        Without the catch, which is then NaN, it takes half the time.
        """
        shape = np.broadcast_shapes(fbar.shape, (len(self.rows), 1))
        if spawning_fbar is not None:
            shape = np.broadcast_shapes(shape, spawning_fbar.shape)
            spawning_fbar = np.full(shape, spawning_fbar, float).ravel()
        rows = np.full(shape, self.rows[:, None]).ravel()
        fbar = np.full(shape, fbar, float).ravel()

        rates = self.schedules.rates
        ssb = np.empty(len(rows))
        catch = np.full(len(rows), np.nan)
        n_at_once = max(_NUMBERS_AT_ONCE // rates.m[0, 0].size, 1)
        for start in range(0, len(rows), n_at_once):
            cases = slice(start, start + n_at_once)
            f = self.f_by_fleet(rows[cases], fbar[cases])
            numbers = numbers_per_recruit(rates, rows[cases], f)
            if with_catch:
                catch[cases] = baranov.fish(rates, rows[cases], numbers, f)[0].sum(axis=(1, 2))
            if spawning_fbar is not None:
                f = self.f_by_fleet(rows[cases], spawning_fbar[cases])
            ssb[cases] = baranov.spawn(rates, rows[cases], numbers, f).sum(axis=1)
        return PerRecruit(ssb.reshape(shape), catch.reshape(shape))

    def f_by_fleet(self, rows: IntArray, fbar: Array) -> Array:
        """The equilibrium F by (case, season, fleet), for a row and an Fbar in each case."""
        schedules = self.schedules
        if not schedules.shares_the_catch:
            return fbar[:, None, None] * rows_of(schedules.f_pattern, rows)
        return _f_for_catch_shares(schedules, rows, fbar)


def _f_for_catch_shares(schedules: Schedules, rows: IntArray, fbar: Array) -> Array:
    """The Fs with this Fbar whose equilibrium catches are in the stated shares. NaN if none are.

    Each step multiplies a fleet's F by its stated share over its present one, raised to a power that
    Aitken's method sets (Irons and Tuck 1969). Without that the steps can swing for ever.
    """
    assert schedules.catch_shares is not None
    rates = schedules.rates
    shape = len(rows), *schedules.catch_shares.shape[1:]
    shares = np.broadcast_to(rows_of(schedules.catch_shares, rows), shape)
    weights = np.broadcast_to(rows_of(rates.fbar_weight, rows), shape)

    def total(values: Array) -> Array:
        return values.sum(axis=(1, 2), keepdims=True)

    found = np.zeros(shape)
    cases = np.flatnonzero(fbar)  # those that are still to be solved
    found[cases] = np.nan
    pattern = shares[cases]
    power = np.ones((len(cases), 1, 1))
    last_error = None
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            if len(cases) == 0:
                break
            pattern = pattern / total(pattern * weights[cases])
            f = fbar[cases, None, None] * pattern
            numbers = numbers_per_recruit(rates, rows[cases], f)
            yields = baranov.fish(rates, rows[cases], numbers, f)[0]
            error = np.where(shares[cases] > 0, np.log(shares[cases] * total(yields) / yields), 0)
            if last_error is not None:
                change = error - last_error
                power = -power * total(last_error * change) / total(change**2)
                power = np.where(power > 0, power, 1.0).clip(*_STEP_SIZES)

            worst = np.abs(error).max(axis=(1, 2))
            is_solved = worst < _SHARE_TOLERANCE
            found[cases[is_solved]] = f[is_solved]
            goes_on = ~is_solved & np.isfinite(worst)
            pattern = (pattern * np.exp((power * error).clip(-1, 1)))[goes_on]
            cases, power, last_error = cases[goes_on], power[goes_on], error[goes_on]
    return found


def with_fbar(schedules: Schedules, ages: slice | None = None) -> Schedules:
    """With the `fbar_weight` that makes Fbar the year's F, averaged over the groups and `ages`.

    Each group counts by its share of the unfished numbers at that age. `ages` are positions. By
    default there is one: the age that is most fished under the row's `relative_f`.
    """
    structure = schedules.structure
    numbers = Cohort(schedules, np.arange(schedules.n_rows)).unfished_numbers()
    shares = numbers / numbers.sum(axis=1, keepdims=True)
    by_fleet = np.stack([shares[:, structure.groups_in(area)] for area in structure.fleet_areas], 1)
    lengths = np.array(structure.seasons)[:, None, None]
    # The year's F at age from one unit of each F, by (row, season, fleet, age).
    at_age = lengths * (schedules.selectivity * by_fleet[:, None]).sum(axis=3)
    if ages is not None:
        return dataclasses.replace(schedules, fbar_weight=at_age[..., ages].mean(axis=3))
    most_fished = (schedules.relative_f[..., None] * at_age).sum(axis=(1, 2)).argmax(axis=1)
    weight = np.take_along_axis(at_age, most_fished[:, None, None, None], axis=3)[..., 0]
    return dataclasses.replace(schedules, fbar_weight=weight)
