"""The state-space model as a procedure's assessment, refitted as the data grow."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np

from hcrs import Evidence
from mse.assessment import intermediate_year
from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.protocol import Assessed, Block
from mse.assessment.state_space import laplace
from mse.assessment.state_space.model import Model, production_part
from mse.assessment.state_space.options import StateSpaceOptions
from mse.inference import bfgs
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.arrays import Array
from operating_models.production import ProductionCurve
from operating_models.stock import State

_TOLERANCE = 1e-5  # in the objective, which is 0.5% of a standard error
_FEWEST_POINTS = 3


class StateSpace(StateSpaceOptions):
    """The Pella-Tomlinson model with process and observation error, refitted whenever a TAC is set."""

    needs_true_stock: ClassVar[bool] = False
    can_fail: ClassVar[bool] = True

    kind: Literal["state_space"] = "state_space"

    def start_on(self, block: Block) -> "StateSpaceAssessor":
        return StateSpaceAssessor(
            self, Layout(production_part(self), block.past.start, block.series)
        )


class StateSpaceAssessor:
    """Each refit starts from last year's estimate and Hessian. One that fails is searched afresh."""

    def __init__(self, options: StateSpaceOptions, layout: Layout) -> None:
        self._options, self._layout = options, layout
        self._last: bfgs.Minima | None = None
        self._largest: Array | float = 0.0

    def _fit(self, model: Model, data: w.Data) -> bfgs.Minima:
        everyone, last = np.arange(len(model.lower)), self._last
        if last is None:
            found = model.best_of(
                data, everyone, model.scouts(data, everyone, False), 1, _TOLERANCE
            )
        else:
            evaluate = model.with_gradient(data, everyone)
            found = bfgs.minimise(
                evaluate, last.points, model.lower, model.upper, _TOLERANCE, last.hessian
            )
        if len(lost := np.flatnonzero(~found.converged & np.isfinite(model.lower).any(axis=1))):
            again = model.best_of(data, lost, model.scouts(data, lost, True), 4, _TOLERANCE)
            for old, new in zip(found, again, strict=True):
                old[lost] = new
        return found

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        data = w.as_data(evidence.catch, evidence.index)
        # The scale of K's prior and bounds is set by the first catches, and then stays.
        self._largest = np.where(
            np.greater(self._largest, 0), self._largest, data.catch.max(axis=0)
        )
        model = Model(self._options, self._layout, self._largest)
        self._last = found = self._fit(model, data)
        failed = ~found.converged | ((data.indices > 0).sum(axis=(0, 1)) < _FEWEST_POINTS)
        bounded = ((found.points == model.lower) | (found.points == model.upper)).any(axis=1)
        points = np.where(failed[:, None], np.nan, found.points)
        uncertainty = partial(_uncertainty, model, data, points, evidence)
        estimate = intermediate_year.estimate_of(
            *_stock(model, data, evidence, points), uncertainty
        )
        return Assessed(estimate, np.select([failed, bounded], [FAILED, AT_BOUND], CONVERGED))


def _stock(
    model: Model, data: w.Data, evidence: Evidence, points: Array
) -> tuple[ProductionCurve, Array]:
    r, K, _, p = model.values(points)[:, :4].T
    curve, final = (
        ProductionCurve(r, K, p),
        model.paths(data, np.arange(len(r)), points).mode[:, -1],
    )
    return curve, intermediate_year.carried(curve, K * np.exp(final), evidence)


def _uncertainty(model: Model, data: w.Data, points: Array, evidence: Evidence) -> Array:
    """That of the parameters, plus that of the last state given them, plus process error since."""
    everyone, values = np.arange(len(points)), model.values(points)
    evaluate, paths = model.with_gradient(data, everyone), model.paths(data, everyone, points)
    with np.errstate(all="ignore"):
        hessian = np.zeros((len(points), 0, 0))
        if points.shape[1]:
            hessian = bfgs.measured_hessian(
                evaluate, everyone, points, evaluate(everyone, points)[1]
            )
        covariance = intermediate_year.log_covariance(
            partial(_stock, model, data, evidence), points, hessian
        )
        curve, variance = (
            ProductionCurve(*values[:, [laplace.R, laplace.K, laplace.P]].T),
            paths.variance()[:, -1],
        )
        biomass = curve.K * np.exp(paths.mode[:, -1])
        for tac in evidence.tacs.T[len(evidence.years) :]:
            biomass, nudged = (
                intermediate_year.step(curve, biomass * factor, tac) for factor in (1, 1 + 1e-7)
            )
            variance = ((nudged / biomass - 1) / 1e-7) ** 2 * variance + values[
                :, laplace.PROCESS_SD
            ] ** 2
    covariance[:, 0, 0] += variance
    return covariance
