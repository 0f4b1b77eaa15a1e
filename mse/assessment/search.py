"""The global optimum of the production model, found once and then followed as the data grow.

The likelihood often has several minima, so the range of r (and of b0 and p, if estimated) is cut
into cells, and each cell gets a bounded fit of its own. The best of them is the *leader*.

A year later the leader is refitted from where it was. The other cells need not all be: new data can
only add to a sum of squares, so a cell cannot catch up by more than the new data cost the leader.
Each cell keeps the margin by which it trailed, that cost is taken off every year, and the cell is
refitted when its margin is used up. Clear data thus cost one warm fit, and doubtful data a search.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mse.assessment import workspace as w
from mse.assessment.optimiser import Jobs, Optima, Stop, minimise
from mse.assessment.surface import survival_limit
from mse.assessment.workspace import B0, Data, Model, P, R, U
from mse.inference.status import CONVERGED, FAILED
from operating_models.production import Array

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

# The default bounds on K, as multiples of the largest catch. No stock survives at the lower one.
K_RANGE = (0.1, 1e4)

# A cell can hold more than one minimum. So where several cells are in doubt, they are also started
# afresh, at most once in this many fits.
_COLD_EVERY = 2
# A cell that trails by this much on the real data wins under one resampled data set in a thousand.
_OUT_OF_REACH = 12.0


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    cuts: dict[int, tuple[float, ...]]  # by parameter, where one cell ends and the next begins
    # Each cold start: how far through the cell's r it is, and its share of the 1/K that kills.
    starts: tuple[tuple[float, float], ...]
    stop: Stop


ROUTINE = Effort(
    cuts={R: (0.05, 0.15, 0.35, 0.7, 1.2, 1.7), B0: (0.15, 0.5, 1.2, 2.2), P: (0.7,)},
    starts=((1.0, 0.7), (0.5, 0.99)),
    stop=Stop(1e-7, 400),
)
THOROUGH = Effort(
    cuts={
        R: (0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.3, 1.6, 1.85),
        B0: (0.03, 0.1, 0.2, 0.4, 0.7, 1.0, 1.4, 2.0, 2.5, 3.2, 4.0),
        P: (0.3, 1.0, 2.0),
    },
    starts=((0.5, 0.02), (1.0, 0.6), (0.0, 0.9), (1.0, 0.98), (0.5, 0.9999)),
    stop=Stop(1e-11, 10_000),
)


@dataclass(frozen=True)
class Box:
    """Bounds on θ and a first guess at it. 1/K is NaN in any that is left to the catches."""

    lower: Array
    upper: Array
    guess: Array
    pinned: Array | None = None  # (replicate, parameter): values to hold, or NaN

    def for_catches(self, catch: Array) -> tuple[Array, Array]:
        """Bounds of shape (replicate, parameter), given catches of shape (year, replicate)."""
        largest = catch.max(axis=0)
        largest = np.where(largest > 0, largest, np.nan)
        lower, upper = (np.tile(bound, (len(largest), 1)) for bound in (self.lower, self.upper))
        if np.isnan(self.lower[U]):
            lower[:, U] = np.fmin(1 / (K_RANGE[1] * largest), self.upper[U])
        if np.isnan(self.upper[U]):
            upper[:, U] = np.fmax(1 / (K_RANGE[0] * largest), lower[:, U])
        if self.pinned is not None:
            for bound in (lower, upper):
                np.copyto(bound, self.pinned, where=~np.isnan(self.pinned))
        return lower, upper

    def cells(self, effort: Effort) -> tuple[Array, Array]:
        """Each cell's lower and upper bounds, of shape (cell, parameter)."""
        spans = []
        for i, (lower, upper) in enumerate(zip(self.lower, self.upper, strict=True)):
            inner = [cut for cut in effort.cuts.get(i, ()) if lower < cut < upper]
            spans.append(list(itertools.pairwise([lower, *inner, upper])))
        spans[U] = [(0.0, np.inf)]
        cells = np.array(list(itertools.product(*spans)))
        return cells[..., 0], cells[..., 1]


