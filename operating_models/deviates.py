"""Lognormal AR(1) multipliers: the one form of process, observation and implementation error."""

from collections.abc import Callable

import numpy as np

from operating_models.arrays import Array

# (source of error, year) -> one standard normal number for each replicate of a block
Normals = Callable[[str, int], Array]


class Deviates:
    """exp(sd x[y] - sd²/2), where x[y] = rho x[y-1] + √(1 - rho²) ε[y] starts from N(0, 1).

    So `sd` is the marginal SD of the log in every year, and the multiplier's mean is 1.
    """

    def __init__(
        self,
        normals: Normals,
        source: str,
        sd: float | Array,
        rho: float | Array,
        last: Array | None = None,
    ) -> None:
        """`last` is the log of the multiplier before the first, where the series has a known past."""
        self._normals, self._source, self._sd, self._rho = normals, source, sd, rho
        self._last = None if last is None else (last + sd**2 / 2) / np.where(sd, sd, np.inf)
        self._silent = not np.any(sd)

    def multiplier(self, year: int) -> float | Array:
        """The multiplier of `year`. Call it once for each year, in order."""
        if self._silent:
            return 1.0
        x = self._normals(self._source, year)
        if self._last is not None and np.any(self._rho):
            x = self._rho * self._last + np.sqrt(1 - self._rho**2) * x
        self._last = x
        return np.exp(self._sd * x - self._sd**2 / 2)
