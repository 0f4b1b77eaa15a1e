"""A management procedure: an assessment, a rule, and the terms on which advice becomes a TAC."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator, model_validator

from hcrs import Estimate, Evidence
from hcrs.catalogue import RULES
from hcrs.limits import limit_change
from mse.assessment.known import Perfect
from mse.assessment.production import Production
from mse.errors import ProcedureError
from mse.inference.status import FAILED
from mse.validation import Checked, fault, of_kind
from operating_models.options import NonNegative, Share, Whole
from operating_models.production import Array
from scenarios.scenario import World

ASSESSMENTS = {"production": Production, "perfect": Perfect}


def _rule(value: Any) -> Any:
    if isinstance(value, type):
        raise ValueError(f"{value.__name__} is a class. Give an instance: {value.__name__}(...)")
    return value if callable(value) else of_kind(RULES)(value)


AnyRule = Annotated[Callable[[Evidence], ArrayLike], PlainValidator(_rule)]


class Procedure(Checked):
    """How the TAC is set."""

    rule: AnyRule
    """A rule's table, or in Python any function from `Evidence` to one TAC a replicate."""
    assessment: (
        Annotated[Production | Perfect, PlainValidator(of_kind(ASSESSMENTS, "production"))] | None
    ) = None
    """The model that is refitted whenever a TAC is set. A rule on the data alone needs none."""
    lag: Annotated[Whole, Field(ge=1)] = 1
    """The TAC of year y sees data through y - `lag`."""
    interval: Annotated[Whole, Field(ge=1)] = 1
    """The number of years for which a TAC is held."""
    max_change: NonNegative | tuple[Share, NonNegative] | None = None
    """The largest change from the previous TAC: a fraction, or `[down, up]`."""
    fallback: AnyRule | None = None
    """A rule on the data alone, for years when the fit fails. By default the last TAC stays."""

    @model_validator(mode="after")
    def _has_what_its_rules_need(self) -> Self:
        if getattr(self.rule, "needs_assessment", False) and not self.assessment:
            raise fault("assessment", 'this rule needs one, such as { kind = "production" }')
        if getattr(self.fallback, "needs_assessment", False):
            raise fault("fallback", "this rule needs an assessment, which is what has failed")
        if self.fallback and not self.assessment:
            raise fault("fallback", "there is no assessment that could fail")
        if getattr(self.fallback, "sets_effort", False):
            raise fault("fallback", "should set a catch, not an effort")
        if getattr(self.rule, "sets_effort", False):
            for key, field in type(self).model_fields.items():
                if key != "rule" and getattr(self, key) != field.default:
                    raise fault(key, "applies to a TAC, and this rule sets the effort")
        return self


class Advice(NamedTuple):
    tac: Array
    estimate: Estimate | None = None
    status: NDArray[np.intp] | None = None


class Manager:
    """A procedure at work on one block of replicates."""

    def __init__(self, procedure: Procedure, past: range, series: tuple[str, ...], n: int) -> None:
        self._procedure, self._first_year = procedure, past.stop
        self._assess = procedure.assessment and procedure.assessment.start_on(past.start, series, n)

    def advise(self, evidence: Evidence, world: World) -> Advice:
        procedure, previous = self._procedure, evidence.previous_tac
        if (evidence.year - self._first_year) % procedure.interval:
            return Advice(previous)
        if getattr(procedure.rule, "sets_effort", False):
            series = getattr(procedure.rule, "series", None)
            rate = world.observer.catch_rate(world.stock, series, evidence.year)
            return Advice(_apply(procedure.rule, evidence, True) * rate)
        if not self._assess:
            return Advice(self._limited(_apply(procedure.rule, evidence, True), previous))

        estimate, status = self._assess(evidence, world.stock.state())
        failed = status == FAILED
        tac = _apply(procedure.rule, dataclasses.replace(evidence, _estimate=estimate), ~failed)
        if failed.any():
            fallback = (
                _apply(procedure.fallback, evidence, failed) if procedure.fallback else previous
            )
            tac = np.where(failed, fallback, tac)
        return Advice(self._limited(tac, previous), estimate, status)

    def _limited(self, tac: Array, previous: Array) -> Array:
        change = self._procedure.max_change
        if change is None:
            return tac
        down, up = change if isinstance(change, tuple) else (change, change)
        return limit_change(tac, previous, down, up)


def _apply(rule: Callable[[Evidence], ArrayLike], evidence: Evidence, needed: Any) -> Array:
    """The rule's TACs, none negative, and finite in the replicates where they are `needed`."""
    shape = evidence.previous_tac.shape
    try:
        advised = rule(evidence)
        tac = np.asarray(advised, float)
    except Exception as error:
        cause = f"the rule raised {type(error).__name__}: {error}"
        raise ProcedureError(f"year {evidence.year}: {cause}") from error
    if advised is None or tac.shape not in (shape, ()):
        given = "None" if advised is None else f"the shape {tac.shape}"
        cause = f"the rule should return one TAC for each replicate, of shape {shape}, not {given}"
        raise ProcedureError(f"year {evidence.year}: {cause}")
    tac = np.broadcast_to(tac, shape)
    if (unusable := ~np.isfinite(tac) & needed).any():
        raise ProcedureError(f"year {evidence.year}: the rule gave a TAC of {tac[unusable][0]}")
    return np.maximum(tac, 0.0)
