"""The rule on an assessment's estimate. The named rules of this kind are settings of it."""

from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Positive, Rule


class HockeyStick(Rule):
    """Fish at `target` above `trigger`, falling linearly to `floor` at `limit`."""

    needs_assessment: ClassVar[bool] = True

    kind: Literal["hockey_stick"] = "hockey_stick"
    target: NonNegative = 0.8
    """The harvest rate of a healthy stock, as a multiple of Hmsy."""
    trigger: NonNegative = 1.0
    """The biomass below which the rate falls."""
    limit: NonNegative = 0.4
    """The biomass at which it stops falling."""
    floor: NonNegative = 0.1
    """The harvest rate below the limit, as a multiple of Hmsy."""
    relative_to: Literal["bmsy", "K"] = "bmsy"
    """What those biomasses are multiples of."""
    holds: Annotated[Positive, Field(lt=1)] | None = None
    """In place of Hmsy, use the rate that holds the stock at this share of K."""
    ramp: Literal["rate", "catch"] = "rate"
    """What falls in a straight line below the trigger."""
    close_below: NonNegative = 0.0
    """The biomass below which the TAC is zero."""
    fractile: Annotated[Positive, Field(lt=1)] | None = None
    """Set the TAC at this quantile of the catch, given the uncertainty of biomass and Hmsy."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(f"limit ({self.limit:g}) is above trigger ({self.trigger:g})")
        if self.floor > self.target:
            raise ValueError(f"floor ({self.floor:g}) is above target ({self.target:g})")
        if self.ramp == "catch" and self.floor:
            raise ValueError("a ramp on the catch needs a floor of 0")
        return self

    def _status(self, evidence: Evidence) -> Array:
        return (
            evidence.estimate.b_bmsy if self.relative_to == "bmsy" else evidence.estimate.depletion
        )

    def is_above_trigger(self, evidence: Evidence) -> Any:
        return self._status(evidence) >= self.trigger

    def __call__(self, evidence: Evidence) -> Array:
        stock, status = evidence.estimate, self._status(evidence)
        share = np.interp(status, [self.limit, self.trigger], [self.floor, self.target])
        if self.ramp == "catch":
            share = share * np.maximum(self.trigger / np.maximum(status, 1e-300), 1)
        rate = stock.hmsy if self.holds is None else stock.rate_that_holds(self.holds)
        if self.fractile is not None:
            variance = stock.log_covariance[:, ::2, ::2].sum(axis=(1, 2))  # of ln (biomass × Hmsy)
            rate = rate * np.exp(
                NormalDist().inv_cdf(self.fractile) * np.sqrt(variance.clip(min=0))
            )
        return np.where(status < self.close_below, 0.0, share * rate * stock.biomass)
