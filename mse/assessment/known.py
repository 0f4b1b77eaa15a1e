"""Assessments that are told the truth, and fit nothing."""

from typing import Literal

import numpy as np

from hcrs import Estimate, Evidence
from mse.assessment.assessor import Assessed, Assessor
from mse.inference.status import NO_FIT
from mse.validation import Checked
from operating_models import State


class Perfect(Checked):
    """Perfect knowledge of the biomass at the start of the advice year, and the reference points."""

    kind: Literal["perfect"] = "perfect"

    def start_on(self, first_year: int, series: tuple[str, ...], n: int) -> Assessor:
        def assess(evidence: Evidence, truth: State) -> Assessed:
            copies = {name: values.copy() for name, values in truth._asdict().items()}
            return Assessed(Estimate(**copies), np.full(n, NO_FIT))

        return assess
