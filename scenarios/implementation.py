"""How advice is followed."""

from collections.abc import Container

from operating_models.arrays import Array
from operating_models.deviates import Deviates, Normals
from operating_models.options import Options
from scenarios.effects import Effects
from scenarios.uncertain import CHANGE, CORRELATION, LOG_SD, Change, Correlation, LogSd


class Implementation(Options):
    """Implementation error: how the catch differs from the TAC.

    The fleet attempts to catch TAC × (1 + `bias`) × a lognormal multiplier of mean 1. Each option
    may be a distribution, which is drawn once for each replicate.
    """

    sd: LogSd = 0.0
    """SD of the log of the multiplier on the TAC."""
    rho: Correlation = 0.0
    """Year-to-year autocorrelation (AR(1)) of the log of the multiplier on the TAC."""
    bias: Change = 0.0
    """Mean overshoot of the TAC, as a fraction. Negative if the TAC is not all taken."""


class Fleet:
    """The fishers of a block of replicates."""

    def __init__(
        self, options: Implementation, normals: Normals, known_years: Container[int] = ()
    ) -> None:
        """In `known_years` the catch is given, and is taken with no error."""
        self._known_years = known_years
        self._bias = CHANGE.draw(options.bias, "implementation.bias", normals)
        self.effects = Effects()  # of this year's trials
        sd = LOG_SD.draw(options.sd, "implementation.sd", normals)
        rho = CORRELATION.draw(options.rho, "implementation.rho", normals)
        self._error = Deviates(normals, "implementation", sd, rho)

    def attempt(self, tac: Array, year: int) -> Array:
        """The catch that the fleet tries to take. The stock may not be able to give it."""
        multiplier = (1 + self._bias) * self.effects.attempt * self._error.multiplier(year)
        return tac if year in self._known_years else tac * multiplier
