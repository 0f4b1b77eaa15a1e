from typing import Literal

import numpy as np

from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Rule


class ConstantCatch(Rule):
    """The same TAC every year."""

    kind: Literal["constant_catch"] = "constant_catch"
    tac: NonNegative
    """In the units of the catches."""

    def __call__(self, evidence: Evidence) -> Array:
        return np.full_like(evidence.previous_tac, self.tac)
