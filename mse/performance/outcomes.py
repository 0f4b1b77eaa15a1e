"""Whether each procedure meets each objective, allowing for Monte Carlo error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.inference.normal import Z_95
from mse.performance.metrics import IDEAL_OF_STOCK, METRICS, describe
from mse.performance.options import Objective
from mse.performance.scoreboard import Scoreboard
from operating_models.arrays import Array

PASS = "pass"
CLOSE = "too close"
FAIL = "fail"
RANK = {PASS: 0, CLOSE: 1, FAIL: 2}  # the best first

BINARY_METRICS = "risk2", "risk3", "p_rebuilt"  # each replicate scores 0 or 1
_JUDGED_COLUMNS = [
    "procedure",
    "objective",
    "outcome",
    "scenario",
    "value",
    "mc_se",
    "threshold",
    "margin",
    "replicates_needed",
]


class Outcomes(NamedTuple):
    """One objective in the scenarios that it covers. Each array is by scenario and procedure."""

    scenarios: list[str]
    value: Array
    mc_se: Array
    margin: Array  # by which it is met
    half_width: Array  # a smaller margin, either way, is too close to call
    outcome: NDArray[np.str_]

    def deciding(self, procedure: int) -> tuple[int, int]:
        """The place in the arrays of the procedure's worst outcome."""

        def badness(i: int) -> tuple[int, float]:
            return RANK[self.outcome[i, procedure]], -self.margin[i, procedure]

        return max(range(len(self.scenarios)), key=badness), procedure


def protects_stock(objective: Objective) -> bool:
    """Whether it asks for a healthy stock, so that a closure would do best on it."""
    if objective.metric not in IDEAL_OF_STOCK:
        return False
    return METRICS[objective.metric].is_higher_better == (objective.at_least is not None)


def rows_covered(board: Scoreboard, objective: Objective) -> list[int]:
    """The positions in `board.rows` at which the objective must hold."""
    n_scenarios = len(board.scenarios)
    if objective.over == "weighted":
        return [n_scenarios]
    if objective.over == "all":
        return list(range(n_scenarios))
    wants_reference = objective.over == "reference"
    return [i for i in range(n_scenarios) if board.is_reference[i] == wants_reference]


def margin_of(value: Array, objective: Objective) -> Array:
    """By how much the value meets the objective. It is negative for a miss."""
    sign = -1 if objective.at_least is None else 1
    return (value - objective.threshold) * sign


def _error_for_test(mc_se: Array, objective: Objective, replicates: int) -> Array:
    """The standard error by which a metric is compared with its threshold.

    A rare event has a small error, or none, just because it was rare in these replicates. So a
    binomial share, and any share without an error, gets at least the error that it would have at
    the threshold.
    """
    if not describe(objective.metric).is_share:
        return np.where(np.isnan(mc_se), np.inf, mc_se)
    threshold = objective.threshold
    at_least_binomial = np.fmax(mc_se, math.sqrt(threshold * (1 - threshold) / replicates))
    if objective.metric in BINARY_METRICS and objective.over != "weighted":
        return at_least_binomial
    return np.where(mc_se > 0, mc_se, at_least_binomial)


def outcomes(board: Scoreboard, objective: Objective) -> Outcomes:
    rows = rows_covered(board, objective)
    value, mc_se = (each[rows] for each in board.means(objective.metric, objective.period))
    # Only the shares of fits can be absent. Where nothing is fitted, certainly no fit fails.
    is_certain = np.isnan(value)
    value[is_certain] = 0.0
    mc_se[is_certain] = 0.0

    margin = margin_of(value, objective)
    half_width = Z_95 * _error_for_test(mc_se, objective, board.replicates)
    half_width[is_certain] = 0.0
    outcome = np.select([margin >= half_width, margin < -half_width], [PASS, FAIL], CLOSE)
    return Outcomes([board.rows[i] for i in rows], value, mc_se, margin, half_width, outcome)


def _replicates_needed(found: Outcomes, place: tuple[int, int], replicates: int) -> float:
    """The half-width falls with the square root of the number of replicates."""
    if found.outcome[place] != CLOSE or found.margin[place] == 0:
        return math.nan
    needed = np.ceil(replicates * (found.half_width[place] / found.margin[place]) ** 2)
    return needed if math.isfinite(needed) else math.nan


def judge(board: Scoreboard, objectives: Sequence[Objective]) -> pd.DataFrame:
    """For each procedure and objective, the outcome in the scenario where it is worst."""
    by_objective = [(objective, outcomes(board, objective)) for objective in objectives]
    rows = []
    for j, procedure in enumerate(board.procedures):
        for objective, found in by_objective:
            place = found.deciding(j)
            rows.append(
                (
                    procedure,
                    str(objective),
                    str(found.outcome[place]),
                    found.scenarios[place[0]],
                    found.value[place],
                    found.mc_se[place],
                    objective.threshold,
                    found.margin[place],
                    _replicates_needed(found, place, board.replicates),
                )
            )
    return pd.DataFrame(rows, columns=_JUDGED_COLUMNS)


def relative_shortfall(judged: pd.DataFrame) -> pd.Series:
    """How far each row of `judge` misses its threshold, as a share of it. Negative where it is met."""
    return -judged["margin"] / judged["threshold"].abs().replace(0, 1)
