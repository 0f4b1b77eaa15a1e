"""The base of every table of options in a study, and the kinds of number that they hold."""

import numbers
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Real = Annotated[float, Field(strict=True)]  # strict, or `true` would pass for 1
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Share = Annotated[Real, Field(ge=0, le=1)]
LogSd = Annotated[Real, Field(ge=0, le=5)]
Correlation = Annotated[Real, Field(gt=-1, lt=1)]
Change = Annotated[Real, Field(gt=-1, le=10)]


def _whole(value: Any) -> Any:
    """Let NumPy's integers, and 30.0, through a strict check."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return int(value) if is_number and value % 1 == 0 else value


Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Year = Annotated[Whole, Field(ge=0, le=9999)]


class Options(BaseModel):
    """Keywords that are checked once and then never change. An unknown one is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
