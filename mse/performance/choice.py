"""Choosing a procedure: objectives, the Pareto set, regret, and the decision in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.performance.metrics import METRICS, describe
from mse.performance.options import Objective
from mse.performance.scoreboard import WEIGHTED, Scoreboard, position
from mse.tables import amount
from operating_models.arrays import Array

PASS, CLOSE, FAIL = "pass", "too close", "fail"

_Z = 1.96
_COUNTS = "risk2", "risk3", "p_rebuilt"  # each replicate scores 0 or 1


def _checks(board: Scoreboard, objective: Objective) -> pd.DataFrame:
    """One objective in each scenario that it covers, with the `margin` by which it is met."""
    sets = {"reference": [True], "robustness": [False], "all": [True, False], "weighted": []}[
        objective.over
    ]
    names = [
        x for x, kind in zip(board.scenarios, board.is_reference, strict=True) if kind in sets
    ] or [WEIGHTED]
    keys = pd.MultiIndex.from_product([names, board.procedures], names=["scenario", "procedure"])
    rows = board.select(objective.metric, objective.period).set_index(keys.names)
    rows, threshold = rows.reindex(keys).reset_index(), objective.threshold
    # Only the shares of fits can be absent. Where nothing is fitted, certainly no fit fails.
    is_certain = rows["value"].isna()
    rows.loc[is_certain, ["value", "mc_se"]] = 0.0
    rows["margin"] = (rows["value"] - threshold) * (-1 if objective.at_least is None else 1)

    # A rare event has a small error, or none, just because it was rare in these replicates. So a share
    # is judged by the error that it would have at the threshold.
    error = rows["mc_se"].fillna(np.inf)
    if objective.metric in METRICS and objective.metric.startswith(("risk", "p_", "fits_")):
        at_threshold = math.sqrt(threshold * (1 - threshold) / board.replicates)
        is_count = objective.metric in _COUNTS and objective.over != "weighted"
        error = error.where((error > 0) & (not is_count), np.maximum(error, at_threshold))
    reach = _Z * error.mask(is_certain, 0.0)
    rows["outcome"] = np.select(
        [rows["margin"] >= reach, rows["margin"] < -reach], [PASS, FAIL], CLOSE
    )
    needed = np.ceil(board.replicates * (reach / rows["margin"].replace(0, np.nan)) ** 2)
    rows["replicates_needed"] = needed.where((rows["outcome"] == CLOSE) & (needed < np.inf))
    return rows


def judge(board: Scoreboard, objectives: Sequence[Objective]) -> pd.DataFrame:
    """For each procedure and objective, the outcome in the scenario that decides it."""
    parts = []
    for objective in objectives:
        rows = _checks(board, objective).assign(
            objective=str(objective), threshold=objective.threshold
        )
        rows["rank"] = rows["outcome"].map({FAIL: 0, CLOSE: 1, PASS: 2})
        parts.append(
            rows.sort_values(["rank", "margin"], kind="stable").drop_duplicates("procedure")
        )
    columns = [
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
    table = pd.concat(parts)[columns]
    order = table["procedure"].map({name: i for i, name in enumerate(board.procedures)})
    return table.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)


def weighted(board: Scoreboard, metric: str, period: str = "all") -> pd.DataFrame:
    rows = board.select(metric, period)
    return rows[rows["scenario"] == WEIGHTED].set_index("procedure")[["value", "mc_se"]]


def decide(board: Scoreboard, judged: pd.DataFrame) -> pd.DataFrame:
    """By procedure, the best first: its `outcome`, weighted `yield`, and `cost` against the most yield.

    Those that meet every objective, or may, come first by yield. The rest follow by their shortfall.
    """
    groups = judged.groupby("procedure", sort=False)
    table = weighted(board, "yield").rename(columns={"value": "yield", "mc_se": "yield_se"})
    outcomes = groups["outcome"].agg(
        lambda each: next(x for x in (FAIL, CLOSE, PASS) if x in {*each})
    )
    table.insert(0, "outcome", outcomes.reindex(table.index, fill_value=PASS))
    richest = table["yield"].idxmax()
    costs = board.differences(richest) if len(table) > 1 else board.table[:0]
    costs = costs[
        (costs[["scenario", "metric", "period"]] == [WEIGHTED, "yield", "all"]).all(axis=1)
    ].set_index("procedure")
    table["cost"], table["cost_se"] = (
        x.reindex(table.index, fill_value=0.0) for x in (0 - costs["value"], costs["mc_se"])
    )

    shortfall = (
        (-judged["margin"] / judged["threshold"].abs().replace(0, 1))
        .groupby(judged["procedure"])
        .max()
    )
    keys = pd.DataFrame(
        {"rank": table["outcome"].map({PASS: 0, CLOSE: 1, FAIL: 2}), "yield": -table["yield"]}
    )
    keys.insert(1, "shortfall", shortfall.reindex(table.index).where(table["outcome"] == FAIL, 0))
    return table.loc[keys.sort_values(list(keys), kind="stable").index]


def verdict(decision: pd.DataFrame, judged: pd.DataFrame) -> str:
    name, best = decision.index[0], decision.iloc[0]
    aims = " and ".join(judged["objective"].unique())
    cost = f", {amount(best['cost'], best['yield'])} less than the most that any gives" * bool(
        best["cost"]
    )
    facts = f"mean yield is {amount(best['yield'])}{cost}"
    if best["outcome"] == FAIL:
        worst = judged[(judged["procedure"] == name) & (judged["outcome"] == FAIL)].iloc[0]
        where = (
            "in the weighted mean" if worst["scenario"] == WEIGHTED else f"in '{worst['scenario']}'"
        )
        return (
            f"No procedure meets {aims}. The best is {name}, which comes closest: "
            f"{worst['objective'].split()[0]} is {amount(worst['value'])} {where}, and its {facts}."
        )
    if best["outcome"] == CLOSE:
        text = f"No procedure clearly meets {aims}. Of those that may, the best is {name}: its {facts}."
    else:
        text = f"Of the procedures that meet {aims}, the best is {name}: its {facts}."
    rivals = decision.index[(decision["outcome"] == CLOSE) & (decision["yield"] >= best["yield"])]
    if len(rivals):
        needed = judged[judged["procedure"] == rivals[0]]["replicates_needed"].max()
        more = f"about {needed:,.0f}" if math.isfinite(needed) else "more"
        text += f" {rivals[0]} is too close to call, and would take {more} replicates to settle."
    return text


def _signs(board: Scoreboard, metrics: Sequence[str] | Mapping[str, str]) -> dict[str, int]:
    """1 for each metric that is better higher, and -1 for each that is better lower."""
    if isinstance(metrics, str) or not metrics:
        raise InputError('give a list of metrics, such as ["yield", "risk3"]')
    for name in metrics:
        position("metric", name, board.metrics)
    if isinstance(metrics, Mapping):
        if {*metrics.values()} - {"higher", "lower"}:
            raise InputError("each metric should be better 'higher' or 'lower'")
        return {name: 1 if better == "higher" else -1 for name, better in metrics.items()}
    for name in {*metrics} - {*METRICS}:
        raise InputError(
            f"say whether '{name}' is better higher or lower, as {{'{name}': 'higher'}}"
        )
    return {name: 1 if describe(name).is_higher_better else -1 for name in metrics}


def is_pareto_optimal(merits: Array) -> Any:
    """For each row, whether no other is as high in every column and higher in one."""
    values = np.nan_to_num(merits)
    return ~np.array([((values >= x).all(axis=1) & (values > x).any(axis=1)).any() for x in values])


def pareto(board: Scoreboard, metrics: Sequence[str] | Mapping[str, str], period: str) -> list[str]:
    signs = _signs(board, metrics)
    table = pd.DataFrame(
        {name: sign * weighted(board, name, period)["value"] for name, sign in signs.items()},
        list(board.procedures),
    )
    return list(table.index[is_pareto_optimal(table.to_numpy())])


def regret(board: Scoreboard, metric: str | Mapping[str, str], period: str) -> pd.DataFrame:
    if not isinstance(metric, str) and len(metric) != 1:
        raise InputError('regret takes one metric at a time, such as "yield" or {"mine": "lower"}')
    ((name, sign),) = _signs(board, [metric] if isinstance(metric, str) else metric).items()
    rows = board.select(name, period)
    rows = rows[rows["scenario"] != WEIGHTED]
    merit = sign * rows["value"]
    rows = rows.assign(regret=merit.groupby(rows["scenario"]).transform("max") - merit)
    worst = rows.loc[rows.groupby("procedure", sort=False)["regret"].idxmax()]
    return worst.set_index("procedure")[["regret", "scenario"]].sort_values("regret", kind="stable")
