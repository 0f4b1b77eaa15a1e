"""The book-keeping of a search: which cells may have caught up with the leader, and which have.

`search.py` explains the method. These are its loops over replicates and cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment.production import workspace as w
from mse.assessment.production.optimiser import Jobs, Optima
from mse.assessment.production.workspace import N_PARAMETERS, NLL, OBJECTIVE
from mse.assessment.simd.lanes import kernel, subroutine
from mse.inference.status import CONVERGED, FAILED
from operating_models.arrays import Array

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

# A cell can hold more than one minimum. So where several cells are in doubt, they are also started
# afresh, at most once in this many fits.
_COLD_EVERY = 2


class Cells(NamedTuple):
    floor: Array  # (cell, parameter)
    ceiling: Array
    theta: Array  # (replicate, cell, parameter): each cell's last optimum
    margin: Array  # (replicate, cell): it trails the leader by at least this
    rest: Rows  # (replicate,) fits until cold starts are allowed again


@subroutine
def _cost(old: Optima, new: Optima, i: int) -> float:
    """What the new data cost the leader, at the old sigmas."""
    cost = (
        new.totals[i, OBJECTIVE]
        - new.totals[i, NLL]
        - old.totals[i, OBJECTIVE]
        + old.totals[i, NLL]
    )
    for segment in range(old.by_segment.shape[1]):
        before, after = old.by_segment[i, segment], new.by_segment[i, segment]
        cost += (after[w.SSQ] - before[w.SSQ]) / (2 * before[w.VARIANCE])
        if (before[w.COUNT] > 0) != (after[w.COUNT] > 0):
            return math.nan  # the margins know nothing of an index that is only now in use
    return cost


@kernel
def doubt(cells: Cells, old: Optima, new: Optima, doubtful: Flags, cold: Flags) -> None:
    """Charge the margins for the new data. Flag the cells to refit, and whose to start cold."""
    for i in range(len(cold)):
        cost, doubts, home = _cost(old, new, i), 0, -1
        for cell in range(len(cells.floor)):
            is_home = True
            for j in range(N_PARAMETERS):
                is_home &= cells.floor[cell, j] <= new.theta[i, j] <= cells.ceiling[cell, j]
            cells.margin[i, cell] = 0.0 if is_home else cells.margin[i, cell] - cost
            doubtful[i, cell] = not (is_home or cells.margin[i, cell] > 0)
            doubts += doubtful[i, cell]
            if is_home:
                home = cell
                for j in range(N_PARAMETERS):
                    cells.theta[i, cell, j] = new.theta[i, j]
        is_weak = doubts > 1 or new.status[i] != CONVERGED
        cold[i] = new.status[i] == FAILED or (is_weak and cells.rest[i] <= 0)
        cells.rest[i] = (_COLD_EVERY if cold[i] else cells.rest[i]) - 1
        if cold[i] and home >= 0:
            doubtful[i, home] = True


@kernel
def set_jobs(
    cells: Cells, cell: Rows, leader: Optima, lower: Array, upper: Array, jobs: Jobs
) -> None:
    """For each `cell` of the jobs' replicates, a fit within it from its last optimum."""
    for job in range(len(cell)):
        i, own = jobs.replicate[job], cell[job]
        jobs.rival[job] = leader.totals[i, OBJECTIVE]
        for j in range(N_PARAMETERS):
            jobs.start[job, j] = cells.theta[i, own, j]
            jobs.lower[job, j] = np.maximum(cells.floor[own, j], lower[i, j])
            jobs.upper[job, j] = np.minimum(cells.ceiling[own, j], upper[i, j])


@kernel
def record(
    cells: Cells, who: Rows, cell: Rows, found: Optima, leader: Optima, is_retry: bool
) -> None:
    """Keep the cells' new optima. A retry counts only where it does better."""
    for job in range(len(who)):
        i, own = who[job], cell[job]
        # A leader in which no stock survived leaves the margins as plain objectives.
        ahead = leader.totals[i, OBJECTIVE] if leader.totals[i, OBJECTIVE] < math.inf else 0.0
        margin = found.totals[job, OBJECTIVE] - ahead
        if margin < cells.margin[i, own] or not is_retry:
            cells.margin[i, own] = margin
            for j in range(N_PARAMETERS):
                cells.theta[i, own, j] = found.theta[job, j]
