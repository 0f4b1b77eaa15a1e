"""The production model as a procedure's assessment, refitted as the data grow."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np

from hcrs import Evidence
from mse.assessment import intermediate_year
from mse.assessment.production import workspace as w
from mse.assessment.production.layout import Layout, to_theta
from mse.assessment.production.options import DYNAMIC, ProductionOptions
from mse.assessment.production.search import ROUTINE, Search
from mse.assessment.production.surface import Surface
from mse.assessment.protocol import Assessed, Block
from mse.inference.status import FAILED
from operating_models.arrays import Array
from operating_models.production import ProductionCurve
from operating_models.stock import State


class Production(ProductionOptions):
    """The Pella-Tomlinson model with observation error, refitted whenever a TAC is set."""

    needs_true_stock: ClassVar[bool] = False
    can_fail: ClassVar[bool] = True

    kind: Literal["production"] = "production"

    def start_on(self, block: Block) -> "ProductionAssessor":
        return ProductionAssessor(Layout(self, block.past.start, block.series), block.n)


def _stock(theta: Array, depletion: Array, evidence: Evidence) -> tuple[ProductionCurve, Array]:
    r, K, _, p = to_theta(theta).T
    curve = ProductionCurve(r, K, p)
    return curve, intermediate_year.carried(curve, depletion * K, evidence)


class ProductionAssessor:
    def __init__(self, layout: Layout, n_replicates: int) -> None:
        self._layout, self._search = layout, Search(layout.model, layout.box, ROUTINE, n_replicates)

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        data = w.as_data(evidence.catch, evidence.index)
        best = self._search.fit(data)
        uninformed = ~(best.by_segment[..., w.COUNT] > 0).any(axis=1)
        failed = (best.status == FAILED) | uninformed | ~(best.totals[:, w.DEPLETION] > 0)
        theta = np.where(failed[:, None], np.nan, best.theta)
        stock = _stock(theta, best.totals[:, w.DEPLETION], evidence)
        estimate = intermediate_year.estimate_of(
            *stock, partial(self._uncertainty, data, theta, evidence)
        )
        return Assessed(estimate, np.where(failed, FAILED, best.status))

    def _uncertainty(self, data: w.Data, theta: Array, evidence: Evidence) -> Array:
        """From the Gauss-Newton Hessian, which for least squares is the Fisher information."""
        free, everyone = [DYNAMIC.index(name) for name in self._layout.free], np.arange(len(theta))
        surface = Surface(self._layout.model, data)

        def at(logs: Array) -> tuple[ProductionCurve, Array]:
            moved = theta.copy()
            moved[:, free] = np.exp(logs)
            return _stock(moved, surface(moved, who=everyone).totals[:, w.DEPLETION], evidence)

        hessian = surface(theta, who=everyone).hessian[:, free][:, :, free]
        return intermediate_year.log_covariance(
            at, np.log(theta[:, free]), hessian * theta[:, free, None] * theta[:, None, free]
        )
