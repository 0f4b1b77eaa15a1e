"""What the production model's kernels are given, and the arrays that they work in.

θ = (r, 1/K, b0, p) drives the stock. The *scales*, ln q of each segment and then ln sigma of each
group, tie it to the data. A *segment* is a run of years of one index that share a q, and a *group*
is a set of segments that share a sigma. By default each index is one segment and one group.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment.simd.lanes import scratches, subroutine
from operating_models.arrays import Array

R, U, B0, P = range(4)
N_PARAMETERS = 4

# Columns of Model.segments, and of Model.scales.
SERIES, FIRST, STOP, GROUP = range(4)
LOWER, UPPER, MEAN, PRECISION = range(4)

# Rows of Workspace.totals, and of Workspace.by_segment.
OBJECTIVE, NLL, ESCAPEMENT, DEPLETION = range(4)
N_TOTALS = 4
SSQ, VARIANCE, LOG_Q, COUNT, WEIGHT, FREE_LOG_Q, LOG_WEIGHTS = range(7)
N_BY_SEGMENT = 7


class Model(NamedTuple):
    """The model, apart from the bounds on θ."""

    is_schaefer: bool
    is_fox: bool
    n_derivatives: int  # how many of θ, from the first, may vary
    prior_mean: Array  # (parameter,) of ln θ
    prior_precision: Array  # (parameter,) zero where there is no prior
    timing: Array  # (series,) the share of the year that has passed when the index is taken
    segments: NDArray[np.intp]  # (segment, SERIES ... GROUP); years count from the first catch
    scales: Array  # (segment + group, LOWER ... PRECISION)
    rounds: int  # of solving for q and sigma in turn; one is exact unless either has a prior
    least_freedom: Array  # (group,) it is left out until it has this many more points than qs


class Data(NamedTuple):
    """Catches and indices, the replicate last so that the first years are contiguous."""

    catch: Array  # (year, replicate)
    indices: Array  # (year, series, replicate), NaN in gaps
    weights: Array  # (year, series, 2): 1/cv², which is 1 without CVs, and its log
    given: Array  # (scale, replicate) as in the workspace, or with no rows if none is given


class Workspace(NamedTuple):
    """Inputs, scratch and outputs of the likelihood. Every array has a last axis of lanes."""

    theta: Array  # (parameter,)
    given: Array  # (segment + group,) scales to use as they are; NaN for the best ones
    catch: Array  # (year,)
    indices: Array  # (year, series)
    path: Array  # (year + 1, term): depletion, then its derivatives
    residuals: Array  # (year,) of one segment
    inverses: Array  # (year,) 1 / depletion, at the time of its index
    means: Array  # (segment, term) of the residuals, then of their derivatives
    products: Array  # (segment, term, term): their centred sums of squares and products
    totals: Array  # (OBJECTIVE ... DEPLETION,)
    by_segment: Array  # (segment, SSQ ... LOG_WEIGHTS)
    gradient: Array  # (parameter,)
    hessian: Array  # (parameter, parameter): Gauss-Newton, lower triangle


def as_data(
    catch: Array, index: Array, cv: Array | None = None, given: Array | None = None
) -> Data:
    """From arrays with the replicate first. `cv`, of shape (year, series), is the same for all."""
    weight = np.ones(index.shape[1:]) if cv is None else np.nan_to_num(cv, nan=1.0) ** -2.0
    weights = np.stack([weight, np.log(weight)], axis=-1)
    given = np.empty((len(catch), 0)) if given is None else given
    arrays = np.moveaxis(catch, 0, -1), np.moveaxis(index, 0, -1), weights, given.T
    views = [np.ascontiguousarray(values, float).view() for values in arrays]
    for values in views:
        values.flags.writeable = False  # or numba would compile one version for each kind
    return Data(*views)


def workspace(model: Model, data: Data) -> Workspace:
    years, series, _ = data.indices.shape
    segments, n, terms = len(model.segments), N_PARAMETERS, 1 + N_PARAMETERS
    shapes = {
        "theta": (n,),
        "given": (len(model.scales),),
        "catch": (years,),
        "indices": (years, series),
        "path": (years + 1, terms),
        "residuals": (years,),
        "inverses": (years,),
        "means": (segments, terms),
        "products": (segments, terms, terms),
        "totals": (N_TOTALS,),
        "by_segment": (segments, N_BY_SEGMENT),
        "gradient": (n,),
        "hessian": (n, n),
    }
    work = Workspace(**dict(zip(shapes, scratches(*shapes.values()), strict=True)))
    work.given[:] = np.nan
    return work


@subroutine
def fill_lane(data: Data, replicate: int, work: Workspace, lane: int) -> None:
    replicate, lane = max(replicate, 0), max(lane, 0)  # spares numba's care for negative indices
    for year in range(data.catch.shape[0]):
        work.catch[year, lane] = data.catch[year, replicate]
    for series in range(data.indices.shape[1]):
        for year in range(data.catch.shape[0]):
            work.indices[year, series, lane] = data.indices[year, series, replicate]
    for scale in range(len(data.given)):
        work.given[scale, lane] = data.given[scale, replicate]


@subroutine
def copy_outputs(source: Any, lane: int, totals: Array, by_segment: Array) -> None:
    """From a workspace, or anything else with its `totals` and `by_segment`."""
    for i in range(N_TOTALS):
        totals[i] = source.totals[i, lane]
    for segment in range(source.by_segment.shape[0]):
        for i in range(N_BY_SEGMENT):
            by_segment[segment, i] = source.by_segment[segment, i, lane]
