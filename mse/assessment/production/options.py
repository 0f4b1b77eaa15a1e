"""The options of the production model, shared by a single fit, the loop and conditioning."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from mse.errors import suggest
from mse.inference.prior import Prior
from mse.validation import Checked, fault
from operating_models.options import NonNegative, Positive, Real, Share, Year
from operating_models.production import SHAPES

DYNAMIC = "r", "K", "b0", "p"
_SCALE = re.compile(r"(q|sigma)(\[.+\])?")


class ProductionOptions(Checked):
    """The Pella-Tomlinson model with observation error."""

    own_parameters: ClassVar[tuple[str, ...]] = ()  # those of a model built on this one

    shape: Literal["schaefer", "fox", "free"] | Annotated[Real, Field(gt=-1, le=100)] = "schaefer"
    """The curve: a name, a value of p, or `"free"` to estimate p."""
    r: Annotated[Positive, Field(le=10)] | None = None
    """Intrinsic growth rate. Estimated unless it is given."""
    K: Positive | None = None
    """Unfished biomass. Estimated unless it is given."""
    b0: Literal["free"] | Annotated[Positive, Field(le=5)] = 1.0
    """The first year's biomass over K, or `"free"` to estimate it."""
    q: Positive | dict[str, Positive] | None = None
    """Catchability, for all indices or by name. Estimated unless it is given."""
    sigma: Positive | dict[str, Positive] | None = None
    """SD of the log residuals, for all indices or by name. Estimated unless it is given."""
    priors: dict[str, Prior] = Field(default_factory=dict)
    """Lognormal priors, by parameter: `r`, `K`, `b0`, `p`, `q`, `sigma`, or one `"q[name]"`."""
    bounds: dict[str, tuple[NonNegative, Positive]] = Field(default_factory=dict)
    """`[lower, upper]` by parameter, in place of the defaults."""
    start: dict[str, Positive] = Field(default_factory=dict)
    """A starting value by parameter, tried as well as the global search."""
    pooled_sigma: StrictBool = False
    """Whether all indices share one sigma."""
    timing: Share | dict[str, Share] = 0.0
    """The share of the year that has passed when an index is taken, for all or by name."""
    q_breaks: tuple[Year, ...] | dict[str, tuple[Year, ...]] = ()
    """Years from which an index has a new q, for all or by name."""

    def fixed(self) -> dict[str, float]:
        """Those of r, K, b0 and p that are not estimated."""
        p = SHAPES.get(self.shape, self.shape) if isinstance(self.shape, str) else self.shape
        values = zip(DYNAMIC, (self.r, self.K, self.b0, p), strict=True)
        return {name: value for name, value in values if isinstance(value, float)}

    def _held(self) -> set[str]:
        return {
            *self.fixed(),
            *(name for name in ("q", "sigma") if isinstance(getattr(self, name), float)),
        }

    @model_validator(mode="after")
    def _constrains_what_is_estimated(self) -> Self:
        free_it = {"b0": 'b0 = "free"', "p": 'shape = "free"'}
        for table in ("priors", "bounds", "start"):
            for name in getattr(self, table):
                if name not in (*DYNAMIC, *self.own_parameters) and not _SCALE.fullmatch(name):
                    choices = (*DYNAMIC, "q", "sigma", *self.own_parameters)
                    raise fault(f"{table}.{name}", f"unknown parameter. {suggest(name, choices)}")
                if name == "ratio" and table != "priors":
                    raise fault(f"{table}.ratio", "takes only a prior")
                if name in self._held():
                    remedy = f"Set {free_it[name]}" if name in free_it else f"Leave {name} out"
                    raise fault(f"{table}.{name}", f"{name} is fixed. {remedy} to estimate it.")
        for name, (lower, upper) in self.bounds.items():
            if lower >= upper:
                raise fault(f"bounds.{name}", f"{lower:g} should be below {upper:g}")
            if lower == 0 and not _SCALE.fullmatch(name):
                raise fault(f"bounds.{name}", "the lower bound should be above zero")
        return self


class FitOptions(ProductionOptions):
    """The Pella-Tomlinson model with observation error, fitted to real data."""

    use_cv: StrictBool = False
    """Whether a year's SD is sigma times its `cv`. Add `sigma = 1` to take the CVs as they are."""
