"""The settings of the stochastic reference points."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mse.validation import fault
from operating_models.equilibrium import HIGHEST_F
from operating_models.options import Correlation, NonNegative, Options, Positive, Whole, Year

_Years = Annotated[Whole, Field(ge=1, le=1000)]


class RefptsOptions(Options):
    """How `mse refpts --stochastic` simulates. A run does not use it. Blim is `metrics.limit`."""

    f_cv: Annotated[NonNegative, Field(le=2)] = 0.0
    """EqSim's Fcv: the SD of the yearly innovation in the log of the advice error on F. The marginal
    SD is this over √(1 - `f_phi`²)."""
    f_phi: Correlation = 0.0
    """EqSim's Fphi: the AR(1) coefficient of the log of the advice error."""
    btrigger: NonNegative = 0.0
    """The SSB below which the advice rule lowers F, in the units of the catch. Fp05 is found under
    that rule."""
    selectivity_years: tuple[Year, Year] | None = None
    """The first and last year of the history from which each year takes its selectivity, at random.
    By default the operating model's `resample_years`, if it has any."""
    highest_f: Annotated[Positive, Field(le=HIGHEST_F)] | None = None
    """The end of the grid of Fs, which starts at 0. By default it is a little past the F whose
    equilibrium is at Blim, and at least 2.5 times the deterministic Fmsy."""
    grid_points: Annotated[Whole, Field(ge=3, le=1000)] = 40
    """The number of Fs on the grid."""
    years: _Years = 200
    """The years that each F is fished for."""
    years_kept: _Years = 50
    """The last years, from which the results are taken."""

    @model_validator(mode="after")
    def _keeps_only_years_that_are_run(self) -> Self:
        if self.years_kept > self.years:
            raise fault("years_kept", f"is {self.years_kept}, and only {self.years} years are run")
        return self
