"""The production model as a procedure's assessment, refitted as the data grow."""

from typing import Literal

import numpy as np

from hcrs import Estimate, Evidence
from mse.assessment import workspace as w
from mse.assessment.assessor import Assessed, Block
from mse.assessment.layout import Layout, to_theta
from mse.assessment.options import ProductionOptions
from mse.assessment.search import ROUTINE, Search
from mse.inference.status import FAILED
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve
from operating_models.stock import State


class Production(ProductionOptions):
    """The Pella-Tomlinson model with observation error, refitted whenever a TAC is set."""

    kind: Literal["production"] = "production"

    def start_on(self, block: Block) -> "ProductionAssessor":
        return ProductionAssessor(Layout(self, block.past.start, block.series), block.n)


class ProductionAssessor:
    def __init__(self, layout: Layout, n_replicates: int) -> None:
        self._search = Search(layout.model, layout.box, ROUTINE, n_replicates)

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        best = self._search.fit(w.as_data(evidence.catch, evidence.index))
        uninformed = ~(best.by_segment[..., w.COUNT] > 0).any(axis=1)
        failed = (best.status == FAILED) | uninformed | ~(best.totals[:, w.DEPLETION] > 0)
        r, K, _, p = np.where(failed, np.nan, to_theta(best.theta).T)
        curve = ProductionCurve(r, K, p)

        # The fit ends after the last reported catch. The TACs already set carry it on from there.
        biomass = best.totals[:, w.DEPLETION] * K
        for tac in evidence.tacs.T[len(evidence.years) :]:
            biomass = curve.next_biomass(biomass, np.minimum(tac, MAX_HARVEST_RATE * biomass))
        estimate = Estimate(
            biomass=biomass, bmsy=curve.bmsy, hmsy=curve.hmsy, K=K, r=r, _rate_at=curve.rate_at
        )
        return Assessed(estimate, np.where(failed, FAILED, best.status))
