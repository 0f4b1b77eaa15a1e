"""A user's own assessment."""

import dataclasses

import numpy as np

from hcrs import Estimate, Evidence
from mse.assessment.protocol import Assessed, Assessor, Block
from mse.inference.status import CONVERGED, FAILED
from mse.user_code.loading import Unusable, UserCode, by_replicate
from operating_models.stock import State


class UserAssessment(UserCode):
    """A function from `Evidence` to an `Estimate`, whose biomass is NaN where it failed."""

    def start_on(self, block: Block) -> Assessor:
        code = self.fresh()

        def assess(evidence: Evidence, truth: State | None) -> Assessed:
            estimate = code(evidence)
            if not isinstance(estimate, Estimate):
                raise Unusable(f"should return an mse.Estimate, not {type(estimate).__name__}")
            names = "biomass", "bmsy", "hmsy", "K", "r"
            values = {name: by_replicate(getattr(estimate, name), block.n, name) for name in names}
            status = np.where(np.isfinite(values["biomass"]), CONVERGED, FAILED)
            return Assessed(dataclasses.replace(estimate, **values), status)  # type: ignore[arg-type]

        return assess
