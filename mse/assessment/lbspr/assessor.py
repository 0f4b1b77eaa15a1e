"""LBSPR as the assessment of a procedure."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from hcrs import Estimate, Evidence
from hcrs.estimate import SPR
from hcrs.samples import Needs
from mse.assessment.lbspr.options import Biology, LbsprOptions
from mse.assessment.lbspr.samples import FittedSamples, LbsprModel
from mse.assessment.protocol import Assessed, Assessor, Block
from operating_models.options import Positive, Whole
from operating_models.stock import State


class Lbspr(LbsprOptions):
    """The length-based spawning potential ratio (Hordyk et al. 2016), fitted to the latest lengths.

    It estimates selectivity, F/M and the SPR of a stock in equilibrium, and no biomass. It takes
    Linf, M/k and the lengths at maturity from the life history that the manager believes. A fit
    fails if fewer than four length classes have fish.
    """

    needs_true_stock: ClassVar[bool] = False
    can_fail: ClassVar[bool] = True
    gives: ClassVar[tuple[str, ...]] = (SPR,)

    kind: Literal["lbspr"] = "lbspr"
    years: Annotated[Whole, Field(ge=1)] = 1
    """How many of the latest years are pooled. Each year's sample has the same weight."""
    m_over_k: Positive | None = None
    """M/k, in place of the life history's."""

    @property
    def needs_data(self) -> Needs:
        """What every scenario must give it."""
        needs: Needs = ("lengths", "linf", "length50", "length95")
        return needs if self.m_over_k else (*needs, "m", "k")

    def start_on(self, block: Block) -> Assessor:
        """The assessor of one block of replicates. Each fit starts afresh.

        Parameters
        ----------
        block : Block
            The replicates that it will assess.
        """
        return self._assess

    def _assess(self, evidence: Evidence, truth: State | None) -> Assessed:
        samples = evidence.lengths(last=self.years)
        pooled = np.zeros((len(evidence.tacs), len(samples.edges) - 1))
        for position in range(len(samples.years)):
            numbers = np.ascontiguousarray(samples.numbers[:, position])
            total = numbers.sum(axis=1, keepdims=True)
            pooled += numbers / np.where(total > 0, total, 1)

        life = evidence.life_history
        m_over_k = np.array([self.m_over_k]) if self.m_over_k else life.m / life.k
        biology = Biology(life.linf, m_over_k, life.length50, life.length95)
        fits = FittedSamples(LbsprModel(samples.edges, biology, self), pooled)
        estimate = Estimate(
            biomass=np.full(len(pooled), np.nan),
            spr=fits.estimates["spr"],
            f_over_m=fits.estimates["f_over_m"],
        )
        return Assessed(estimate, fits.status)
