"""A management procedure: an assessment, a rule, and the terms on which advice becomes a TAC."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, Self

from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, Field, PlainValidator, model_validator

from hcrs import Evidence
from hcrs.catalogue import PRESETS, RULES
from hcrs.rule import HarvestRule, RuleDefaults
from hcrs.samples import Needs, needs_of
from mse.assessment.catch_at_age.assessor import CatchAtAge
from mse.assessment.lbspr.assessor import Lbspr
from mse.assessment.production.assessor import Production
from mse.assessment.protocol import Assessment
from mse.assessment.shortcut import Perfect, Shortcut
from mse.assessment.state_space.assessor import StateSpace
from mse.assessment.user_assessment import UserAssessment
from mse.errors import located, suggest
from mse.user_code.loading import UserCode, user_code_or
from mse.validation import Checked, Grid, as_table, as_written, check, fault, of_kind, with_settings
from operating_models.options import NonNegative, Real, Share, Whole
from scenarios.grid import combinations

ASSESSMENTS: dict[str, type[BaseModel]] = {
    "production": Production,
    "state_space": StateSpace,
    "catch_at_age": CatchAtAge,
    "lbspr": Lbspr,
    "perfect": Perfect,
    "shortcut": Shortcut,
}

_MAX_FRACTION = 100  # a larger max_change is taken for tonnes


class UserRule(RuleDefaults, UserCode):
    """A function from `Evidence` to one TAC for each replicate."""

    @property
    def needs_data(self) -> Needs:
        return needs_of(self.kind)

    def for_block(self) -> Callable[[Evidence], ArrayLike]:
        return self.fresh()


def _infinity_as_none(value: object) -> object:
    return None if value == math.inf else value


def _as_a_fraction(value: object) -> object:
    """A large `up` of a pair is let through, as it is the way to limit only the cuts."""
    if value == math.inf:
        return None
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, int | float) and first > _MAX_FRACTION:
        raise ValueError(
            f"is a multiple of the previous TAC, such as 0.2 for 20%, and {first:g} cannot be meant. "
            "To give the limit in tonnes, use max_step in its place. For no limit, write inf."
        )
    return value


Years = Annotated[Whole, Field(ge=1)]
Cap = Annotated[NonNegative | None, BeforeValidator(_infinity_as_none)]
AnyRule = Annotated[
    HarvestRule, PlainValidator(user_code_or(of_kind(RULES), UserRule, HarvestRule))
]
AnyAssessment = Annotated[
    Assessment,
    PlainValidator(user_code_or(of_kind(ASSESSMENTS, "production"), UserAssessment, Assessment)),
]


def with_its_preset(given: Mapping[str, object]) -> dict[str, object]:
    """A procedure's table, with the settings of any preset that it names."""
    name = given.get("preset")
    if name is None:
        return dict(given)
    if not isinstance(name, str) or name not in PRESETS:
        raise fault("preset", f"unknown preset {name!r}. {suggest(name, PRESETS)}")
    preset = PRESETS[name]
    rule = given.get("rule", {})
    if isinstance(rule, Mapping) and rule.get("kind") in (None, preset["rule"]["kind"]):
        rule = preset["rule"] | dict(rule)
    return preset | dict(given) | {"rule": rule}


