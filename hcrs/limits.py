"""Limits on the TAC that apply after any rule."""

import numpy as np

from hcrs.evidence import Array

_ROUNDING = 1e-12  # so that a change of exactly the smallest size is made


def limit_change(tac: Array, previous: Array, down: float, up: float) -> Array:
    """Keep the TAC within -`down` and +`up` of the previous one, as fractions of it.

    No fraction of zero could reopen a fishery, so the year after a closure has no limit.
    """
    return np.where(previous > 0, np.clip(tac, (1 - down) * previous, (1 + up) * previous), tac)


def limit_step(tac: Array, previous: Array, down: float, up: float) -> Array:
    """Keep the TAC within -`down` and +`up` of the previous one, in the units of the catch."""
    return np.clip(tac, previous - down, previous + up)


def skip_small_change(tac: Array, previous: Array, smallest: Array) -> Array:
    """Keep the previous TAC where the new one differs by less than `smallest`. A closure stands."""
    is_small = np.abs(tac - previous) < smallest * (1 - _ROUNDING)
    return np.where(is_small & (tac > 0), previous, tac)
