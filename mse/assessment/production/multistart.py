"""The book-keeping of a search: which cells may have caught up with the best fit, and which have.

`search.py` explains the method. These are its loops over replicates and cells.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.optimiser import Jobs, Optima
from mse.assessment.production.workspace import N_PARAMETERS, NLL, OBJECTIVE
from mse.assessment.simd.lanes import kernel, subroutine
from mse.inference.status import CONVERGED, FAILED
from operating_models.arrays import Array, BoolArray, IntArray

# A cell can hold more than one minimum. So where several cells must be refitted, they also get cold
# starts, at most once in this many fits.
_COLD_START_EVERY = 2


class Cells(NamedTuple):
    """The parts into which the range of θ is cut, and what is known of each."""

    lower: Array  # (cell, parameter)
    upper: Array  # (cell, parameter)
    theta: Array  # (replicate, cell, parameter): each cell's last optimum
    margin: Array  # (replicate, cell): its objective is above the best fit's by at least this
    wait: IntArray  # (replicate,) the number of fits until cold starts are allowed again


@subroutine
def _cost_of_new_data(old: Optima, new: Optima, i: int) -> float:
    """The rise in replicate i's best objective, at the old sigmas: Δ priors + Σ Δ SSQ / (2 sigma²)."""
    new_priors = new.totals[i, OBJECTIVE] - new.totals[i, NLL]
    cost = new_priors - old.totals[i, OBJECTIVE] + old.totals[i, NLL]
    for segment in range(old.by_segment.shape[1]):
        before = old.by_segment[i, segment]
        after = new.by_segment[i, segment]
        cost += (after[w.SSQ] - before[w.SSQ]) / (2 * before[w.VARIANCE])
        if (before[w.COUNT] > 0) != (after[w.COUNT] > 0):
            return math.nan  # the margins know nothing of an index that has just come into use
    return cost


@kernel
def update_margins(
    cells: Cells, old: Optima, new: Optima, refit: BoolArray, cold_start: BoolArray
) -> None:
    """Take the cost of the new data off the margins, given the `old` and `new` best fits.

    Also fill `refit` (replicate, cell) with the cells whose margin is used up, and `cold_start`
    (replicate,) with whether those need cold starts too.
    """
    for i in range(len(cold_start)):
        cost = _cost_of_new_data(old, new, i)
        n_refits = 0
        best_cell = -1
        for cell in range(len(cells.lower)):
            holds_best = True
            for j in range(N_PARAMETERS):
                holds_best &= cells.lower[cell, j] <= new.theta[i, j] <= cells.upper[cell, j]
            if holds_best:
                best_cell = cell
                cells.margin[i, cell] = 0.0
                refit[i, cell] = False
                for j in range(N_PARAMETERS):
                    cells.theta[i, cell, j] = new.theta[i, j]
            else:
                cells.margin[i, cell] -= cost
                refit[i, cell] = not cells.margin[i, cell] > 0  # true for NaN
                n_refits += refit[i, cell]

        is_uncertain = n_refits > 1 or new.status[i] != CONVERGED
        cold_start[i] = new.status[i] == FAILED or (is_uncertain and cells.wait[i] <= 0)
        if cold_start[i]:
            cells.wait[i] = _COLD_START_EVERY
            if best_cell >= 0:
                refit[i, best_cell] = True
        cells.wait[i] -= 1


@kernel
def set_jobs(
    cells: Cells, cell_of_job: IntArray, best: Optima, lower: Array, upper: Array, jobs: Jobs
) -> None:
    """Make each job a fit within its cell and its replicate's bounds, from the cell's last optimum."""
    for job in range(len(cell_of_job)):
        i = jobs.replicate[job]
        cell = cell_of_job[job]
        jobs.best_known[job] = best.totals[i, OBJECTIVE]
        for j in range(N_PARAMETERS):
            jobs.start[job, j] = cells.theta[i, cell, j]
            jobs.lower[job, j] = np.maximum(cells.lower[cell, j], lower[i, j])
            jobs.upper[job, j] = np.minimum(cells.upper[cell, j], upper[i, j])


@kernel
def record(
    cells: Cells,
    replicate_of_job: IntArray,
    cell_of_job: IntArray,
    found: Optima,
    best: Optima,
    only_if_better: bool,
) -> None:
    """Keep the optima `found` as those of their cells, with their margins behind the `best` fits."""
    for job in range(len(cell_of_job)):
        i = replicate_of_job[job]
        cell = cell_of_job[job]
        margin = found.totals[job, OBJECTIVE]
        # Until a fit is found in which the stock survives, the margins are plain objectives.
        if best.totals[i, OBJECTIVE] < math.inf:
            margin -= best.totals[i, OBJECTIVE]
        if margin < cells.margin[i, cell] or not only_if_better:
            cells.margin[i, cell] = margin
            for j in range(N_PARAMETERS):
                cells.theta[i, cell, j] = found.theta[job, j]
