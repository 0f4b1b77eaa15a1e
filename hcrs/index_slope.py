from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hcrs.evidence import Array, Evidence
from hcrs.rule import NonNegative, Rule


def log_slope(evidence: Evidence, years: int, series: str | None) -> Array:
    """The least-squares slope of ln index over the last `years` of data; 0 without two points.

    Several series share one slope, each with its own intercept, so their units do not matter.
    """
    chosen = range(len(evidence.series)) if series is None else [evidence.series.index(series)]
    time = evidence.years[-years:] - evidence.years[-1]
    rise, run = np.zeros((2, len(evidence.index)))
    for i in chosen:
        logs = np.log(evidence.index[:, -years:, i]).T
        seen = np.isfinite(logs)
        centred = seen * (time[:, None] - time @ seen / np.maximum(seen.sum(axis=0), 1))
        # Year by year, since NumPy's own sum would round differently in a block of one replicate.
        rise += sum(centred * np.where(seen, logs, 0.0))
        run += sum(centred**2)
    return np.divide(rise, run, out=np.zeros_like(rise), where=run > 0)


class IndexSlope(Rule):
    """The previous TAC times 1 + `gain` × s, where s is the recent slope of the log index.

    A fall steep enough to close the fishery keeps it closed until the index stops falling. It then
    reopens from the last TAC above zero.
    """

    kind: Literal["index_slope"] = "index_slope"
    years: Annotated[int, Field(ge=2)] = 5
    """How many of the latest years of data give the slope."""
    gain: NonNegative = 1.0
    """How strongly the TAC follows the slope."""
    series: str | None = None
    """The index to follow. By default all of them, with one slope."""

    def __call__(self, evidence: Evidence) -> Array:
        slope = log_slope(evidence, self.years, self.series)
        base = np.where(slope < 0, evidence.previous_tac, evidence.last_open_tac)
        return base * np.maximum(1 + self.gain * slope, 0.0)
