"""What the loop asks of an assessment, whatever its kind."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hcrs import Estimate, Evidence
from operating_models.deviates import Normals
from operating_models.stock import State


class Block(NamedTuple):
    """What a procedure knows before it starts on a block of replicates."""

    past: range
    series: tuple[str, ...]
    n: int
    normals: Normals


class Assessed(NamedTuple):
    estimate: Estimate
    status: NDArray[np.intp]  # (replicate,)


class Assessor(Protocol):
    """An assessment at work on one block of replicates. It may remember its earlier fits."""

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        """`truth` is for assessments that only mimic an estimate. A real one ignores it."""
