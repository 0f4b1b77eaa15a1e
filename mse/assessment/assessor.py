"""What the loop asks of an assessment, whatever its kind."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hcrs import Estimate, Evidence


class Assessed(NamedTuple):
    estimate: Estimate
    status: NDArray[np.intp]  # (replicate,)


class Assessor(Protocol):
    """An assessment at work on one block of replicates. It may remember its earlier fits."""

    def __call__(self, evidence: Evidence) -> Assessed: ...
