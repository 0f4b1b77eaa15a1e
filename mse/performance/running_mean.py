"""Means over replicates and their Monte Carlo errors. A replicate is the independent unit."""

from typing import Any

import numpy as np

from operating_models.arrays import Array


class RunningMean:
    """Of any array of scores, taken a block of replicates at a time."""

    def __init__(self) -> None:
        self._n = 0
        self._origin: Any = 0.0
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Array) -> "RunningMean":
        if not self._n:
            # Measured from the first replicate, a small spread keeps its digits. Counts need no help.
            self._origin = np.where(np.isin(values[0], (0, 1)), 0.0, values[0])
        shifted = values - self._origin
        self._n += len(values)
        self._sum = self._sum + shifted.sum(axis=0)
        self._squares = self._squares + (shifted**2).sum(axis=0)
        return self

    @property
    def mean(self) -> Any:
        return self._origin + self._sum / self._n

    @property
    def error(self) -> Any:
        n = self._n
        variance = (self._squares - self._sum**2 / n) / (n - 1 if n > 1 else np.nan)
        return np.sqrt(np.maximum(variance, 0) / n)
