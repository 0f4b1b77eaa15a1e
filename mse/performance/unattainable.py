"""Why no TAC could meet an objective, in words, and what to ask for in its place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.performance.closure_findings import HELPED_BY_LATER_PERIOD, Closure, ClosureMiss
from mse.performance.metrics import RISKS
from mse.performance.options import Objective
from mse.performance.outcomes import FAIL, PASS, outcomes, protects_stock, rows_covered
from mse.performance.ranking import is_fixed
from mse.performance.scoreboard import Scoreboard
from mse.performance.wording import in_scenario, metric_value, plain


class _DecidingYear(NamedTuple):
    """A year that no TAC can change, and whose risk decides an objective."""

    year: int
    scenario: str
    chance: float  # of being below the limit
    first_influenced: int  # the first year that a TAC can change
    is_decisive: bool  # whether every procedure clearly fails because of it


def _deciding_year(board: Scoreboard, objective: Objective, procedure: int) -> _DecidingYear | None:
    if objective.metric not in RISKS:
        return None
    rows = rows_covered(board, objective)
    years = board.periods[objective.period]
    columns = board.columns(objective.period)
    fixed = is_fixed(board)[rows, columns]
    chance = board.chance_below_limit[rows, procedure, columns] * fixed
    # The risk that those years alone bring.
    least_risk = chance.mean(axis=1) if objective.metric == "risk1" else chance.max(axis=1)

    found = outcomes(board, objective)
    is_whole_risk = np.isclose(least_risk, found.value[:, procedure]) & (least_risk > 0)
    is_too_high = least_risk > objective.threshold
    decides = (found.outcome[:, procedure] != PASS) & (is_whole_risk | is_too_high)
    if not decides.any():
        return None
    i = int((least_risk * decides).argmax())
    return _DecidingYear(
        year=years[chance[i].argmax()],
        scenario=found.scenarios[i],
        chance=chance[i].max(),
        first_influenced=years.start + int(fixed.sum(axis=1).max()),
        is_decisive=least_risk[i] - objective.threshold > found.half_width[i, procedure],
    )


def _miss_of_closure(
    board: Scoreboard, objective: Objective, simulated: ClosureMiss | None
) -> str | None:
    """Its value and scenario. A closure among the procedures has all the replicates, so it leads."""
    catches_nothing = (board.means("yield").value == 0).all(axis=0)
    if catches_nothing.any():
        found = outcomes(board, objective)
        place = found.deciding(int(catches_nothing.argmax()))
        if found.outcome[place] != FAIL:
            return None
        value = metric_value(objective.metric, found.value[place])
        return f"{value} {in_scenario(found.scenarios[place[0]])}"
    if simulated is None:
        return None
    value = metric_value(objective.metric, simulated["value"])
    text = f"{value} {in_scenario(simulated['scenario'])}"
    if simulated["replicates"] < board.replicates:
        text += f" (from the first {simulated['replicates']} replicates)"
    return text


def _later_period(first: int, last: int) -> str:
    return (
        f"add later = [{first}, {last}] to [metrics.periods], and give the objective "
        'period = "later" in its [[objectives]] table.'
    )


def _remedy(
    objective: Objective, years: range, simulated: ClosureMiss | None, fixed: _DecidingYear | None
) -> str:
    advice = "Judge it over a period that starts later"
    if simulated is None:
        if fixed and fixed.first_influenced in years:
            return f"{advice}: {_later_period(fixed.first_influenced, years[-1])}"
        if objective.metric in HELPED_BY_LATER_PERIOD and len(years) > 1:
            return f"{advice}, or review the objective."
    elif simulated["met_from"] is not None:
        first = simulated["met_from"]
        return (
            f"{advice}. A closure meets it from {first}, and fishing may need longer: "
            f"{_later_period(first, years[-1])}"
        )
    return (
        f"That cannot be mended by {years[-1]}. If the stock is still rebuilding then, judge it "
        "over a period that starts later and ends later, with more years. If not, review the "
        "objective."
    )


def _explanation(
    board: Scoreboard, objective: Objective, procedure: int, closure: Closure
) -> str | None:
    misses = {miss["objective"]: miss for miss in closure.get("misses", [])}
    simulated = misses.get(str(objective))
    miss = _miss_of_closure(board, objective, simulated)
    fixed = _deciding_year(board, objective, procedure)

    sentences = []
    no_closure_could = f"Not even a closure could meet {plain(objective)}"
    if miss:
        sentences.append(f"{no_closure_could}: with no catch, {objective.metric} is {miss}.")
    elif fixed and fixed.is_decisive:
        sentences.append(f"{no_closure_could}.")
    if fixed:
        of_what = "" if sentences else f" for {plain(objective)}"
        sentences.append(
            f"The deciding year{of_what}, {fixed.year}, is one that no TAC can change: the chance "
            f"of being below the limit is already {fixed.chance:.1%} {in_scenario(fixed.scenario)}."
        )
    if not sentences:
        return None
    remedy = _remedy(objective, board.periods[objective.period], simulated, fixed)
    return " ".join([*sentences, remedy])


def unattainable(
    board: Scoreboard, objectives: Sequence[Objective], procedure: int, closure: Closure
) -> list[str]:
    """A paragraph for each objective that the procedure misses through no fault of its TACs."""
    paragraphs = []
    for objective in filter(protects_stock, objectives):
        explanation = _explanation(board, objective, procedure, closure)
        if explanation:
            paragraphs.append(explanation)
    if "error" in closure:
        paragraphs.append(f"A closure could not be tried for comparison: {plain(closure['error'])}")
    return paragraphs
