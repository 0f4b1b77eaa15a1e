"""What LBSPR assumes, whether it is fitted once or in the loop."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.validation import Checked, fault
from operating_models.arrays import Array
from operating_models.options import NonNegative, Positive


class LbsprOptions(Checked):
    """What LBSPR assumes besides the life history."""

    linf_cv: Annotated[Positive, Field(le=0.4)] = 0.1
    """The CV of Linf among the fish."""
    fecundity_power: NonNegative = 3.0
    """A mature fish's eggs are proportional to its length to this power."""
    fishing_at: Literal["as_package", "middle"] = "as_package"
    """The length whose selectivity sets the F of a length class. `as_package` follows the R package
    LBSPR: the class's lower edge in the fit, and the middle of the class below in the SPR. That
    raises the SPR if the classes are wide. `middle` takes the middle of the class in both."""


class Biology(NamedTuple):
    """Each array has one value for all samples, or one for each."""

    linf: Array
    m_over_k: Array
    length50: Array  # at maturity
    length95: Array


class LbsprFitOptions(LbsprOptions):
    """The life history that LBSPR takes as known. Its lengths are in the unit of the samples."""

    linf: Positive
    """The asymptotic length."""
    length50: Positive
    """The length at which 50% of the fish are mature."""
    length95: Positive
    """The length at which 95% are mature."""
    m_over_k: Positive | None = None
    """Natural mortality over the von Bertalanffy k. Give this, or both `m` and `k`."""
    m: Positive | None = None
    """Instantaneous natural mortality per year."""
    k: Positive | None = None
    """The von Bertalanffy growth coefficient, per year."""
    sample_size: Positive | None = None
    """The effective number of fish in each year, for the standard errors. By default those counted."""

    @model_validator(mode="after")
    def _is_one_life_history(self) -> Self:
        if (self.m or self.k) if self.m_over_k else not (self.m and self.k):
            raise ValueError("give either m_over_k, or both m and k")
        if self.length95 <= self.length50:
            raise fault("length95", f"should be above length50, which is {self.length50:g}")
        if not self.linf / 20 < self.length50 < self.linf:
            raise fault(
                "length50",
                f"is {self.length50:g}, and linf is {self.linf:g}. Fish mature before they reach "
                "Linf, and both should be in one unit.",
            )
        return self

    @property
    def biology(self) -> Biology:
        m_over_k = self.m_over_k or (self.m or np.nan) / (self.k or np.nan)
        return Biology(*np.array([[self.linf], [m_over_k], [self.length50], [self.length95]]))
