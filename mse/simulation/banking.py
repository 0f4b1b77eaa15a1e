"""Banking and borrowing: quota that is moved from one year to the next."""

import numpy as np

from hcrs import Evidence
from mse.simulation.procedure import Procedure
from mse.simulation.tac_setting import Advice
from operating_models.arrays import Array, BoolArray


class QuotaAccount:
    """What a block of replicates has banked or borrowed."""

    def __init__(self, procedure: Procedure, first_advice: int) -> None:
        self._procedure = procedure
        self._first_advice = first_advice
        self._balance: Array | float = 0.0  # banked last year, or owed if it is negative
        self._is_allowed: BoolArray | bool = True

    def quota(self, advice: Advice, evidence: Evidence) -> Array:
        """What the fleet may take: the TAC, plus last year's balance, less what is banked now."""
        procedure = self._procedure
        elapsed = evidence.year - self._first_advice
        if not procedure.banking or elapsed < 0:
            return advice.tac
        if procedure.banking_when == "above_trigger" and elapsed % procedure.interval == 0:
            if advice.estimate is not None:
                evidence = evidence.with_estimate(advice.estimate)
            self._is_allowed = procedure.rule.is_above_trigger(evidence)

        share = procedure.banking[elapsed % len(procedure.banking)]
        banked = np.where(self._is_allowed, share * advice.tac, 0.0)
        # A closed fishery stays closed, and what it had banked lapses. A debt does not.
        balance = np.where(advice.tac > 0, self._balance, np.minimum(self._balance, 0))
        quota = advice.tac + balance - banked
        self._balance = banked + np.minimum(quota, 0)
        return np.maximum(quota, 0)
