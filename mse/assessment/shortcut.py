"""Assessments that are told the truth, and fit nothing. They know it in the advice year itself."""

from typing import Literal

import numpy as np

from hcrs import Estimate, Evidence
from mse.assessment.protocol import Assessed, Assessor, Block
from mse.errors import InputError
from mse.inference.status import NO_FIT
from mse.validation import Checked
from operating_models.deviates import Deviates
from operating_models.options import Change, Correlation, LogSd
from operating_models.stock import State


class _Mimic:
    def __init__(self, block: Block, bias: float, sd: float, rho: float) -> None:
        self._bias, self._year = bias, block.past.stop - 1
        self._covariance = np.broadcast_to(np.diag([sd**2, 0, 0]), (block.n, 3, 3))
        self._error = Deviates(block.normals, "assessment", sd, rho)

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        if truth is None:
            raise InputError("its assessment is told the truth, which no real stock can do")
        # The error runs on through years without advice, so it is the same on any schedule.
        error = [self._error.multiplier(year) for year in range(self._year + 1, evidence.year + 1)][
            -1
        ]
        self._year = evidence.year
        points = {name: getattr(truth, name).copy() for name in ("bmsy", "hmsy", "K", "r")}
        estimate = Estimate(
            biomass=truth.biomass * (1 + self._bias) * error,
            **points,
            _rate_at=truth.rate_at,
            _uncertainty=lambda: self._covariance,
        )
        return Assessed(estimate, np.full(len(truth.biomass), NO_FIT))


class Perfect(Checked):
    """Perfect knowledge of the biomass at the start of the advice year, and the reference points."""

    kind: Literal["perfect"] = "perfect"

    def start_on(self, block: Block) -> Assessor:
        return _Mimic(block, 0.0, 0.0, 0.0)


class Shortcut(Checked):
    """The true biomass × (1 + `bias`) × a lognormal AR(1) error, and the true reference points."""

    kind: Literal["shortcut"] = "shortcut"
    bias: Change = 0.0
    """Mean error of the biomass, as a fraction."""
    sd: LogSd
    """SD of the error's log."""
    rho: Correlation = 0.0
    """Its AR(1) coefficient."""

    def start_on(self, block: Block) -> Assessor:
        return _Mimic(block, self.bias, self.sd, self.rho)
