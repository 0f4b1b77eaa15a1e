"""One search of a block of replicates, as one kernel. `search.py` explains the method.

Each step lists its jobs for all the replicates, so that the optimiser has enough to fill its lanes.
"""

import math
from typing import NamedTuple

from mse.assessment.production.cells import (
    NO_CELL,
    Cells,
    choose_restarts,
    cost_of_new_data,
    record,
    shift_margins,
    update_margins,
)
from mse.assessment.production.optimiser import Jobs, Optima, Optimiser, minimise
from mse.assessment.production.survival import start_near_collapse
from mse.assessment.production.workspace import B0, N_PARAMETERS, OBJECTIVE, P, R
from mse.assessment.simd.lanes import kernel, maximum, minimum, stage, subroutine
from mse.assessment.simd.references import by_reference
from operating_models.arrays import Array, IntArray

# A cell replaces the best fit only if it is better by this many of the optimiser's tolerances.
_CLEAR_WIN = 10
# Without a starting value for K, the first fit starts at this share of the 1/K that kills the stock.
_FIRST_SHARE_OF_LIMIT = 0.8

# Columns of Task.cold_starts, which are the fields of `search.ColdStart`.
_R_POSITION, _SHARE_OF_LIMIT = range(2)


class Task(NamedTuple):
    """The inputs, scratch and outputs of one search."""

    optimiser: Optimiser
    cold_starts: Array  # (start, _R_POSITION ... _SHARE_OF_LIMIT)
    lower: Array  # (replicate, parameter)
    upper: Array  # (replicate, parameter)
    previous: Optima  # by replicate. Its θ is where the best fit starts.
    has_new_data: bool  # since the `previous` fits. If not, only their θ is read.
    must_guess_K: bool  # in place of that in `previous`
    cells: Cells
    jobs: Jobs  # room for one job for each cell of each replicate
    cell_of_job: IntArray
    found: Optima  # by job
    best: Optima  # by replicate


@stage
def _add_job(task: Task, job: int, i: int, cell: int, start: Array) -> int:
    """Write a job within replicate i's bounds and those of the cell, if any. Return the next job.

    There is no job for a cell that lies outside the replicate's bounds.
    """
    jobs = task.jobs
    jobs.replicate[job] = i
    jobs.row[job] = i if cell == NO_CELL else job
    jobs.best_known[job] = math.inf if cell == NO_CELL else task.best.totals[i, OBJECTIVE]
    task.cell_of_job[job] = cell
    for j in range(N_PARAMETERS):
        lower = task.lower[i, j]
        upper = task.upper[i, j]
        if cell != NO_CELL:
            lower = maximum(lower, task.cells.lower[cell, j])
            upper = minimum(upper, task.cells.upper[cell, j])
            if lower > upper:
                return job
        jobs.start[job, j] = start[j]
        jobs.lower[job, j] = lower
        jobs.upper[job, j] = upper
    return job + 1


@subroutine
def _add_due_cells(task: Task, job: int, i: int) -> int:
    """Write a job for each of replicate i's cells that is due. Return the next job."""
    cells = task.cells
    for cell in range(len(cells.lower)):
        if cells.is_due[i, cell]:
            job = _add_job(task, job, i, cell, cells.theta[i, cell])
    return job


@subroutine
def _origin(task: Task, i: int) -> float:
    """What margins are measured from: the best objective, or 0 until the stock survives in a fit."""
    objective = task.best.totals[i, OBJECTIVE]
    return objective if objective < math.inf else 0.0


@stage
def _fit_cells(task: Task, n_jobs: int) -> None:
    """Run the jobs, and record in their cells what they find."""
    found = task.found
    minimise(task.optimiser, task.jobs, n_jobs, found)
    clear_win = _CLEAR_WIN * task.optimiser.stop.tolerance
    for job in range(n_jobs):
        i = task.jobs.replicate[job]
        margin = found.totals[job, OBJECTIVE] - _origin(task, i)
        to_win = -clear_win if task.best.totals[i, OBJECTIVE] < math.inf else math.inf
        task.jobs.best_known[job] = minimum(task.jobs.best_known[job], found.totals[job, OBJECTIVE])
        record(task.cells, i, task.cell_of_job[job], found.theta[job], margin, to_win)


@stage
def _refit_best(task: Task) -> None:
    n_jobs = 0
    for i in range(len(task.lower)):
        n_jobs = _add_job(task, n_jobs, i, NO_CELL, task.previous.theta[i])
    if task.must_guess_K:
        start_near_collapse(task.optimiser, task.jobs, n_jobs, _FIRST_SHARE_OF_LIMIT)
    minimise(task.optimiser, task.jobs, n_jobs, task.best)


@stage
def _refit_cells(task: Task) -> None:
    """Refit the cells whose margins are used up, each from its last optimum."""
    cells = task.cells
    n_jobs = 0
    for i in range(len(task.lower)):
        cost = cost_of_new_data(task.previous, task.best, i) if task.has_new_data else 0.0
        update_margins(cells, i, task.best, cost)
        n_jobs = _add_due_cells(task, n_jobs, i)
    _fit_cells(task, n_jobs)


@stage
def _restart_cells(task: Task) -> None:
    """Where the best fit is in doubt, fit some cells from each cold start."""
    cells = task.cells
    n_jobs = 0
    for i in range(len(task.lower)):
        if choose_restarts(cells, i, task.best.status[i]):
            n_jobs = _add_due_cells(task, n_jobs, i)
    for start in range(len(task.cold_starts)):
        _start_cold(task, n_jobs, task.cold_starts[start])
        _fit_cells(task, n_jobs)


@subroutine
def _start_cold(task: Task, n_jobs: int, cold_start: Array) -> None:
    jobs = task.jobs
    for job in range(n_jobs):
        lower = jobs.lower[job]
        upper = jobs.upper[job]
        jobs.start[job, R] = lower[R] + cold_start[_R_POSITION] * (upper[R] - lower[R])
        jobs.start[job, B0] = 0.5 * (lower[B0] + upper[B0])
        jobs.start[job, P] = 0.5 * (lower[P] + upper[P])
    start_near_collapse(task.optimiser, jobs, n_jobs, cold_start[_SHARE_OF_LIMIT])


@stage
def _take_winners(task: Task) -> None:
    """Where a cell has beaten the best fit, replace that fit."""
    cells = task.cells
    n_jobs = 0
    for i in range(len(task.lower)):
        if cells.winner[i] != NO_CELL:
            # A winner may have stopped at its cell's edge, so it goes on without the edges.
            n_jobs = _add_job(task, n_jobs, i, NO_CELL, cells.theta[i, cells.winner[i]])
            shift_margins(cells, i, _origin(task, i))
    minimise(task.optimiser, task.jobs, n_jobs, task.best)

    for i in range(len(task.lower)):
        objective = task.best.totals[i, OBJECTIVE]
        if (cells.winner[i] != NO_CELL) | (objective == math.inf):
            shift_margins(cells, i, -objective if objective < math.inf else math.nan)
        cells.winner[i] = NO_CELL


@kernel
def search(task: Task) -> None:
    """Fill `task.best`, and bring `task.cells` up to date."""
    task = by_reference(task)
    _refit_best(task)
    _refit_cells(task)
    _restart_cells(task)
    _take_winners(task)
