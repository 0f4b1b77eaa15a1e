"""Choosing a procedure: the ranking, the Pareto set and regret."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.performance import ranking
from mse.performance.metrics import built_in, describe
from mse.performance.options import Objective
from mse.performance.outcomes import FAIL, PASS, RANK, judge
from mse.performance.scoreboard import WEIGHTED, Scoreboard, position
from operating_models.arrays import Array, BoolArray, IntArray

_ROWS_COMPARED_AT_ONCE = 100  # with all the others, which bounds the memory


def weighted(board: Scoreboard, metric: str, period: str = "all") -> pd.DataFrame:
    """By procedure, the `value` and `mc_se` of a metric's weighted mean."""
    rows = board.select(metric, period)
    return rows[rows["scenario"] == WEIGHTED].set_index("procedure")[["value", "mc_se"]]


def _worst(outcomes: pd.Series) -> str:
    return max(outcomes, key=lambda outcome: RANK[outcome])


def decide(board: Scoreboard, objectives: Sequence[Objective]) -> pd.DataFrame:
    """By procedure, in order: its `outcome`, weighted `yield`, and `cost` against the most yield.

    Those that meet every objective come first, by yield, and then those that may. The rest follow by
    how far they miss, and never by yield.
    """
    judged = judge(board, objectives)
    table = weighted(board, "yield").rename(columns={"value": "yield", "mc_se": "yield_se"})
    outcomes = judged.groupby("procedure", sort=False)["outcome"].agg(_worst)
    table.insert(0, "outcome", outcomes.reindex(table.index, fill_value=PASS))

    differences = board.yield_differences(baseline=table["yield"].idxmax())
    cost = 0 - differences.value  # a plain minus sign would turn 0.0 into -0.0
    table["cost"] = pd.Series(cost, board.procedures)
    table["cost_se"] = pd.Series(differences.error, board.procedures)

    has_failed = table["outcome"] == FAIL
    order = -table["yield"]
    if has_failed.any():
        by_miss = ranking.places(ranking.miss_keys(board, objectives))
        order = order.mask(has_failed, pd.Series(by_miss, board.procedures))
    return table.iloc[np.lexsort([order, table["outcome"].map(RANK)])]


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
        if built_in(name) is None:
            raise InputError(
                f"say whether '{name}' is better higher or lower, as {{'{name}': 'higher'}}"
            )
    return {name: 1 if describe(name).is_higher_better else -1 for name in metrics}


def is_undominated(values: Array | IntArray) -> BoolArray:
    """For each row, whether no other is as high in every column and higher in one."""
    is_optimal = np.empty(len(values), bool)
    for start in range(0, len(values), _ROWS_COMPARED_AT_ONCE):
        some = slice(start, start + _ROWS_COMPARED_AT_ONCE)
        rows = values[some, None]
        dominates = (values >= rows).all(axis=2) & (values > rows).any(axis=2)
        is_optimal[some] = ~np.any(dominates, axis=1)
    return is_optimal


class ParetoSets:
    """The procedures that no other beats on all of some metrics at once, in each of `board.rows`."""

    def __init__(
        self, board: Scoreboard, metrics: Sequence[str] | Mapping[str, str], period: str
    ) -> None:
        signs = _signs(board, metrics)
        self._keys = [ranking.metric_keys(board, name, period, signs[name]) for name in signs]

    def in_row(self, row: int) -> BoolArray:
        """For each procedure, whether it is in the set."""
        merits = [-ranking.places(keys[row]) for keys in self._keys]
        return is_undominated(np.column_stack(merits))


def pareto(board: Scoreboard, metrics: Sequence[str] | Mapping[str, str], period: str) -> list[str]:
    """The procedures that no other beats on all these weighted metrics at once."""
    is_optimal = ParetoSets(board, metrics, period).in_row(board.rows.index(WEIGHTED))
    return [board.procedures[j] for j in np.flatnonzero(is_optimal).tolist()]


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
