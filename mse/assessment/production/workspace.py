"""What the production model's kernels are given, and the arrays that they work in.

θ = (r, u, b0, p), with u = 1/K, drives the stock. The *scales*, ln q of each segment and then
ln sigma of each group, tie it to the data. A *segment* is a run of years of one index that share a
q, and a *group* is a set of segments that share a sigma. By default each index is one segment and
one group. A *term* is a quantity (term 0) or its derivative by θ[i] (term 1 + i).
"""

from typing import NamedTuple, Protocol

import numpy as np

from mse.assessment.simd.lanes import scratch_arrays, stage, subroutine
from operating_models.arrays import Array, IntArray

# Columns of θ.
R, U, B0, P = range(4)
N_PARAMETERS = 4

# Columns of Model.segments: its index, its first year and the year after its last, and its group.
SERIES, FIRST, STOP, GROUP = range(4)
# Columns of Model.scales: the bounds of the log, and the mean and precision of its prior.
LOWER, UPPER, MEAN, PRECISION = range(4)

# Rows of Workspace.totals.
OBJECTIVE = 0  # the negative log-likelihood, plus priors and penalties
NLL = 1
ESCAPEMENT = 2  # the biomass after the last catch, over that a year before
DEPLETION = 3  # B/K after the last catch
N_TOTALS = 4

# Rows of Workspace.by_segment.
SSQ = 0  # the weighted sum of squared residuals
VARIANCE = 1  # sigma²
LOG_Q = 2
COUNT = 3  # of the observations in use
WEIGHT = 4  # the sum of their weights
FREE_LOG_Q = 5  # the best ln q if it had no bounds or prior
LOG_WEIGHTS = 6  # the sum of the logs of the weights
N_BY_SEGMENT = 7


class Model(NamedTuple):
    """The model, apart from the bounds on θ."""

    is_schaefer: bool
    is_fox: bool
    n_derivatives: int  # how many of θ, from the first, may vary
    prior_mean: Array  # (parameter,) of ln θ
    prior_precision: Array  # (parameter,) zero where there is no prior
    timing: Array  # (series,) the share of the year that has passed when the index is taken
    segments: IntArray  # (segment, SERIES ... GROUP); years count from the first catch
    scales: Array  # (segment + group, LOWER ... PRECISION)
    rounds: int  # of solving for q and sigma in turn; one is exact unless either has a prior
    min_freedom: Array  # (group,) it is left out until it has this many more points than qs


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
    path: Array  # (year + 1, term): depletion, then its derivatives; those by b0 and p if needed
    tilt: Array  # (parameter,) the change in u that goes with each derivative; see valley.py
    target: Array  # (year + 1, 3) scratch for valley.py
    residuals: Array  # (year,) the residuals of the segment in hand
    inverses: Array  # (year,) -1 / depletion, at the time of its index
    slopes: Array  # (parameter,) the derivatives of the prior or penalty in hand
    means: Array  # (segment, term) the mean residual, then its derivatives
    products: Array  # (segment, term, term): their centred sums of squares and products
    totals: Array  # (OBJECTIVE ... DEPLETION,)
    by_segment: Array  # (segment, SSQ ... LOG_WEIGHTS)
    gradient: Array  # (parameter,)
    hessian: Array  # (parameter, parameter): Gauss-Newton, lower triangle


class Outputs(Protocol):
    """Anything that holds the likelihood's outputs as a `Workspace` does."""

    @property
    def totals(self) -> Array: ...
    @property
    def by_segment(self) -> Array: ...


def _read_only(values: Array) -> Array:
    """numba would compile one version of a kernel for writable arrays, and one for the others."""
    view = np.ascontiguousarray(values, float).view()
    view.flags.writeable = False
    return view


def as_data(
    catch: Array, index: Array, cv: Array | None = None, given: Array | None = None
) -> Data:
    """From arrays with the replicate first. `cv`, of shape (year, series), is the same for all."""
    weights = np.zeros((*index.shape[1:], 2))
    weights[..., 0] = 1.0
    if cv is not None:
        weights[..., 0] = np.nan_to_num(cv, nan=1.0) ** -2.0
        weights[..., 1] = np.log(weights[..., 0])
    if given is None:
        given = np.empty((len(catch), 0))
    return Data(
        catch=_read_only(catch.T),
        indices=_read_only(index.transpose(1, 2, 0)),
        weights=_read_only(weights),
        given=_read_only(given.T),
    )


def workspace(model: Model, data: Data) -> Workspace:
    n_years, n_series, _ = data.indices.shape
    n_segments = len(model.segments)
    n_terms = 1 + N_PARAMETERS
    shapes = {
        "theta": (N_PARAMETERS,),
        "given": (len(model.scales),),
        "catch": (n_years,),
        "indices": (n_years, n_series),
        "path": (n_years + 1, n_terms if model.n_derivatives > B0 else 1 + B0),
        "tilt": (N_PARAMETERS,),
        "target": (n_years + 1, 3),
        "residuals": (n_years,),
        "inverses": (n_years,),
        "slopes": (N_PARAMETERS,),
        "means": (n_segments, n_terms),
        "products": (n_segments, n_terms, n_terms),
        "totals": (N_TOTALS,),
        "by_segment": (n_segments, N_BY_SEGMENT),
        "gradient": (N_PARAMETERS,),
        "hessian": (N_PARAMETERS, N_PARAMETERS),
    }
    work = Workspace(**dict(zip(shapes, scratch_arrays(*shapes.values()), strict=True)))
    work.given[:] = np.nan
    work.tilt[U] = 1.0
    return work


@subroutine
def fill_lane(data: Data, replicate: int, catch: Array, indices: Array, lane: int) -> None:
    """Copy one replicate's data into a lane of `catch` (year,) and `indices` (year, series)."""
    for year in range(len(data.catch)):
        catch[year, lane] = data.catch[year, replicate]
        indices[year, 0, lane] = data.indices[year, 0, replicate]
    for series in range(1, data.indices.shape[1]):
        for year in range(len(data.catch)):
            indices[year, series, lane] = data.indices[year, series, replicate]


@stage
def fill_workspace(data: Data, replicate: int, work: Workspace, lane: int) -> None:
    """Copy one replicate's data, and any scales given for it, into a lane of the workspace."""
    fill_lane(data, replicate, work.catch, work.indices, lane)
    for scale in range(len(data.given)):
        work.given[scale, lane] = data.given[scale, replicate]


@subroutine
def copy_outputs(source: Outputs, lane: int, totals: Array, by_segment: Array) -> None:
    """Copy one lane of the outputs into arrays for a single fit."""
    for i in range(N_TOTALS):
        totals[i] = source.totals[i, lane]
    for segment in range(source.by_segment.shape[0]):
        for i in range(N_BY_SEGMENT):
            by_segment[segment, i] = source.by_segment[segment, i, lane]
