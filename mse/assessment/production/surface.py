"""The production model's objective at chosen points, without any search."""

from typing import NamedTuple

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.likelihood import evaluate
from mse.assessment.production.path import project
from mse.assessment.production.workspace import N_PARAMETERS, Data, Model, Workspace
from mse.assessment.simd.lanes import WIDTH, kernel, maximum, minimum, stage
from mse.assessment.simd.references import by_reference
from operating_models.arrays import Array, IntArray


class Evaluation(NamedTuple):
    """The workspace's outputs, with one row a point."""

    totals: Array  # (point, OBJECTIVE ... DEPLETION)
    by_segment: Array  # (point, segment, SSQ ... LOG_WEIGHTS)
    gradient: Array  # (point, parameter)
    hessian: Array  # (point, parameter, parameter)
    depletion: Array  # (point, year + 1)


class _Points(NamedTuple):
    """Where to evaluate. Every array has one row a point."""

    replicate: IntArray  # whose data
    theta: Array  # (point, parameter)
    given: Array  # (point, scale)


@stage
def _fill_lane(data: Data, points: _Points, point: int, work: Workspace, lane: int) -> None:
    has_data = point >= WIDTH and points.replicate[point] == points.replicate[point - WIDTH]
    if not has_data:
        w.fill_workspace(data, points.replicate[point], work, lane)
    for i in range(N_PARAMETERS):
        work.theta[i, lane] = points.theta[point, i]
    for i in range(points.given.shape[1]):
        work.given[i, lane] = points.given[point, i]


@stage
def _copy_lane(work: Workspace, lane: int, out: Evaluation, point: int) -> None:
    w.copy_outputs(work, lane, out.totals[point], out.by_segment[point])
    for i in range(N_PARAMETERS):
        out.gradient[point, i] = work.gradient[i, lane]
        for j in range(N_PARAMETERS):
            out.hessian[point, i, j] = work.hessian[maximum(i, j), minimum(i, j), lane]
    for year in range(len(work.path)):
        out.depletion[point, year] = work.path[year, 0, lane]


@kernel
def _evaluate_points(
    model: Model, data: Data, points: _Points, work: Workspace, out: Evaluation
) -> None:
    """Fill `out` at each of the points, `WIDTH` at a time."""
    model = by_reference(model)
    data = by_reference(data)
    points = by_reference(points)
    work = by_reference(work)
    out = by_reference(out)
    for first in range(0, len(points.theta), WIDTH):
        used = minimum(WIDTH, len(points.theta) - first)
        for lane in range(used):
            _fill_lane(data, points, first + lane, work, lane)
        project(model, work.theta, work)
        evaluate(model, data, work)
        for lane in range(used):
            _copy_lane(work, lane, out, first + lane)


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
        points = _Points(
            np.full(n, replicates, np.intp),
            np.array(theta, float, order="C"),
            np.array(given, float, order="C"),
        )
        _evaluate_points(self._model, self._data, points, self._work, out)
        return out
