"""The decision in words."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from mse.performance.closure_findings import Closure
from mse.performance.options import Objective
from mse.performance.outcomes import CLOSE, FAIL, PASS, judge, outcomes
from mse.performance.scoreboard import Scoreboard
from mse.performance.unattainable import unattainable
from mse.performance.wording import in_scenario, listed, metric_value, plain
from mse.tables import amount


class Verdict(NamedTuple):
    """What a run found, and why that may be wrong. Each item is a paragraph."""

    findings: list[str]
    doubts: list[str]

    @property
    def paragraphs(self) -> list[str]:
        return [*self.findings, *(f"Doubt: {doubt}" for doubt in self.doubts)]

    def other_notes(self, notes: Iterable[str]) -> list[str]:
        """Those of a run's notes that are not among the doubts."""
        return [note for note in notes if plain(note) not in self.doubts]


def _all_of(objectives: Sequence[Objective]) -> str:
    return " and ".join(dict.fromkeys(map(plain, objectives)))


def _nearest(board: Scoreboard, objectives: Sequence[Objective], name: str) -> str:
    """For a run in which every procedure fails."""
    misses = []
    for objective in objectives:
        found = outcomes(board, objective)
        place = found.deciding(board.procedures.index(name))
        if found.outcome[place] == FAIL:
            period = "" if objective.period == "all" else f" ({objective.period})"
            value = metric_value(objective.metric, found.value[place])
            scenario = in_scenario(found.scenarios[place[0]])
            misses.append(f"its {objective.metric}{period} is {value} {scenario}")
    nearest = f"The nearest is {name}"
    if any(board.fixed_years.values()):
        nearest = f"In the years that a TAC can influence, the nearest is {name}"
    return (
        f"No procedure meets {_all_of(objectives)}, so none is acceptable. {nearest}. It fails, "
        f"as {', and '.join(dict.fromkeys(misses))}."
    )


def _too_close_to_call(decision: pd.DataFrame, judged: pd.DataFrame) -> str:
    """A sentence on the procedure that more replicates might show to be the best, if there is one."""
    best_yield = decision["yield"].iloc[0]
    undecided = decision.index[(decision["outcome"] == CLOSE) & (decision["yield"] >= best_yield)]
    if undecided.empty:
        return ""
    name = undecided[0]
    needed = judged[judged["procedure"] == name]["replicates_needed"].max()
    how_many = f"about {needed:,.0f}" if math.isfinite(needed) else "more"
    return f" {name} is too close to call, and would take {how_many} replicates to settle."


def _best(board: Scoreboard, objectives: Sequence[Objective], decision: pd.DataFrame) -> str:
    """For a run in which some procedure passes, or may."""
    best = decision.iloc[0]
    its_yield = f"its mean yield is {amount(best['yield'])}"
    if best["cost"]:
        its_yield += f", which is {amount(best['cost'], best['yield'])} below the highest"
    if best["outcome"] == CLOSE:
        among = f"No procedure clearly meets {_all_of(objectives)}. Of those that may"
    else:
        among = f"Of the procedures that meet {_all_of(objectives)}"
    undecided = _too_close_to_call(decision, judge(board, objectives))
    return f"{among}, the best is {decision.index[0]}: {its_yield}.{undecided}"


def _weak_points(
    board: Scoreboard, objectives: Sequence[Objective], decision: pd.DataFrame
) -> list[str]:
    """A paragraph on the objectives that the chosen procedure would miss in the robustness set."""
    if all(board.is_reference):
        return []
    name = decision.index[0]
    chosen = board.procedures.index(name)
    others = list(decision.index[decision["outcome"] == PASS])  # until they fall short
    misses = []
    for objective in objectives:
        if objective.over in ("robustness", "all"):  # it has been judged there
            continue
        found = outcomes(board, objective.model_copy(update={"over": "robustness"}))
        holds = dict(zip(board.procedures, (found.outcome == PASS).all(axis=0), strict=True))
        others = [other for other in others if holds[other]]
        place = found.deciding(chosen)
        if found.margin[place] >= 0:
            continue
        verb = "would" if found.outcome[place] == FAIL else "may"
        value = metric_value(objective.metric, found.value[place])
        worst = found.scenarios[place[0]]
        miss = (
            f"{verb} miss {plain(objective)} in the robustness scenario '{worst}', where its "
            f"{objective.metric} is {value}"
        )
        margins = zip(found.scenarios, found.margin[:, chosen], strict=True)
        also = [f"'{each}'" for each, margin in margins if margin < 0 and each != worst]
        misses.append(f"{miss} (and falls short in {listed(also)} too)" if also else miss)
    if not misses:
        return []

    text = f"Its weak point: {name} {'. It '.join(misses)}."
    if not others:
        return [f"{text} No procedure that passes is clearly robust to every trial."]
    other_yield = amount(decision["yield"][others[0]])
    return [f"{text} {others[0]} passes in every trial too, with a mean yield of {other_yield}."]


def findings(
    board: Scoreboard, objectives: Sequence[Objective], decision: pd.DataFrame, closure: Closure
) -> list[str]:
    """Which procedure does best and where it is weak, or else why none is acceptable."""
    name = decision.index[0]
    outcome = decision["outcome"].iloc[0]
    if outcome == FAIL:
        paragraphs = [_nearest(board, objectives, name)]
    else:
        paragraphs = [_best(board, objectives, decision)]
        paragraphs += _weak_points(board, objectives, decision)
    if outcome != PASS:
        paragraphs += unattainable(board, objectives, board.procedures.index(name), closure)
    return paragraphs
