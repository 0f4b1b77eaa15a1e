"""The production model as a procedure's assessment, refitted as the data grow."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np

from hcrs import Evidence
from hcrs.estimate import BIOMASS, MSY_POINTS
from mse.assessment import intermediate_year
from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout
from mse.assessment.production.options import DYNAMIC, ProductionOptions
from mse.assessment.production.search import ROUTINE, Search
from mse.assessment.production.surface import Surface
from mse.assessment.protocol import Assessed, Block
from mse.inference.status import FAILED
from operating_models.arrays import Array
from operating_models.production import ProductionCurve
from operating_models.stock import State


class Production(ProductionOptions):
    """The Pella-Tomlinson model with observation error, refitted whenever a TAC is set.

    Examples
    --------
    >>> import mse
    >>> assessment = mse.Production(shape="fox", priors={"r": {"median": 0.3, "sd": 0.5}})
    >>> procedure = mse.Procedure(preset="forty_ten", assessment=assessment)
    >>> procedure.assessment.shape
    'fox'
    """

    needs_true_stock: ClassVar[bool] = False
    needs_index: ClassVar[bool] = True
    can_fail: ClassVar[bool] = True
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, MSY_POINTS)

    kind: Literal["production"] = "production"

    def start_on(self, block: Block) -> "ProductionAssessor":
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
        return ProductionAssessor(Layout(self, block.past.start, block.series), block.n)


def _stock(theta: Array, depletion: Array, evidence: Evidence) -> tuple[ProductionCurve, Array]:
    """The fitted curve, and the biomass at the start of the year whose TAC is being set."""
    K = 1 / theta[:, w.U]
    curve = ProductionCurve(theta[:, w.R].copy(), K, theta[:, w.P].copy())
    return curve, intermediate_year.project(curve, depletion * K, evidence)


class ProductionAssessor:
    """Each refit starts from last year's. `search.py` explains how it stays the global optimum."""

    def __init__(self, layout: Layout, n_replicates: int) -> None:
        self._layout = layout
        self._search = Search(layout.model, layout.box, ROUTINE, n_replicates)

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        data = w.as_data(evidence.catch, evidence.index)
        best = self._search.fit(data)
        depletion = best.totals[:, w.DEPLETION]
        uses_an_index = (best.by_segment[..., w.COUNT] > 0).any(axis=1)
        failed = (best.status == FAILED) | ~uses_an_index | ~(depletion > 0)
        theta = best.theta.copy()
        theta[np.flatnonzero(failed)] = np.nan
        curve, biomass = _stock(theta, depletion, evidence)
        uncertainty = partial(self._log_covariance, data, theta, evidence)
        estimate = intermediate_year.estimate_of(curve, biomass, uncertainty)
        return Assessed(estimate, np.where(failed, FAILED, best.status))

    def _log_covariance(self, data: w.Data, theta: Array, evidence: Evidence) -> Array:
        """From the Gauss-Newton Hessian, which for least squares is the Fisher information."""
        free = [DYNAMIC.index(name) for name in self._layout.free]
        replicates = np.arange(len(theta))
        surface = Surface(self._layout.model, data)

        def stock_at(logs: Array) -> tuple[ProductionCurve, Array]:
            moved = theta.copy()
            moved[:, free] = np.exp(logs)
            depletion = surface(moved, replicates=replicates).totals[:, w.DEPLETION]
            return _stock(moved, depletion, evidence)

        hessian = surface(theta, replicates=replicates).hessian[:, free][:, :, free]
        hessian_in_logs = hessian * theta[:, free, None] * theta[:, None, free]
        return intermediate_year.log_covariance(stock_at, np.log(theta[:, free]), hessian_in_logs)
