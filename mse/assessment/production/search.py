"""The global optimum of the production model, found once and then followed as the data grow.

The likelihood often has several minima, so the range of r (and of b0 and p, if estimated) is cut
into *cells*, and each cell gets a bounded fit of its own. This is a multistart search. A *warm*
start is from an earlier optimum, and a *cold* start owes nothing to one.

A year later the best fit is refitted from where it was. The other cells need not all be: new data
can only add to a sum of squares, so a cell cannot catch up by more than the new data cost the best
fit. Each cell keeps the *margin* by which it trailed, that cost is taken off every year, and the cell
is refitted when its margin is used up. Informative data thus cost one warm fit, and weak data a search.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.assessment.production import multistart
from mse.assessment.production import workspace as w
from mse.assessment.production.multistart import Cells
from mse.assessment.production.optimiser import Jobs, Optima, Optimiser, StoppingRule
from mse.assessment.production.surface import survival_limit
from mse.assessment.production.workspace import B0, Data, Model, P, R, U
from mse.inference.status import CONVERGED, FAILED
from operating_models.arrays import Array, BoolArray, IntArray

# The default bounds on K, as multiples of the largest catch. No stock survives at the lower one.
K_RANGE = (0.1, 1e4)

# A cell that trails by this much on the real data wins under one resampled data set in a thousand.
_OUT_OF_REACH = 12.0
# A cell replaces the best fit only if it is better by this many of the optimiser's tolerances.
_CLEAR_WIN = 10
# Without a starting value for K, the first fit starts at this share of the 1/K that kills the stock.
_FIRST_SHARE_OF_LIMIT = 0.8


class ColdStart(NamedTuple):
    """A starting point within a cell. b0 and p start in the middle of their ranges."""

    r_position: float  # from 0 at the cell's lowest r to 1 at its highest
    share_of_limit: float  # 1/K, as a share of the value at which the catches kill the stock


@dataclass(frozen=True)
class SearchSettings:
    """How hard to search."""

    cuts: dict[int, tuple[float, ...]]  # by parameter, where one cell ends and the next begins
    cold_starts: tuple[ColdStart, ...]
    stop: StoppingRule


ROUTINE = SearchSettings(
    cuts={R: (0.05, 0.15, 0.35, 0.7, 1.2, 1.7), B0: (0.15, 0.5, 1.2, 2.2), P: (0.7,)},
    cold_starts=(ColdStart(1.0, 0.7), ColdStart(0.5, 0.99)),
    stop=StoppingRule(tolerance=1e-7, evaluations=400),
)
THOROUGH = SearchSettings(
    cuts={
        R: (0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.3, 1.6, 1.85),
        B0: (0.03, 0.1, 0.2, 0.4, 0.7, 1.0, 1.4, 2.0, 2.5, 3.2, 4.0),
        P: (0.3, 1.0, 2.0),
    },
    cold_starts=(
        ColdStart(0.5, 0.02),
        ColdStart(1.0, 0.6),
        ColdStart(0.0, 0.9),
        ColdStart(1.0, 0.98),
        ColdStart(0.5, 0.9999),
    ),
    stop=StoppingRule(tolerance=1e-11, evaluations=10_000),
)


@dataclass(frozen=True)
class Box:
    """Bounds on θ and a first guess at it. In each, 1/K is NaN if it depends on the catches."""

    lower: Array
    upper: Array
    guess: Array
    fixed: Array | None = None  # (replicate, parameter): values to keep fixed, or NaN

    def for_catches(self, catch: Array) -> tuple[Array, Array]:
        """Bounds of shape (replicate, parameter), given catches of shape (year, replicate)."""
        largest = catch.max(axis=0)
        largest = np.where(largest > 0, largest, np.nan)
        lower = self.lower[None].repeat(len(largest), axis=0)
        upper = self.upper[None].repeat(len(largest), axis=0)
        if np.isnan(self.lower[U]):
            lower[:, U] = np.fmin(1 / (K_RANGE[1] * largest), self.upper[U])
        if np.isnan(self.upper[U]):
            upper[:, U] = np.fmax(1 / (K_RANGE[0] * largest), lower[:, U])
        if self.fixed is not None:
            for bound in (lower, upper):
                np.copyto(bound, self.fixed, where=~np.isnan(self.fixed))
        return lower, upper

    def cells(self, settings: SearchSettings) -> tuple[Array, Array]:
        """Each cell's lower and upper bounds, of shape (cell, parameter)."""
        spans = []
        for i, (lower, upper) in enumerate(zip(self.lower, self.upper, strict=True)):
            inner = [cut for cut in settings.cuts.get(i, ()) if lower < cut < upper]
            spans.append(list(itertools.pairwise([lower, *inner, upper])))
        spans[U] = [(0.0, np.inf)]
        cells = np.array(list(itertools.product(*spans)))
        return cells[..., 0].copy(), cells[..., 1].copy()


def _share_of_survival_limit(
    optimiser: Optimiser, replicates: IntArray, theta: Array, share: float
) -> Array:
    """That share of the 1/K at which the catches would kill the stock."""
    precision = (1 - share) / 2
    limit = survival_limit(
        optimiser.model, optimiser.data, optimiser.work, replicates, theta, precision
    )
    return share * limit


