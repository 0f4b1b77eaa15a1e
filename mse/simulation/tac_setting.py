"""A procedure at work: from each year's evidence to its TAC, for one block of replicates."""

from typing import NamedTuple

import numpy as np

from hcrs import Estimate, Evidence
from hcrs.limits import limit_change, limit_step, skip_small_change
from hcrs.rule import HarvestRule, Rule
from mse.assessment.protocol import Block
from mse.errors import InputError
from mse.inference.status import FAILED
from mse.simulation.procedure import Procedure
from mse.user_code.loading import InvalidOutput, by_replicate, user_code_errors
from operating_models.arrays import Array, BoolArray, IntArray
from scenarios.management import Management
from scenarios.scenario import World


class UnsuitedRule(InputError):
    """A rule's setting does not suit the data of its first advice."""


class Advice(NamedTuple):
    """One year's TAC, and the estimate behind it if an assessment was run."""

    tac: Array
    estimate: Estimate | None = None
    status: IntArray | None = None
    before_limits: Array | None = None  # None if no advice was due


class _RuleAtWork:
    """A rule for one block of replicates, whose TACs are checked."""

    def __init__(self, rule: HarvestRule, first_year: int) -> None:
        with user_code_errors("the rule", first_year):
            self._call = rule.for_block()
        # A built-in rule's copy remembers its earlier advice, so it is the one to ask.
        self.rule = self._call if isinstance(self._call, Rule) else rule

    def check(self, key: str, evidence: Evidence) -> None:
        """Refuse settings that do not suit the data of the first advice."""
        try:
            self.rule.check(evidence)
        except ValueError as error:
            raise UnsuitedRule(f"{key}.{error}") from None

    def __call__(self, evidence: Evidence, needed: BoolArray | bool = True) -> Array:
        """The TACs, none negative, and finite in the replicates where they are `needed`."""
        with user_code_errors("the rule", evidence.year):
            tac = by_replicate(self._call(evidence), len(evidence.tacs), "TAC")
            unusable = ~np.isfinite(tac) & needed
            if unusable.any():
                cause = self.rule.why_no_tac(evidence, unusable)
                raise InvalidOutput(f"gave a TAC of {tac[unusable][0]}{cause}")
        return np.maximum(tac, 0.0)


class Manager:
    """Runs a procedure's assessment and rule, and then applies its limits."""

    def __init__(
        self, procedure: Procedure, block: Block, management: Management | None = None
    ) -> None:
        self._procedure = procedure
        self._management = management or Management()
        self._first_year = self._management.first_advice(block.past)
        self._assess = None
        if procedure.assessment is not None:
            block = block._replace(lag=procedure.lag, shortest_lag=procedure.shortest_lag)
            with user_code_errors("the assessment", self._first_year):
                self._assess = procedure.assessment.start_on(block)
        self._rule = _RuleAtWork(procedure.rule, self._first_year)
        self._fallback = None
        if procedure.fallback is not None:
            self._fallback = _RuleAtWork(procedure.fallback, self._first_year)

    def advise(self, evidence: Evidence, world: World | None) -> Advice:
        """`world` is for the shortcut assessments, and to turn effort into catch. No rule sees it."""
        if evidence.year < self._first_year:
            return Advice(np.full(len(evidence.tacs), self._management.fixed[evidence.year]))
        evidence = self.with_stated_tac(evidence)
        if evidence.year == self._first_year:
            self._rule.check("rule", evidence)
            if self._fallback:
                self._fallback.check("fallback", evidence)
        is_advice_year = (evidence.year - self._first_year) % self._procedure.interval == 0
        if not is_advice_year:
            return Advice(evidence.previous_tac)
        if self._procedure.rule.sets_effort:
            return Advice(self._catch_of_effort(evidence, world))
        if self._assess is None:
            tac = self._rule(evidence)
            return Advice(self._limited(tac, evidence, failed=False), before_limits=tac)

        truth = None if world is None else world.stock.state()
        with user_code_errors("the assessment", evidence.year):
            estimate, status = self._assess(evidence, truth)
        failed = status == FAILED
        assessed = evidence.with_estimate(estimate)
        tac = self._rule(assessed, needed=~failed)
        # The fallback runs every year, so that one with a state does not depend on its block.
        in_reserve = self._fallback(evidence, failed) if self._fallback else evidence.previous_tac
        tac = np.where(failed, in_reserve, tac)
        return Advice(self._limited(tac, assessed, failed), estimate, status, before_limits=tac)

    def with_stated_tac(self, evidence: Evidence) -> Evidence:
        """At the first advice, with any previous TAC that was stated in place of the last catch."""
        if evidence.year == self._first_year and self._management.previous_tac is not None:
            return evidence.with_previous_tac(self._management.previous_tac)
        return evidence

    @property
    def rule(self) -> HarvestRule:
        """The rule, with what it remembers of its advice so far."""
        return self._rule.rule

    @property
    def fallback(self) -> HarvestRule | None:
        return self._fallback.rule if self._fallback else None

    def _catch_of_effort(self, evidence: Evidence, world: World | None) -> Array:
        if world is None:
            raise InputError("its rule sets an effort, and no TAC")
        series = self._procedure.rule.index_followed
        catch_rate = world.observer.catch_rate(world.stock, series, evidence.year)
        return self._rule(evidence) * catch_rate

    def _limited(self, tac: Array, evidence: Evidence, failed: BoolArray | bool) -> Array:
        procedure = self._procedure
        previous = self.rule.comparable_previous_tac(evidence)
        limited = tac
        if procedure.max_change is not None:
            limited = limit_change(limited, previous, *_down_and_up(procedure.max_change))
        if procedure.max_step is not None:
            limited = limit_step(limited, previous, *_down_and_up(procedure.max_step))
        if procedure.max_change_when == "always":
            tac = limited
        else:
            tac = np.where(self.is_healthy(evidence) | failed, limited, tac)
        if procedure.min_change or procedure.min_step:
            smallest = np.maximum((procedure.min_change or 0) * previous, procedure.min_step or 0)
            tac = skip_small_change(tac, previous, smallest)
        return tac.clip(procedure.min_tac or 0.0, procedure.max_tac)

    def is_healthy(self, evidence: Evidence) -> BoolArray:
        """By the measure that `max_change_when` names."""
        if self._procedure.max_change_when == "above_bmsy":
            return evidence.estimate.b_bmsy >= 1
        return self.rule.is_above_trigger(evidence)


def _down_and_up(limit: float | tuple[float, float]) -> tuple[float, float]:
    return limit if isinstance(limit, tuple) else (limit, limit)
