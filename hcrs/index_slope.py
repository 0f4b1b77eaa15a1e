"""Rules on the recent slope of the log index.

A fall steep enough to close the fishery keeps it closed until the index stops falling. It then
reopens from the last TAC above zero. With no new index value the TAC holds, or the same fall or rise
would be applied again.
"""

from abc import abstractmethod
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.index_rule import IndexRule
from hcrs.rule import NonNegative, Positive
from hcrs.steps import Step, step


class _SlopeRule(IndexRule):
    years: Annotated[int, Field(ge=2)] = 5
    """How many of the latest years of data give the slope."""
    series: str | None = None
    """The index to follow. By default all of them, with one slope."""

    @abstractmethod
    def _change(self, slope: Array) -> Array:
        """The relative change in the TAC."""

    def __call__(self, evidence: Evidence) -> Array:
        slope, is_new = self._slope(evidence)
        change = self._change(slope)
        base = np.where(change < 0, evidence.previous_tac, evidence.last_open_tac)
        return np.where(is_new, base * np.maximum(1 + change, 0.0), evidence.previous_tac)

    def steps(self, evidence: Evidence) -> list[Step]:
        slope, is_new = self._slope(evidence)
        note = "" if is_new[0] else "The index gives no new slope, so the TAC holds."
        factor = np.where(is_new, np.maximum(1 + self._change(slope), 0.0), 1.0)
        return [
            step("slope", f"Slope of the log index over {self.years} years", slope, note),
            step("factor", "Factor on the previous advice", factor),
        ]

    def _slope(self, evidence: Evidence) -> tuple[Array, BoolArray]:
        """The weighted least-squares slope, and whether any value that is new has a part in it.

        Each series has its own intercept, so it needs two points to have a part.
        """
        followed = evidence.series if self.series is None else (self.series,)
        weights = self.weights or dict.fromkeys(followed, 1.0)
        products = np.zeros(len(evidence.index))
        squares = np.zeros(len(evidence.index))
        is_new = np.zeros(len(evidence.index), bool)
        for name, weight in weights.items():
            logs = np.log(evidence.one_index(name)[:, -self.years :]).T  # (year, replicate)
            seen = np.isfinite(logs)
            n_seen = seen.sum(axis=0)
            time = np.arange(len(logs))
            mean_time = time @ seen / np.maximum(n_seen, 1)
            centred = seen * (time[:, None] - mean_time)
            # Year by year, since NumPy's own sum would round differently in a block of one replicate.
            products += weight * sum(centred * np.where(seen, logs, 0.0))
            squares += weight * sum(centred**2)
            is_new |= evidence.has_new_index(name) & (n_seen > 1)
        slope = np.divide(products, squares, out=np.zeros_like(products), where=squares > 0)
        return slope, is_new


class IndexSlope(_SlopeRule):
    """The previous TAC times 1 + `gain` × s, where s is the recent slope of the log index.

    Examples
    --------
    >>> import mse
    >>> procedure = mse.Procedure(rule=mse.IndexSlope(gain=1.5), max_change=0.2)
    >>> procedure.rule.years
    5
    """

    kind: Literal["index_slope"] = "index_slope"
    gain: NonNegative = 1.0
    """How strongly the TAC follows the slope."""

    def _change(self, slope: Array) -> Array:
        return self.gain * slope


class Trend(_SlopeRule):
    """The previous TAC times `1 - k1 (-s)^gamma` if the slope s is negative, or else `1 + k2 s`."""

    kind: Literal["trend"] = "trend"
    k1: NonNegative = 1.5
    """The gain when the index falls."""
    k2: NonNegative = 3.0
    """The gain when the index rises."""
    gamma: Positive = 1.0
    """The power to which a falling slope is raised."""

    def _change(self, slope: Array) -> Array:
        cut = -self.k1 * np.abs(slope) ** self.gamma
        rise = self.k2 * slope
        return np.where(slope < 0, cut, rise)
