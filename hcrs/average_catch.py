"""The rule on the catches alone."""

from typing import ClassVar, Literal

import numpy as np

from hcrs.evidence import Array, Evidence
from hcrs.formulas import mean_where
from hcrs.rule import Count, NonNegative, Rule
from hcrs.steps import Step, in_years, step


def historical_catch(evidence: Evidence, years: int) -> Array:
    """The mean of the last catches that were known at the first advice."""
    catch = evidence.reported_catch(historical=True)[:, -years:]
    return mean_where(catch, np.isfinite(catch))


class AverageCatch(Rule):
    """The mean catch of the last `years` before the first advice, × `multiplier`.

    It is the constant-catch rule of Geromont and Butterworth (2015). It learns nothing from new
    data, so it is the yardstick that a rule on an index or on lengths must beat.
    """

    needs_index: ClassVar[bool] = False
    tuned_by: ClassVar[str | None] = "multiplier"

    kind: Literal["average_catch"] = "average_catch"
    years: Count = 5
    """How many catches make the mean."""
    multiplier: NonNegative = 1.0
    """A precautionary factor on the mean."""
    repeat_multiplier: Literal["never"] | Count = "never"
    """When `multiplier` is applied again, to the previous TAC: `never`, or whenever this many years
    have passed since it last was."""

    def __call__(self, evidence: Evidence) -> Array:
        if self.repeat_multiplier == "never" or evidence.is_due(None):
            return historical_catch(evidence, self.years) * self.multiplier
        return evidence.previous_tac * self._multiplier(evidence)

    def _multiplier(self, evidence: Evidence) -> float:
        is_due = self.repeat_multiplier == "never" or evidence.is_due(self.repeat_multiplier)
        return self.multiplier if is_due else 1.0

    def steps(self, evidence: Evidence) -> list[Step]:
        multiplier = step("m", "m: multiplier", self._multiplier(evidence))
        if self.repeat_multiplier != "never" and not evidence.is_due(None):
            return [multiplier]
        years = evidence.years[: evidence.reported_catch(historical=True).shape[1]][-self.years :]
        mean = historical_catch(evidence, self.years)
        return [step("mean_catch", in_years("Mean catch", years), mean), multiplier]
