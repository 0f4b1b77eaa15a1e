"""What tuning would have found with other replicates: a bootstrap of the whole search.

Nothing is simulated again. The replicates are resampled at each value that the search tried, and the
yield and the objectives are interpolated between those values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.performance.options import Objective
from mse.performance.outcomes import margin_of, rows_covered
from mse.performance.replicate_scores import replicate_scores
from mse.performance.scoreboard import WEIGHTED, Scoreboard
from operating_models.arrays import Array
from scenarios.streams import generator

RESAMPLES = 500
_REPLICATES_AT_ONCE = 5000


class Resampler:
    """Resamples of a study's replicates. Every board gets the same ones, so differences are paired."""

    def __init__(self, replicates: int, seed: int) -> None:
        random = generator(seed, "resampled replicates")
        self._counts = np.empty(
            (RESAMPLES, replicates), np.uint8
        )  # of the times that each is taken
        for counts in self._counts:
            counts[:] = np.bincount(random.integers(replicates, size=replicates), None, replicates)

    def _metric(self, board: Scoreboard, metric: str, period: str, row: int) -> Array:
        # Only the shares of fits can be absent. Where nothing is fitted, no fit fails.
        scores = np.nan_to_num(replicate_scores(board, metric, period, row, procedure=0))
        sums = np.zeros((RESAMPLES, scores.shape[1]))
        for start in range(0, len(scores), _REPLICATES_AT_ONCE):
            rows = slice(start, start + _REPLICATES_AT_ONCE)
            # Not `@`, whose threads would spin against those that simulate.
            sums += np.einsum("rn,nc->rc", self._counts[:, rows].astype(float), scores[rows])
        return sums.max(axis=1) / len(scores)

    def yields(self, board: Scoreboard, period: str) -> Array:
        """By resample, the weighted mean yield of the board's only procedure."""
        return self._metric(board, "yield", period, board.rows.index(WEIGHTED))

    def margins(self, board: Scoreboard, objectives: Sequence[Objective]) -> Array:
        """By resample and objective, the margin in the scenario where it is least."""
        least = []
        for objective in objectives:
            values = [
                self._metric(board, objective.metric, objective.period, row)
                for row in rows_covered(board, objective)
            ]
            least.append(margin_of(np.array(values), objective).min(axis=0))
        return np.column_stack(least)


class Optima(NamedTuple):
    """By resample, the best value and its yield. They are NaN where no value meets the objectives."""

    value: Array
    mean_yield: Array


def _acceptable_parts(margins: Array) -> tuple[Array, Array]:
    """Where each interval between two values starts and stops being acceptable, as shares of it.

    Both are NaN if no part of it is.
    """
    left = margins[:-1]
    right = margins[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = left / (left - right)
    start = np.where(left < 0, crossing, 0.0).max(axis=2)
    stop = np.where(right < 0, crossing, 1.0).min(axis=2)
    is_empty = ((left < 0) & (right < 0)).any(axis=2) | (start > stop)
    return np.where(is_empty, np.nan, start), np.where(is_empty, np.nan, stop)


def interpolated_optima(values: Array, yields: Array, margins: Array, whole_only: bool) -> Optima:
    """The most yield with no margin below zero, if both are linear between the rising `values`.

    `yields` is by value and resample, and `margins` by value, resample and objective. With
    `whole_only`, there is nothing between the values.
    """
    at = np.broadcast_to(values[:, None], yields.shape)
    candidates = [at]
    their_yields = [np.where((margins >= 0).all(axis=2), yields, np.nan)]
    if not whole_only:
        for share in _acceptable_parts(margins):
            candidates.append(at[:-1] + share * np.diff(at, axis=0))
            their_yields.append(yields[:-1] + share * np.diff(yields, axis=0))
    every_yield = np.concatenate(their_yields)
    best = np.nan_to_num(every_yield, nan=-np.inf).argmax(axis=0), np.arange(yields.shape[1])
    mean_yield = every_yield[best]
    value = np.where(np.isnan(mean_yield), np.nan, np.concatenate(candidates)[best])
    return Optima(value, mean_yield)