class Procedure(Checked):
    """A management procedure: how the TAC is set.

    Examples
    --------
    >>> import mse
    >>> procedure = mse.Procedure(
    ...     assessment=mse.Production(shape="fox"), rule=mse.HockeyStick(target=0.9), max_change=0.2
    ... )
    >>> procedure.changed({"rule.target": 0.7}).rule.target
    0.7
    >>> mse.Procedure(preset="ices_rb").interval
    2
    """

    preset: str | None = None
    """The name of a published procedure. Any other key replaces its setting."""
    rule: AnyRule
    """The harvest control rule: a rule's table or class, or your own function."""
    assessment: AnyAssessment | None = None
    """The assessment that is run whenever a TAC is set. A rule on the data alone needs none."""
    lag: Years = 1
    """The TAC of year y sees data through y - `lag`."""
    index_lag: Years | dict[str, Years] = Field(default_factory=dict)
    """A lag of their own for the indices and the surveys at age: one for all, or a table by name."""
    interval: Years = 1
    """The number of years for which a TAC is held."""
    max_change: Annotated[
        NonNegative | tuple[Share, NonNegative] | None, BeforeValidator(_as_a_fraction)
    ] = None
    """The largest change from the previous TAC: a fraction, or `[down, up]`. `inf` is no limit."""
    max_step: NonNegative | tuple[NonNegative, NonNegative] | None = None
    """The largest change in the units of the catch, such as tonnes. If both are given, both hold."""
    max_change_when: Literal["always", "above_bmsy", "above_trigger"] = "always"
    """When `max_change` and `max_step` hold: `always`, with the estimate `above_bmsy`, or
    `above_trigger` of the rule."""
    min_change: Share | None = None
    """The smallest change worth making, as a fraction. For a smaller one, the TAC stays."""
    min_step: NonNegative | None = None
    """The smallest change worth making, in the units of the catch. If both are given, both hold."""
    min_tac: NonNegative | None = None
    """The lowest TAC. It wins over `max_change`, and over a closure."""
    max_tac: Cap = None
    """The highest TAC. It wins over `max_change`. `inf` lifts a preset's cap."""
    banking: tuple[Annotated[Real, Field(ge=-1, le=1)], ...] = ()
    """The share of each year's TAC that is banked for the next year. A negative share is borrowed
    from it. The list repeats from the first advice, so `[0.1, -0.1]` banks and borrows in turn."""
    banking_when: Literal["always", "above_trigger"] = "always"
    """When quota may be banked or borrowed: `always`, or only `above_trigger` of the rule."""
    fallback: AnyRule | None = None
    """A rule on the data alone, for years when the fit fails. By default the last TAC stays."""
    grid: Grid = Field(default_factory=dict)
    """Lists of values by dotted key, such as `"rule.target"`. Each combination is a procedure."""

    # With a preset, only the keys that the user gave, so that a grid can change the preset.
    _user_keys: dict[str, object] | None = None

    def __init__(self, /, **values: object) -> None:
        super().__init__(**values)
        if self.preset:
            self._user_keys = {key: getattr(self, key) for key in values}
            rule = values.get("rule")
            if isinstance(rule, Mapping):  # it may hold only changes to the preset's rule
                self._user_keys["rule"] = dict(rule)

    @model_validator(mode="before")
    @classmethod
    def _from_its_preset(cls, given: object) -> object:
        return with_its_preset(given) if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _has_what_its_rule_needs(self) -> Self:
        if self.rule.needs_assessment and not self.assessment:
            raise fault("assessment", 'this rule needs one, such as { kind = "production" }')
        return self

    @model_validator(mode="after")
    def _can_use_its_fallback(self) -> Self:
        if self.fallback is None:
            return self
        if self.fallback.needs_assessment:
            raise fault("fallback", "this rule needs an assessment, which is what has failed")
        if self.assessment is None or not self.assessment.can_fail:
            raise fault("fallback", "there is no assessment that could fail")
        if self.fallback.sets_effort:
            raise fault("fallback", "should set a catch, not an effort")
        return self

    @model_validator(mode="after")
    def _has_no_terms_for_an_effort(self) -> Self:
        if self.rule.sets_effort:
            for key, field in Procedure.model_fields.items():
                is_default = getattr(self, key) == field.get_default(call_default_factory=True)
                if key not in ("rule", "grid") and not is_default:
                    raise fault(key, "applies to a TAC, and this rule sets the effort")
        return self

    @model_validator(mode="after")
    def _has_limits_that_can_apply(self) -> Self:
        if self.min_tac and self.max_tac is not None and self.min_tac > self.max_tac:
            raise fault("min_tac", "is above max_tac")
        for size, smallest, largest in (
            ("change", self.min_change, self.max_change),
            ("step", self.min_step, self.max_step),
        ):
            widest = max(largest) if isinstance(largest, tuple) else largest
            if smallest and widest is not None and smallest > widest:
                raise fault(f"min_{size}", f"is above max_{size}, so the TAC could never change")
        has_limit = any(
            getattr(self, key) is not None or key in self.grid for key in ("max_change", "max_step")
        )
        if self.max_change_when != "always" and not has_limit:
            raise fault("max_change_when", "there is no max_change or max_step")
        if self.max_change_when == "above_bmsy" and not self.assessment:
            raise fault("max_change_when", "above_bmsy needs an assessment")
        if self.max_change_when == "above_trigger" and not self.rule.has_trigger:
            raise fault("max_change_when", "this rule has no trigger")
        return self

    @model_validator(mode="after")
    def _can_suspend_its_banking(self) -> Self:
        if self.banking_when == "above_trigger":
            if not self.rule.has_trigger:
                raise fault("banking_when", "this rule has no trigger")
            if "banking" not in self.model_fields_set and "banking" not in self.grid:
                raise fault("banking_when", "there is no banking")
        return self

    @property
    def needs_true_stock(self) -> bool:
        """Whether it can run only in a simulation, and not on real data."""
        return self.rule.sets_effort or bool(self.assessment and self.assessment.needs_true_stock)

    def lag_of(self, series: str) -> int:
        """The lag of an index, or of a survey at age.

        Parameters
        ----------
        series : str
            Its name.
        """
        if isinstance(self.index_lag, dict):
            return self.index_lag.get(series, self.lag)
        return self.index_lag

    @property
    def index_lags(self) -> dict[str | None, int]:
        """`index_lag` as a table by name. One for all is under None."""
        if isinstance(self.index_lag, dict):
            return dict(self.index_lag.items())
        return {None: self.index_lag}

    @property
    def shortest_lag(self) -> int:
        """Of the catches and of any index."""
        return min([self.lag, *self.index_lags.values()])

    def keys_given(self) -> set[str]:
        """The dotted keys that were given, and did not come from a preset or a default."""
        written = self._user_keys or as_written(self)
        rule = written.get("rule", {})
        rule_keys = rule if isinstance(rule, Mapping) else as_table(rule)
        return {*written, *(f"rule.{key}" for key in rule_keys)}

    def changed(self, settings: Mapping[str, object]) -> Self:
        """A copy with some values replaced, and no grid.

        Parameters
        ----------
        settings : dict
            The new values by dotted key, such as `{"rule.target": 0.7}`.
        """
        written = self._user_keys or as_written(self)
        return check(type(self), with_settings(written | {"grid": {}}, settings))

    def expanded(self, name: str) -> dict[str, tuple[Self, dict[str, object]]]:
        """Each procedure of its grid, and the settings that make it, by name.

        Parameters
        ----------
        name : str
            This procedure's name, with which each of theirs begins.
        """
        if not self.grid:
            return {name: (self, {})}
        procedures = {}
        for label, settings in combinations(self.grid):
            with located(f"procedures.{name}.grid, at {label}"):
                procedures[f"{name} ({label})"] = self.changed(settings), settings
        return procedures


def estimated_parts(procedure: Procedure) -> set[str]:
    """The parts of an estimate that it is known to have before it runs.

    A user's own assessment may give any, so there only the needs of the rule can tell.
    """
    parts = set(procedure.rule.needs_estimates)
    if procedure.assessment is not None and not isinstance(procedure.assessment, UserCode):
        parts.update(procedure.assessment.gives)
    return parts
