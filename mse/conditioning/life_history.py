"""A stock's schedules by age, from its growth, maturity and mortality."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from mse.errors import InputError
from mse.validation import fault
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.deviates import Normals
from operating_models.distribution import Distribution, drawn
from operating_models.options import NonNegative, Options, Positive, Real, Share, Whole

Age = Annotated[Whole, Field(ge=0, le=200)]
Uncertain = Positive | Distribution

_START_OF_YEAR = 0.0
_MID_YEAR = 0.5


def _drawn_positive(
    value: float | tuple[float, ...] | Distribution, name: str, normals: Normals
) -> Array:
    values = drawn(value, name, normals)
    if (values <= 0).any():
        raise InputError(
            f"life_history.{name}: a draw is {values.min():.3g}. Give it a min above 0."
        )
    return values


class Ogive(Options):
    """A share that rises with age: 1 / (1 + exp(-ln(19) (age - `age50`) / `spread`))."""

    age50: Real | Distribution
    """The age at which the share is 50%."""
    spread: Uncertain = 1.0
    """The years from the age at 50% to the age at 95%."""


class Growth(Options):
    """Von Bertalanffy growth.

    Length is `linf` (1 - exp(-`k` (age - `t0`))), and weight is `a` × length^`b`.
    """

    linf: Uncertain
    """The asymptotic length, which old fish approach."""
    k: Uncertain
    """The von Bertalanffy growth coefficient, per year."""
    t0: Real | Distribution = 0.0
    """The age at which the length would be zero."""
    a: Uncertain
    """The coefficient of the length-weight relationship. Weight times numbers must be in the units
    of SSB and catch: kg and thousands give tonnes."""
    b: Uncertain = 3.0
    """The exponent of the length-weight relationship."""


class LifeHistory(Options):
    """A stock's biology. A list has one value for each age. A number may be a distribution."""

    ages: tuple[Age, Age]
    """The age at recruitment, and the age of the plus group."""
    m: Uncertain | tuple[Positive, ...]
    """Instantaneous natural mortality per year, for all ages or by age."""
    growth: Growth | None = None
    """The growth curve. It gives the stock's weights at the start of the year, and the catch's
    weights at mid-year."""
    weight: tuple[NonNegative, ...] | None = None
    """The weight at each age, in both the stock and the catch. Give it in place of `growth`."""
    maturity: Ogive | tuple[Share, ...]
    """The share of each age that is mature. An ogive is taken as zero at age 0."""
    selectivity: Ogive | tuple[NonNegative, ...] | None = None
    """The relative F at each age. By default the same as `maturity`."""
    landed: Ogive | tuple[Share, ...] | None = None
    """The share of the catch at each age that is landed. The rest is discarded. By default 1."""
    spawning_time: Share = 0.0
    """The share of the year's mortality that comes before spawning."""

    @property
    def age_range(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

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

    def by_age(self, value: Ogive | tuple[float, ...], name: str, normals: Normals) -> Array:
        """An ogive or a list by (row, age). `name` is its key, which decides its draws."""
        if not isinstance(value, Ogive):
            return drawn(value, name, normals)
        age50 = drawn(value.age50, f"{name}.age50", normals)
        spread = _drawn_positive(value.spread, f"{name}.spread", normals)
        # The odds at 95% are 19 to 1.
        return expit(np.log(19) * (np.array(self.age_range) - age50) / spread)

    def weight_at(self, timing: float, normals: Normals) -> Array:
        """The weight at age when the share `timing` of the year has passed."""
        if self.growth is None:
            return np.array([self.weight], float)
        linf = _drawn_positive(self.growth.linf, "growth.linf", normals)
        k = _drawn_positive(self.growth.k, "growth.k", normals)
        a = _drawn_positive(self.growth.a, "growth.a", normals)
        b = _drawn_positive(self.growth.b, "growth.b", normals)
        t0 = drawn(self.growth.t0, "growth.t0", normals)
        years_of_growth = (np.array(self.age_range) + timing - t0).clip(min=0)
        length = linf * -np.expm1(-k * years_of_growth)
        return a * length**b

    def biology(self, landings_only: bool, normals: Normals) -> Biology:
        """The schedules by age, with the selectivity not yet scaled to Fbar."""
        ones = np.ones((1, len(self.age_range)))
        maturity = self.by_age(self.maturity, "maturity", normals)
        selectivity = maturity
        if self.selectivity is not None:
            selectivity = self.by_age(self.selectivity, "selectivity", normals)
        if isinstance(self.maturity, Ogive):  # fish of age 0 come from this year's spawning
            maturity = np.where(np.array(self.age_range) == 0, 0.0, maturity)

        landed = ones if self.landed is None else self.by_age(self.landed, "landed", normals)
        catch_weight = self.weight_at(_MID_YEAR, normals)
        return Biology(
            m=_drawn_positive(self.m, "m", normals) * ones,
            selectivity=selectivity,
            weight=self.weight_at(_START_OF_YEAR, normals),
            maturity=maturity,
            yield_weight=catch_weight * landed if landings_only else catch_weight,
            discard_weight=catch_weight * (1 - landed),
            m_before_spawning=self.spawning_time * ones,
            f_before_spawning=self.spawning_time * ones,
        )
