"""The base of the built-in rules. A user's own rule needs none: it is a plain function."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from hcrs.evidence import Array, Evidence

NonNegative = Annotated[float, Field(strict=True, ge=0)]
Positive = Annotated[float, Field(strict=True, gt=0)]


class Rule(BaseModel):
    """Options, checked once, and a call that gives one TAC for each replicate."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    needs_assessment: ClassVar[bool] = False
    needs_one_index: ClassVar[bool] = False  # whether `series` must be named if there are several
    sets_effort: ClassVar[bool] = False  # whether what it gives is an effort and not a catch

    @abstractmethod
    def __call__(self, evidence: Evidence) -> Array: ...
