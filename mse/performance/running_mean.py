"""Means over replicates and their Monte Carlo errors. A replicate is the independent unit."""

from typing import Self

import numpy as np

from operating_models.arrays import Array


class RunningMean:
    """The mean of an array of scores over its first axis, taken a block of replicates at a time."""

    def __init__(self) -> None:
        self._n = 0
        self._origin: Array = np.zeros(())
        self._sum: Array = np.zeros(())
        self._sum_of_squares: Array = np.zeros(())

    def add(self, values: Array) -> Self:
        if self._n == 0:
            # Measured from the first replicate, a small spread keeps its digits.
            # Sums of 0 and 1 are exact, and need no shift.
            self._origin = np.where(values[0] == 1, 0.0, values[0])
        shifted = values - self._origin
        self._n += len(values)
        self._sum = self._sum + shifted.sum(axis=0)
        self._sum_of_squares = self._sum_of_squares + np.square(shifted, out=shifted).sum(axis=0)
        return self

    @property
    def mean(self) -> Array:
        return self._origin + self._sum / self._n

    @property
    def error(self) -> Array:
        """The standard error of the mean. It is NaN with one replicate."""
        n = self._n
        degrees_of_freedom = n - 1 if n > 1 else np.nan
        variance = (self._sum_of_squares - self._sum**2 / n) / degrees_of_freedom
        return np.sqrt(np.maximum(variance, 0) / n)
