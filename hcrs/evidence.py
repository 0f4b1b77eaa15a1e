"""All that a rule may know when it sets a TAC, for a block of replicates at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
    K: Any = np.nan
    """Unfished biomass."""
    r: Any = np.nan
    _rate_at: Callable[[float], Array] | None = None
    _uncertainty: Callable[[], Array] | None = None

    @cached_property
    def log_covariance(self) -> Array:
        """(replicate, 3, 3), of the logs of `biomass`, `bmsy` and `hmsy`. It is worked out on use."""
        if self._uncertainty is None:
            raise AttributeError("this assessment gives no uncertainty")
        return self._uncertainty()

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

    def rate_that_holds(self, depletion: float) -> Array:
        """The harvest rate at which the stock settles at this share of its unfished biomass."""
        if self._rate_at is None:
            raise AttributeError("this assessment gives no rate that holds a depletion")
        return self._rate_at(depletion)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """The data through `year - lag`, and the TACs already set. The arrays are read-only."""

    year: int
    """The year that the TAC is for."""
    years: NDArray[np.int_]
    """(year,) the years of the data."""
    catch: Array
    """(replicate, year) as reported. Where an index comes in before the catch, the TAC stands in."""
    index: Array
    """(replicate, year, series), NaN in gaps and where an index has not yet come in."""
    series: tuple[str, ...]
    """The names of the indices."""
    tacs: Array
    """(replicate, year) from the first year through `year - 1`; in the history, the catches."""
    _estimate: Estimate | None = None
    _late: tuple[int, ...] = ()  # by series, the rows of `index` that it has still to fill
    _elapsed: int = 0  # years since the first TAC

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

    def one_index(self, series: str | None = None, historical: bool = False) -> Array:
        """(replicate, year) of one index, through its own last year. By default the only one.

        If `historical`, only what was known when the first TAC was set, which never changes.
        """
        if series is None and len(self.series) > 1:
            raise ValueError(f"there are several indices, so name one of {', '.join(self.series)}")
        i = self.series.index(series) if series else 0
        unknown = (self._late[i] if self._late else 0) + self._elapsed * historical
        return self.index[:, : max(len(self.years) - unknown, 0), i]
