"""The production model's objective at chosen points, without any search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.assessment import workspace as w
from mse.assessment.lanes import WIDTH, kernel, load, store, where
from mse.assessment.likelihood import evaluate, project
from mse.assessment.workspace import N_PARAMETERS, Data, Model, U, Workspace
from operating_models.production import Array

_HALVINGS = 30


class Evaluation(NamedTuple):
    """The workspace's outputs, with one row a point."""

    totals: Array
    by_segment: Array
    gradient: Array
    hessian: Array
    depletion: Array  # (point, year + 1)


@kernel
def _evaluate_points(
    model: Model, data: Data, theta: Array, given: Array, work: Workspace, out: Evaluation
) -> None:
    for lane in range(WIDTH):
        w.fill_lane(data, 0, work, lane)
    for start in range(0, len(theta), WIDTH):
        used = min(WIDTH, len(theta) - start)
        for lane in range(used):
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
    """The objective of one data set."""

    def __init__(self, model: Model, data: Data) -> None:
        self._model, self._data, self._work = model, data, w.workspace(model, data)

    def __call__(self, theta: Array, given: Array | None = None) -> Evaluation:
        """Evaluate at θ (point, parameter), and at any `given` scales (point, scale) not NaN."""
        n, work = len(theta), self._work
        shapes = [part.shape[:-1] for part in (work.totals, work.by_segment, work.gradient)]
        shapes += [(N_PARAMETERS, N_PARAMETERS), (len(work.path),)]
        out = Evaluation(*(np.empty((n, *shape)) for shape in shapes))
        given = np.full((n, len(work.given)), np.nan) if given is None else given
        points = (np.array(values, float, order="C") for values in (theta, given))
        _evaluate_points(self._model, self._data, *points, work, out)
        return out


@kernel
def _bisect(
    model: Model, data: Data, replicate: NDArray[np.intp], theta: Array, work: Workspace
) -> None:
    for start in range(0, len(replicate), WIDTH):
        used = min(WIDTH, len(replicate) - start)
        for lane in range(used):
            w.fill_lane(data, replicate[start + lane], work, lane)
            for i in range(N_PARAMETERS):
                work.theta[i, lane] = theta[start + lane, i]
        width = load(work.theta, U)
        alive = 0.0 * width
        for _ in range(_HALVINGS):
            width *= 0.5
            store(work.theta, U, alive + width)
            project(model, work)
            alive += where(load(work.path, (len(work.catch), 0)) > 0.0, width, 0.0)
        store(work.theta, U, alive)
        for lane in range(used):
            theta[start + lane, U] = work.theta[U, lane]


def survival_limit(model: Model, data: Data, replicate: NDArray[np.intp], theta: Array) -> Array:
    """For each row of θ, the largest 1/K up to its own that outlives the catches, or zero."""
    theta, work = np.array(theta, order="C"), w.workspace(model, data)
    _bisect(model._replace(n_derivatives=0), data, np.array(replicate), theta, work)
    return theta[:, U]
