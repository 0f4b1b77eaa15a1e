"""The state-space model as a procedure's assessment, refitted as the data grow."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np

from hcrs import Evidence
from hcrs.estimate import BIOMASS, MSY_POINTS
from mse.assessment import intermediate_year
from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.protocol import Assessed, Block
from mse.assessment.state_space import grid
from mse.assessment.state_space import workspace as s
from mse.assessment.state_space.model import Model
from mse.assessment.state_space.options import StateSpaceOptions, production_part
from mse.assessment.state_space.refits import first_fit, refit, search_afresh
from mse.inference import bfgs
from mse.inference.status import AT_BOUND, CONVERGED, FAILED
from operating_models.arrays import Array
from operating_models.production import ProductionCurve
from operating_models.stock import State

_MIN_POINTS = 3  # of all the indices together


class StateSpace(StateSpaceOptions):
    """The Pella-Tomlinson model with process and observation error, refitted whenever a TAC is set.

    Examples
    --------
    >>> import mse
    >>> assessment = mse.StateSpace(process_sd=0.1)
    >>> procedure = mse.Procedure(preset="forty_ten", assessment=assessment)
    >>> procedure.assessment.process_sd
    0.1
    """

    needs_true_stock: ClassVar[bool] = False
    needs_index: ClassVar[bool] = True
    can_fail: ClassVar[bool] = True
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, MSY_POINTS)

    kind: Literal["state_space"] = "state_space"

    def start_on(self, block: Block) -> "StateSpaceAssessor":
        """Start the assessment on a block of replicates. The simulation calls this.

        Parameters
        ----------
        block : Block
            The years of the history, the names of the indices and the number of replicates.

        Returns
        -------
        Assessor
            A function to call with each year's evidence.
        """
        layout = Layout(production_part(self), block.past.start, block.series)
        return StateSpaceAssessor(self, layout, block.n)


class StateSpaceAssessor:
    """Each refit starts from last year's estimate and Hessian. One that fails is searched afresh.

    A replicate's states are integrated out on a grid once its indices have had a long gap, or once
    a fresh search by the Laplace approximation has failed.
    """

    def __init__(self, options: StateSpaceOptions, layout: Layout, n_replicates: int) -> None:
        self._options = options
        self._layout = layout
        self._last_fit: bfgs.Minima | None = None
        self._largest_catch = np.zeros(n_replicates)
        self._on_grid = np.zeros(n_replicates, bool)

    def _model(self) -> Model:
        return Model(self._options, self._layout, self._largest_catch, self._on_grid)

    def _fit(self, data: w.Data) -> tuple[Model, bfgs.Minima]:
        self._on_grid |= grid.has_long_gap(data)
        model = self._model()
        last = self._last_fit
        if last is None:
            found = first_fit(model, data)
        else:
            found = refit(model, data, last.points, last.hessian)

        has_catch = self._largest_catch > 0
        search_afresh(model, data, found, ~found.converged & np.isfinite(model.lower).any(axis=1))
        moves_to_grid = ~found.converged & has_catch & ~self._on_grid
        if moves_to_grid.any():
            self._on_grid |= moves_to_grid
            model = self._model()
            search_afresh(model, data, found, moves_to_grid)
        return model, found

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        data = w.as_data(evidence.catch, evidence.index)
        # The scale of K's prior and bounds is set by the first catches, and then stays.
        is_set = self._largest_catch > 0
        self._largest_catch = np.where(is_set, self._largest_catch, data.catch.max(axis=0))
        model, found = self._fit(data)
        self._last_fit = found

        n_points = (data.indices > 0).sum(axis=(0, 1))
        failed = ~found.converged | (n_points < _MIN_POINTS)
        at_bound = ((found.points == model.lower) | (found.points == model.upper)).any(axis=1)
        points = np.where(failed[:, None], np.nan, found.points)
        curve, biomass = _stock(model, data, evidence, points)
        uncertainty = partial(_log_covariance, model, data, evidence, points)
        estimate = intermediate_year.estimate_of(curve, biomass, uncertainty)
        return Assessed(estimate, np.select([failed, at_bound], [FAILED, AT_BOUND], CONVERGED))


def _curve(values: Array) -> ProductionCurve:
    return ProductionCurve(values[:, s.R], values[:, s.K], values[:, s.P])


def _stock(
    model: Model, data: w.Data, evidence: Evidence, points: Array
) -> tuple[ProductionCurve, Array]:
    """The fitted curve, and the biomass at the start of the year whose TAC is being set."""
    curve = _curve(model.values(points))
    last_state = model.last_state(data, np.arange(len(points)), points)
    return curve, intermediate_year.project(curve, curve.K * np.exp(last_state), evidence)


def _state_variance(model: Model, data: w.Data, evidence: Evidence, points: Array) -> Array:
    """The variance of ln biomass given the parameters: the last state's, and process error since."""
    values = model.values(points)
    curve = _curve(values)
    paths = model.paths(data, np.arange(len(points)), points)
    biomass = curve.K * np.exp(paths.mode[:, -1])
    variance = paths.variance()[:, -1]
    h = intermediate_year.DIFFERENCE_STEP
    for tac in intermediate_year.intermediate_tacs(evidence):
        if_larger = intermediate_year.step(curve, biomass * (1 + h), tac)
        biomass = intermediate_year.step(curve, biomass, tac)
        slope = (if_larger / biomass - 1) / h  # of next year's ln biomass on this year's
        variance = slope**2 * variance + values[:, s.PROCESS_SD] ** 2
    return variance


@np.errstate(all="ignore")
def _log_covariance(model: Model, data: w.Data, evidence: Evidence, points: Array) -> Array:
    """The covariance of ln (biomass, Bmsy, Hmsy), from the parameters and the states together."""
    hessian = model.hessian(data, np.arange(len(points)), points)
    stock_at = partial(_stock, model, data, evidence)
    covariance = intermediate_year.log_covariance(stock_at, points, hessian)
    covariance[:, 0, 0] += _state_variance(model, data, evidence, points)
    return covariance
