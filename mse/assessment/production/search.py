"""The global optimum of the production model, found once and then followed as the data grow.

The likelihood often has several minima, so the range of r (and of b0 and p, if estimated) is cut
into *cells*, and each cell gets a bounded fit of its own. This is a multistart search. A *warm*
start is from an earlier optimum, and a *cold* start owes nothing to one.

A year later the best fit is refitted from where it was. The other cells need not all be: new data
can only add to a sum of squares, so a cell cannot catch up by more than the new data cost the best
fit. Each cell keeps the *margin* by which it trailed, that cost is taken off every year, and the cell
is refitted when its margin is used up. Informative data thus cost one warm fit, and weak data a search.
`multistart.py` has the steps of one search, and `cells.py` the rules for the margins and cold starts.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mse.assessment.production import multistart
from mse.assessment.production.cells import NO_CELL, Cells
from mse.assessment.production.optimiser import (
    Optima,
    Optimiser,
    StoppingRule,
    empty_jobs,
    empty_optima,
    new_optimiser,
)
from mse.assessment.production.workspace import B0, Data, Model, P, R, U, workspace
from mse.inference.status import CONVERGED
from operating_models.arrays import Array

# The default bounds on K, as multiples of the largest catch. No stock survives at the lower one.
K_RANGE = (0.1, 1e4)

# A cell that trails by this much on the real data wins under one resampled data set in a thousand.
_OUT_OF_REACH = 12.0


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
    guess: Array  # (parameter,) or (replicate, parameter)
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


class Search:
    """The best fit for each replicate of a block. Each call's data must extend the last call's."""

    def __init__(self, model: Model, box: Box, settings: SearchSettings, n_replicates: int) -> None:
        self._model = model
        self._box = box
        self._stop = settings.stop
        self._cold_starts = np.array(settings.cold_starts, float).reshape(
            -1, len(ColdStart._fields)
        )
        self._optimiser: Optimiser | None = None
        self._best = empty_optima(model, n_replicates)
        self._best.theta[:] = box.guess

        # Nothing is known of any cell, so the first search gives them all cold starts.
        lower, upper = box.cells(settings)
        shape = n_replicates, len(lower)
        self.cells = Cells(
            lower,
            upper,
            theta=np.full((n_replicates, *lower.shape), np.nan),
            margin=np.full(shape, np.inf),
            is_due=np.zeros(shape, bool),
            holder=np.full(n_replicates, NO_CELL, np.intp),
            winner=np.full(n_replicates, NO_CELL, np.intp),
            restart=np.ones(n_replicates, bool),
            wait=np.zeros(n_replicates, np.intp),
        )
        most_jobs = self.cells.margin.size
        self._jobs = empty_jobs(most_jobs)
        self._cell_of_job = np.empty(most_jobs, np.intp)
        self._found = empty_optima(model, most_jobs)

    def fit(self, data: Data) -> Optima:
        is_first = self._optimiser is None
        if self._optimiser is None:
            self._optimiser = new_optimiser(self._model, data, self._stop)
        else:
            work = workspace(self._model, data)
            self._optimiser = self._optimiser._replace(data=data, work=work)
        lower, upper = self._box.for_catches(data.catch)
        task = multistart.Task(
            self._optimiser,
            self._cold_starts,
            lower,
            upper,
            previous=self._best,
            has_new_data=not is_first,
            must_guess_K=is_first and bool(np.isnan(self._box.guess[..., U]).all()),
            cells=self.cells,
            jobs=self._jobs,
            cell_of_job=self._cell_of_job,
            found=self._found,
            best=empty_optima(self._model, len(lower)),
        )
        multistart.search(task)
        self._best = task.best
        return task.best

    def fit_like(self, data: Data, template: "Search") -> Optima:
        """A first fit to data resampled from the one data set that `template` has fitted.

        Resampling moves each cell's optimum only a little, and cannot lift a cell from far behind.
        So the template's optima stand in for cold starts, and its worst cells are left out.
        """
        self.cells.theta[:] = template.cells.theta
        if template._best.status == CONVERGED:
            self.cells.margin[:] = template.cells.margin - _OUT_OF_REACH
            self.cells.restart[:] = False
            self.cells.wait[:] = 1  # so that only a fit that fails gets cold starts
        else:
            self.cells.margin[:] = np.nan  # so that every cell is refitted
        return self.fit(data)


def local_fits(model: Model, box: Box, stop: StoppingRule, data: Data, starts: Array) -> Optima:
    """Each replicate's local minimum from its θ in `starts`: a search with nothing else to try."""
    one_cell = SearchSettings(cuts={}, cold_starts=(), stop=stop)
    return Search(model, replace(box, guess=starts), one_cell, len(starts)).fit(data)