class Search:
    """The best fit for each replicate of a block. Each call's data must extend the last call's."""

    def __init__(self, model: Model, box: Box, effort: Effort, n_replicates: int) -> None:
        self._model, self._box, self._effort = model, box, effort
        self._floor, self._ceiling = box.cells(effort)
        self._leader: Optima | None = None
        self._rest = np.zeros(n_replicates, int)  # fits until cold starts are allowed again
        shape = n_replicates, len(self._floor)
        self.theta = np.full((*shape, w.N_PARAMETERS), np.nan)  # each cell's last optimum
        self.margin = np.zeros(shape)  # it trails the leader by at least this

    def fit(self, data: Data) -> Optima:
        lower, upper = self._box.for_catches(data.catch)
        everyone, old = np.arange(len(lower)), self._leader
        start = self._first_start(data, everyone, upper) if old is None else old.theta
        leader = self._minimise(data, everyone, start, lower, upper)
        if old is None:
            doubtful, cold = np.ones(self.margin.shape, bool), np.ones(len(lower), bool)
            if self._box.pinned is not None:
                doubtful &= (
                    (self._floor <= upper[:, None]) & (lower[:, None] <= self._ceiling)
                ).all(2)
        else:
            doubtful, cold = self._doubt(old, leader)
        self._challenge(data, leader, doubtful, cold, lower, upper)
        self._leader = leader
        return leader

    def fit_like(self, data: Data, template: "Search") -> Optima:
        """A first fit to data resampled from the one data set that `template` has fitted.

        Resampling moves each cell's optimum only a little, and cannot lift a cell from far behind.
        So the template's optima stand in for cold starts, and its worst cells are left out.
        """
        lower, upper = self._box.for_catches(data.catch)
        everyone, start = np.arange(len(lower)), np.broadcast_to(self._box.guess, lower.shape)
        leader = self._minimise(data, everyone, start, lower, upper)
        self.theta[:] = template.theta
        doubtful = ~self._home(leader) & (template.margin < _OUT_OF_REACH)
        assert template._leader
        cold = (leader.status == FAILED) | (template._leader.status != CONVERGED)
        self._challenge(data, leader, doubtful | cold[:, None], cold, lower, upper)
        return leader

    def _minimise(
        self,
        data: Data,
        who: Rows,
        start: Array,
        lower: Array,
        upper: Array,
        rival: Array | None = None,
    ) -> Optima:
        jobs = Jobs(who, start, lower, upper, np.full(len(who), np.inf) if rival is None else rival)
        return minimise(self._model, data, jobs, self._effort.stop)

    def _first_start(self, data: Data, everyone: Rows, upper: Array) -> Array:
        start = np.tile(self._box.guess, (len(everyone), 1))
        if np.isnan(self._box.guess[U]):
            start[:, U] = upper[:, U]
            start[:, U] = self._pressed(data, everyone, start, 0.8)
        return start

    def _pressed(self, data: Data, who: Rows, theta: Array, pressure: float) -> Array:
        """That share of the 1/K at which the catches would kill the stock."""
        return pressure * survival_limit(self._model, data, who, theta, (1 - pressure) / 2)

    def _home(self, leader: Optima) -> Flags:
        """Which cell holds each replicate's leader."""
        home = np.ones(self.margin.shape, bool)
        for i in np.flatnonzero(np.ptp(self._floor, axis=0)):
            value = leader.theta[:, i, None]
            home &= (self._floor[:, i] <= value) & (value <= self._ceiling[:, i])
        return home

    def _doubt(self, old: Optima, new: Optima) -> tuple[Flags, Flags]:
        """Charge the margins for the new data. Which cells to refit, and whose to start cold."""
        with np.errstate(invalid="ignore"):  # a fit in which no stock survived costs NaN
            added = new.by_segment[..., w.SSQ] - old.by_segment[..., w.SSQ]
            cost = (added / (2 * old.by_segment[..., w.VARIANCE])).sum(axis=1)
            cost += (new.objective - new.totals[:, w.NLL]) - (old.objective - old.totals[:, w.NLL])
            self.margin -= cost[:, None]
        # The margins know nothing of an index that has only now enough points to be used.
        in_use = [optima.by_segment[..., w.COUNT] > 0 for optima in (old, new)]
        self.margin[(in_use[0] != in_use[1]).any(axis=1)] = np.nan

        home = self._home(new)
        self.theta[home], self.margin[home] = new.theta[np.nonzero(home)[0]], 0.0
        doubtful = ~(home | (self.margin > 0))

        is_weak = (doubtful.sum(axis=1) > 1) | (new.status != CONVERGED)
        cold = (new.status == FAILED) | (is_weak & (self._rest <= 0))
        self._rest = np.where(cold, _COLD_EVERY, self._rest) - 1
        return doubtful | (home & cold[:, None]), cold

    def _challenge(
        self, data: Data, leader: Optima, doubtful: Flags, cold: Flags, lower: Array, upper: Array
    ) -> None:
        """Refit the doubtful cells, and make the best of them the leader where it is better."""
        who, cell = np.nonzero(doubtful)
        ahead = leader.objective.copy()
        floor = np.maximum(self._floor[cell], lower[who])
        ceiling = np.minimum(self._ceiling[cell], upper[who])
        warm = self._minimise(data, who, self.theta[who, cell], floor, ceiling, ahead[who])
        theta, reached = warm.theta, warm.objective

        rows = np.flatnonzero(cold[who])
        for place, pressure in self._effort.starts if len(rows) else ():
            low, high = floor[rows], ceiling[rows]
            start = low + np.array([place, 1.0, 0.5, 0.5]) * (high - low)
            start[:, U] = self._pressed(data, who[rows], start, pressure)
            rival = np.minimum(ahead[who[rows]], reached[rows])
            fresh = self._minimise(data, who[rows], start, low, high, rival)
            better = fresh.objective < reached[rows]
            theta[rows[better]], reached[rows[better]] = (
                fresh.theta[better],
                fresh.objective[better],
            )
        self.theta[who, cell] = theta

        # A winner may have stopped at its cell's edge, so it goes on without the edges.
        objective = np.full(doubtful.shape, np.inf)
        objective[who, cell] = reached
        beaten = np.unique(who[reached < ahead[who] - 10 * self._effort.stop.tolerance])
        start = self.theta[beaten, objective[beaten].argmin(axis=1)]
        winner = self._minimise(data, beaten, start, lower[beaten], upper[beaten])
        for old, new in zip(leader, winner, strict=True):
            old[beaten] = new
        with np.errstate(invalid="ignore"):
            self.margin[beaten] += (ahead[beaten] - winner.objective)[:, None]
            self.margin[who, cell] = reached - leader.objective[who]
