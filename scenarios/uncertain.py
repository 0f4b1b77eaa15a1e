"""An option of a scenario that is a number, or a distribution to draw from for each replicate."""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag

from operating_models import options
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.distribution import Distribution

# A distribution must lie within its option's limits this many SDs from its centre. The one draw in
# 30,000 that lies further out is held at the limit, if it would pass it.
_SDS_CHECKED = 4.0


class Limits(NamedTuple):
    """The values that an option can take."""

    low: float
    high: float

    def check(self, distribution: Distribution) -> Distribution:
        lowest, highest = distribution.at(np.array([-_SDS_CHECKED, _SDS_CHECKED]))
        if lowest < self.low:
            raise ValueError(f"a draw could be {lowest:.3g}. Give a min of at least {self.low:g}.")
        if highest > self.high:
            raise ValueError(f"a draw could be {highest:.3g}. Give a max of at most {self.high:g}.")
        return distribution

    def draw(self, value: float | Distribution, name: str, normals: Normals) -> float | Array:
        """A number as it is, or one draw for each replicate."""
        if isinstance(value, Distribution):
            return value.at(normals(f"parameter/{name}", 0)).clip(self.low, self.high)
        return value


LOG_SD = Limits(0, 5)
CORRELATION = Limits(-0.999, 0.999)
CHANGE = Limits(-0.999, 10)
SHARE = Limits(0, 1)
POSITIVE = Limits(1e-100, np.inf)

LogSd = options.LogSd | Annotated[Distribution, AfterValidator(LOG_SD.check)]
Correlation = options.Correlation | Annotated[Distribution, AfterValidator(CORRELATION.check)]
Change = options.Change | Annotated[Distribution, AfterValidator(CHANGE.check)]
Share = options.Share | Annotated[Distribution, AfterValidator(SHARE.check)]
Positive = options.Positive | Annotated[Distribution, AfterValidator(POSITIVE.check)]


def _form(value: object) -> Literal["for all", "by series"]:
    """A table is by series, unless it has two or more keys and all are those of a distribution."""
    if not isinstance(value, Mapping):
        return "for all"
    is_distribution = len(value) > 1 and value.keys() <= Distribution.model_fields.keys()
    return "for all" if is_distribution else "by series"


# Put these around a type and its table by series, so that pydantic can tell which was meant.
ForAll = Tag("for all")
BySeries = Tag("by series")
EitherForm = Discriminator(_form)
