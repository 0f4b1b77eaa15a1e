"""How advice is followed."""

from operating_models.arrays import Array
from operating_models.deviates import Deviates, Normals
from operating_models.options import Change, Correlation, LogSd, Options
from scenarios.trials import Effects


class Implementation(Options):
    """The fleet attempts TAC × (1 + `bias`) × a lognormal multiplier of mean 1."""

    sd: LogSd = 0.0
    """SD of the multiplier's log."""
    rho: Correlation = 0.0
    """Its AR(1) coefficient."""
    bias: Change = 0.0
    """Mean overshoot of the TAC, as a fraction. Negative if the TAC is not all taken."""


class Fleet:
    """The fishers of a block of replicates."""

    def __init__(self, options: Implementation, normals: Normals) -> None:
        self._bias = options.bias
        self.effects: Effects = {}  # of this year's trials
        self._error = Deviates(normals, "implementation", options.sd, options.rho)

    def attempt(self, tac: Array, year: int) -> Array:
        return tac * (
            (1 + self._bias) * self.effects.get("attempt", 1.0) * self._error.multiplier(year)
        )
