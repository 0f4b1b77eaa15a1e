"""Metrics, weighted metrics and paired differences, read from the scores a block at a time.

Scenarios share their random numbers, and so do procedures. So weighted sums and differences are
taken within each replicate, and only then averaged: their errors allow for that.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError, suggest
from mse.performance.metrics import EVENTS
from mse.performance.running_mean import RunningMean
from operating_models.arrays import Array

WEIGHTED = "weighted"

_ROWS_AT_ONCE = 20_000


def position(what: str, name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise InputError(f"unknown {what} '{name}'. {suggest(name, names)}")
    return list(names).index(name)


@dataclass(frozen=True)
class Scoreboard:
    values: Any  # (scenario, procedure, replicate, period, metric), in memory or on disk
    events: Any  # (scenario, procedure, replicate, year)
    scenarios: Sequence[str]
    procedures: Sequence[str]
    periods: Mapping[str, range]
    metrics: Sequence[str]
    weights: Array  # (scenario,): they sum to 1, and are 0 in the robustness set
    is_reference: Sequence[bool]

    @property
    def replicates(self) -> int:
        return int(self.values.shape[2])

    def _blocks(self) -> Iterator[slice]:
        return (
            slice(start, start + _ROWS_AT_ONCE)
            for start in range(0, self.replicates, _ROWS_AT_ONCE)
        )

    @cached_property
    def chances(self) -> Array:
        """Of shape (scenario, procedure, event, year). The last scenario is the weighted mean."""
        counts = np.zeros(
            (len(self.scenarios), len(self.procedures), len(EVENTS), len(self.periods["all"]))
        )
        for i, j in np.ndindex(counts.shape[:2]):
            for rows in self._blocks():
                bits = self.events[i, j, rows]
                counts[i, j] += [(bits >> bit & 1).sum(axis=0) for bit in range(len(EVENTS))]
        return (
            np.concatenate([counts, np.tensordot(self.weights, counts, 1)[None]]) / self.replicates
        )

    def _worst_years(self, i: int, j: int) -> list[int]:
        below, first = self.chances[i, j, 0], self.periods["all"].start
        spans = (slice(each.start - first, each.stop - first) for each in self.periods.values())
        return [span.start + int(below[span].argmax()) for span in spans]

    def _scores(self, j: int, rows: slice) -> Iterator[Array]:
        """A procedure's scores in each scenario and then weighted, each with its own risk 3."""
        weighted: Any = 0.0
        risk3 = self.metrics.index("risk3")
        for i, weight in enumerate(self.weights):
            values, below = np.array(self.values[i, j, rows]), self.events[i, j, rows] & 1
            if weight:
                values[..., risk3] = below[:, self._worst_years(-1, j)]
                weighted = weighted + weight * values
            values[..., risk3] = below[:, self._worst_years(i, j)]
            yield values
        yield weighted

    def _table(self, baseline: int | None) -> pd.DataFrame:
        names, rows = [*self.scenarios, WEIGHTED], []
        for j, procedure in enumerate(self.procedures):
            tallies = [RunningMean() for _ in names]
            for block in self._blocks():
                others: Any = (
                    [0.0] * len(names) if baseline is None else self._scores(baseline, block)
                )
                for tally, ours, theirs in zip(
                    tallies, self._scores(j, block), others, strict=True
                ):
                    tally.add(ours - theirs)
            for i, (mean, error) in enumerate((each.mean, each.error) for each in tallies):
                for (k, period), (m, metric) in (
                    (x, y) for x in enumerate(self.periods) for y in enumerate(self.metrics)
                ):
                    rows.append((i, names[i], procedure, metric, period, mean[k, m], error[k, m]))
        table = pd.DataFrame(
            rows, columns=["order", "scenario", "procedure", "metric", "period", "value", "mc_se"]
        )
        table = table.dropna(subset="value").sort_values("order", kind="stable")
        return table.drop(columns="order").reset_index(drop=True)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Rows of scenario, procedure, metric, period, value and mc_se, the weighted ones last."""
        return self._table(None)

    def differences(self, baseline: str) -> pd.DataFrame:
        """As `table`, for each other procedure less the baseline."""
        table = self._table(position("procedure", baseline, self.procedures))
        return table[table["procedure"] != baseline].reset_index(drop=True)

    def select(self, metric: str, period: str = "all") -> pd.DataFrame:
        position("metric", metric, self.metrics)
        position("period", period, list(self.periods))
        return self.table[(self.table["metric"] == metric) & (self.table["period"] == period)]
