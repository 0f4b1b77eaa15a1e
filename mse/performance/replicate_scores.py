"""One metric's score in each replicate, for errors that a mean and its SD cannot give."""

import numpy as np

from mse.performance.scoreboard import Scoreboard, position
from operating_models.arrays import Array


def _in_scenario(
    board: Scoreboard, metric: str, period: str, scenario: int, procedure: int
) -> Array:
    if metric == "risk3":
        years = board.columns(period)
        below = board.below_limit(scenario, procedure)
        return np.concatenate([block[:, years] for block in below], dtype=float)
    k = position("period", period, list(board.periods))
    m = position("metric", metric, board.metrics)
    scores = board.blocks_of(board.values, scenario, procedure)
    return np.concatenate([block[:, k, [m]] for block in scores])


def replicate_scores(
    board: Scoreboard, metric: str, period: str, row: int, procedure: int
) -> Array:
    """In one of `board.rows`, of shape (replicate, column). The metric is the largest column mean.

    Risk 3 has a column for each year of the period. Every other metric has one column.
    """
    if row < len(board.scenarios):
        return _in_scenario(board, metric, period, row, procedure)
    weighted: Array = np.zeros(())
    for scenario, weight in enumerate(board.weights):
        if weight:
            weighted = weighted + weight * _in_scenario(board, metric, period, scenario, procedure)
    return weighted
