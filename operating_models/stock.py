"""What the loop asks of a true stock, whatever its kind."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Protocol

from operating_models.arrays import Array


class Outcome(NamedTuple):
    """What truly happened in one year. Every array has the shape (replicate,)."""

    biomass: Array  # at the start of the year
    catch: Array
    b_bmsy: Array
    f_fmsy: Array  # in a biomass-dynamic stock, the harvest rate over Hmsy
    depletion: Array
    c_msy: Array  # the catch over MSY
    extras: Mapping[str, Array] = {}  # whatever else this kind of stock records

    @classmethod
    def by_harvest_rate(
        cls, biomass: Array, catch: Array, bmsy: Array, hmsy: Array, K: Array
    ) -> "Outcome":
        return cls(
            biomass, catch, biomass / bmsy, catch / biomass / hmsy, biomass / K, catch / bmsy / hmsy
        )


class Gear(NamedTuple):
    """What an index sees. Only an age-structured stock has more than one kind of biomass."""

    timing: float = 0.0  # the share of the year that has passed
    biomass: Literal["spawning", "exploitable", "survey"] = "spawning"
    selectivity: tuple[float, ...] = ()  # of a survey, by age; by default 1


class State(NamedTuple):
    """The stock at the start of a year, and its reference points. Shapes are (replicate,)."""

    biomass: Array
    bmsy: Array
    hmsy: Array  # MSY / Bmsy
    K: Array  # unfished biomass
    r: Array  # NaN for a stock that has none
    rate_at: Callable[[float], Array] | None = None  # the harvest rate that holds a depletion

    @property
    def depletion(self) -> Array:
        return self.biomass / self.K


class Conditions(NamedTuple):
    """Factors on the stock in one year. The last two may differ between replicates."""

    productivity: float = 1.0
    K: float = 1.0
    reference_productivity: float = 1.0  # those of the regime that status is measured against
    reference_K: float = 1.0
    recruitment: Any = 1.0
    survival: Any = 1.0


class StockError(ValueError):
    """The stock cannot go on, and the message says why."""


class Stock(Protocol):
    """A block of replicates. Each year is `replay` or `fish`, then any `abundance`, then `grow`."""

    def meet(self, conditions: Conditions) -> None:
        """At the start of a year, in a scenario with trials."""

    def state(self) -> State:
        """Before the year's catch."""

    def replay(self, year: int) -> Outcome:
        """Take the catch of a historical year."""

    def fish(self, attempt: Array, year: int) -> Outcome:
        """Take as much of the attempted catch as the stock can give."""

    def abundance(self, gear: Gear) -> Array:
        """The biomass that an index sees. With a timing of 0 it may be asked before the catch."""

    def grow(self) -> None:
        """Move on to the start of the next year."""