class Search:
    """The best fit for each replicate of a block. Each call's data must extend the last call's."""

    def __init__(self, model: Model, box: Box, settings: SearchSettings, n_replicates: int) -> None:
        self._model = model
        self._box = box
        self._settings = settings
        self._best: Optima | None = None
        lower, upper = box.cells(settings)
        self.cells = Cells(
            lower,
            upper,
            theta=np.full((n_replicates, *lower.shape), np.nan),
            margin=np.zeros((n_replicates, len(lower))),
            wait=np.zeros(n_replicates, np.intp),
        )

    def fit(self, data: Data) -> Optima:
        lower, upper = self._box.for_catches(data.catch)
        replicates = np.arange(len(lower))
        optimiser = Optimiser(self._model, data, self._settings.stop)
        previous = self._best
        start = self._first_start(optimiser, upper) if previous is None else previous.theta
        best = optimiser.from_starts(replicates, start, lower, upper)

        refit = np.ones(self.cells.margin.shape, bool)
        cold_start = np.ones(len(replicates), bool)
        if previous is not None:
            multistart.update_margins(self.cells, previous, best, refit, cold_start)
        elif self._box.fixed is not None:
            refit = self._overlapping(lower, upper)
        self._refit_cells(optimiser, best, refit, cold_start, lower, upper)
        self._take_better_cells(optimiser, best, refit, lower, upper)
        self._best = best
        return best

    def fit_like(self, data: Data, template: "Search") -> Optima:
        """A first fit to data resampled from the one data set that `template` has fitted.

        Resampling moves each cell's optimum only a little, and cannot lift a cell from far behind.
        So the template's optima stand in for cold starts, and its worst cells are left out.
        """
        assert template._best is not None
        lower, upper = self._box.for_catches(data.catch)
        optimiser = Optimiser(self._model, data, self._settings.stop)
        start = np.broadcast_to(self._box.guess, lower.shape)
        best = optimiser.from_starts(np.arange(len(lower)), start, lower, upper)

        self.cells.theta[:] = template.cells.theta
        holds_best = self._overlapping(best.theta, best.theta)
        is_within_reach = template.cells.margin < _OUT_OF_REACH
        cold_start = (best.status == FAILED) | (template._best.status != CONVERGED)
        refit = (is_within_reach & ~holds_best) | cold_start[:, None]
        self._refit_cells(optimiser, best, refit, cold_start, lower, upper)
        self._take_better_cells(optimiser, best, refit, lower, upper)
        return best

    def _first_start(self, optimiser: Optimiser, upper: Array) -> Array:
        replicates = np.arange(len(upper))
        start = np.tile(self._box.guess, (len(replicates), 1))
        if np.isnan(self._box.guess[U]):
            start[:, U] = upper[:, U]
            start[:, U] = _share_of_survival_limit(
                optimiser, replicates, start, _FIRST_SHARE_OF_LIMIT
            )
        return start

    def _overlapping(self, lower: Array, upper: Array) -> BoolArray:
        """By replicate and cell, whether the cell overlaps the replicate's bounds."""
        cells = self.cells
        overlaps = np.ones(cells.margin.shape, bool)
        for i in np.flatnonzero(np.ptp(cells.lower, axis=0)):  # the parameters that are cut
            overlaps &= cells.lower[:, i] <= upper[:, i, None]
            overlaps &= lower[:, i, None] <= cells.upper[:, i]
        return overlaps

    def _refit_cells(
        self,
        optimiser: Optimiser,
        best: Optima,
        refit: BoolArray,
        cold_start: BoolArray,
        lower: Array,
        upper: Array,
    ) -> None:
        """Refit the cells flagged in `refit`: warm, and for the `cold_start` replicates cold too."""
        replicate, cell = np.divmod(np.flatnonzero(refit), refit.shape[1])
        shape = len(cell), w.N_PARAMETERS
        jobs = Jobs(
            replicate,
            start=np.empty(shape),
            lower=np.empty(shape),
            upper=np.empty(shape),
            best_known=np.empty(len(cell)),
        )
        multistart.set_jobs(self.cells, cell, best, lower, upper, jobs)
        found = optimiser(jobs)
        multistart.record(self.cells, replicate, cell, found, best, only_if_better=False)

        rows = np.flatnonzero(cold_start[replicate])
        if not len(rows):
            return
        jobs = Jobs._make(each.take(rows, axis=0) for each in jobs)
        np.minimum(jobs.best_known, found.objective[rows], out=jobs.best_known)
        for r_position, share in self._settings.cold_starts:
            position = np.array([r_position, 1.0, 0.5, 0.5])
            jobs.start[:] = jobs.lower + position * (jobs.upper - jobs.lower)
            jobs.start[:, U] = _share_of_survival_limit(
                optimiser, jobs.replicate, jobs.start, share
            )
            found = optimiser(jobs)
            multistart.record(
                self.cells, jobs.replicate, cell[rows], found, best, only_if_better=True
            )
            np.minimum(jobs.best_known, found.objective, out=jobs.best_known)

    def _take_better_cells(
        self, optimiser: Optimiser, best: Optima, refitted: BoolArray, lower: Array, upper: Array
    ) -> None:
        """Where one of the `refitted` cells beats the best fit, replace that fit in `best`."""
        cells = self.cells
        replicate, cell = np.divmod(np.flatnonzero(refitted), refitted.shape[1])
        has_no_fit = np.isinf(best.objective)
        winning_margin = np.where(has_no_fit, np.inf, -_CLEAR_WIN * self._settings.stop.tolerance)
        beaten = np.unique(replicate[cells.margin[replicate, cell] < winning_margin[replicate]])

        # A winner may have stopped at its cell's edge, so it goes on without the edges.
        winner = np.where(refitted[beaten], cells.margin[beaten], np.inf).argmin(axis=1)
        start = cells.theta[beaten, winner]
        better = optimiser.from_starts(beaten, start, lower[beaten], upper[beaten])

        old_objective = np.where(has_no_fit, 0.0, best.objective)[beaten]
        cells.margin[beaten] += (old_objective - better.objective)[:, None]
        for old, new in zip(best, better, strict=True):
            old[beaten] = new
        cells.margin[np.isinf(best.objective)] = np.nan
