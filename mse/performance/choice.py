"""Choosing a procedure: objectives, the Pareto set, regret, and the decision in words."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.performance.metrics import METRICS, describe
from mse.performance.options import Objective
from mse.performance.scoreboard import WEIGHTED, Scoreboard, position
from mse.tables import amount
from operating_models.arrays import Array, BoolArray

PASS = "pass"
CLOSE = "too close"
FAIL = "fail"

_RANK = {PASS: 0, CLOSE: 1, FAIL: 2}  # the best first
_Z_95 = 1.96  # standard errors in half of a 95% interval
_BINARY_METRICS = "risk2", "risk3", "p_rebuilt"  # each replicate scores 0 or 1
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


def _scenarios_covered(board: Scoreboard, objective: Objective) -> list[str]:
    if objective.over == "weighted":
        return [WEIGHTED]
    if objective.over == "all":
        return list(board.scenarios)
    wants_reference = objective.over == "reference"
    scenarios = zip(board.scenarios, board.is_reference, strict=True)
    return [name for name, is_reference in scenarios if is_reference == wants_reference]


def _error_for_test(mc_se: pd.Series, objective: Objective, replicates: int) -> pd.Series:
    """The standard error by which a metric is compared with its threshold.

    A rare event has a small error, or none, just because it was rare in these replicates. So a
    binomial share, and any share without an error, gets at least the error that it would have at
    the threshold.
    """
    error = mc_se.fillna(np.inf)
    if not describe(objective.metric).is_share:
        return error
    threshold = objective.threshold
    at_least_binomial = np.maximum(error, math.sqrt(threshold * (1 - threshold) / replicates))
    if objective.metric in _BINARY_METRICS and objective.over != "weighted":
        return at_least_binomial
    return error.where(error > 0, at_least_binomial)


def _outcomes(board: Scoreboard, objective: Objective) -> pd.DataFrame:
    """One objective in each scenario that it covers, with the `margin` by which it is met."""
    keys = pd.MultiIndex.from_product(
        [_scenarios_covered(board, objective), board.procedures], names=["scenario", "procedure"]
    )
    rows = board.select(objective.metric, objective.period)
    rows = rows.set_index(keys.names).reindex(keys).reset_index()
    # Only the shares of fits can be absent. Where nothing is fitted, certainly no fit fails.
    is_certain = rows["value"].isna()
    rows.loc[is_certain, ["value", "mc_se"]] = 0.0

    sign = -1 if objective.at_least is None else 1
    margin = (rows["value"] - objective.threshold) * sign
    error = _error_for_test(rows["mc_se"], objective, board.replicates)
    half_width = _Z_95 * error.mask(is_certain, 0.0)
    rows["margin"] = margin
    rows["outcome"] = np.select([margin >= half_width, margin < -half_width], [PASS, FAIL], CLOSE)

    # The half-width falls with the square root of the number of replicates.
    needed = np.ceil(board.replicates * (half_width / margin.replace(0, np.nan)) ** 2)
    rows["replicates_needed"] = needed.where((rows["outcome"] == CLOSE) & (needed < np.inf))
    return rows


def judge(board: Scoreboard, objectives: Sequence[Objective]) -> pd.DataFrame:
    """For each procedure and objective, the outcome in the scenario where it is worst."""
    parts = []
    for objective in objectives:
        rows = _outcomes(board, objective)
        rows["objective"] = str(objective)
        rows["threshold"] = objective.threshold
        rows["rank"] = rows["outcome"].map(_RANK)
        worst_first = rows.sort_values(["rank", "margin"], ascending=[False, True], kind="stable")
        parts.append(worst_first.drop_duplicates("procedure"))
    table = pd.concat(parts)[_JUDGED_COLUMNS]
    order = table["procedure"].map({name: i for i, name in enumerate(board.procedures)})
    return table.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)


def relative_shortfall(judged: pd.DataFrame) -> pd.Series:
    """How far each row of `judge` misses its threshold, as a share of it. Negative where it is met."""
    return -judged["margin"] / judged["threshold"].abs().replace(0, 1)


def weighted(board: Scoreboard, metric: str, period: str = "all") -> pd.DataFrame:
    """By procedure, the `value` and `mc_se` of a metric's weighted mean."""
    rows = board.select(metric, period)
    return rows[rows["scenario"] == WEIGHTED].set_index("procedure")[["value", "mc_se"]]


def _yield_differences(board: Scoreboard, baseline: str) -> pd.DataFrame:
    """Each other procedure's weighted yield less the baseline's."""
    has_others = len(board.procedures) > 1
    rows = board.differences(baseline) if has_others else board.table[:0]
    is_weighted_yield = (rows["scenario"] == WEIGHTED) & (rows["metric"] == "yield")
    return rows[is_weighted_yield & (rows["period"] == "all")].set_index("procedure")


def _worst(outcomes: pd.Series) -> str:
    return max(outcomes, key=lambda outcome: _RANK[outcome])


