"""Putting procedures in order where a metric cannot: when it ties, or when no TAC can change it.

Each function gives sort keys along its last axis. Lower is better, and a later key counts only
where all the earlier ones tie. No tie is ever broken by yield.
"""

from collections.abc import Sequence

import numpy as np

from mse.performance.metrics import IDEAL_OF_STOCK, METRICS, RISKS
from mse.performance.options import Objective
from mse.performance.outcomes import margin_of, outcomes, protects_stock, rows_covered
from mse.performance.scoreboard import Scoreboard
from operating_models.arrays import Array, BoolArray, IntArray

_DECIMALS = 12  # a smaller difference between two shares is rounding


def is_fixed(board: Scoreboard) -> BoolArray:
    """Of shape (row, year): whether the biomass is known to be the same under any TAC."""
    counts = np.array([board.fixed_years.get(name, 0) for name in board.scenarios])
    counts = np.append(counts, counts[board.weights > 0].min())
    return np.arange(len(board.periods["all"])) < counts[:, None]


def _risk2(board: Scoreboard, years: BoolArray) -> Array:
    """In the chosen years, which are of shape (row, year)."""
    counts = np.zeros((len(board.scenarios), len(board.procedures)))
    for scenario, procedure in np.ndindex(counts.shape):
        for below in board.below_limit(scenario, procedure):
            counts[scenario, procedure] += below[:, years[scenario]].any(axis=1).sum()
    return board.with_weighted(counts) / board.replicates


def influenced_risk(board: Scoreboard, metric: str, period: str) -> Array:
    """By row and procedure, a risk in those years of the period that a TAC can influence."""
    fixed = is_fixed(board)
    columns = board.columns(period)
    if not fixed[:, columns].any():
        return board.means(metric, period).value
    years = np.zeros_like(fixed)
    years[:, columns] = ~fixed[:, columns]
    if metric == "risk2":
        return _risk2(board, years)
    chance = board.chance_below_limit * years[:, None]
    if metric == "risk3":
        return chance.max(axis=2)
    return chance.sum(axis=2) / np.maximum(years.sum(axis=1), 1)[:, None]


def _harm(board: Scoreboard, period: str) -> list[Array]:
    """How often the stock is below the limit, and then how far. Both are 0 if it never is."""
    how_often = board.means("risk1", period).value
    if board.mean_depth is not None:
        return [how_often, board.mean_depth[:, :, list(board.periods).index(period)]]
    final_depletion = board.means("final_depletion", period).value
    # With no depth in the store, the stock that ends smaller is taken to be further below.
    return [how_often, np.where(how_often > 0, -final_depletion, 0.0)]


def _as_keys(keys: Sequence[Array]) -> Array:
    return np.stack(keys, axis=-1).round(_DECIMALS)


def metric_keys(board: Scoreboard, metric: str, period: str, sign: int) -> Array:
    """Of shape (row, procedure, key). `sign` is 1 if the metric is better higher, or else -1."""
    value = np.nan_to_num(board.means(metric, period).value)
    if metric not in IDEAL_OF_STOCK or METRICS[metric].is_higher_better != (sign > 0):
        return -sign * value[..., None]
    if metric in RISKS:
        finer = [influenced_risk(board, metric, period), *_harm(board, period)]
    else:
        finer = [*_harm(board, period), -board.means("final_depletion", period).value]
    can_improve = value != IDEAL_OF_STOCK[metric]
    return _as_keys([-sign * value, *(key * can_improve for key in finer)])


def _miss(board: Scoreboard, objective: Objective) -> Array:
    """By procedure, its largest miss in the years that a TAC can influence, over the threshold."""
    if objective.metric in RISKS:
        risk = influenced_risk(board, objective.metric, objective.period)
        margin = margin_of(risk[rows_covered(board, objective)], objective)
    else:
        margin = outcomes(board, objective).margin
    return np.maximum(-margin, 0).max(axis=0) / (abs(objective.threshold) or 1)


def _worst_harm(board: Scoreboard, objectives: Sequence[Objective]) -> list[Array]:
    """By procedure, finer and finer measures of harm, where and when the objectives apply."""
    final_depletion = board.means("final_depletion").value
    by_objective = []
    for objective in objectives:
        rows = rows_covered(board, objective)
        keys = [*_harm(board, objective.period), *_harm(board, "all"), -final_depletion]
        by_objective.append([key[rows].max(axis=0) for key in keys])
    return list(np.max(by_objective, axis=0))


def _largest_miss(board: Scoreboard, objectives: Sequence[Objective]) -> Array:
    no_miss = np.zeros(len(board.procedures))
    return np.max([no_miss, *(_miss(board, objective) for objective in objectives)], axis=0)


def miss_keys(board: Scoreboard, objectives: Sequence[Objective]) -> Array:
    """Of shape (procedure, key). The stock comes first, so no catch makes up for harming it."""
    on_stock = [each for each in objectives if protects_stock(each)]
    on_others = [each for each in objectives if not protects_stock(each)]
    stock_miss = _largest_miss(board, on_stock)
    harm = _worst_harm(board, on_stock or objectives)
    harm_if_missed = [key * (stock_miss > 0) for key in harm]
    return _as_keys([stock_miss, *harm_if_missed, _largest_miss(board, on_others), *harm])


def places(keys: Array) -> IntArray:
    """For keys of shape (item, key), each item's place from 0. Items that tie share a place."""
    order = np.lexsort(keys.T[::-1])  # which sorts by its last key first
    ordered = keys[order]
    differs_from_previous = (ordered[1:] != ordered[:-1]).any(axis=1)
    place = np.zeros(len(keys), np.int64)
    place[order[1:]] = np.cumsum(differs_from_previous)
    return place
