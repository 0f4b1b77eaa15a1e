"""What the Laplace approximation's kernels are given, and the arrays that they work in."""

import math
from typing import NamedTuple

from mse.assessment.production.workspace import Data, fill_lane
from mse.assessment.simd.lanes import WIDTH, Lanes, load, scratch_arrays, stage, store, subroutine
from operating_models.arrays import Array, IntArray

# The columns of `values`. Each segment's q follows, and then each group's sigma.
R, K, B0, P, PROCESS_SD, SCALES = range(6)

# The columns of `years`. The symbols are those of `states`.
STATE = 0  # x
MULTIPLIER = 1  # the year's process error, over sp²
GAP = 2  # x[y+1] less its expected value given x[y]
SLOPE = 3  # df/dx
INFORMATION = 4  # the objective's curvature in x, from this year and the later ones
GRADIENT = 5  # the objective's slope in x, from this year and the later ones
PRECISION = 6  # of what the year's indices say of x
MEAN = 7  # the x that they imply
GROWTH = 8  # (1 - d^p) / p
HARVEST_RATE = 9
INVERSE_PIVOT = 10
MOVE = 11  # in x, by Newton's step
NEW_MULTIPLIER = 12  # after that step
VARIANCE = 13  # of x, given the data
_N_COLUMNS = 14


class Structure(NamedTuple):
    """What a kernel needs to know of the model, besides its parameters."""

    is_schaefer: bool
    is_fox: bool
    segments: IntArray  # as in the observation-error model


class Workspace(NamedTuple):
    """Every array has a last axis of lanes."""

    values: Array  # (parameter,)
    gradient: Array  # (parameter,) of the negative log-likelihood, by the logs of the values
    nll: Array  # (1,)
    catch: Array  # (year,)
    log_index: Array  # (year, series)
    years: Array  # (year + 1, STATE ... VARIANCE); the last row stays zero


def new_workspace(data: Data, n_parameters: int) -> Workspace:
    n_years, n_series, _ = data.indices.shape
    shapes = {
        "values": (n_parameters,),
        "gradient": (n_parameters,),
        "nll": (1,),
        "catch": (n_years,),
        "log_index": (n_years, n_series),
        "years": (n_years + 1, _N_COLUMNS),
    }
    return Workspace(**dict(zip(shapes, scratch_arrays(*shapes.values()), strict=True)))


@subroutine
def process_variance(work: Workspace) -> Lanes:
    return load(work.values, PROCESS_SD) * load(work.values, PROCESS_SD)


@stage
def copy_in(rows: Array, start: int, lanes: Array) -> None:
    """Put `WIDTH` of the `rows` (row, column) in `lanes` (column,), from the row `start` on.

    Spare lanes repeat the last row, so as not to delay the rest.
    """
    for lane in range(WIDTH):
        row = min(start + lane, len(rows) - 1)
        for column in range(rows.shape[1]):
            lanes[column, lane] = rows[row, column]


@stage
def copy_out(lanes: Array, start: int, rows: Array) -> None:
    """The reverse of `copy_in`."""
    for lane in range(min(WIDTH, len(rows) - start)):
        for column in range(rows.shape[1]):
            rows[start + lane, column] = lanes[column, lane]


@stage
def copy_in_data(data: Data, replicates: IntArray, start: int, work: Workspace) -> None:
    """As `copy_in`, for the catches and indices of the `replicates`."""
    for lane in range(WIDTH):
        row = min(start + lane, len(replicates) - 1)
        fill_lane(data, replicates[row], work.catch, work.log_index, lane)
    for year in range(len(work.catch)):
        for series in range(data.indices.shape[1]):
            index = load(work.log_index, (year, series))
            store(work.log_index, (year, series), math.log(index))
