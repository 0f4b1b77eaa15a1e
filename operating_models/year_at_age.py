"""One year of a block of replicates, by age and by length, for the samples that are taken of it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from operating_models import baranov
from operating_models.arrays import Array, IntArray
from operating_models.per_recruit import numbers_per_recruit
from operating_models.schedules import Schedules, rows_of


class Weighted(NamedTuple):
    """Values by (replicate, age), with the weights by which several ages are to be averaged."""

    values: Array
    weights: Array


def _averaged(values: Array, weights: Array) -> Weighted:
    """Over the axes between replicate and age. Where no fish give a weight, it is the plain mean."""
    values, weights = np.broadcast_arrays(values, weights)
    shape = len(values), -1, values.shape[-1]
    values, weights = values.reshape(shape), weights.reshape(shape)
    total = weights.sum(axis=1)
    if values.shape[1] == 1:
        return Weighted(values[:, 0], total)
    mean = (values * weights).sum(axis=1) / np.where(total > 0, total, 1)
    return Weighted(np.where(total > 0, mean, values.mean(axis=1)), total)


@dataclass(frozen=True)
class YearAtAge:
    """It holds only what the stock already had, and works out the rest when it is asked."""

    schedules: Schedules
    rows: IntArray  # (replicate,)
    numbers: Array  # (replicate, group, age), at the start of the year
    f: Array  # (replicate, season, fleet)

    def _own(self, values: Array) -> Array:
        return rows_of(values, self.rows)

    def _numbers(self, timing: float, is_season_long: bool) -> Array:
        timings = np.full(len(self.rows), timing, float)
        rates = self.schedules.rates
        return baranov.numbers_at(rates, self.rows, self.numbers, self.f, timings, is_season_long)

    def numbers_at(self, timing: float, area: str | None = None) -> Array:
        """By (replicate, age), when the share `timing` of the year has passed."""
        structure = self.schedules.structure
        numbers = self._numbers(timing, is_season_long=False)
        if area is not None:
            numbers = numbers[:, structure.groups_in(structure.areas.index(area))]
        return numbers.sum(axis=1)

    def spr(self) -> Array:
        """The SSB per recruit if every year were this one, over that with no fishing."""
        return self._ssb_per_recruit(self.f) / self._ssb_per_recruit(np.zeros_like(self.f))

    def _ssb_per_recruit(self, f: Array) -> Array:
        rates = self.schedules.rates
        numbers = numbers_per_recruit(rates, self.rows, f)
        return baranov.spawn(rates, self.rows, numbers, f).sum(axis=1)

    def stock_weight(self) -> Weighted:
        return _averaged(self._own(self.schedules.weight), self.numbers)

    def _exposure(self) -> Array:
        """The years that fish live in each fleet's area: (replicate, season, fleet, sex, age)."""
        structure = self.schedules.structure
        n, _, n_ages = self.numbers.shape
        by_season = []
        start = 0.0
        for length in structure.seasons:
            by_season.append(length * self._numbers(start + length / 2, is_season_long=True))
            start += length
        by_area = np.stack(by_season, axis=1).reshape(
            n, len(structure.seasons), len(structure.areas), len(structure.sexes), n_ages
        )
        return by_area[:, :, list(structure.fleet_areas)]

    def effort_on_fish(self) -> Array:
        """F × exposure, by (replicate, season, fleet, sex, age). Times selectivity, it is a catch."""
        return self.f[..., None, None] * self._exposure()

    def catch_numbers(self, fleet: str | None = None) -> Array:
        """The fish that one fleet kills, or that all do, by (replicate, age)."""
        killed = self.effort_on_fish() * self._own(self.schedules.selectivity)
        if fleet is not None:
            killed = killed[:, :, self.schedules.structure.fleets.index(fleet)]
        return killed.reshape(len(killed), -1, killed.shape[-1]).sum(axis=1)

    def _before_spawning(self, rates: Array, share_of_season: Array) -> Weighted:
        """The share of a year's mortality, from its `rates` by (replicate, season, group, age)."""
        structure = self.schedules.structure
        season = structure.spawning_season
        lengths = np.array(structure.seasons)[:, None, None]
        if len(lengths) == 1:
            return _averaged(share_of_season, self.numbers)
        has_mortality = rates.any(axis=1, keepdims=True)
        by_season = np.where(has_mortality, rates, 1.0) * lengths
        before = by_season[:, :season].sum(axis=1) + by_season[:, season] * share_of_season
        return _averaged(before / by_season.sum(axis=1), self.numbers)

    def biology(self) -> dict[str, Weighted]:
        """What an assessment with one sex, area, season and fleet takes as known."""
        schedules = self.schedules
        is_fished = self.f.any(axis=(1, 2), keepdims=True)
        f = np.where(is_fished, self.f, self._own(schedules.f_pattern))
        f_at_age = f[..., None, None] * self._own(schedules.selectivity)
        killed = f_at_age * self._exposure()

        m = self._own(schedules.m)
        yearly_m = (m * np.array(schedules.structure.seasons)[:, None, None]).sum(axis=1)
        weight = self._own(schedules.weight)
        maturity = self._own(schedules.spawning_output) / np.where(weight > 0, weight, np.inf)
        return {
            "m": _averaged(yearly_m, self.numbers),
            "stock_weight": self.stock_weight(),
            "maturity": _averaged(maturity, self.numbers * weight),
            "catch_weight": _averaged(self._own(schedules.yield_weight), killed),
            "discard_weight": _averaged(self._own(schedules.discard_weight), killed),
            "m_before_spawning": self._before_spawning(m, self._own(schedules.m_before_spawning)),
            "f_before_spawning": self._before_spawning(
                schedules.by_group(f_at_age), self._own(schedules.f_before_spawning)
            ),
        }


class StockWithAges(Protocol):
    """A stock that can be sampled by age."""

    def year_at_age(self) -> YearAtAge:
        """This year. It is asked for after the catch, and before `grow`."""
