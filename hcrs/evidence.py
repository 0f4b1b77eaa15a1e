"""All that a rule may know when it sets a TAC, for a block of replicates at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An assessment's view of the stock. Arrays have the shape (replicate,), NaN if it failed."""

    biomass: Array
    """At the start of the advice year."""
    bmsy: Array
    hmsy: Array
    """The catch over start-of-year biomass that holds the stock at Bmsy."""
    K: Array
    """Unfished biomass."""
    r: Array

    @property
    def b_bmsy(self) -> Array:
        return self.biomass / self.bmsy

    @property
    def depletion(self) -> Array:
        """Biomass over unfished biomass."""
        return self.biomass / self.K

    @property
    def msy(self) -> Array:
        return self.hmsy * self.bmsy


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """The data through `year - lag`, and the TACs already set. The arrays are read-only."""

    year: int
    """The year that the TAC is for."""
    years: NDArray[np.int_]
    """(year,) the years of the data."""
    catch: Array
    """(replicate, year) as reported."""
    index: Array
    """(replicate, year, series), NaN in gaps."""
    series: tuple[str, ...]
    """The names of the indices."""
    tacs: Array
    """(replicate, year) from the first year through `year - 1`; in the history, the catches."""
    _estimate: Estimate | None = None

    @property
    def estimate(self) -> Estimate:
        """What the procedure's assessment made of the data."""
        if self._estimate is None:
            raise AttributeError("the rule reads `estimate`, but its procedure has no assessment")
        return self._estimate

    @property
    def previous_tac(self) -> Array:
        """(replicate,) last year's TAC. In the first year it is the last historical catch."""
        return self.tacs[:, -1]

    @property
    def last_open_tac(self) -> Array:
        """(replicate,) the latest TAC above zero, from which to reopen a closed fishery."""
        tac = self.previous_tac.copy()
        closed = np.flatnonzero(tac == 0)
        latest_first = self.tacs[closed, ::-1]
        tac[closed] = latest_first[np.arange(len(closed)), (latest_first > 0).argmax(axis=1)]
        return tac