def decide(board: Scoreboard, judged: pd.DataFrame) -> pd.DataFrame:
    """By procedure, the best first: its `outcome`, weighted `yield`, and `cost` against the most yield.

    Those that meet every objective come first, by yield, and then those that may. The rest follow by
    their shortfall.
    """
    table = weighted(board, "yield").rename(columns={"value": "yield", "mc_se": "yield_se"})
    outcomes = judged.groupby("procedure", sort=False)["outcome"].agg(_worst)
    table.insert(0, "outcome", outcomes.reindex(table.index, fill_value=PASS))

    differences = _yield_differences(board, baseline=table["yield"].idxmax())
    cost = 0 - differences["value"]  # a plain minus sign would turn 0.0 into -0.0
    table["cost"] = cost.reindex(table.index, fill_value=0.0)
    table["cost_se"] = differences["mc_se"].reindex(table.index, fill_value=0.0)

    shortfall = relative_shortfall(judged).groupby(judged["procedure"]).max()
    sort_keys = pd.DataFrame(
        {
            "rank": table["outcome"].map(_RANK),
            "shortfall": shortfall.reindex(table.index).where(table["outcome"] == FAIL, 0),
            "yield": -table["yield"],
        }
    )
    return table.loc[sort_keys.sort_values(list(sort_keys), kind="stable").index]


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


def verdict(decision: pd.DataFrame, judged: pd.DataFrame) -> str:
    """Which procedure does best, and by what test, in a sentence or two."""
    name = decision.index[0]
    best = decision.iloc[0]
    objectives = " and ".join(judged["objective"].unique())
    its_yield = f"its mean yield is {amount(best['yield'])}"
    if best["cost"]:
        its_yield += f", {amount(best['cost'], best['yield'])} less than the most that any gives"

    if best["outcome"] == FAIL:
        missed = judged[(judged["procedure"] == name) & (judged["outcome"] == FAIL)].iloc[0]
        metric = missed["objective"].split()[0]
        where = "the weighted mean" if missed["scenario"] == WEIGHTED else f"'{missed['scenario']}'"
        return (
            f"No procedure meets {objectives}. The best is {name}, which comes closest: "
            f"{metric} is {amount(missed['value'])} in {where}, and {its_yield}."
        )
    if best["outcome"] == CLOSE:
        among = f"No procedure clearly meets {objectives}. Of those that may"
    else:
        among = f"Of the procedures that meet {objectives}"
    return f"{among}, the best is {name}: {its_yield}." + _too_close_to_call(decision, judged)


def _signs(board: Scoreboard, metrics: Sequence[str] | Mapping[str, str]) -> dict[str, int]:
    """1 for each metric that is better higher, and -1 for each that is better lower."""
    if isinstance(metrics, str) or not metrics:
        raise InputError('give a list of metrics, such as ["yield", "risk3"]')
    for name in metrics:
        position("metric", name, board.metrics)
    if isinstance(metrics, Mapping):
        if any(better not in ("higher", "lower") for better in metrics.values()):
            raise InputError("each metric should be better 'higher' or 'lower'")
        return {name: 1 if better == "higher" else -1 for name, better in metrics.items()}
    for name in metrics:
        if name not in METRICS:
            raise InputError(
                f"say whether '{name}' is better higher or lower, as {{'{name}': 'higher'}}"
            )
    return {name: 1 if METRICS[name].is_higher_better else -1 for name in metrics}


def is_pareto_optimal(merits: Array) -> BoolArray:
    """For each row, whether no other is as high in every column and higher in one."""
    values = np.nan_to_num(merits)
    is_optimal = np.empty(len(values), bool)
    for i, row in enumerate(values):
        dominates = (values >= row).all(axis=1) & (values > row).any(axis=1)
        is_optimal[i] = not dominates.any()
    return is_optimal


def pareto(board: Scoreboard, metrics: Sequence[str] | Mapping[str, str], period: str) -> list[str]:
    """The procedures that no other beats on all these weighted metrics at once."""
    signs = _signs(board, metrics)
    merits = {name: sign * weighted(board, name, period)["value"] for name, sign in signs.items()}
    table = pd.DataFrame(merits, index=list(board.procedures))
    return list(table.index[is_pareto_optimal(table.to_numpy())])


def regret(board: Scoreboard, metric: str | Mapping[str, str], period: str) -> pd.DataFrame:
    """By procedure, the most that it falls short of a scenario's best, and in which scenario."""
    metrics = [metric] if isinstance(metric, str) else metric
    if len(metrics) != 1:
        raise InputError('regret takes one metric at a time, such as "yield" or {"mine": "lower"}')
    name, sign = _signs(board, metrics).popitem()
    rows = board.select(name, period)
    rows = rows[rows["scenario"] != WEIGHTED]
    merit = sign * rows["value"]
    best_in_scenario = merit.groupby(rows["scenario"]).transform("max")
    rows = rows.assign(regret=best_in_scenario - merit)
    worst = rows.loc[rows.groupby("procedure", sort=False)["regret"].idxmax()]
    return worst.set_index("procedure")[["regret", "scenario"]].sort_values("regret", kind="stable")
