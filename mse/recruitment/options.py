"""The options of a stock-recruit fit."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, model_validator

from mse.assessment.production.options import Prior
from mse.errors import suggest
from mse.user_code.loading import is_code_or_reference, load
from mse.validation import Checked, fault
from operating_models.options import Positive, Real
from operating_models.recruitment import CURVES, Relationship, cushing
from operating_models.steepness import has_steepness_form

_RESERVED = {"d", "g", "rho", "sigma", "sd", "nll", "steepness", "virgin_ssb"}


def _curve(value: Any) -> Any:
    if is_code_or_reference(value):
        value = load(value)
        names = Relationship(value).curve_parameters
        if not names or _RESERVED & {*names}:
            raise ValueError(
                f"should take SSB and then its parameters, none named {sorted(_RESERVED)}"
            )
        return value
    name = str(value).lower().replace("-", "_")
    if name not in CURVES:
        raise ValueError(f"unknown curve {value!r}. {suggest(name, CURVES)}")
    return name


class CurveOptions(Checked):
    """A stock-recruit relationship, and how it is fitted."""

    curve: Annotated[str | Callable[..., Any], PlainValidator(_curve)] = "bevholt"
    """`bevholt`, `ricker`, `segreg`, `shepherd`, `cushing`, `geomean`, `deriso_schnute`,
    `pella_tomlinson`, or your own function of SSB and its parameters."""
    depensation: StrictBool = False
    """Whether the leading SSB is raised to a power d."""
    covariate: str | None = None
    """The column of the data that modifies the curve, by the factor 1 + g x."""
    covariate_on: Literal["survival", "capacity"] = "survival"
    """What it modifies."""
    ar1: StrictBool = False
    """Whether the residuals' autocorrelation `rho` is part of the likelihood."""
    errors: Literal["lognormal", "normal"] = "lognormal"
    """The law of the residuals."""
    priors: dict[str, Prior] = Field(default_factory=dict)
    """Lognormal priors, by parameter."""
    bounds: dict[str, tuple[Real, Real]] = Field(default_factory=dict)
    """`[lower, upper]` by parameter."""
    start: dict[str, Real] = Field(default_factory=dict)
    """A starting value by parameter, tried as well as the global search."""

    def relationship(self) -> Relationship:
        curve = CURVES[self.curve] if isinstance(self.curve, str) else self.curve
        return Relationship(curve, self.depensation, self.covariate_on if self.covariate else None)

    @model_validator(mode="after")
    def _modifiers_can_apply(self) -> Self:
        if self.depensation and self.relationship().curve is cushing:
            raise fault("depensation", "Cushing's b is already the power of SSB")
        if self.covariate_on != "survival" and not self.covariate:
            raise fault("covariate_on", "there is no covariate")
        for name, (lower, upper) in self.bounds.items():
            if lower >= upper:
                raise fault(f"bounds.{name}", f"{lower:g} should be below {upper:g}")
        return self


class RecruitOptions(CurveOptions):
    """The keywords of `mse.recruitment.fit`."""

    fixed: dict[str, Real] = Field(default_factory=dict)
    """Parameters to hold, by name."""
    spr0: Positive | None = None
    """Unfished SSB per recruit. With it, steepness and virgin SSB are reported."""
    steepness_form: StrictBool = False
    """Whether `steepness` and `virgin_ssb` are estimated in place of a and b. Fixing, bounding or
    giving a prior to either implies it."""

    @property
    def uses_steepness(self) -> bool:
        named = {*self.fixed, *self.priors, *self.bounds, *self.start}
        return self.steepness_form or bool(named & {"steepness", "virgin_ssb"})

    def names(self) -> list[str]:
        """Every parameter, fixed or not. sigma is the last."""
        names = [*self.relationship().parameters, *["rho"] * self.ar1, "sigma"]
        if not self.uses_steepness:
            return names
        return [
            *["steepness"] * ("b" in names),
            "virgin_ssb",
            *(x for x in names if x not in ("a", "b")),
        ]

    @model_validator(mode="after")
    def _constrains_its_own_parameters(self) -> Self:
        if self.uses_steepness and not self.spr0:
            raise fault("spr0", "is required to fit steepness and virgin SSB")
        if self.uses_steepness and not has_steepness_form(self.relationship()):
            raise fault("curve", "your own curve has no steepness form. Write it in those terms.")
        for table in ("fixed", "priors", "bounds", "start"):
            for name in getattr(self, table):
                if name not in self.names():
                    raise fault(f"{table}.{name}", f"the parameters are {', '.join(self.names())}")
                if table != "fixed" and name in self.fixed:
                    raise fault(f"{table}.{name}", f"{name} is fixed")
        return self
