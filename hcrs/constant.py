"""Rules that hold one thing constant."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from hcrs.estimate import BIOMASS
from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Rule, Unit


class ConstantCatch(Rule):
    """The same TAC every year."""

    reads_data: ClassVar[bool] = False
    tuned_by: ClassVar[str | None] = "tac"

    kind: Literal["constant_catch"] = "constant_catch"
    tac: NonNegative
    """The TAC, in the units of the catches."""

    @property
    def setting_units(self) -> dict[str, Unit]:
        return {"tac": "catch"}

    def __call__(self, evidence: Evidence) -> Array:
        return np.full_like(evidence.previous_tac, self.tac)


class ConstantHarvestRate(Rule):
    """The same share of the estimated biomass every year."""

    needs_assessment: ClassVar[bool] = True
    needs_estimates: ClassVar[tuple[str, ...]] = (BIOMASS,)
    reads_data: ClassVar[bool] = False
    tuned_by: ClassVar[str | None] = "rate"

    kind: Literal["constant_harvest_rate"] = "constant_harvest_rate"
    rate: Annotated[NonNegative, Field(le=1)]
    """Catch over start-of-year biomass."""

    def __call__(self, evidence: Evidence) -> Array:
        return self.rate * evidence.estimate.biomass


class ConstantEffort(Rule):
    """The same effort every year, and no TAC. The catch is effort × q × the true biomass."""

    reads_data: ClassVar[bool] = False
    sets_effort: ClassVar[bool] = True
    tuned_by: ClassVar[str | None] = "effort"

    kind: Literal["constant_effort"] = "constant_effort"
    effort: NonNegative
    """The effort, in units of catch over index."""
    series: str | None = None
    """The index whose q, with its creep, turns effort into catch. By default the last."""

    @property
    def index_followed(self) -> str | None:
        return self.series

    def __call__(self, evidence: Evidence) -> Array:
        return np.full_like(evidence.previous_tac, self.effort)
