"""The production model's objective at chosen points, without any search."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment.production import workspace as w
from mse.assessment.production.likelihood import evaluate
from mse.assessment.production.workspace import B0, N_PARAMETERS, Data, Model, P, R, U, Workspace
from mse.assessment.simd.lanes import WIDTH, kernel, load, store, where
from operating_models.arrays import Array
from operating_models.production import relative_growth

_BRACKET = 1e6  # the range of 1/K, as a ratio, in which the limit of survival is sought


class Evaluation(NamedTuple):
    """The workspace's outputs, with one row a point."""

    totals: Array
    by_segment: Array
    gradient: Array
    hessian: Array
    depletion: Array  # (point, year + 1)


@kernel
def _evaluate_points(
    model: Model,
    data: Data,
    who: NDArray[np.intp],
    theta: Array,
    given: Array,
    work: Workspace,
    out: Evaluation,
) -> None:
    for start in range(0, len(theta), WIDTH):
        used = min(WIDTH, len(theta) - start)
        for lane in range(used):
            if start == 0 or who[start + lane] != who[start + lane - WIDTH]:
                w.fill_lane(data, who[start + lane], work, lane)
            for i in range(N_PARAMETERS):
                work.theta[i, lane] = theta[start + lane, i]
            for i in range(given.shape[1]):
                work.given[i, lane] = given[start + lane, i]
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
    """The objective of the data's first replicate, or of each point's own (`who`)."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model, self._data, self._work = model, data, w.workspace(model, data)

    def __call__(self, theta: Array, given: Array | None = None, who: Any = 0) -> Evaluation:
        """Evaluate at θ (point, parameter), and at any `given` scales (point, scale) not NaN."""
        n, work = len(theta), self._work
        shapes = [part.shape[:-1] for part in (work.totals, work.by_segment, work.gradient)]
        shapes += [(N_PARAMETERS, N_PARAMETERS), (len(work.path),)]
        out = Evaluation(*(np.empty((n, *shape)) for shape in shapes))
        given = np.full((n, len(work.given)), np.nan) if given is None else given
        points = (np.array(values, float, order="C") for values in (theta, given))
        _evaluate_points(self._model, self._data, np.full(n, who, np.intp), *points, work, out)
        return out


@kernel
def _bisect(
    model: Model, data: Data, who: NDArray[np.intp], theta: Array, halvings: int, work: Workspace
) -> None:
    for start in range(0, len(who), WIDTH):
        used = min(WIDTH, len(who) - start)
        for lane in range(used):
            for year in range(len(work.catch)):
                work.catch[year, lane] = data.catch[year, who[start + lane]]
            for i in range(N_PARAMETERS):
                work.theta[i, lane] = theta[start + lane, i]
        r, p, factor = load(work.theta, R), load(work.theta, P), _BRACKET
        alive = load(work.theta, U) / factor
        for _ in range(halvings):
            factor = math.sqrt(factor)
            u, d = alive * factor, load(work.theta, B0)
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
    model: Model, data: Data, work: Workspace, who: NDArray[np.intp], theta: Array, precision: float
) -> Array:
    """For each row of θ, the largest 1/K up to its own that outlives the catches of `who`."""
    theta = np.array(theta, order="C")
    halvings = math.ceil(math.log2(math.log(_BRACKET) / precision))
    _bisect(model, data, np.array(who), theta, halvings, work)
    return theta[:, U]
