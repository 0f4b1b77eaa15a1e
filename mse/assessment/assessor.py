"""What the loop asks of an assessment, whatever its kind."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hcrs import Estimate, Evidence
from operating_models import State


class Assessed(NamedTuple):
    estimate: Estimate
    status: NDArray[np.intp]  # (replicate,)


class Assessor(Protocol):
    """An assessment at work on one block of replicates. It may remember its earlier fits."""

    def __call__(self, evidence: Evidence, truth: State) -> Assessed:
        """`truth` is for assessments that only mimic an estimate. A real one ignores it."""
