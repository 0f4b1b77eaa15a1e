"""What the loop asks of a true stock, whatever its kind."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from operating_models.arrays import Array
from operating_models.gear import BiomassKind as BiomassKind
from operating_models.gear import Gear as Gear

if TYPE_CHECKING:  # it brings the kernels of the stock with ages
    from operating_models.true_ages import TrueAges


class Outcome(NamedTuple):
    """What truly happened in one year. Every array has the shape (replicate,)."""

    biomass: Array  # at the start of the year
    catch: Array
    b_bmsy: Array
    f_fmsy: Array  # in a biomass-dynamic stock, the harvest rate over Hmsy
    depletion: Array
    c_msy: Array  # the catch over MSY
    extras: Mapping[str, Array] = {}  # whatever else this kind of stock records
    # From the name of a variable that is stored only on request, to its values by fleet, area or age.
    details: Callable[[str], Mapping[str | int, Array]] | None = None

    @classmethod
    def by_harvest_rate(
        cls, biomass: Array, catch: Array, bmsy: Array, hmsy: Array, K: Array
    ) -> "Outcome":
        """The outcome of a stock whose fishing is measured by its harvest rate, catch / biomass."""
        return cls(
            biomass=biomass,
            catch=catch,
            b_bmsy=biomass / bmsy,
            f_fmsy=catch / biomass / hmsy,
            depletion=biomass / K,
            c_msy=catch / bmsy / hmsy,
        )


class State(NamedTuple):
    """The stock at the start of a year, as a perfect assessment would find it.

    Shapes are (replicate,). The reference points are those of the prevailing regime, whichever
    ones an `Outcome` is measured against.
    """

    biomass: Array
    bmsy: Array
    hmsy: Array  # MSY / Bmsy
    K: Array  # unfished biomass
    r: Array  # NaN for a stock that has none
    rate_at: Callable[[float], Array] | None = None  # the harvest rate that holds a depletion
    ages: "TrueAges | None" = None

    @property
    def depletion(self) -> Array:
        return self.biomass / self.K


class Conditions(NamedTuple):
    """Factors on the stock in one year. The last two may differ between replicates."""

    productivity: float = 1.0
    K: float = 1.0
    reference_productivity: float = 1.0  # of the regime that status is measured against
    reference_K: float = 1.0  # of that regime too
    recruitment: float | Array = 1.0
    survival: float | Array = 1.0  # at the end of the year


class StockError(ValueError):
    """The stock cannot go on, and the message says why."""


class Stock(Protocol):
    """A block of replicates. Each year is `replay` or `fish`, then any `abundance`, then `grow`."""

    def meet(self, conditions: Conditions) -> None:
        """Apply the year's conditions. It is called at the start of a year, if there are trials."""

    def state(self) -> State:
        """The stock before the year's catch."""

    def replay(self, year: int) -> Outcome:
        """Take the catch of a historical year."""

    def fish(self, attempt: Array, year: int) -> Outcome:
        """Take as much of the attempted catch as the stock can give."""

    def abundance(self, gear: Gear) -> Array:
        """The biomass that an index measures. With a timing of 0 it may be asked before the catch."""

    def grow(self) -> None:
        """Move on to the start of the next year."""


@runtime_checkable
class StockWithDynamicB0(Stock, Protocol):
    """A stock that can tell what it would have been without fishing."""

    def leave_unfished(self) -> None:
        """Before the first year, take all the fishing out of the history."""
