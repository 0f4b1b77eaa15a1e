"""Rules on the recent slope of the log index.

A fall steep enough to close the fishery keeps it closed until the index stops falling. It then
reopens from the last TAC above zero.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Positive, Rule


class _SlopeRule(Rule):
    years: Annotated[int, Field(ge=2)] = 5
    """How many of the latest years of data give the slope."""
    series: str | None = None
    """The index to follow. By default all of them, with one slope."""

    @property
    def index_followed(self) -> str | None:
        return self.series

    def _slope(self, evidence: Evidence) -> Array:
        """By least squares, and 0 without two points. Each series has its own intercept."""
        followed = evidence.series if self.series is None else (self.series,)
        products = np.zeros(len(evidence.index))
        squares = np.zeros(len(evidence.index))
        for name in followed:
            logs = np.log(evidence.one_index(name)[:, -self.years :]).T  # (year, replicate)
            seen = np.isfinite(logs)
            time = np.arange(len(logs))
            mean_time = time @ seen / np.maximum(seen.sum(axis=0), 1)
            centred = seen * (time[:, None] - mean_time)
            # Year by year, since NumPy's own sum would round differently in a block of one replicate.
            products += sum(centred * np.where(seen, logs, 0.0))
            squares += sum(centred**2)
        return np.divide(products, squares, out=np.zeros_like(products), where=squares > 0)

    def _changed(self, evidence: Evidence, change: Array) -> Array:
        """The TAC after a relative change."""
        base = np.where(change < 0, evidence.previous_tac, evidence.last_open_tac)
        return base * np.maximum(1 + change, 0.0)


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

    def __call__(self, evidence: Evidence) -> Array:
        return self._changed(evidence, self.gain * self._slope(evidence))


class Trend(_SlopeRule):
    """The previous TAC times 1 - `k1` (-s)^`gamma` if the slope s is negative, or else 1 + `k2` s."""

    kind: Literal["trend"] = "trend"
    k1: NonNegative = 1.5
    """The gain when the index falls."""
    k2: NonNegative = 3.0
    """The gain when the index rises."""
    gamma: Positive = 1.0
    """The power to which a falling slope is raised."""

    def __call__(self, evidence: Evidence) -> Array:
        slope = self._slope(evidence)
        cut = -self.k1 * np.abs(slope) ** self.gamma
        rise = self.k2 * slope
        return self._changed(evidence, np.where(slope < 0, cut, rise))
