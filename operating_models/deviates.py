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
        self._normals = normals
        self._source = source
        self._sd = sd
        self._rho = rho
        self._has_no_error = not np.any(sd)
        self._is_autocorrelated = bool(np.any(rho))
        self._innovation_sd = np.sqrt(1 - rho**2)
        self._bias_correction = sd**2 / 2
        self._last_x: Array | None = None
        if last is not None:
            # Solve last = sd x - sd²/2 for x, taking x as zero where sd is.
            self._last_x = (last + self._bias_correction) / np.where(sd, sd, np.inf)

    def multiplier(self, year: int, sd_factor: float = 1.0) -> float | Array:
        """The multiplier of `year`. Call it once for each year, in order.

        `sd_factor` scales this year's spread about the median, which stays as it is.
        """
        if self._has_no_error:
            return 1.0
        x = self._normals(self._source, year)
        if self._last_x is not None and self._is_autocorrelated:
            x = self._rho * self._last_x + self._innovation_sd * x
        self._last_x = x
        return np.exp(sd_factor * self._sd * x - self._bias_correction)
