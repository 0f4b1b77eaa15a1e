"""The options of the production model, shared by a single fit, the loop and conditioning."""

import re
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from mse.errors import suggest
from mse.inference.prior import Prior
from mse.validation import Checked, fault
from operating_models.options import NonNegative, Positive, Real, Share, Year
from operating_models.production import SHAPES

DYNAMIC = "r", "K", "b0", "p"  # the parameters of the stock, as against those of its indices
_HOW_TO_ESTIMATE = {"b0": 'Set b0 = "free"', "p": 'Set shape = "free"'}
_Q_OR_SIGMA = re.compile(r"(q|sigma)(\[.+\])?")


class ProductionOptions(Checked):
    """The Pella-Tomlinson model with observation error."""

    own_parameters: ClassVar[tuple[str, ...]] = ()  # those of a model built on this one

    shape: Literal["schaefer", "fox", "free"] | Annotated[Real, Field(gt=-1, le=100)] = "schaefer"
    """The production curve: a name, a value of its shape parameter p, or `"free"` to estimate p."""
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
    """Lognormal priors by parameter name: `r`, `K`, `b0`, `p`, `q`, `sigma`, or one `"q[name]"`."""
    bounds: dict[str, tuple[NonNegative, Positive]] = Field(default_factory=dict)
    """Bounds `[lower, upper]` by parameter name, in place of the defaults."""
    start: dict[str, Positive] = Field(default_factory=dict)
    """Starting values by parameter name, tried as well as the global search."""
    pooled_sigma: StrictBool = False
    """Whether all indices share one sigma."""
    timing: Share | dict[str, Share] = 0.0
    """The share of the year that has passed when an index is taken, for all indices or by name."""
    q_breaks: tuple[Year, ...] | dict[str, tuple[Year, ...]] = ()
    """Years from which an index has a new q, for all indices or by name."""

    def fixed(self) -> dict[str, float]:
        """Those of r, K, b0 and p that are not estimated.

        Returns
        -------
        dict
            Their values by name.
        """
        p = SHAPES.get(self.shape, self.shape) if isinstance(self.shape, str) else self.shape
        values = {"r": self.r, "K": self.K, "b0": self.b0, "p": p}
        return {name: value for name, value in values.items() if isinstance(value, float)}

    def _fixed_names(self) -> set[str]:
        """Every parameter that is not estimated. q and sigma count if fixed for all indices."""
        names = set(self.fixed())
        if isinstance(self.q, float):
            names.add("q")
        if isinstance(self.sigma, float):
            names.add("sigma")
        return names

    @model_validator(mode="after")
    def _constrains_what_is_estimated(self) -> Self:
        known = (*DYNAMIC, "q", "sigma", *self.own_parameters)
        for option, table in tables_by_parameter(self).items():
            for name in table:
                key = f"{option}.{name}"
                if name not in known and not _Q_OR_SIGMA.fullmatch(name):
                    raise fault(key, f"unknown parameter. {suggest(name, known)}")
                if name == "ratio" and option != "priors":
                    raise fault(key, "takes only a prior")
                if name in self._fixed_names():
                    remedy = _HOW_TO_ESTIMATE.get(name, f"Leave {name} out")
                    raise fault(key, f"{name} is fixed. {remedy} to estimate it.")
        for name, (lower, upper) in self.bounds.items():
            if lower >= upper:
                raise fault(f"bounds.{name}", f"{lower:g} should be below {upper:g}")
            if lower == 0 and not _Q_OR_SIGMA.fullmatch(name):
                raise fault(f"bounds.{name}", "the lower bound should be above zero")
        return self


def tables_by_parameter(options: ProductionOptions) -> dict[str, Mapping[str, object]]:
    """The options whose keys are the names of parameters."""
    return {"priors": options.priors, "bounds": options.bounds, "start": options.start}


class FitOptions(ProductionOptions):
    """The Pella-Tomlinson model with observation error, fitted to real data."""

    use_cv: StrictBool = False
    """Whether a year's SD is sigma times its `cv`. Add `sigma = 1` to take the CVs as they are."""
