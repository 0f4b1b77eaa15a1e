"""A stock's schedules by age, from its growth, maturity and mortality."""

import dataclasses
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.conditioning.growth import (
    Fishing,
    Growth,
    LengthCv,
    Ogive,
    Shares,
    Sizes,
    drawn_cv,
    drawn_positive,
)
from mse.conditioning.natural_mortality import AnyMortality, NaturalMortality, Traits
from mse.errors import InputError
from mse.validation import fault
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.deviates import Normals
from operating_models.distribution import at_quantile
from operating_models.lengths import SizeSelection
from operating_models.options import NonNegative, Options, Positive, Share, Whole
from operating_models.schedules import Schedules

Age = Annotated[Whole, Field(ge=0, le=200)]

_START_OF_YEAR = 0.0
_MID_YEAR = 0.5
# A length at 50% outside these shares of the greatest length is taken to be in another unit.
_SMALLEST_LENGTH50 = 0.02
_LARGEST_LENGTH50 = 1.5


class FleetShares(NamedTuple):
    """The shares of the fish that a fleet catches, and of those that it lands."""

    caught: Shares
    landed: Shares
    min_size: float
    discard_survival: float

    @property
    def size_selection(self) -> SizeSelection:
        return SizeSelection(self.caught.by_length, self.landed.by_length, self.min_size)

    def fishing(self, sizes: Sizes) -> Fishing:
        by_age = self.caught.by_age, self.landed.by_age
        return sizes.fished(*by_age, self.size_selection, self.discard_survival)


