"""The state-space model's likelihood, with the states integrated out, for `WIDTH` fits at a time.

The Laplace approximation is the joint objective of the data and the states at the mode, which
`states` finds, plus half the log determinant of its Hessian there.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.workspace import Data
from mse.assessment.simd.lanes import WIDTH, Lanes, full, kernel, load, store, subroutine, where
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.gradient import find_gradient
from mse.assessment.state_space.states import find_states
from mse.assessment.state_space.workspace import Structure, Workspace
from operating_models.arrays import Array, IntArray

_YEARS_PER_LOG = 8  # pivots are multiplied over this many years: few logs, and no overflow
_TINY = 1e-300  # in place of zero, under a division
_LN_2PI = math.log(2 * math.pi)


class Evaluation(NamedTuple):
    """By row of the parameters' values. What was not asked for is empty."""

    nll: Array  # (row,), infinite where the states do not converge
    gradient: Array  # (row, parameter), by the logs of the values
    by_year: Array  # (STATE ... INFORMATION, row, year), at the mode


@subroutine
def _pool_indices(structure: Structure, data: Data, work: Workspace) -> Lanes:
    """Reduce each year's indices to one PRECISION and MEAN for its state.

    Return the part of the negative log-likelihood that does not depend on the states: the normal
    constants, and the scatter of each year's indices around their mean.
    """
    years = work.years
    segments = structure.segments
    remainder = full(0.0)
    for year in range(len(work.catch)):
        store(years, (year, s.PRECISION), 0.0)
        store(years, (year, s.MEAN), 0.0)
    for segment in range(len(segments)):
        series = segments[segment, w.SERIES]
        log_qK = math.log(load(work.values, s.SCALES + segment) * load(work.values, s.K))
        sigma = load(work.values, s.SCALES + len(segments) + segments[segment, w.GROUP])
        precision = 1.0 / (sigma * sigma)
        constant = _LN_2PI + 2.0 * math.log(sigma)
        stop = min(segments[segment, w.STOP], len(work.catch))
        for year in range(segments[segment, w.FIRST], stop):
            implied = load(work.log_index, (year, series)) - log_qK
            seen = implied == implied  # false for NaN
            before = load(years, (year, s.PRECISION))
            weight = where(seen, precision * data.weights[year, series, 0], 0.0)
            shift = where(seen, implied - load(years, (year, s.MEAN)), 0.0)
            share = weight / (before + weight + _TINY) if segment > 0 else full(1.0)
            store(years, (year, s.PRECISION), before + weight)
            store(years, (year, s.MEAN), load(years, (year, s.MEAN)) + share * shift)
            own_constant = where(seen, constant - data.weights[year, series, 1], 0.0)
            remainder += own_constant + before * share * shift * shift
    return 0.5 * remainder


@subroutine
def _log_determinant(work: Workspace) -> Lanes:
    """Σ ln pivot, which is that of the states' Hessian times sp²."""
    total = full(0.0)
    product = full(1.0)
    for year in range(len(work.catch) - 2, -1, -1):
        product *= load(work.years, (year, s.INVERSE_PIVOT))
        if year % _YEARS_PER_LOG == 0:
            total -= math.log(product)
            product = full(1.0)
    return total


@subroutine
def integrate(structure: Structure, data: Data, work: Workspace) -> Lanes:
    """The negative log-likelihood, which is infinite in any lane whose states do not converge."""
    nll = _pool_indices(structure, data, work)
    nll += find_states(structure, work)
    nll += 0.5 * _log_determinant(work)
    return where(nll < math.inf, nll, math.inf)


@subroutine
def _copy_out_years(work: Workspace, start: int, by_year: Array) -> None:
    """Copy out as many of the last years as `by_year` has room for."""
    n_columns, n_rows, n_years = by_year.shape
    first = len(work.catch) - n_years
    for year in range(n_years):
        for column in range(n_columns):
            for lane in range(min(WIDTH, n_rows - start)):
                by_year[column, start + lane, year] = work.years[first + year, column, lane]


@kernel
def _evaluate(
    structure: Structure,
    data: Data,
    replicates: IntArray,
    values: Array,
    work: Workspace,
    found: Evaluation,
) -> None:
    """Fill `found`, `WIDTH` rows at a time."""
    for start in range(0, len(replicates), WIDTH):
        s.copy_in_data(data, replicates, start, work)
        s.copy_in(values, start, work.values)
        store(work.nll, 0, integrate(structure, data, work))
        for lane in range(min(WIDTH, len(replicates) - start)):
            found.nll[start + lane] = work.nll[0, lane]
        _copy_out_years(work, start, found.by_year)
        if len(found.gradient) > 0:
            find_gradient(structure, data, work)
            s.copy_out(work.gradient, start, found.gradient)


def evaluate(
    structure: Structure,
    data: Data,
    replicates: IntArray,
    values: Array,
    *,
    with_gradient: bool = False,
    last_years: int = 0,
) -> Evaluation:
    """The negative log-likelihood at each row of `values`, for the data of each of `replicates`.

    `last_years` is the number of years, counted from the end, whose states are wanted.
    """
    n_rows, n_parameters = values.shape
    found = Evaluation(
        nll=np.empty(n_rows),
        gradient=np.empty((n_rows if with_gradient else 0, n_parameters)),
        by_year=np.empty((s.INFORMATION + 1, n_rows, last_years)),
    )
    _evaluate(
        structure,
        data,
        np.array(replicates, np.intp),
        np.array(values, float, order="C"),
        s.new_workspace(data, n_parameters),
        found,
    )
    return found


def nll_and_gradient(
    structure: Structure, data: Data, replicates: IntArray, values: Array, varied: IntArray
) -> tuple[Array, Array]:
    """The nll, and its gradient by the logs of the `varied` columns, which is NaN if it has none."""
    nll, gradient, _ = evaluate(structure, data, replicates, values, with_gradient=True)
    gradient[np.isinf(nll)] = np.nan
    return nll, gradient[:, varied]
