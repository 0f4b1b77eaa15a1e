"""Metrics, weighted metrics and paired differences, read from the scores a block at a time.

Scenarios share their random numbers, and so do procedures. So weighted sums and differences are
taken within each replicate, and only then averaged: their errors allow for that.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.errors import InputError, suggest
from mse.performance.metrics import EVENTS
from mse.performance.running_mean import RunningMean
from operating_models.arrays import Array, BoolArray, IntArray

if TYPE_CHECKING:  # it loads the simulation and numba, which stored results do not need
    from mse.performance.scoring import Scored

WEIGHTED = "weighted"

_ROWS_AT_ONCE = 20_000  # few enough to count in 16 bits
_MOST_BYTES_KEPT = 32_000_000  # of the events, and again of the weighted scores
_BELOW_LIMIT = EVENTS.index("below_limit")


def position(what: str, name: str, names: Sequence[str]) -> int:
    """Where a name is among the names, or an error that suggests the nearest."""
    if name not in names:
        raise InputError(f"unknown {what} '{name}'. {suggest(name, names)}")
    return list(names).index(name)


class ScoreArray(Protocol):
    """An array in memory or on disk, whose first axes are scenario, procedure and replicate."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: tuple[int, int, slice], /) -> object: ...


class WeightedScenario(NamedTuple):
    name: str
    weight: float
    is_reference: bool


class Means(NamedTuple):
    """Means over the replicates, and their Monte Carlo standard errors."""

    value: Array
    error: Array


class _Kept:
    """Arrays that will be needed again, for as long as there is room. Any others are read again."""

    def __init__(self) -> None:
        self._arrays: dict[tuple[int, ...], NDArray[Any]] = {}
        self._n_bytes = 0

    def get(self, key: tuple[int, ...]) -> NDArray[Any] | None:
        return self._arrays.get(key)

    def offer(self, key: tuple[int, ...], array: NDArray[Any]) -> None:
        if key not in self._arrays and self._n_bytes + array.nbytes <= _MOST_BYTES_KEPT:
            self._arrays[key] = array.copy()  # a view might hold a larger array
            self._n_bytes += array.nbytes


def _has_event(bits: NDArray[np.uint8], event: int) -> BoolArray:
    """Where the event at that position in `EVENTS` happened."""
    return (bits & (1 << event)) != 0


def _count_events(bits: NDArray[np.uint8]) -> NDArray[np.uint16]:
    """Of shape (event, year), from at most `_ROWS_AT_ONCE` replicates by year."""
    by_year = np.ascontiguousarray(bits.T)  # a sum is quickest along the last axis
    events = np.arange(len(EVENTS), dtype=np.uint8)[:, None, None]
    return ((by_year >> events) & 1).sum(axis=2, dtype=np.uint16)


