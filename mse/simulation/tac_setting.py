"""A procedure at work: from each year's evidence to its TAC, for one block of replicates."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcrs import Estimate, Evidence
from hcrs.limits import limit_change
from mse.assessment.protocol import Block
from mse.errors import InputError
from mse.inference.status import FAILED
from mse.simulation.procedure import Procedure
from mse.user_code.loading import Unusable, UserCode, blamed, by_replicate
from operating_models.arrays import Array
from scenarios.scenario import World


class Advice(NamedTuple):
    tac: Array
    estimate: Estimate | None = None
    status: NDArray[np.intp] | None = None


class Manager:
    _rule: Any
    _fallback: Any

    def __init__(self, procedure: Procedure, block: Block) -> None:
        self._procedure, self._first_year = procedure, block.past.stop
        with blamed("the assessment", self._first_year):
            self._assess = procedure.assessment and procedure.assessment.start_on(block)
        with blamed("the rule", self._first_year):
            rules = procedure.rule, procedure.fallback
            self._rule, self._fallback = (
                each.fresh() if isinstance(each, UserCode) else each for each in rules
            )

    def advise(self, evidence: Evidence, world: World | None) -> Advice:
        """`world` is for assessments that mimic an estimate, and for effort. No rule sees it."""
        if (evidence.year - self._first_year) % self._procedure.interval:
            return Advice(evidence.previous_tac)
        if getattr(self._rule, "sets_effort", False):
            if world is None:
                raise InputError("its rule sets an effort, and no TAC")
            rate = world.observer.catch_rate(world.stock, self._rule.series, evidence.year)
            return Advice(_apply(self._rule, evidence, True) * rate)
        if not self._assess:
            return Advice(self._limited(_apply(self._rule, evidence, True), evidence, False))

        truth = world and world.stock.state()
        with blamed("the assessment", evidence.year):
            estimate, status = self._assess(evidence, truth)
        informed, failed = dataclasses.replace(evidence, _estimate=estimate), status == FAILED
        tac = _apply(self._rule, informed, ~failed)
        if self._fallback:  # every year, so that one with a state does not depend on its block
            tac = np.where(failed, _apply(self._fallback, evidence, failed), tac)
        else:
            tac = np.where(failed, evidence.previous_tac, tac)
        return Advice(self._limited(tac, informed, failed), estimate, status)

    def _limited(self, tac: Array, evidence: Evidence, failed: Any) -> Array:
        procedure, change = self._procedure, self._procedure.max_change
        if change is not None:
            down, up = change if isinstance(change, tuple) else (change, change)
            holds: Any = True
            if procedure.max_change_when == "above_bmsy":
                holds = evidence.estimate.b_bmsy >= 1
            elif procedure.max_change_when == "above_trigger":
                holds = self._rule.is_above_trigger(evidence)
            tac = np.where(holds | failed, limit_change(tac, evidence.previous_tac, down, up), tac)
        return tac.clip(procedure.min_tac or 0.0, procedure.max_tac)


def _apply(rule: Callable[[Evidence], Any], evidence: Evidence, needed: Any) -> Array:
    """The rule's TACs, none negative, and finite in the replicates where they are `needed`."""
    with blamed("the rule", evidence.year):
        tac = by_replicate(rule(evidence), len(evidence.tacs), "TAC")
        if (unusable := ~np.isfinite(tac) & needed).any():
            raise Unusable(f"gave a TAC of {tac[unusable][0]}{_cause(rule, evidence, unusable)}")
    return np.maximum(tac, 0.0)


def _cause(rule: Any, evidence: Evidence, unusable: Any) -> str:
    """What the estimate lacks in the replicates that got no TAC, as the end of a sentence."""
    if (estimate := evidence._estimate) is None:
        return ""
    used = ["bmsy", "hmsy", *["K"] * (getattr(rule, "relative_to", "K") == "K")]
    if lacking := [x for x in used if np.isnan(getattr(estimate, x)[unusable]).all()]:
        return f", and the assessment gave it no {' or '.join(lacking)}"
    holds = getattr(rule, "holds", None)
    if holds and np.isnan(estimate.rate_that_holds(holds)[unusable]).any():
        return f", as no fishing rate holds this stock at {holds:g} of K. Change rule.holds."
    return ""
