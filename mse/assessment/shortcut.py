"""Assessments that fit nothing, and start from the true stock in the advice year itself."""

from typing import ClassVar, Literal

import numpy as np

from hcrs import Estimate, Evidence
from hcrs.estimate import CATCH_AT_F, MSY_POINTS
from mse.assessment.protocol import Assessed, Assessor, Block
from mse.errors import InputError
from mse.inference.status import NO_FIT
from mse.validation import Checked
from operating_models.deviates import Deviates
from operating_models.options import Change, Correlation, LogSd
from operating_models.stock import State


class _TruthWithError:
    def __init__(self, block: Block, bias: float, sd: float, rho: float) -> None:
        self._bias = bias
        self._last_year = block.past.stop - 1
        self._covariance = np.broadcast_to(np.diag([sd**2, 0, 0]), (block.n, 3, 3))
        self._error = Deviates(block.normals, "assessment", sd, rho)

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        if truth is None:
            raise InputError(
                "the perfect and shortcut assessments need a simulated stock, and cannot run on "
                "real data"
            )
        # The error runs on through years without advice, so it is the same on any schedule.
        for year in range(self._last_year + 1, evidence.year + 1):
            error = self._error.multiplier(year)
        self._last_year = evidence.year
        estimate = Estimate(
            biomass=truth.biomass * (1 + self._bias) * error,
            bmsy=truth.bmsy.copy(),
            hmsy=truth.hmsy.copy(),
            K=truth.K.copy(),
            r=truth.r.copy(),
        ).with_functions(rate_at=truth.rate_at, uncertainty=lambda: self._covariance)
        return Assessed(estimate, np.full(len(truth.biomass), NO_FIT))


class Perfect(Checked):
    """Perfect knowledge of the biomass at the start of the advice year, and the reference points."""

    needs_true_stock: ClassVar[bool] = True
    can_fail: ClassVar[bool] = False
    gives: ClassVar[tuple[str, ...]] = (MSY_POINTS, CATCH_AT_F)

    kind: Literal["perfect"] = "perfect"

    def start_on(self, block: Block) -> Assessor:
        return _TruthWithError(block, bias=0.0, sd=0.0, rho=0.0)


class Shortcut(Checked):
    """The true biomass × (1 + `bias`) × a lognormal AR(1) error, and the true reference points."""

    needs_true_stock: ClassVar[bool] = True
    can_fail: ClassVar[bool] = False
    gives: ClassVar[tuple[str, ...]] = (MSY_POINTS, CATCH_AT_F)

    kind: Literal["shortcut"] = "shortcut"
    bias: Change = 0.0
    """Mean error of the biomass, as a fraction."""
    sd: LogSd
    """SD of the log of the error."""
    rho: Correlation = 0.0
    """AR(1) coefficient of the log of the error."""

    def start_on(self, block: Block) -> Assessor:
        return _TruthWithError(block, self.bias, self.sd, self.rho)
