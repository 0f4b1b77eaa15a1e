"""What an assessment tells a rule about the stock."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The parts of an estimate. A rule declares those that it needs, and an assessment those that it
# gives. Each is worded for an error message. The two after the biomass are never given without it.
BIOMASS = "biomass"
MSY_POINTS = "Bmsy, Hmsy or unfished biomass"
CATCH_AT_F = "catch at an F"
SPR = "spawning potential ratio"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An assessment's view of the stock.

    Each array has one value for each replicate, which is NaN where the fit failed.

    Parameters
    ----------
    biomass : array
        Biomass at the start of the advice year. In a stock with ages it is that year's SSB. An
        assessment of lengths alone gives NaN.
    bmsy : array, optional
        The biomass that gives the maximum sustainable yield.
    hmsy : array, optional
        The harvest rate (catch over start-of-year biomass) that holds the stock at Bmsy.
    K : array, optional
        Unfished biomass.
    r : array, optional
        Intrinsic growth rate.
    numbers : array of shape (replicate, age), optional
        Numbers at age at the start of the advice year.
    fbar : array, optional
        Fbar in the last year with a known catch.
    spr : array, optional
        The spawning potential ratio: the eggs of a recruit's life, over those with no fishing.
    f_over_m : array, optional
        The F of fully selected fish, over M.
    catch_at : callable, optional
        From an Fbar for each replicate to the catch of the advice year. A rule on F needs it.
    ssb_at : callable, optional
        From such an Fbar to the SSB of the advice year, where fishing comes before spawning.
        Without it, the SSB is `biomass` at any F.
    next_ssb_at : callable, optional
        From such an Fbar to the SSB that it leaves for the year after. A rule with a Blim needs it.

    Examples
    --------
    >>> import mse
    >>> import numpy as np
    >>> stock = mse.Estimate(biomass=np.array([250.0, 600.0]), bmsy=500, hmsy=0.2)
    >>> stock.b_bmsy
    array([0.5, 1.2])
    """

    biomass: Array
    bmsy: Array | float = np.nan
    hmsy: Array | float = np.nan
    K: Array | float = np.nan
    r: Array | float = np.nan
    numbers: Array | None = None
    fbar: Array | float = np.nan
    spr: Array | float = np.nan
    f_over_m: Array | float = np.nan
    catch_at: Callable[[Array], Array] | None = None
    ssb_at: Callable[[Array], Array] | None = None
    next_ssb_at: Callable[[Array], Array] | None = None
    _rate_at: Callable[[float], Array] | None = None
    _uncertainty: Callable[[], Array] | None = None

    def with_functions(
        self,
        *,
        rate_at: Callable[[float], Array] | None = None,
        uncertainty: Callable[[], Array] | None = None,
    ) -> Self:
        """A copy that can also give what is worked out only if a rule asks for it.

        Parameters
        ----------
        rate_at : callable, optional
            Gives `rate_that_holds` for a depletion.
        uncertainty : callable, optional
            Gives `log_covariance`.
        """
        return dataclasses.replace(self, _rate_at=rate_at, _uncertainty=uncertainty)

    @cached_property
    def log_covariance(self) -> Array:
        """The covariance of the logs of `biomass`, `bmsy` and `hmsy`: (replicate, 3, 3)."""
        if self._uncertainty is None:
            raise AttributeError("this assessment gives no uncertainty")
        return self._uncertainty()

    @property
    def b_bmsy(self) -> Array:
        """Biomass over Bmsy."""
        return self.biomass / self.bmsy

    @property
    def depletion(self) -> Array:
        """Biomass over unfished biomass."""
        return self.biomass / self.K

    @property
    def msy(self) -> Array:
        """The maximum sustainable yield, Hmsy × Bmsy."""
        return np.asarray(self.hmsy * self.bmsy)

    def rate_that_holds(self, depletion: float) -> Array:
        """The harvest rate at which the stock settles at a depletion.

        Parameters
        ----------
        depletion : float
            Biomass over unfished biomass.
        """
        if self._rate_at is None:
            raise AttributeError("this assessment gives no rate that holds a depletion")
        return self._rate_at(depletion)