class LifeHistory(Options):
    """A stock's biology. A list has one value for each age. A number may be a distribution."""

    ages: tuple[Age, Age]
    """The age at recruitment, and the age of the plus group."""
    m: AnyMortality
    """Instantaneous natural mortality per year, for all ages or by age. Or an estimator of it, such
    as `"gislason"` or `{ estimator = "then_age", max_age = 20 }`."""
    growth: Growth | None = None
    """The growth curve. It gives the stock's sizes at the start of the year, and the catch's sizes
    at mid-year."""
    weight: tuple[NonNegative, ...] | None = None
    """The weight at each age, in both the stock and the catch. Give it in place of `growth`."""
    length: tuple[Positive, ...] | None = None
    """The mean length at each age, in both the stock and the catch. It may go with `weight`."""
    length_cv: LengthCv = 0.0
    """The SD of each age's `length`, over its mean."""
    maturity: Ogive | tuple[Share, ...]
    """The share that is mature, by age or by length. An ogive is taken as zero at age 0."""
    selectivity: Ogive | tuple[NonNegative, ...] | None = None
    """The relative rate at which fish are caught, by age or by length. By default the same as
    `maturity`."""
    landed: Ogive | tuple[Share, ...] | None = None
    """The share of the catch that is landed, by age or by length. The rest is discarded. By default
    1."""
    min_size: Positive | None = None
    """The minimum landing size. Every shorter fish is discarded."""
    discard_survival: Share = 0.0
    """The share of the discards that survive. They count towards neither the catch nor F."""
    spawning_time: Share = 0.0
    """The share of the year's mortality that comes before spawning."""

    @property
    def age_range(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    @property
    def has_lengths(self) -> bool:
        return self.growth is not None or self.length is not None

    @model_validator(mode="after")
    def _covers_every_age(self) -> Self:
        n_ages = len(self.age_range)
        if n_ages < 2:
            raise fault("ages", "the plus group should be older than the recruits")
        if (self.growth is None) == (self.weight is None):
            raise ValueError("give either growth or weight")
        for name, value in self:
            if name != "ages" and isinstance(value, tuple) and len(value) != n_ages:
                raise fault(name, f"has {len(value)} values, but there are {n_ages} ages")
        return self

    @model_validator(mode="after")
    def _has_the_lengths_that_it_uses(self) -> Self:
        if self.growth is not None and self.length is not None:
            raise fault("length", "goes with weight, as growth gives the lengths itself")
        if self.length_cv and self.length is None:
            raise fault("length_cv", "needs length. With a growth curve, give growth.cv.")
        if isinstance(self.m, NaturalMortality) and self.m.needs_growth and self.growth is None:
            raise fault("m", f"the estimator {self.m.estimator} needs growth")
        return self

    def sizes_at(self, timing: float, normals: Normals) -> Sizes:
        """The lengths and weights at age when the share `timing` of the year has passed."""
        if self.growth is not None:
            return self.growth.sizes(np.array(self.age_range) + timing, normals)
        assert self.weight is not None
        length = np.array([self.length or [0.0] * len(self.age_range)], float)
        sd = drawn_cv(self.length_cv, "length_cv", normals) * length
        return Sizes(length, sd, a=np.ones(1), b=np.ones(1)).with_weight(self.weight)

    def greatest_length(self) -> float:
        """`linf` or the greatest `length`, with each distribution at its median."""
        if self.growth is not None:
            return self.growth.drawn(at_quantile(0))["linf"].item()
        return max(self.length or [np.nan])

    def check_length(self, key: str, length: float, smallest: float = _SMALLEST_LENGTH50) -> None:
        """Refuse a length that the stock lacks, or that is likely to be in another unit."""
        if not self.has_lengths:
            raise InputError(f"{key}: needs a life_history with growth or length")
        greatest = self.greatest_length()
        if not smallest < length / greatest < _LARGEST_LENGTH50:
            raise InputError(
                f"{key}: is {length:g}, but the fish grow to about {greatest:g}. Give both in the "
                "same unit."
            )

    def shares(self, value: Ogive | tuple[float, ...], name: str, normals: Normals) -> Shares:
        """An ogive or a list. `name` is its key, which decides its draws."""
        if isinstance(value, Ogive) and value.length50 is not None:
            median, _ = value.drawn(name, at_quantile(0))
            self.check_length(f"{name}.length50", median.item())
        return Shares.of(value, self.age_range, name, normals)

    def fleet_shares(self, normals: Normals) -> FleetShares:
        """Of a fleet that has none of its own."""
        if self.selectivity is None:
            caught = self.shares(self.maturity, "maturity", normals)
        else:
            caught = self.shares(self.selectivity, "selectivity", normals)
        landed = self.shares(self.landed or (1.0,), "landed", normals)
        if self.min_size is not None:
            self.check_length("min_size", self.min_size)
        return FleetShares(caught, landed, self.min_size or 0.0, self.discard_survival)

    def natural_mortality(self, normals: Normals) -> Array:
        """M by (row, age)."""
        ones = np.ones((1, len(self.age_range)))
        if not isinstance(self.m, NaturalMortality):
            return drawn_positive(self.m, "m", normals) * ones
        unknown = np.full((1, 1), np.nan)
        growth = self.growth.drawn(normals) if self.growth else {}
        sizes = self.sizes_at(_MID_YEAR, normals)
        max_age = self.m.max_age
        traits = Traits(
            max_age=unknown if max_age is None else drawn_positive(max_age, "m.max_age", normals),
            temperature=np.full((1, 1), self.m.temperature or np.nan),
            linf=growth.get("linf", unknown),
            k=growth.get("k", unknown),
            length=sizes.length,
            weight=sizes.weight(),
        )
        factor = drawn_positive(self.m.factor, "m.factor", normals)
        return self.m.estimate(traits, self.greatest_length()) * factor * ones

    def maturity_at_age(self, normals: Normals) -> Array:
        """The share of each age's weight that is mature, by (row, age)."""
        shares = self.shares(self.maturity, "maturity", normals)
        maturity = self.sizes_at(_START_OF_YEAR, normals).share_of_weight(shares)
        if isinstance(self.maturity, Ogive):  # fish of age 0 come from this year's spawning
            return np.where(np.array(self.age_range) == 0, 0.0, maturity)
        return maturity

    def weight_at_age(self, normals: Normals) -> Array:
        """In the stock, by (row, age)."""
        return self.sizes_at(_START_OF_YEAR, normals).weight()

    def biology(self, landings_only: bool, normals: Normals) -> Biology:
        """The schedules by age, with the selectivity not yet scaled to Fbar."""
        ones = np.ones((1, len(self.age_range)))
        fishing = self.fleet_shares(normals).fishing(self.sizes_at(_MID_YEAR, normals))
        return Biology(
            m=self.natural_mortality(normals),
            selectivity=fishing.selectivity,
            weight=self.weight_at_age(normals),
            maturity=self.maturity_at_age(normals),
            yield_weight=fishing.landed_weight if landings_only else fishing.weight,
            discard_weight=fishing.discard_weight,
            m_before_spawning=self.spawning_time * ones,
            f_before_spawning=self.spawning_time * ones,
        )

    def with_lengths(self, schedules: Schedules, normals: Normals) -> Schedules:
        """The schedules of a stock with one sex, season and fleet, with its lengths if it has any."""
        if not self.has_lengths:
            return schedules
        sizes = self.sizes_at(_MID_YEAR, normals)
        shares = self.fleet_shares(normals)
        return dataclasses.replace(
            schedules,
            length=sizes.length[:, None, None],
            length_sd=sizes.sd[:, None, None],
            caught_by_age=shares.caught.by_age[:, None, None],
            landed_by_age=shares.landed.by_age[:, None, None],
            size_selection=shares.size_selection.packed()[:, None, None],
        )

    def summary(self, normals: Normals) -> dict[str, Array]:
        """What a manager who knew the truth would say of it. Each value is by (row, 1)."""
        maturity = self.maturity_at_age(normals)
        m = self.natural_mortality(normals)
        mean_m = (m * maturity).sum(axis=1, keepdims=True) / maturity.sum(axis=1, keepdims=True)
        values = {"m": np.where(np.ptp(m, axis=1, keepdims=True) == 0, m[:, :1], mean_m)}
        if self.growth is not None:
            values |= self.growth.drawn(normals)
        elif self.length is not None:
            values["cv"] = drawn_cv(self.length_cv, "length_cv", normals)
        if not isinstance(self.maturity, Ogive):
            return values
        x50, spread = self.maturity.drawn("maturity", normals)
        for name, x in (("length50", x50), ("length95", x50 + spread)):
            if self.maturity.length50 is not None:
                values[name] = x
            elif self.growth is not None:
                values[name] = self.growth.sizes(x, normals).length
        return values
