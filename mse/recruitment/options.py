"""The options of a stock-recruit fit."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self, TypedDict

from pydantic import Field, PlainValidator, StrictBool, model_validator

from mse.errors import suggest
from mse.inference.prior import Prior
from mse.user_code.loading import is_code_or_reference, load
from mse.validation import Checked, fault
from operating_models.options import Positive, Real
from operating_models.recruitment import CURVES, Curve, Relationship, cushing
from operating_models.steepness import STEEPNESS_FORM, has_steepness_form

_RESERVED = {"d", "g", "rho", "sigma", "sd", "nll", "steepness", "virgin_ssb"}


def in_steepness_form(names: list[str]) -> list[str]:
    """The names of a curve's parameters, with steepness and virgin SSB in place of a and b."""
    others = [name for name in names if name not in ("a", "b")]
    if "b" not in names:  # constant recruitment, whose steepness is always 1
        return ["virgin_ssb", *others]
    return ["steepness", "virgin_ssb", *others]


def _check_curve(value: object) -> str | Curve:
    if is_code_or_reference(value):
        curve = load(value)
        names = Relationship(curve).curve_parameters
        if not names or _RESERVED.intersection(names):
            raise ValueError(
                f"should take SSB and then its parameters, none named {sorted(_RESERVED)}"
            )
        return curve
    name = str(value).lower().replace("-", "_")
    if name not in CURVES:
        raise ValueError(f"unknown curve {value!r}. {suggest(name, CURVES)}")
    return name


class CurveOptions(Checked):
    """A stock-recruit relationship, and how it is fitted."""

    curve: Annotated[str | Curve, PlainValidator(_check_curve)] = "bevholt"
    """The stock-recruit curve: `bevholt`, `ricker`, `segreg`, `shepherd`, `cushing`, `geomean`,
    `deriso_schnute`, `pella_tomlinson`, or your own function of SSB and its parameters."""
    depensation: StrictBool = False
    """Whether the curve has depensation: its leading SSB is raised to a power d."""
    covariate: str | None = None
    """The column of the data with a covariate x, which modifies the curve by the factor 1 + g x."""
    covariate_on: Literal["survival", "capacity"] = "survival"
    """What the covariate modifies: `survival` multiplies the recruits at every SSB, and `capacity`
    leaves the slope at the origin as it is."""
    ar1: StrictBool = False
    """Whether the residuals' autocorrelation `rho` is part of the likelihood."""
    errors: Literal["lognormal", "normal"] = "lognormal"
    """The distribution of the recruits around the curve, `lognormal` or `normal`."""
    priors: dict[str, Prior] = Field(default_factory=dict)
    """Lognormal priors by parameter name."""
    bounds: dict[str, tuple[Real, Real]] = Field(default_factory=dict)
    """Bounds `[lower, upper]` by parameter name, in place of the defaults."""
    start: dict[str, Real] = Field(default_factory=dict)
    """Starting values by parameter name, tried as well as the global search."""

    def relationship(self) -> Relationship:
        curve = CURVES[self.curve] if isinstance(self.curve, str) else self.curve
        covariate_on = self.covariate_on if self.covariate else None
        return Relationship(curve, self.depensation, covariate_on)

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
    """Values by parameter name, for parameters that are not to be estimated."""
    spr0: Positive | None = None
    """Unfished SSB per recruit. With it, steepness and virgin SSB are reported."""
    steepness_form: StrictBool = False
    """Whether `steepness` and `virgin_ssb` are estimated in place of a and b. Fixing, bounding or
    giving a prior to either implies it."""

    @property
    def uses_steepness(self) -> bool:
        named = {*self.fixed, *self.priors, *self.bounds, *self.start}
        return self.steepness_form or bool(named.intersection(STEEPNESS_FORM))

    def names(self) -> list[str]:
        """Every parameter, fixed or not. sigma is the last."""
        names = list(self.relationship().parameters)
        if self.ar1:
            names.append("rho")
        names.append("sigma")
        return in_steepness_form(names) if self.uses_steepness else names

    @model_validator(mode="after")
    def _constrains_its_own_parameters(self) -> Self:
        if self.uses_steepness and not self.spr0:
            raise fault("spr0", "is required to fit steepness and virgin SSB")
        if self.uses_steepness and not has_steepness_form(self.relationship()):
            raise fault("curve", "your own curve has no steepness form. Write it in those terms.")
        names = self.names()
        tables: dict[str, Mapping[str, object]] = {
            "fixed": self.fixed,
            "priors": self.priors,
            "bounds": self.bounds,
            "start": self.start,
        }
        for option, table in tables.items():
            for name in table:
                if name not in names:
                    raise fault(f"{option}.{name}", f"the parameters are {', '.join(names)}")
                if option != "fixed" and name in self.fixed:
                    raise fault(f"{option}.{name}", f"{name} is fixed")
        return self


class RecruitKeywords(TypedDict, total=False):
    """The types of `mse.recruitment.fit`'s options. `RecruitOptions` declares and checks them."""

    depensation: bool
    covariate: str | None
    covariate_on: Literal["survival", "capacity"]
    ar1: bool
    errors: Literal["lognormal", "normal"]
    priors: Mapping[str, Prior | Mapping[str, float]]
    bounds: Mapping[str, Sequence[float]]
    start: Mapping[str, float]
    fixed: Mapping[str, float]
    spr0: float | None
    steepness_form: bool
