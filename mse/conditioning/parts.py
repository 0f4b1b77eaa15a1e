"""The options for the sexes, areas and fleets of a stated stock, and for changes over the years."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.conditioning.growth import Growth, Ogive
from mse.conditioning.natural_mortality import AnyMortality
from mse.validation import fault
from operating_models.options import NonNegative, Options, Positive, Share, Whole, Year

SexName = Literal["female", "male"]


class Sex(Options):
    """How one sex differs from the `life_history`. A list has one value for each age."""

    recruits: Positive = 1.0
    """This sex's part of the recruits, relative to the other's."""
    m: AnyMortality | None = None
    """Instantaneous natural mortality per year, for all ages or by age. Or an estimator of it."""
    growth: Growth | None = None
    """The growth curve."""
    weight: tuple[NonNegative, ...] | None = None
    """The weight at each age. Give it in place of `growth`."""
    length: tuple[Positive, ...] | None = None
    """The mean length at each age. It may go with `weight`."""
    maturity: Ogive | tuple[Share, ...] | None = None
    """The share that is mature, by age or by length."""


class Area(Options):
    """One area of a stock. All areas share one SSB and one stock-recruit curve."""

    recruits: NonNegative = 1.0
    """This area's part of the recruits, relative to the others'."""
    moves_to: dict[str, Share | tuple[Share, ...]] = Field(default_factory=dict)
    """By the name of another area, the share of this area's fish that move there, for all ages or
    by age."""
    moves_after: Annotated[tuple[Whole, ...], Field(min_length=1)] | None = None
    """The seasons, counted from 1, at whose end the fish move. By default only the last."""


class FishingFleet(Options):
    """One fleet. A list has one value for each age, unless it is by season."""

    area: str | None = None
    """The area that it fishes. It is required if the stock has areas."""
    share: NonNegative = 1.0
    """This fleet's part of the catch or of the F, by `share_tac_by`, relative to the others'."""
    season_shares: tuple[NonNegative, ...] | None = None
    """How its `share` is divided among the seasons. By default in proportion to their lengths."""
    selectivity: Ogive | tuple[NonNegative, ...] | None = None
    """The relative rate at which it catches each age or length, whether or not the fish then die. By
    default that of the `life_history`."""
    male_selectivity: Ogive | tuple[NonNegative, ...] | None = None
    """The selectivity for males, if it differs from that for females."""
    landed: Ogive | tuple[Share, ...] | None = None
    """The share of its catch that is landed, by age or by length. By default that of the
    `life_history`."""
    min_size: Positive | None = None
    """Its minimum landing size. By default that of the `life_history`."""
    discard_survival: Share | None = None
    """The share of its discards that survive. By default that of the `life_history`."""
    weight: tuple[NonNegative, ...] | None = None
    """The weight at each age in its catch. By default that of each sex in the middle of the season."""
    male_weight: tuple[NonNegative, ...] | None = None
    """The weight at each age of the males in its catch, if it differs from the fleet's `weight`."""


class Change(Options):
    """New values for some keys of a stated stock. They hold from `year` on."""

    year: Year
    """The first calendar year in which the new values hold in full."""
    trend_from: Year | None = None
    """The last year of the old values. Between it and `year`, each rate and weight at age moves in a
    straight line. By default the change is sudden."""
    life_history: dict[str, Any] = Field(default_factory=dict)
    """New values for keys of the `life_history`, other than `ages` and `spawning_time`."""
    sexes: dict[SexName, dict[str, Any]] = Field(default_factory=dict)
    """New values for keys of a sex, by its name."""
    areas: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """New values for keys of an area, by its name."""
    fleets: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """New values for keys of a fleet, by its name, other than its `area`."""

    @model_validator(mode="after")
    def _changes_what_it_can(self) -> Self:
        if self.trend_from is not None and self.trend_from >= self.year:
            raise fault("trend_from", "should be before year")
        if not (self.life_history or self.sexes or self.areas or self.fleets):
            raise ValueError("give new values under life_history, sexes, areas or fleets")
        for key in ("ages", "spawning_time"):
            if key in self.life_history:
                raise fault(f"life_history.{key}", "cannot change")
        for name, values in self.fleets.items():
            if "area" in values:
                raise fault(f"fleets.{name}.area", "cannot change")
        return self

    @property
    def last_old_year(self) -> int:
        return self.year - 1 if self.trend_from is None else self.trend_from