@dataclass(frozen=True)
class Scoreboard:
    """Every replicate's scores, and the tables of metrics that follow from them."""

    values: ScoreArray  # (scenario, procedure, replicate, period, metric)
    events: ScoreArray  # (scenario, procedure, replicate, year): one bit for each of `EVENTS`
    scenarios: Sequence[str]
    procedures: Sequence[str]
    periods: Mapping[str, range]
    metrics: Sequence[str]
    weights: Array  # (scenario,): they sum to 1, and are 0 in the robustness set
    is_reference: Sequence[bool]
    # A store of format 1 may lack these two.
    depth: ScoreArray | None = None  # (scenario, procedure, replicate, period)
    first_fit: ScoreArray | None = None  # (scenario, procedure, replicate)
    # By scenario, where it is known: how many of the first years have a biomass that no TAC changes.
    fixed_years: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        scored: Sequence["Scored"],
        procedure: str,
        scenarios: Sequence[WeightedScenario],
        periods: Mapping[str, range],
        metrics: Sequence[str],
    ) -> Self:
        """For one procedure, from its scores in each scenario."""
        return cls(
            values=np.array([[each.values] for each in scored]),
            events=np.array([[each.events] for each in scored]),
            depth=np.array([[each.depth] for each in scored]),
            scenarios=[each.name for each in scenarios],
            procedures=[procedure],
            periods=periods,
            metrics=metrics,
            weights=np.array([each.weight for each in scenarios]),
            is_reference=[each.is_reference for each in scenarios],
        )

    @property
    def replicates(self) -> int:
        return int(self.values.shape[2])

    @property
    def rows(self) -> list[str]:
        """The labels along the first axis of a mean: the scenarios, and then their weighted mean."""
        return [*self.scenarios, WEIGHTED]

    def with_weighted(self, by_scenario: Array) -> Array:
        """With the weighted mean added at the end of the first axis."""
        weighted = np.tensordot(self.weights, by_scenario, axes=1)
        return np.concatenate([by_scenario, weighted[None]])

    def columns(self, period: str) -> slice:
        """Where a period's years are among all those of the projection."""
        first_year = self.periods["all"].start
        years = self.periods[period]
        return slice(years.start - first_year, years.stop - first_year)

    def blocks_of(self, scores: ScoreArray, scenario: int, procedure: int) -> Iterator[Array]:
        """One of the board's arrays, a block of replicates at a time."""
        for rows in self._blocks():
            yield np.asarray(scores[scenario, procedure, rows])

    @cached_property
    def _kept_events(self) -> _Kept:
        return _Kept()

    @cached_property
    def _kept_weighted_scores(self) -> _Kept:
        return _Kept()

    def _events(self, scenario: int, procedure: int, rows: slice) -> NDArray[np.uint8]:
        key = scenario, procedure, rows.start
        bits = self._kept_events.get(key)
        if bits is None:
            bits = np.asarray(self.events[scenario, procedure, rows])
            self._kept_events.offer(key, bits)
        return bits

    def below_limit(self, scenario: int, procedure: int) -> Iterator[BoolArray]:
        """Of shape (replicate, year), a block of replicates at a time."""
        for rows in self._blocks():
            yield _has_event(self._events(scenario, procedure, rows), _BELOW_LIMIT)

    @property
    def chance_below_limit(self) -> Array:
        """Of shape (row, procedure, year)."""
        return self.chances[:, :, _BELOW_LIMIT]

    @cached_property
    def mean_depth(self) -> Array | None:
        """How far the stock is below the limit, of shape (row, procedure, period)."""
        if self.depth is None:
            return None
        sums = np.zeros((len(self.scenarios), len(self.procedures), len(self.periods)))
        for scenario, procedure in np.ndindex(sums.shape[:2]):
            for block in self.blocks_of(self.depth, scenario, procedure):
                sums[scenario, procedure] += block.sum(axis=0)
        return self.with_weighted(sums) / self.replicates

    def _blocks(self) -> Iterator[slice]:
        for start in range(0, self.replicates, _ROWS_AT_ONCE):
            yield slice(start, start + _ROWS_AT_ONCE)

    @cached_property
    def chances(self) -> Array:
        """Of shape (scenario, procedure, event, year). The last scenario is the weighted mean."""
        n_years = len(self.periods["all"])
        counts = np.zeros((len(self.scenarios), len(self.procedures), len(EVENTS), n_years))
        for scenario, procedure in np.ndindex(counts.shape[:2]):
            for rows in self._blocks():
                bits = self._events(scenario, procedure, rows)
                counts[scenario, procedure] += _count_events(bits)
        return self.with_weighted(counts) / self.replicates

    @cached_property
    def _worst_years(self) -> IntArray:
        """By row, procedure and period, the position of the year most often below the limit."""
        worst = []
        for period in self.periods:
            years = self.columns(period)
            worst.append(years.start + self.chance_below_limit[:, :, years].argmax(axis=2))
        return np.stack(worst, axis=2)

    def _scores(self, procedure: int, rows: slice) -> Iterator[Array]:
        """A procedure's scores in each scenario, and then their weighted sum.

        A replicate's score for risk 3 is whether it is below the limit in the worst year. A scenario
        has its own worst year, and the weighted mean has another.
        """
        risk3 = self.metrics.index("risk3")
        weighted_worst_years = self._worst_years[-1, procedure]
        weighted: Array = np.zeros(())
        for scenario, weight in enumerate(self.weights):
            values = np.array(self.values[scenario, procedure, rows])
            bits = self._events(scenario, procedure, rows)
            if weight:
                values[..., risk3] = _has_event(bits[:, weighted_worst_years], _BELOW_LIMIT)
                weighted = weighted + weight * values
            worst_years = self._worst_years[scenario, procedure]
            values[..., risk3] = _has_event(bits[:, worst_years], _BELOW_LIMIT)
            yield values
        self._kept_weighted_scores.offer((procedure, rows.start), weighted)
        yield np.broadcast_to(weighted, values.shape)  # a board of trials alone has no weights

    def _differences(self, procedure: int, baseline: int, rows: slice) -> Iterator[Array]:
        pairs = zip(self._scores(procedure, rows), self._scores(baseline, rows), strict=True)
        return (scores - baseline_scores for scores, baseline_scores in pairs)

    def _running_means(self, procedure: int, baseline: int | None) -> list[RunningMean]:
        """A procedure's mean scores, less any baseline's, in each scenario and then weighted."""
        means = [RunningMean() for _ in range(len(self.scenarios) + 1)]
        for rows in self._blocks():
            if baseline is None:
                scores = self._scores(procedure, rows)
            else:
                scores = self._differences(procedure, baseline, rows)
            for mean, values in zip(means, scores, strict=True):
                mean.add(values)
        return means

    def _means(self, baseline: int | None) -> Means:
        """Of shape (row, procedure, period, metric)."""
        running = [self._running_means(j, baseline) for j in range(len(self.procedures))]
        value = np.array([[mean.mean for mean in by_row] for by_row in running])
        error = np.array([[mean.error for mean in by_row] for by_row in running])
        return Means(value.swapaxes(0, 1), error.swapaxes(0, 1))

    @cached_property
    def _all_means(self) -> Means:
        return self._means(None)

    def means(self, metric: str, period: str = "all") -> Means:
        """Of shape (row, procedure). The shares of fits are NaN where nothing is fitted."""
        m = position("metric", metric, self.metrics)
        k = position("period", period, list(self.periods))
        value, error = self._all_means
        return Means(value[:, :, k, m], error[:, :, k, m])

    def _table(self, means: Means) -> pd.DataFrame:
        # A procedure with no assessment has no shares of fits.
        is_known = ~np.isnan(means.value)
        row, procedure, period, metric = np.nonzero(is_known)
        columns = {
            "scenario": pd.Index(self.rows)[row],
            "procedure": pd.Index(self.procedures)[procedure],
            "metric": pd.Index(self.metrics)[metric],
            "period": pd.Index(list(self.periods))[period],
            "value": means.value[is_known],
            "mc_se": means.error[is_known],
        }
        return pd.DataFrame(columns)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Rows of scenario, procedure, metric, period, value and mc_se, the weighted ones last."""
        return self._table(self._all_means)

    def differences(self, baseline: str) -> pd.DataFrame:
        """As `table`, for each other procedure less the baseline."""
        table = self._table(self._means(position("procedure", baseline, self.procedures)))
        return table[table["procedure"] != baseline].reset_index(drop=True)

    def _weighted_scores(self, procedure: int, rows: slice) -> Array:
        """As the last of `_scores`, except in risk 3, which would need the events."""
        kept = self._kept_weighted_scores.get((procedure, rows.start))
        if kept is not None:
            return kept
        weighted: Array = np.zeros(())
        for scenario in np.flatnonzero(self.weights).tolist():
            values = np.asarray(self.values[scenario, procedure, rows])
            weighted = weighted + self.weights[scenario] * values
        return weighted

    def yield_differences(self, baseline: str) -> Means:
        """By procedure, its weighted yield less the baseline's. It reads less than `differences`."""
        j = position("procedure", baseline, self.procedures)
        others = {k: RunningMean() for k in range(len(self.procedures)) if k != j}
        found = Means(np.zeros(len(self.procedures)), np.zeros(len(self.procedures)))
        if not others:
            return found
        for rows in self._blocks():
            baseline_scores = self._weighted_scores(j, rows)
            for k, mean in others.items():
                mean.add(self._weighted_scores(k, rows) - baseline_scores)
        column = list(self.periods).index("all"), self.metrics.index("yield")
        for k, mean in others.items():
            found.value[k] = mean.mean[column]
            found.error[k] = mean.error[column]
        return found

    def select(self, metric: str, period: str = "all") -> pd.DataFrame:
        """The rows of `table` for one metric and period."""
        position("metric", metric, self.metrics)
        position("period", period, list(self.periods))
        return self.table[(self.table["metric"] == metric) & (self.table["period"] == period)]
