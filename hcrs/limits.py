"""Limits on the TAC that apply after any rule."""

import numpy as np

from hcrs.evidence import Array


def limit_change(tac: Array, previous: Array, down: float, up: float) -> Array:
    """Keep the TAC within -`down` and +`up` of the previous one, as fractions of it.

    No fraction of zero could reopen a fishery, so the year after a closure has no limit.
    """
    return np.where(previous > 0, np.clip(tac, (1 - down) * previous, (1 + up) * previous), tac)


def limit_step(tac: Array, previous: Array, down: float, up: float) -> Array:
    """Keep the TAC within -`down` and +`up` of the previous one, in the units of the catch."""
    return np.clip(tac, previous - down, previous + up)
