"""Whether a stated stock can give the catches of its stated history."""

from collections.abc import Sequence

import numpy as np

from scenarios.scenario import Dynamics
from scenarios.streams import Streams

_MOST_REPLICATES = 1000


def shortfall_notes(
    dynamics: Dynamics, catches: Sequence[float], cap: str, seed: int, replicates: int
) -> list[str]:
    """A note if the option `cap` cuts a catch, from a replay of the first replicates."""
    if not catches:
        return []
    rows = slice(0, min(replicates, _MOST_REPLICATES))
    stock, cut = dynamics.stock(rows, Streams(seed, rows)), []
    for year, catch in zip(dynamics.years, catches, strict=True):
        cut.append(stock.replay(year).catch < catch * (1 - 1e-6))
        stock.grow()
    if not np.any(cut):
        return []
    which = f"the first {rows.stop:,}" if replicates > rows.stop else f"{rows.stop:,}"
    return [
        f"In {np.any(cut, axis=0).sum():,} of {which} replicates the stock cannot give the stated "
        f"catches, first in {dynamics.years[np.any(cut, axis=1).argmax()]}. They are cut to what "
        f"{cap} allows."
    ]
