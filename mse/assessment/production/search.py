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

from mse.assessment.production import multistart
from mse.assessment.production import workspace as w
from mse.assessment.production.multistart import Cells, Flags, Rows
from mse.assessment.production.optimiser import Jobs, Optima, Optimiser, Stop
from mse.assessment.production.surface import survival_limit
from mse.assessment.production.workspace import B0, Data, Model, P, R, U
from mse.inference.status import CONVERGED, FAILED
from operating_models.arrays import Array

# The default bounds on K, as multiples of the largest catch. No stock survives at the lower one.
K_RANGE = (0.1, 1e4)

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
        lower, upper = (x[None].repeat(len(largest), axis=0) for x in (self.lower, self.upper))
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
        return cells[..., 0].copy(), cells[..., 1].copy()


def _pressed(optimiser: Optimiser, who: Rows, theta: Array, pressure: float) -> Array:
    """That share of the 1/K at which the catches would kill the stock."""
    stock = optimiser.model, optimiser.data, optimiser.work
    return pressure * survival_limit(*stock, who, theta, (1 - pressure) / 2)


class Search:
    """The best fit for each replicate of a block. Each call's data must extend the last call's."""

    def __init__(self, model: Model, box: Box, effort: Effort, n_replicates: int) -> None:
        self._model, self._box, self._effort = model, box, effort
        self._leader: Optima | None = None
        floor, ceiling = box.cells(effort)
        theta = np.full((n_replicates, *floor.shape), np.nan)
        margin, rest = np.zeros(theta.shape[:2]), np.zeros(n_replicates, np.intp)
        self.cells = Cells(floor, ceiling, theta, margin, rest)

    def fit(self, data: Data) -> Optima:
        lower, upper = self._box.for_catches(data.catch)
        everyone, old, cells = np.arange(len(lower)), self._leader, self.cells
        optimiser = Optimiser(self._model, data, self._effort.stop)
        start = self._first_start(optimiser, everyone, upper) if old is None else old.theta
        self._leader = leader = optimiser.from_starts(everyone, start, lower, upper)
        doubtful, cold = np.ones(cells.margin.shape, bool), np.ones(len(lower), bool)
        if old is not None:
            multistart.doubt(cells, old, leader, doubtful, cold)
        elif self._box.pinned is not None:
            doubtful = self._reaching(lower, upper)
        self._challenge(optimiser, leader, doubtful, cold, lower, upper)
        return leader

    def fit_like(self, data: Data, template: "Search") -> Optima:
        """A first fit to data resampled from the one data set that `template` has fitted.

        Resampling moves each cell's optimum only a little, and cannot lift a cell from far behind.
        So the template's optima stand in for cold starts, and its worst cells are left out.
        """
        lower, upper = self._box.for_catches(data.catch)
        everyone, start = np.arange(len(lower)), np.broadcast_to(self._box.guess, lower.shape)
        optimiser = Optimiser(self._model, data, self._effort.stop)
        leader = optimiser.from_starts(everyone, start, lower, upper)
        self.cells.theta[:] = template.cells.theta
        doubtful = ~self._reaching(leader.theta, leader.theta) & (
            template.cells.margin < _OUT_OF_REACH
        )
        assert template._leader
        cold = (leader.status == FAILED) | (template._leader.status != CONVERGED)
        self._challenge(optimiser, leader, doubtful | cold[:, None], cold, lower, upper)
        return leader

    def _first_start(self, optimiser: Optimiser, everyone: Rows, upper: Array) -> Array:
        start = np.tile(self._box.guess, (len(everyone), 1))
        if np.isnan(self._box.guess[U]):
            start[:, U] = upper[:, U]
            start[:, U] = _pressed(optimiser, everyone, start, 0.8)
        return start

    def _reaching(self, lower: Array, upper: Array) -> Flags:
        """Which cells reach into each replicate's box."""
        floor, ceiling = self.cells.floor, self.cells.ceiling
        reaching = np.ones(self.cells.margin.shape, bool)
        for i in np.flatnonzero(np.ptp(floor, axis=0)):
            reaching &= (floor[:, i] <= upper[:, i, None]) & (lower[:, i, None] <= ceiling[:, i])
        return reaching

    def _challenge(
        self,
        optimiser: Optimiser,
        leader: Optima,
        doubtful: Flags,
        cold: Flags,
        lower: Array,
        upper: Array,
    ) -> None:
        """Refit the doubtful cells, and make the best of them the leader where it is better."""
        cells, (who, cell) = self.cells, np.divmod(np.flatnonzero(doubtful), doubtful.shape[1])
        start, floor, ceiling = np.empty((3, len(who), w.N_PARAMETERS))
        jobs = Jobs(who, start, floor, ceiling, np.empty(len(who)))
        multistart.set_jobs(cells, cell, leader, lower, upper, jobs)
        multistart.record(cells, who, cell, warm := optimiser(jobs), leader, False)

        rows = np.flatnonzero(cold[who])
        again = Jobs._make(each.take(rows, axis=0) for each in jobs)
        np.minimum(again.rival, warm.objective[rows], out=again.rival)
        for place, pressure in self._effort.starts if len(rows) else ():
            again.start[:] = again.lower + np.array([place, 1.0, 0.5, 0.5]) * (
                again.upper - again.lower
            )
            again.start[:, U] = _pressed(optimiser, again.replicate, again.start, pressure)
            fresh = optimiser(again)
            multistart.record(cells, again.replicate, cell[rows], fresh, leader, True)
            np.minimum(again.rival, fresh.objective, out=again.rival)

        is_dead, margin = np.isinf(leader.objective), cells.margin[who, cell]
        wins = margin < np.where(is_dead[who], np.inf, -10 * self._effort.stop.tolerance)
        beaten = np.unique(who[wins])
        # A winner may have stopped at its cell's edge, so it goes on without the edges.
        best = np.where(doubtful[beaten], cells.margin[beaten], np.inf).argmin(axis=1)
        winner = optimiser.from_starts(
            beaten, cells.theta[beaten, best], lower[beaten], upper[beaten]
        )
        ahead = np.where(is_dead, 0.0, leader.objective)[beaten]
        cells.margin[beaten] += (ahead - winner.objective)[:, None]
        for old, new in zip(leader, winner, strict=True):
            old[beaten] = new
        cells.margin[np.isinf(leader.objective)] = np.nan
