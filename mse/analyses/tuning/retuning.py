"""Tuning one parameter for the most yield that meets the objectives, with the error of doing so.

Two tunings are to be compared, so each must end much nearer to its optimum than `optimise` needs to.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.analyses.tuning.evaluation import Evaluator, weighted_metric
from mse.analyses.tuning.parameter_range import Scan
from mse.analyses.tuning.resampling import Optima, Resampler, interpolated_optima
from mse.performance.options import Objective
from mse.performance.outcomes import outcomes
from operating_models.arrays import Array

PEAK = "peak of yield"
END_OF_RANGE = "end of range"

_YIELD_TOLERANCE = 2e-4  # the share of the yield that the search may leave untaken
_MAX_BISECTIONS = 30
_ROUNDS_NEAR_MISS = 5  # of bisection on both sides, where no value has met the objectives
_ROUNDS_FOR_RESAMPLES = 2
_RESAMPLE_QUANTILES = 0.05, 0.3, 0.7, 0.95
_NEAR_ENOUGH = 0.15  # of the spread of those quantiles
_FEW_RESAMPLES = 0.01


class Retuned(NamedTuple):
    """What the search found. If no value meets the objectives, it is the one that comes nearest."""

    value: float
    meets_objectives: bool
    mean_yield: float
    limited_by: str  # an objective, `PEAK` or `END_OF_RANGE`
    resampled_yields: Array  # after tuning each resample anew, or NaN if it cannot be


class _Trial(NamedTuple):
    mean_yield: float
    margins: Array  # by objective, as shares of the thresholds
    resampled_yields: Array
    resampled_margins: Array

    @property
    def shortfall(self) -> float:
        return float(np.maximum(-self.margins, 0).sum())


class _Search:
    def __init__(
        self,
        evaluate: Evaluator,
        parameter: str,
        scan: Scan,
        objectives: Sequence[Objective],
        period: str,
        resampler: Resampler,
    ) -> None:
        self._evaluate = evaluate
        self._parameter = parameter
        self._scan = scan
        self._objectives = objectives
        self._period = period
        self._resampler = resampler
        self.tried: dict[float, _Trial] = {}

    def try_values(self, *values: float) -> None:
        for value in values:
            if value in self.tried:
                continue
            board = self._evaluate({self._parameter: value})
            margins = [
                outcomes(board, each).margin.min() / (abs(each.threshold) or 1)
                for each in self._objectives
            ]
            self.tried[value] = _Trial(
                weighted_metric(board, "yield", self._period).value,
                np.array(margins),
                self._resampler.yields(board, self._period),
                self._resampler.margins(board, self._objectives),
            )

    @property
    def best(self) -> float:
        """The first value with the least shortfall, and then the most yield."""
        return min(self.tried, key=lambda x: (self.tried[x].shortfall, -self.tried[x].mean_yield))

    @property
    def has_met_objectives(self) -> bool:
        return self.tried[self.best].shortfall == 0

    def _neighbours(self) -> list[float]:
        """The one or two values tried that are next to the best."""
        values = sorted(self.tried)
        i = values.index(self.best)
        return [values[j] for j in (i - 1, i + 1) if 0 <= j < len(values)]

    def walk_outwards(self) -> None:
        """Along the scan, until the best value meets the objectives and has its neighbours there."""
        values = self._scan.values
        while not self.tried or self.has_met_objectives:
            centre = self.best if self.tried else self._scan.start
            i = int(np.abs(np.array(values) - centre).argmin())
            around = [values[i], *values[max(i - 1, 0) : i + 2]]
            if all(value in self.tried for value in around):
                return
            self.try_values(*around)
        self.try_values(*values)

    def look_near_miss(self) -> None:
        """Objectives that pull opposite ways may be met only between two values of the scan."""
        for _ in range(_ROUNDS_NEAR_MISS):
            if self.has_met_objectives:
                return
            best = self.best
            self.try_values(*((best + each) / 2 for each in self._neighbours()))

    def _possible_gains(self) -> dict[float, float]:
        """By neighbour, the most yield to be gained between it and the best, if yield is concave."""
        best = self.best
        neighbours = self._neighbours()
        rise = {x: self.tried[x].mean_yield - self.tried[best].mean_yield for x in neighbours}
        if len(neighbours) < 2:
            return {x: abs(rise[x]) for x in neighbours}
        gains = {}
        for near, opposite in (neighbours, neighbours[::-1]):
            slope_from_opposite = -rise[opposite] / abs(best - opposite)
            gains[near] = max(rise[near], slope_from_opposite * abs(near - best))
        return gains

    def bisect(self) -> None:
        """Close in on the best value, whether an objective or the peak of the yield decides it."""
        if self._scan.is_integer:
            return
        for _ in range(_MAX_BISECTIONS):
            gains = self._possible_gains()
            tolerance = _YIELD_TOLERANCE * self.tried[self.best].mean_yield
            if not gains or max(gains.values()) <= tolerance:
                return
            self.try_values((self.best + max(gains, key=lambda x: gains[x])) / 2)

    def optima(self) -> Optima:
        values = sorted(self.tried)
        return interpolated_optima(
            np.array(values, float),
            np.array([self.tried[x].resampled_yields for x in values]),
            np.array([self.tried[x].resampled_margins for x in values]),
            self._scan.is_integer,
        )

    def cover_resamples(self) -> None:
        """Try values among the resamples' optima, so that little is left to interpolation."""
        optima = self.optima().value
        is_inside = (min(self.tried) < optima) & (optima < max(self.tried))
        if (~is_inside).mean() > _FEW_RESAMPLES:
            self.try_values(*self._scan.values)
        if self._scan.is_integer:
            return
        for _ in range(_ROUNDS_FOR_RESAMPLES):
            optima = self.optima().value
            if np.isnan(optima).all():
                return
            wanted = np.nanquantile(optima, _RESAMPLE_QUANTILES)
            for value in wanted.tolist():
                if min(abs(value - x) for x in self.tried) > _NEAR_ENOUGH * np.ptp(wanted):
                    self.try_values(value)

    def limited_by(self) -> str:
        best = self.best
        # Not its neighbours alone: refits make the yield a little rough at the finest scale.
        higher = [x for x in self.tried if self.tried[x].mean_yield > self.tried[best].mean_yield]
        if higher:
            nearest = min(higher, key=lambda x: abs(x - best))
            return str(self._objectives[int(self.tried[nearest].margins.argmin())])
        return END_OF_RANGE if best in (self._scan.values[0], self._scan.values[-1]) else PEAK


def retune(
    evaluate: Evaluator,
    parameter: str,
    scan: Scan,
    objectives: Sequence[Objective],
    *,
    period: str,
    resampler: Resampler,
    scans_all: bool,
) -> Retuned:
    """The value with the most yield in the `period` that meets the objectives.

    With `scans_all` it tries every value of the scan. Otherwise it works outwards from the start.
    """
    search = _Search(evaluate, parameter, scan, objectives, period, resampler)
    if scans_all:
        search.try_values(*scan.values)
    search.walk_outwards()
    if not scan.is_integer:
        search.look_near_miss()
    if search.has_met_objectives:
        search.bisect()
        search.cover_resamples()
        search.bisect()  # in case one of those values is the best
    return Retuned(
        value=search.best,
        meets_objectives=search.has_met_objectives,
        mean_yield=search.tried[search.best].mean_yield,
        limited_by=search.limited_by(),
        resampled_yields=search.optima().mean_yield,
    )
