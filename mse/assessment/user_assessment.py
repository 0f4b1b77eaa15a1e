"""A user's own assessment."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from hcrs import Estimate, Evidence
from hcrs.estimate import BIOMASS, CATCH_AT_F, MSY_POINTS, SPR
from hcrs.samples import Needs, needs_of
from mse.assessment.protocol import Assessed, Assessor, Block
from mse.inference.status import CONVERGED, FAILED
from mse.user_code.loading import InvalidOutput, UserCode, by_replicate
from operating_models.stock import State


class UserAssessment(UserCode):
    """A function from `Evidence` to an `Estimate`, whose biomass is NaN where it failed."""

    needs_true_stock: ClassVar[bool] = False
    can_fail: ClassVar[bool] = True
    # Only running it can tell.
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, MSY_POINTS, CATCH_AT_F, SPR)

    @property
    def needs_data(self) -> Needs:
        return needs_of(self.kind)

    def start_on(self, block: Block) -> Assessor:
        return _UserAssessor(self, block.n)


class _UserAssessor:
    def __init__(self, assessment: UserAssessment, n_replicates: int) -> None:
        self._assessment = assessment
        self._n = n_replicates

    @cached_property
    def _code(self) -> Callable[[Evidence], object]:
        """Made at the first assessment, so that checking a study runs none of the user's code."""
        return self._assessment.fresh()

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        given = self._code(evidence)
        if not isinstance(given, Estimate):
            raise InvalidOutput(f"should return an mse.Estimate, not {type(given).__name__}")
        estimate = dataclasses.replace(
            given,
            biomass=by_replicate(given.biomass, self._n, "biomass"),
            bmsy=by_replicate(given.bmsy, self._n, "bmsy"),
            hmsy=by_replicate(given.hmsy, self._n, "hmsy"),
            K=by_replicate(given.K, self._n, "K"),
            r=by_replicate(given.r, self._n, "r"),
            fbar=by_replicate(given.fbar, self._n, "fbar"),
            spr=by_replicate(given.spr, self._n, "spr"),
            f_over_m=by_replicate(given.f_over_m, self._n, "f_over_m"),
        )
        has_fit = np.isfinite(estimate.biomass) | np.isfinite(estimate.spr)
        return Assessed(estimate, np.where(has_fit, CONVERGED, FAILED))
