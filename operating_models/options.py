"""The base of every table of options in a study, and the kinds of number that they hold."""

import math
import numbers
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from operating_models.docstrings import signature_of, with_parameters
from operating_models.docstrings import with_keywords as with_keywords

Real = Annotated[float, Field(strict=True)]  # strict, or `true` would pass for 1
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Share = Annotated[Real, Field(ge=0, le=1)]
LogSd = Annotated[Real, Field(ge=0, le=5)]
Correlation = Annotated[Real, Field(gt=-1, lt=1)]
Change = Annotated[Real, Field(gt=-1, le=10)]


def _whole(value: object) -> object:
    """Let NumPy's integers, and 30.0, through a strict check."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
        return math.floor(value)
    return value


Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Year = Annotated[Whole, Field(ge=0, le=9999)]


class Options(BaseModel):
    """Keywords that are checked once and then never change. An unknown one is an error.

    The string under each field is its description, in `help()` and in the manual.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: object) -> None:
        if cls.model_fields:
            cls.__doc__ = with_parameters(cls.__doc__ or "", cls.model_fields)
        cls.__pydantic_on_complete__()

    @classmethod
    def __pydantic_on_complete__(cls) -> None:
        """pydantic's own signature comes only with the first use, and lists every validator."""
        cls.__signature__ = signature_of(cls)
