"""Whether a stated stock can give the catches of its stated history."""

from collections.abc import Sequence

import numpy as np

from scenarios.scenario import Dynamics
from scenarios.streams import Streams

_MAX_REPLICATES = 1000
_TOLERANCE = 1e-6  # a catch that is short by less than this share is taken in full


def shortfall_notes(
    dynamics: Dynamics, catches: Sequence[float], cap: str, remedy: str, seed: int, replicates: int
) -> list[str]:
    """A note if the option `cap` cuts a catch, from a replay of the first replicates.

    `remedy` says what to do with the keys of the operating model.
    """
    if not catches:
        return []
    n = min(replicates, _MAX_REPLICATES)
    stock = dynamics.stock(slice(0, n), Streams(seed, slice(0, n)))
    is_cut = np.empty((len(catches), n), bool)  # by year and replicate
    for t, (year, catch) in enumerate(zip(dynamics.years, catches, strict=True)):
        is_cut[t] = stock.replay(year).catch < catch * (1 - _TOLERANCE)
        stock.grow()
    if not is_cut.any():
        return []

    n_cut = is_cut.any(axis=0).sum()
    first_year = dynamics.years[is_cut.any(axis=1).argmax()]
    replayed = f"the first {n:,}" if replicates > n else f"{n:,}"
    return [
        f"In {n_cut:,} of {replayed} replicates the stock cannot give the stated catches, first in "
        f"{first_year}. They are cut to what {cap} allows. Check the units of history.catch, or in "
        f"[operating_model], {remedy}."
    ]
