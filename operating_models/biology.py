"""A stock's schedules by age, and what one recruit gives under a constant F."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operating_models.arrays import Array, IntArray

Rows = slice | IntArray


def rows_of(values: Array, rows: Rows) -> Array:
    """Some replicates' rows, of an array that may have just one row for all."""
    return values if len(values) == 1 else values[rows]


class PerRecruit(NamedTuple):
    """What one recruit gives over its life."""

    ssb: Array
    catch: Array


@dataclass(frozen=True)
class Biology:
    """Every array has the shape (row, age). A row is a replicate or a year; one row serves all.

    The last age is a plus group. F at age is Fbar × selectivity, and includes the discards.
    """

    m: Array  # instantaneous natural mortality, per year
    selectivity: Array
    weight: Array  # in the stock
    maturity: Array
    yield_weight: Array  # counted towards the TAC, for each fish that fishing kills
    discard_weight: Array  # discarded, for each fish that fishing kills
    m_before_spawning: Array  # as a share of the year's M
    f_before_spawning: Array  # as a share of the year's F

    @property
    def n_rows(self) -> int:
        """1 if every schedule has one row for all."""
        return max(len(schedule) for schedule in vars(self).values())

    def __getitem__(self, rows: Rows) -> "Biology":
        schedules = {name: rows_of(schedule, rows) for name, schedule in vars(self).items()}
        return dataclasses.replace(self, **schedules)

    def spawning_weight(self, fbar: float | Array) -> Array:
        """The SSB from each fish alive at the start of the year. `fbar` has the shape (row, 1)."""
        natural = self.m * self.m_before_spawning
        fishing = fbar * self.selectivity * self.f_before_spawning
        return self.weight * self.maturity * np.exp(-(natural + fishing))

    def per_recruit(self, fbar: Array, spawning_f: Array | None = None) -> PerRecruit:
        """SSB and yield per recruit at equilibrium, for Fbar of shape (row, k), real or complex.

        With `spawning_f`, the SSB is what those numbers at age give in a year fished at that Fbar.
        """
        fbar = np.atleast_2d(fbar)
        n_ages = self.m.shape[1]
        unfished_spawning_weight = self.spawning_weight(0.0)
        numbers = np.ones_like(fbar)
        ssb = 0.0 * fbar
        catch = 0.0 * fbar
        for age in range(n_ages):
            column = slice(age, age + 1)
            F = fbar * self.selectivity[:, column]
            Z = F + self.m[:, column]
            survival = np.exp(-Z)
            if age == n_ages - 1:  # the plus group is the sum of a geometric series
                numbers = numbers / (1 - survival)
            spawning_F = F if spawning_f is None else spawning_f * self.selectivity[:, column]
            escaped = np.exp(-spawning_F * self.f_before_spawning[:, column])
            ssb = ssb + numbers * unfished_spawning_weight[:, column] * escaped
            catch = catch + numbers * self.yield_weight[:, column] * F / Z * (1 - survival)
            numbers = numbers * survival
        return PerRecruit(ssb, catch)

    def unfished_spr(self) -> Array:
        """spr0, the SSB per recruit without fishing, of shape (row, 1)."""
        return self.per_recruit(np.zeros((1, 1))).ssb

    def unfished_numbers(self) -> Array:
        """The numbers at age for each recruit, without fishing."""
        mortality_at_younger_ages = np.cumsum(self.m, axis=1) - self.m
        numbers = np.exp(-mortality_at_younger_ages)
        numbers[:, -1] /= 1 - np.exp(-self.m[:, -1])
        return numbers
