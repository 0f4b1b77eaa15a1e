"""The lines of one advice's sheet: the estimate, the rule's own steps, and the limits."""

import dataclasses
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from hcrs import Estimate, Evidence
from hcrs.rule import HarvestRule
from hcrs.steps import Step, in_years, step
from mse.analyses.real_use import YearOfAdvice
from mse.inference.status import AT_BOUND, FAILED
from mse.simulation.procedure import Procedure
from mse.tables import amount
from operating_models.arrays import Array

_DISCARD_YEARS = 3
_ESTIMATES = {
    "biomass": "Estimated biomass at the start of the advice year",
    "bmsy": "Estimated Bmsy",
    "b_bmsy": "Estimated B / Bmsy",
    "hmsy": "Estimated harvest rate at MSY",
    "fbar": "Estimated Fbar in the last year",
    "f_over_m": "Estimated F / M",
    "spr": "Estimated spawning potential ratio, SPR",
}
_CONDITIONS = {"always": "", "above_bmsy": " above Bmsy", "above_trigger": " above the trigger"}


@runtime_checkable
class _ShowsLengths(Protocol):
    def lengths_by_year(self, evidence: Evidence) -> dict[str, Array]: ...


def _estimate_steps(estimate: Estimate) -> list[Step]:
    labels = dict(_ESTIMATES)
    if estimate.numbers is not None:
        fished = "" if estimate.ssb_at is None else ", at the last Fbar"
        labels["biomass"] = f"Estimated SSB in the advice year{fished}"
    steps = [step(key, label, getattr(estimate, key)) for key, label in labels.items()]
    return [each for each in steps if np.isfinite(each.value)]


def _limits_in_words(procedure: Procedure) -> str:
    limits = []
    if procedure.max_change is not None:
        down, up = np.broadcast_to(procedure.max_change, 2)
        limits.append(f"-{100 * down:g}% to +{100 * up:g}%")
    if procedure.max_step is not None:
        down, up = np.broadcast_to(procedure.max_step, 2)
        limits.append(f"-{amount(down)} to +{amount(up)}")
    if limits:
        limits[-1] += _CONDITIONS[procedure.max_change_when]
    for key in ("min_change", "min_step", "min_tac", "max_tac"):
        if (value := getattr(procedure, key)) is not None:
            limits.append(f"{key} {value:g}")
    return ", ".join(limits)


def _discard_steps(
    evidence: Evidence, tac: float, rate: float | None, is_shown: bool
) -> list[Step]:
    label = "Discard rate"
    if rate is None:
        shares = evidence.discard_share()[0]
        known = np.flatnonzero(np.isfinite(shares))[-_DISCARD_YEARS:]
        if not len(known):
            return []
        label = in_years(label, evidence.years[known])
        rate = float(shares[known].mean())
    landings = step("landings", "Landings that go with the advice", tac * (1 - rate))
    return [landings] if is_shown else [step("discard_rate", label, rate), landings]


@dataclasses.dataclass(frozen=True)
class Explained:
    """One advice, step by step."""

    steps: list[Step]
    notes: list[str]
    lengths: pd.DataFrame | None


def _lengths_by_year(rule: HarvestRule | None, evidence: Evidence) -> pd.DataFrame | None:
    if not isinstance(rule, _ShowsLengths):
        return None
    table = pd.DataFrame(rule.lengths_by_year(evidence)).set_index("year")
    return table.dropna(how="all")


def explain(procedure: Procedure, given: YearOfAdvice, discard_rate: float | None) -> Explained:
    """Call it before the replay goes on, as a rule remembers its latest advice."""
    evidence, advice, _, manager = given
    assert advice.before_limits is not None
    previous = evidence.previous_tac[0]
    steps = [step("previous_advice", f"A: previous advice ({evidence.year - 1})", previous)]
    notes = []
    rule: HarvestRule | None = manager.rule
    status = None if advice.status is None else advice.status[0]
    if status == FAILED:
        rule = manager.fallback
        instead = "the fallback rule gave the advice" if rule else "the previous advice stands"
        notes.append(f"The assessment failed, so {instead}.")
    elif advice.estimate is not None:
        evidence = evidence.with_estimate(advice.estimate)
        steps += _estimate_steps(advice.estimate)
        if status == AT_BOUND:
            notes.append("An estimate is on a bound of its search. Look at the fit with mse fit.")
    if rule:
        steps += rule.steps(evidence)
    shown = {each.key: each.value for each in steps}

    tac = float(advice.tac[0])
    if limits := _limits_in_words(procedure):
        is_applied = tac != advice.before_limits[0]
        label = f"Stability clause ({limits}): {'applied' if is_applied else 'not applied'}"
        steps.append(
            step("before_limits", "Advice before the stability clause", advice.before_limits)
        )
        steps.append(step("clause", label, tac / previous if is_applied and previous else np.nan))
    years = range(evidence.year, evidence.year + procedure.interval)
    steps.append(step("advice", in_years("Catch advice", years), tac))
    rate = shown.get("discard_rate", discard_rate)
    steps += _discard_steps(evidence, tac, rate, is_shown="discard_rate" in shown)
    if previous:
        steps.append(step("change_percent", "Change in the advice, %", 100 * (tac / previous - 1)))
    notes += [each.note for each in steps if each.note]
    lengths = _lengths_by_year(rule, evidence) if "lc" in shown else None
    return Explained(steps, list(dict.fromkeys(notes)), lengths)
