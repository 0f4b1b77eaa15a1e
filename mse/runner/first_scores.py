"""The scores of a run's first replicates, read from its finished blocks before there is a store."""

import numpy as np

from mse.performance.scoreboard import Scoreboard
from mse.results.chunks import BlockIndex, StoredArray
from mse.runner.cache_keys import CacheKeys
from mse.study.plan import Plan


class _FirstScores:
    """One of the arrays of scores, by scenario, procedure and replicate."""

    def __init__(
        self, name: str, plan: Plan, keys: CacheKeys, finished: BlockIndex, replicates: int
    ) -> None:
        self._name = name
        self._procedures = list(plan.procedures)
        self._keys = keys
        self._finished = finished
        self._replicates = min(replicates, plan.study.replicates)
        self.shape = len(plan.variants), len(plan.procedures), self._replicates

    def __getitem__(self, place: tuple[int, int, slice], /) -> StoredArray:
        scenario, procedure, rows = place
        key = self._keys(scenario, self._procedures[procedure])
        results = self._finished.within(key, range(self._replicates))
        blocks = [each.chunks[self._name].values()[: each.stop - each.start] for each in results]
        return np.concatenate(blocks)[: self._replicates][rows]


def first_scores(plan: Plan, keys: CacheKeys, finished: BlockIndex, replicates: int) -> Scoreboard:
    """For at most that many replicates."""
    return Scoreboard(
        values=_FirstScores("scores/score", plan, keys, finished, replicates),
        events=_FirstScores("scores/events", plan, keys, finished, replicates),
        scenarios=[variant.name for variant in plan.variants],
        procedures=list(plan.procedures),
        periods=plan.periods,
        metrics=plan.study.metrics.names,
        weights=plan.weights,
        is_reference=[variant.is_reference for variant in plan.variants],
    )
