"""A stock's schedules by age, and what one recruit gives under a constant F."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from operating_models.arrays import Array


def rows_of(values: Array, rows: Any) -> Array:
    """Some replicates' rows, of an array that may have just one row for all."""
    return values if len(values) == 1 else values[rows]


@dataclass(frozen=True)
class Biology:
    """Every array has the shape (row, age). A row is a replicate or a year; one row serves all.

    The last age is a plus group. F at age is Fbar × selectivity, and includes the discards.
    """

    m: Array
    selectivity: Array
    weight: Array  # in the stock
    maturity: Array
    yield_weight: Array  # towards the TAC, for each fish that fishing kills
    discard_weight: Array  # thrown back, for each fish that fishing kills
    m_before_spawning: Array  # as a share of the year's
    f_before_spawning: Array

    def __getitem__(self, rows: Any) -> "Biology":
        arrays = vars(self).items()
        return dataclasses.replace(self, **{name: rows_of(x, rows) for name, x in arrays})

    def spawning_weight(self, f: Any) -> Array:
        """The SSB from each fish alive at the start of the year. `f` broadcasts against the ages."""
        early = self.m * self.m_before_spawning + f * self.selectivity * self.f_before_spawning
        return self.weight * self.maturity * np.exp(-early)

    def per_recruit(self, fbar: Any, spawning_f: Any = None) -> tuple[Array, Array]:
        """SSB and yield per recruit at equilibrium, for Fbar of shape (row, k), real or complex.

        With `spawning_f`, the SSB is what those numbers at age give in a year fished at that Fbar.
        """
        f = fbar[None] if np.ndim(fbar) == 1 else fbar
        alive, ssb, caught = np.ones_like(f), 0.0 * f, 0.0 * f
        spawning = self.spawning_weight(0.0)
        for age in range(n_ages := self.m.shape[1]):
            column = slice(age, age + 1)
            F = f * self.selectivity[:, column]
            Z = F + self.m[:, column]
            survival = np.exp(-Z)
            if age == n_ages - 1:
                alive = alive / (1 - survival)
            early = F if spawning_f is None else spawning_f * self.selectivity[:, column]
            ssb = ssb + alive * spawning[:, column] * np.exp(
                -early * self.f_before_spawning[:, column]
            )
            caught = caught + alive * self.yield_weight[:, column] * F / Z * (1 - survival)
            alive = alive * survival
        return ssb, caught

    def unfished_numbers(self) -> Array:
        """Per recruit, by age."""
        numbers = np.exp(-(np.cumsum(self.m, axis=1) - self.m))
        numbers[:, -1] /= 1 - np.exp(-self.m[:, -1])
        return numbers
