"""A management procedure: an assessment, a rule, and the terms on which advice becomes a TAC."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from hcrs.catalogue import PRESETS, RULES
from hcrs.rule import Rule
from mse.assessment.production.assessor import Production
from mse.assessment.shortcut import Perfect, Shortcut
from mse.assessment.state_space.assessor import StateSpace
from mse.assessment.user_assessment import UserAssessment
from mse.errors import located, suggest
from mse.user_code.loading import UserCode, own_or
from mse.validation import Checked, Grid, as_table, check, fault, of_kind
from operating_models.options import NonNegative, Share, Whole
from scenarios import grid as grids

ASSESSMENTS: dict[str, Any] = {
    "production": Production,
    "state_space": StateSpace,
    "perfect": Perfect,
    "shortcut": Shortcut,
}

Lag = Annotated[Whole, Field(ge=1)]
Cap = Annotated[NonNegative | None, BeforeValidator(lambda x: None if x == math.inf else x)]


class UserRule(UserCode):
    """A function from `Evidence` to one TAC for each replicate."""


AnyRule = Annotated[Any, PlainValidator(own_or(of_kind(RULES), UserRule))]
AnyAssessment = Annotated[
    Any, PlainValidator(own_or(of_kind(ASSESSMENTS, "production"), UserAssessment))
]


class Procedure(Checked):
    """How the TAC is set."""

    preset: str | None = None
    """A published procedure, whose settings any other key replaces."""
    rule: AnyRule
    """A rule's table, or your own function."""
    assessment: AnyAssessment | None = None
    """What is run whenever a TAC is set. A rule on the data alone needs none."""
    lag: Lag = 1
    """The TAC of year y sees data through y - `lag`."""
    index_lag: dict[str, Lag] = Field(default_factory=dict)
    """A lag of their own for some indices, by name."""
    interval: Lag = 1
    """The number of years for which a TAC is held."""
    max_change: NonNegative | tuple[Share, NonNegative] | None = None
    """The largest change from the previous TAC: a fraction, or `[down, up]`."""
    max_change_when: Literal["always", "above_bmsy", "above_trigger"] = "always"
    """When that holds: `always`, with the estimate `above_bmsy`, or `above_trigger` of the rule."""
    min_tac: NonNegative | None = None
    """A floor under the TAC. It wins over `max_change`, and over a closure."""
    max_tac: Cap = None
    """A cap on the TAC. It wins over `max_change`. `inf` lifts a preset's."""
    fallback: AnyRule | None = None
    """A rule on the data alone, for years when the fit fails. By default the last TAC stays."""
    grid: Grid = Field(default_factory=dict)
    """Lists of values by dotted key, such as `"rule.target"`. Each combination is a procedure."""

    _written: dict[str, Any] | None = None  # with a preset, the keys that are the user's own

    def __init__(self, /, **values: Any) -> None:
        super().__init__(**values)
        if self.preset:
            self._written = {key: as_table(getattr(self, key)) for key in values}
            if isinstance(rule := values.get("rule"), Mapping | Rule):
                self._written["rule"] = as_table(dict(rule))

    @model_validator(mode="before")
    @classmethod
    def _from_its_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, Mapping) else None
        if name is None:
            return given
        if not isinstance(name, str) or name not in PRESETS:
            raise fault("preset", f"unknown preset {name!r}. {suggest(name, PRESETS)}")
        preset, rule = PRESETS[name], given.get("rule", {})
        is_a_change = isinstance(rule, Mapping) and rule.get("kind") in (
            None,
            preset["rule"]["kind"],
        )
        return preset | dict(given) | {"rule": preset["rule"] | dict(rule) if is_a_change else rule}

    @model_validator(mode="after")
    def _has_what_its_rules_need(self) -> Self:
        if getattr(self.rule, "needs_assessment", False) and not self.assessment:
            raise fault("assessment", 'this rule needs one, such as { kind = "production" }')
        if getattr(self.fallback, "needs_assessment", False):
            raise fault("fallback", "this rule needs an assessment, which is what has failed")
        if self.fallback and (
            not self.assessment or isinstance(self.assessment, Perfect | Shortcut)
        ):
            raise fault("fallback", "there is no assessment that could fail")
        if getattr(self.fallback, "sets_effort", False):
            raise fault("fallback", "should set a catch, not an effort")
        if getattr(self.rule, "sets_effort", False):
            for key, field in type(self).model_fields.items():
                if key not in ("rule", "grid") and getattr(self, key) != field.get_default(
                    call_default_factory=True
                ):
                    raise fault(key, "applies to a TAC, and this rule sets the effort")
        return self

    @model_validator(mode="after")
    def _has_limits_that_can_apply(self) -> Self:
        if self.min_tac and self.max_tac is not None and self.min_tac > self.max_tac:
            raise fault("min_tac", "is above max_tac")
        if (
            self.max_change_when != "always"
            and self.max_change is None
            and "max_change" not in self.grid
        ):
            raise fault("max_change_when", "there is no max_change")
        if self.max_change_when == "above_bmsy" and not self.assessment:
            raise fault("max_change_when", "above_bmsy needs an assessment")
        if self.max_change_when == "above_trigger" and not hasattr(self.rule, "is_above_trigger"):
            raise fault("max_change_when", "this rule has no trigger")
        return self

    def changed(self, settings: Mapping[str, Any]) -> "Procedure":
        """A copy with the values at some dotted keys replaced, and no grid."""
        written = self._written or as_table(self)
        return check(Procedure, grids.with_settings(written | {"grid": {}}, settings))

    def expanded(self, name: str) -> dict[str, tuple["Procedure", dict[str, Any]]]:
        """Each procedure of its grid, and the settings that make it, by name."""
        if not self.grid:
            return {name: (self, {})}
        result = {}
        for label, settings in grids.combinations(self.grid):
            with located(f"procedures.{name}.grid, at {label}"):
                result[f"{name} ({label})"] = self.changed(settings), settings
        return result
