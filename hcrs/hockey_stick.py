"""The rule on an assessment's estimate. The named rules of this kind are settings of it."""

from statistics import NormalDist
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hcrs.estimate import MSY_POINTS
from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.rule import NonNegative, Positive, Rule, Unit, missing_estimates
from hcrs.steps import Step, step

# No biomass or harvest rate that a rule refers to is this many times its reference point.
_MAX_MULTIPLE = 20


class HockeyStick(Rule):
    """Fish at `target` above `trigger`, falling linearly to `floor` at `limit`.

    Examples
    --------
    A stock at 0.7 Bmsy is halfway from the limit to the trigger, so it is fished at 0.45 Hmsy.

    >>> import mse
    >>> import numpy as np
    >>> stock = mse.Estimate(biomass=np.array([350.0]), bmsy=500, hmsy=0.2)
    >>> evidence = mse.Evidence(
    ...     year=2025, years=np.array([2024]), series=("survey",),
    ...     catch=np.ones((1, 1)), index=np.ones((1, 1, 1)), tacs=np.ones((1, 1)),
    ... )
    >>> mse.HockeyStick()(evidence.with_estimate(stock))
    array([31.5])
    """

    needs_assessment: ClassVar[bool] = True
    needs_estimates: ClassVar[tuple[str, ...]] = (MSY_POINTS,)
    has_trigger: ClassVar[bool] = True
    tuned_by: ClassVar[str | None] = "target"

    kind: Literal["hockey_stick"] = "hockey_stick"
    target: NonNegative = 0.8
    """The harvest rate of a healthy stock, as a multiple of Hmsy."""
    trigger: NonNegative = 1.0
    """The biomass below which the harvest rate falls, as a multiple of `relative_to`."""
    limit: NonNegative = 0.4
    """The biomass at which the harvest rate stops falling, as a multiple of `relative_to`."""
    floor: NonNegative = 0.1
    """The harvest rate below the limit, as a multiple of Hmsy."""
    relative_to: Literal["bmsy", "K", "absolute"] = "bmsy"
    """What `trigger`, `limit` and `close_below` are multiples of. With `absolute` they are in the
    units of the biomass, such as tonnes, and `trigger` and `limit` must both be given."""
    holds: Annotated[Positive, Field(lt=1)] | None = None
    """In place of Hmsy, use the rate that holds the stock at this share of K."""
    ramp: Literal["rate", "catch"] = "rate"
    """What falls in a straight line below the trigger: the harvest rate, or the catch."""
    close_below: NonNegative = 0.0
    """The biomass below which the TAC is zero, as a multiple of `relative_to`."""
    fractile: Annotated[Positive, Field(lt=1)] | None = None
    """Set the TAC at this quantile of the catch, given the uncertainty of biomass and Hmsy."""

    @model_validator(mode="after")
    def _has_multiples_where_they_belong(self) -> Self:
        if self.relative_to == "absolute":
            if not {"trigger", "limit"} <= self.model_fields_set:
                raise ValueError('relative_to = "absolute" needs both a trigger and a limit')
            return self
        reference = "Bmsy" if self.relative_to == "bmsy" else "K"
        largest = _MAX_MULTIPLE if self.relative_to == "bmsy" else _MAX_MULTIPLE / 2
        for key in ("trigger", "limit", "close_below"):
            value = getattr(self, key)
            if value >= largest:
                raise ValueError(
                    f"{key} is a multiple of {reference}, and {value:g} cannot be meant. To give "
                    'trigger, limit and close_below in tonnes, add relative_to = "absolute".'
                )
        return self

    @model_validator(mode="after")
    def _is_a_rising_ramp(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(f"limit ({self.limit:g}) is above trigger ({self.trigger:g})")
        if self.floor > self.target:
            raise ValueError(f"floor ({self.floor:g}) is above target ({self.target:g})")
        if self.ramp == "catch" and self.floor:
            raise ValueError("a ramp on the catch needs a floor of 0")
        return self

    @property
    def setting_units(self) -> dict[str, Unit]:
        if self.relative_to != "absolute":
            return {}
        return {"trigger": "biomass", "limit": "biomass", "close_below": "biomass"}

    def warnings(self) -> list[str]:
        if self.target < _MAX_MULTIPLE:
            return []
        return [
            f"rule.target is a multiple of Hmsy, so {self.target:g} takes all that the fleet can. "
            f"For {self.target:g}% of Hmsy, write {self.target / 100:g}."
        ]

    def _status(self, evidence: Evidence) -> Array:
        stock = evidence.estimate
        if self.relative_to == "absolute":
            return stock.biomass
        return stock.b_bmsy if self.relative_to == "bmsy" else stock.depletion

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return self._status(evidence) >= self.trigger

    def __call__(self, evidence: Evidence) -> Array:
        stock = evidence.estimate
        status = self._status(evidence)
        share = np.interp(status, [self.limit, self.trigger], [self.floor, self.target])
        if self.ramp == "catch":
            share = share * np.maximum(self.trigger / np.maximum(status, 1e-300), 1)
        rate = stock.hmsy if self.holds is None else stock.rate_that_holds(self.holds)
        if self.fractile is not None:
            # The catch is biomass × Hmsy, and those are rows 0 and 2 of the covariance.
            variance = stock.log_covariance[:, ::2, ::2].sum(axis=(1, 2))
            sd_log_catch = np.sqrt(variance.clip(min=0))
            rate = rate * np.exp(NormalDist().inv_cdf(self.fractile) * sd_log_catch)
        return np.where(status < self.close_below, 0.0, share * rate * stock.biomass)

    def steps(self, evidence: Evidence) -> list[Step]:
        rate = self(evidence) / evidence.estimate.biomass
        return [step("harvest_rate", "Harvest rate that the rule sets", rate)]

    def why_no_tac(self, evidence: Evidence, replicates: BoolArray) -> str:
        used = ("hmsy",) if self.relative_to == "absolute" else (self.relative_to, "hmsy")
        if cause := missing_estimates(evidence, replicates, used):
            return cause
        if self.holds and np.isnan(evidence.estimate.rate_that_holds(self.holds)[replicates]).any():
            return (
                f", as no fishing rate holds this stock at {self.holds:g} of K. Change rule.holds."
            )
        return ""
