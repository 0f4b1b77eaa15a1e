from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Rule


class HockeyStick(Rule):
    """Fish at `target` above `trigger`, falling linearly to `floor` at `limit`."""

    needs_assessment: ClassVar[bool] = True

    kind: Literal["hockey_stick"] = "hockey_stick"
    target: NonNegative = 0.8
    """The harvest rate of a healthy stock, as a multiple of Hmsy."""
    trigger: NonNegative = 1.0
    """The biomass below which the rate falls, as a multiple of Bmsy."""
    limit: NonNegative = 0.4
    """The biomass at which it stops falling, as a multiple of Bmsy."""
    floor: NonNegative = 0.1
    """The harvest rate below the limit, as a multiple of Hmsy."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.limit > self.trigger:
            raise ValueError(f"limit ({self.limit:g}) is above trigger ({self.trigger:g})")
        if self.floor > self.target:
            raise ValueError(f"floor ({self.floor:g}) is above target ({self.target:g})")
        return self

    def __call__(self, evidence: Evidence) -> Array:
        stock = evidence.estimate
        share = np.interp(stock.b_bmsy, [self.limit, self.trigger], [self.floor, self.target])
        return share * stock.hmsy * stock.biomass
