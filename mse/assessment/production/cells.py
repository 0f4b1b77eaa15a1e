"""The book-keeping of a search: which cells may have caught up with the best fit, and which have.

`search.py` explains the method. Each function here is for one replicate, `i`.
"""

import math
from typing import NamedTuple

from mse.assessment.production import workspace as w
from mse.assessment.production.optimiser import Optima
from mse.assessment.production.workspace import N_PARAMETERS, NLL, OBJECTIVE
from mse.assessment.simd.lanes import subroutine
from mse.inference.status import CONVERGED, FAILED
from operating_models.arrays import Array, BoolArray, IntArray

NO_CELL = -1

# An optimum on the edge of the best fit's cell is no rival, but only the slope down to that fit. Its
# margin is often small, so it may be overdrawn by this much before the cell is refitted.
_OVERDRAFT = 2.0
# A cell can hold more than one minimum. That matters where the data are weak: where at least this many
# cells are this close to the best fit, its own cell included.
_MANY_CELLS = 4
_CLOSE = 2.0
# Cells then also get cold starts, at most once in this many fits.
_COLD_START_EVERY = 2


class Cells(NamedTuple):
    """The parts into which the range of θ is cut, and what is known of each."""

    lower: Array  # (cell, parameter)
    upper: Array  # (cell, parameter)
    theta: Array  # (replicate, cell, parameter): each cell's last optimum
    margin: Array  # (replicate, cell): its objective is above the best fit's by at least this
    is_due: BoolArray  # (replicate, cell): whether it is fitted again in this search
    holder: IntArray  # (replicate,) the cell that holds the best fit, or NO_CELL
    winner: IntArray  # (replicate,) the cell that has most clearly beaten that fit, or NO_CELL
    restart: BoolArray  # (replicate,) whether the next search must give every cell cold starts
    wait: IntArray  # (replicate,) the number of fits until cold starts are allowed again


@subroutine
def cost_of_new_data(old: Optima, new: Optima, i: int) -> float:
    """The rise in the best objective, at the old sigmas: Δ priors + Σ Δ SSQ / (2 sigma²)."""
    new_priors = new.totals[i, OBJECTIVE] - new.totals[i, NLL]
    cost = new_priors - old.totals[i, OBJECTIVE] + old.totals[i, NLL]
    for segment in range(old.by_segment.shape[1]):
        before = old.by_segment[i, segment]
        after = new.by_segment[i, segment]
        cost += (after[w.SSQ] - before[w.SSQ]) / (2 * before[w.VARIANCE])
        if (before[w.COUNT] > 0) != (after[w.COUNT] > 0):
            return math.nan  # the margins know nothing of an index that has just come into use
    return cost


@subroutine
def _holds(cells: Cells, cell: int, theta: Array) -> bool:
    if cell == NO_CELL:
        return False
    inside = True
    for j in range(N_PARAMETERS):
        inside &= (cells.lower[cell, j] <= theta[j]) & (theta[j] <= cells.upper[cell, j])
    return inside


@subroutine
def _find_holder(cells: Cells, i: int, best: Optima) -> int:
    """The cell that holds the best fit, or NO_CELL if there is no such fit."""
    if best.totals[i, OBJECTIVE] == math.inf:
        return NO_CELL
    if _holds(cells, cells.holder[i], best.theta[i]):  # as it nearly always does
        return cells.holder[i]
    for cell in range(len(cells.lower)):
        if _holds(cells, cell, best.theta[i]):
            return cell
    return NO_CELL


@subroutine
def update_margins(cells: Cells, i: int, best: Optima, cost: float) -> None:
    """Take the `cost` of the new data off the margins. A cell is due if its margin is used up."""
    holder = cells.holder[i] = _find_holder(cells, i, best)
    for cell in range(len(cells.lower)):
        margin = cells.margin[i, cell] - cost
        is_due = not margin > 0  # true for NaN
        if cell == holder:
            margin = 0.0
            is_due = False
            for j in range(N_PARAMETERS):
                cells.theta[i, cell, j] = best.theta[i, j]
        elif is_due & (margin > -_OVERDRAFT):
            is_due = not _holds(cells, holder, cells.theta[i, cell])
        cells.margin[i, cell] = math.inf if is_due else margin  # until it is refitted
        cells.is_due[i, cell] = is_due


@subroutine
def choose_restarts(cells: Cells, i: int, status: int) -> bool:
    """Whether the best fit, which has this `status`, is in such doubt as to need cold starts.

    If so, the cells close to that fit become due, its own included, as well as those just refitted.
    """
    n_cells = len(cells.lower)
    n_refitted = n_close = 0
    for cell in range(n_cells):
        n_refitted += cells.is_due[i, cell]
        n_close += not cells.margin[i, cell] > _CLOSE
    has_weak_data = (n_close >= _MANY_CELLS) | ((n_close == n_cells) & (n_refitted > 0))
    is_in_doubt = has_weak_data | (status != CONVERGED)
    is_needed = is_in_doubt & (cells.wait[i] <= 0)
    cells.wait[i] = (_COLD_START_EVERY if is_needed else cells.wait[i]) - 1
    is_for_all = cells.restart[i] | (status == FAILED)
    cells.restart[i] = False

    if is_needed | is_for_all:
        for cell in range(n_cells):
            margin = cells.margin[i, cell]
            if (margin < 0) & (not cells.is_due[i, cell]):
                cells.margin[i, cell] = math.inf  # an overdrawn margin is that of no fit
            cells.is_due[i, cell] |= (margin <= _CLOSE) | is_for_all
    return is_needed | is_for_all


@subroutine
def record(cells: Cells, i: int, cell: int, theta: Array, margin: float, to_win: float) -> None:
    """Keep θ as the cell's optimum, unless it has a better one. A margin below `to_win` wins."""
    if cells.winner[i] != NO_CELL:
        to_win = cells.margin[i, cells.winner[i]]
    if margin < cells.margin[i, cell]:
        cells.margin[i, cell] = margin
        for j in range(N_PARAMETERS):
            cells.theta[i, cell, j] = theta[j]
        if margin < to_win:
            cells.winner[i] = cell


@subroutine
def shift_margins(cells: Cells, i: int, change: float) -> None:
    for cell in range(len(cells.lower)):
        cells.margin[i, cell] += change
