"""The production model's objective at chosen points, without any search."""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.likelihood import evaluate
from mse.assessment.production.workspace import B0, N_PARAMETERS, Data, Model, P, R, U, Workspace
from mse.assessment.simd.lanes import WIDTH, kernel, load, store, where
from operating_models.arrays import Array, IntArray
from operating_models.production import relative_growth

_BRACKET = 1e6  # the range of 1/K, as a ratio, in which the limit of survival is sought


class Evaluation(NamedTuple):
    """The workspace's outputs, with one row a point."""

    totals: Array  # (point, OBJECTIVE ... DEPLETION)
    by_segment: Array  # (point, segment, SSQ ... LOG_WEIGHTS)
    gradient: Array  # (point, parameter)
    hessian: Array  # (point, parameter, parameter)
    depletion: Array  # (point, year + 1)


@kernel
def _evaluate_points(
    model: Model,
    data: Data,
    replicates: IntArray,
    theta: Array,
    given: Array,
    work: Workspace,
    out: Evaluation,
) -> None:
    """Fill `out` at each row of `theta` and `given`, `WIDTH` points at a time."""
    for start in range(0, len(theta), WIDTH):
        used = min(WIDTH, len(theta) - start)
        for lane in range(used):
            point = start + lane
            if (
                start == 0 or replicates[point] != replicates[point - WIDTH]
            ):  # or the lane has its data already
                w.fill_workspace(data, replicates[point], work, lane)
            for i in range(N_PARAMETERS):
                work.theta[i, lane] = theta[point, i]
            for i in range(given.shape[1]):
                work.given[i, lane] = given[point, i]
        evaluate(model, data, work)
        for lane in range(used):
            point = start + lane
            w.copy_outputs(work, lane, out.totals[point], out.by_segment[point])
            for i in range(N_PARAMETERS):
                out.gradient[point, i] = work.gradient[i, lane]
                for j in range(N_PARAMETERS):
                    out.hessian[point, i, j] = work.hessian[max(i, j), min(i, j), lane]
            for year in range(len(work.path)):
                out.depletion[point, year] = work.path[year, 0, lane]


class Surface:
    """The likelihood surface of a block of replicates."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model = model
        self._data = data
        self._work = w.workspace(model, data)

    def __call__(
        self, theta: Array, given: Array | None = None, replicates: IntArray | int = 0
    ) -> Evaluation:
        """Evaluate at θ (point, parameter), and at any `given` scales (point, scale) not NaN.

        `replicates` says whose data to use, for all points or for each.
        """
        n = len(theta)
        if given is None:
            given = np.full((n, len(self._model.scales)), np.nan)
        out = Evaluation(
            totals=np.empty((n, w.N_TOTALS)),
            by_segment=np.empty((n, len(self._model.segments), w.N_BY_SEGMENT)),
            gradient=np.empty((n, N_PARAMETERS)),
            hessian=np.empty((n, N_PARAMETERS, N_PARAMETERS)),
            depletion=np.empty((n, len(self._work.path))),
        )
        _evaluate_points(
            self._model,
            self._data,
            np.full(n, replicates, np.intp),
            np.array(theta, float, order="C"),
            np.array(given, float, order="C"),
            self._work,
            out,
        )
        return out


@kernel
def _bisect(
    model: Model, data: Data, replicates: IntArray, theta: Array, halvings: int, work: Workspace
) -> None:
    """Replace each row's u = 1/K by the largest at which the stock survives, by bisection on ln u."""
    # SciPy's root finders cannot run inside a kernel, and this runs for every cold start.
    for start in range(0, len(replicates), WIDTH):
        used = min(WIDTH, len(replicates) - start)
        for lane in range(used):
            for year in range(len(work.catch)):
                work.catch[year, lane] = data.catch[year, replicates[start + lane]]
            for i in range(N_PARAMETERS):
                work.theta[i, lane] = theta[start + lane, i]
        r = load(work.theta, R)
        p = load(work.theta, P)
        factor = _BRACKET
        alive = load(work.theta, U) / factor  # the limit is between this and `factor` times this
        for _ in range(halvings):
            factor = math.sqrt(factor)
            u = alive * factor
            d = load(work.theta, B0)
            lowest = d
            for year in range(len(work.catch)):
                growth = relative_growth(d, p, model.is_schaefer, model.is_fox)
                d = (d - u * load(work.catch, year)) + r * d * growth
                lowest = where(d < lowest, d, lowest)
            alive = where(lowest > 0.0, u, alive)
        store(work.theta, U, alive)
        for lane in range(used):
            theta[start + lane, U] = work.theta[U, lane]


def survival_limit(
    model: Model, data: Data, work: Workspace, replicates: IntArray, theta: Array, precision: float
) -> Array:
    """For each row of θ, the largest 1/K up to its own at which the stock outlives its catches.

    `precision` is the relative error allowed.
    """
    theta = np.array(theta, order="C")
    halvings = math.ceil(math.log2(math.log(_BRACKET) / precision))
    _bisect(model, data, np.array(replicates), theta, halvings, work)
    return theta[:, U]
