"""Which schedules apply to each replicate in each year."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from operating_models.arrays import IntArray
from operating_models.deviates import Normals
from operating_models.schedules import Rows, Schedules


@dataclass(frozen=True)
class Timetable:
    """Rows of `schedules`, by replicate and year. Its arrays may have one row for all replicates."""

    schedules: Schedules
    # (replicate, year), from `first_year`. The first and last columns hold before and after.
    rows: IntArray
    first_year: int = 0
    # (replicate, choice). Each year after the last column of `rows` takes one of these at random.
    resampled: IntArray | None = None

    @classmethod
    def constant(cls, schedules: Schedules, rows: IntArray | None = None) -> Self:
        """The same in every year. `rows` has each replicate's row, by default its own number."""
        if rows is None:
            rows = np.arange(schedules.n_rows)
        return cls(schedules, rows[:, None])

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so the copies of a stock share it."""
        return self

    def __getitem__(self, replicates: Rows) -> Self:
        """For some replicates, with only the schedules that they need."""
        indices = [self.rows] if self.resampled is None else [self.rows, self.resampled]
        if all(len(each) == 1 for each in indices):
            return self
        indices = [each if len(each) == 1 else each[replicates] for each in indices]
        needed = np.unique(np.concatenate([each.ravel() for each in indices]))
        rows, *resampled = [np.searchsorted(needed, each) for each in indices]
        return dataclasses.replace(
            self,
            schedules=self.schedules[needed],
            rows=rows,
            resampled=resampled[0] if resampled else None,
        )

    def rows_in(self, year: int, n: int, normals: Normals) -> IntArray:
        """The row of each of a block's `n` replicates."""
        column = max(year - self.first_year, 0)
        n_columns = self.rows.shape[1]
        if self.resampled is None or column < n_columns:
            return np.full(n, self.rows[:, min(column, n_columns - 1)], np.intp)
        return resample(self.resampled, normals("schedules", year)).astype(np.intp)


def resample(choices: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """One of each replicate's choices, all as likely, from a standard normal number for each."""
    n_rows, n_choices = choices.shape
    uniform = scipy.special.ndtr(normal)
    chosen = (uniform * n_choices).astype(int).clip(max=n_choices - 1)
    return choices[np.arange(len(uniform)) % n_rows, chosen]  # one row may serve all
