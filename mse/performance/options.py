"""How performance is measured, and what it must be."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from mse.errors import InputError
from mse.performance.limit import Yardstick, check_limit
from mse.performance.metrics import METRICS, describe, optional_names, without_part
from mse.user_code.loading import UserCode, user_code_or
from mse.validation import fault
from operating_models.options import Options, Positive, Real, Whole

_SET_LABELS = {"weighted": "weighted", "robustness": "robustness set", "all": "all scenarios"}

# By metric, a threshold that is too large to be meant, and what the metric is.
_DEPLETION = 3, "a multiple of unfished biomass, not tonnes, so write 40% as 0.4"
_TOO_LARGE = {
    "yield_msy": (5, "a multiple of MSY, so write 80% as 0.8. For tonnes, use the metric yield"),
    "lowest_depletion": _DEPLETION,
    "final_depletion": _DEPLETION,
    "lowest_dynamic_depletion": _DEPLETION,
    "final_dynamic_depletion": _DEPLETION,
    "aav": (5, "a fraction of the catch, so write 15% as 0.15"),
    "largest_cut": (2, "a fraction of the catch, so write 15% as 0.15"),
    "years_to_rebuild": (1001, "a number of years, and not a calendar year"),
}


class UserMetric(UserCode):
    """A function from a Dataset of one period, by replicate and year, to one value a replicate."""


def _refuse(value: object) -> None:
    raise ValueError(f"should be a function, or look like 'file.py:name', not {value!r}")


AnyUserMetric = Annotated[UserMetric, PlainValidator(user_code_or(_refuse, UserMetric))]


def _number_as_name(value: object) -> object:
    """Stock Synthesis numbers its areas."""
    return str(value) if type(value) is int else value


_PartName = Annotated[str, BeforeValidator(_number_as_name)]


class Metrics(Options):
    """How performance is measured."""

    limit: Positive = 0.4
    """The biomass limit, as a multiple of `relative_to`. A risk is the chance of being below it."""
    relative_to: Yardstick = "bmsy"
    """What the limit is a multiple of. With `absolute` it is in the units of the biomass, such as
    tonnes. `dynamic_b0` is the SSB that a stock with ages would have had that year without fishing."""
    periods: dict[str, tuple[Whole, Whole]] = Field(default_factory=dict)
    """`[first, last]` by name, besides `all`: calendar years, or years of the projection from 1."""
    own: dict[str, AnyUserMetric] = Field(default_factory=dict)
    """Your own metrics, by name."""
    fleets: tuple[_PartName, ...] = ()
    """The fleets that get a `yield` and an `aav` of their own, such as `yield:trawl`."""
    areas: tuple[_PartName, ...] = ()
    """The areas that get a `lowest_depletion` and a `final_depletion` of their own."""

    @model_validator(mode="after")
    def _has_a_limit_that_can_be_meant(self) -> Self:
        check_limit(self.limit, self.relative_to, is_given="limit" in self.model_fields_set)
        return self

    @model_validator(mode="after")
    def _adds_new_names(self) -> Self:
        for key, parts in (("fleets", self.fleets), ("areas", self.areas)):
            if len(set(parts)) < len(parts):
                raise fault(key, "a name is repeated")
        for name in self.own:
            if name in self._built_in_names:
                raise fault(f"own.{name}", "is the name of a built-in metric")
        if "all" in self.periods:
            raise fault("periods.all", "is always the whole projection")
        return self

    @property
    def _built_in_names(self) -> list[str]:
        return [*METRICS, *optional_names(self.fleets, self.areas, self.relative_to)]

    @property
    def details(self) -> list[str]:
        """The variables that these metrics need, of those that are recorded only on request."""
        details = ["dynamic_depletion"] if self.relative_to == "dynamic_b0" else []
        if self.fleets:
            details += ["fleet_catch"]
        if self.areas:
            details += ["area_ssb", "area_depletion"]
        return details

    @property
    def names(self) -> list[str]:
        """The names of the built-in metrics, and then of the user's."""
        return [*self._built_in_names, *self.own]

    def spans(self, future: range) -> dict[str, range]:
        """Each period's calendar years."""
        spans = {"all": future}
        for name, (first, last) in self.periods.items():
            are_calendar_years = first in future and last in future
            shift = 0 if are_calendar_years else future.start - 1
            if not future.start <= first + shift <= last + shift < future.stop:
                raise InputError(
                    f"metrics.periods.{name}: should be a first and a last year, within "
                    f"{future[0]}-{future[-1]} or 1-{len(future)}"
                )
            spans[name] = range(first + shift, last + shift + 1)
        return spans


class Objective(Options):
    """What a procedure must achieve. Without any, it is a risk 3 of at most 5%."""

    metric: str
    """The name of a metric, such as `risk3` or `p_green`."""
    at_most: Real | None = None
    """The metric's highest acceptable value. Give either this or `at_least`."""
    at_least: Real | None = None
    """The metric's lowest acceptable value."""
    period: str = "all"
    """The period that the metric is measured over."""
    over: Literal["reference", "weighted", "robustness", "all"] = "reference"
    """Where the objective must hold: in each `reference` scenario, in their `weighted` mean, in each
    `robustness` scenario, or in `all`."""

    @model_validator(mode="after")
    def _has_one_threshold(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give either at_most or at_least")
        if describe(self.metric).is_share and not 0 <= self.threshold <= 1:
            raise ValueError(f"{self.metric} is a share from 0 to 1, so write 5% as 0.05")
        if without_part(self.metric) in _TOO_LARGE:
            too_large, what_it_is = _TOO_LARGE[without_part(self.metric)]
            if self.threshold >= too_large:
                raise ValueError(
                    f"{self.threshold:,.10g} cannot be meant: {self.metric} is {what_it_is}"
                )
        return self

    @property
    def threshold(self) -> float:
        """Whichever of `at_least` and `at_most` is given."""
        if self.at_least is not None:
            return self.at_least
        return self.at_most or 0.0

    def __str__(self) -> str:
        comparison = "≤" if self.at_least is None else "≥"
        text = f"{self.metric} {comparison} {self.threshold:g}"
        details = []
        if self.period != "all":
            details.append(self.period)
        if self.over != "reference":
            details.append(_SET_LABELS[self.over])
        return f"{text} ({', '.join(details)})" if details else text


def added_metrics(study: Mapping[str, Any]) -> list[str]:
    """The names of the metrics that a stored study asked for besides the usual ones."""
    table = study["metrics"]
    fleets, areas = table.get("fleets", ()), table.get("areas", ())
    return [*optional_names(fleets, areas, table.get("relative_to", "bmsy")), *table["own"]]


def stored_objectives(study: Mapping[str, Any]) -> list[Objective]:
    """Those of a stored study. They are not checked again, as an older release allowed more."""
    return [Objective.model_construct(**table) for table in study["objectives"]]


# ICES counts a procedure as precautionary when its risk 3 is at most 5%.
PRECAUTIONARY = Objective(metric="risk3", at_most=0.05)
