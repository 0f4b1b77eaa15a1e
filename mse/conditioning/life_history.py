"""A stock's schedules by age, from its growth, maturity and mortality."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from mse.conditioning.distribution import Distribution, drawn
from mse.errors import InputError
from mse.validation import fault
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.deviates import Normals
from operating_models.options import NonNegative, Options, Positive, Real, Share, Whole

Age = Annotated[Whole, Field(ge=0, le=200)]
Uncertain = Positive | Distribution


def _positive(
    value: float | tuple[float, ...] | Distribution, name: str, normals: Normals
) -> Array:
    values = drawn(value, name, normals)
    if (values <= 0).any():
        raise InputError(
            f"life_history.{name}: a draw is {values.min():.3g}. Give it a min above 0."
        )
    return values


class Ogive(Options):
    """A share that rises with age along a logistic curve."""

    age50: Real | Distribution
    """The age at which it is a half."""
    spread: Uncertain = 1.0
    """The years from there to 95%."""


class Growth(Options):
    """Length is `linf` (1 - exp(-`k` (age - `t0`))), and weight is `a` × length^`b`."""

    linf: Uncertain
    """The length that old fish approach."""
    k: Uncertain
    """The yearly rate of growth."""
    t0: Real | Distribution = 0.0
    """The age at which the length would be zero."""
    a: Uncertain
    """Weight times numbers must be in the units of SSB and catch: kg and thousands give tonnes."""
    b: Uncertain = 3.0
    """The power of length."""


class LifeHistory(Options):
    """A stock by its biology. A list has one value an age. A number may be a distribution."""

    ages: tuple[Age, Age]
    """The age at recruitment, and that of the plus group."""
    m: Uncertain | tuple[Positive, ...]
    """Instantaneous natural mortality."""
    growth: Growth | None = None
    """Gives the weights: at the start of the year in the stock, and at mid-year in the catch."""
    weight: tuple[NonNegative, ...] | None = None
    """In the stock and the catch, in place of `growth`."""
    maturity: Ogive | tuple[Share, ...]
    """The share that spawns. An ogive is zero at age 0."""
    selectivity: Ogive | tuple[NonNegative, ...] | None = None
    """The relative F. By default as maturity."""
    landed: Ogive | tuple[Share, ...] | None = None
    """The share of the catch that is landed. By default all."""
    spawning_time: Share = 0.0
    """The share of the year's mortality that comes before spawning."""

    @property
    def age_range(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    @model_validator(mode="after")
    def _covers_every_age(self) -> Self:
        if (n := len(self.age_range)) < 2:
            raise fault("ages", "the plus group should be older than the recruits")
        if (self.growth is None) == (self.weight is None):
            raise ValueError("give either growth or weight")
        for name, value in self:
            if name != "ages" and isinstance(value, tuple) and len(value) != n:
                raise fault(name, f"has {len(value)} values, but there are {n} ages")
        return self

    def _share(self, name: str, default: Array, normals: Normals) -> Array:
        value = getattr(self, name)
        if not isinstance(value, Ogive):
            return default if value is None else drawn(value, name, normals)
        beyond = np.array(self.age_range) - drawn(value.age50, f"{name}.age50", normals)
        return expit(np.log(19) * beyond / _positive(value.spread, f"{name}.spread", normals))

    def _weight(self, timing: float, normals: Normals) -> Array:
        if self.growth is None:
            return np.array([self.weight], float)
        linf, k, a, b = (
            _positive(getattr(self.growth, x), f"growth.{x}", normals)
            for x in ("linf", "k", "a", "b")
        )
        time = np.array(self.age_range) + timing - drawn(self.growth.t0, "growth.t0", normals)
        return a * (linf * -np.expm1(-k * time.clip(min=0))) ** b

    def biology(self, landings_only: bool, normals: Normals) -> Biology:
        """With its selectivity not yet scaled to Fbar."""
        ones = np.ones((1, len(self.age_range)))
        maturity, caught = self._share("maturity", ones, normals), self._weight(0.5, normals)
        landed = self._share("landed", ones, normals)
        can_spawn = np.array(self.age_range) > 0 if isinstance(self.maturity, Ogive) else True
        return Biology(
            m=_positive(self.m, "m", normals) * ones,
            selectivity=self._share("selectivity", maturity, normals),
            weight=self._weight(0.0, normals),
            maturity=maturity * can_spawn,
            yield_weight=caught * landed if landings_only else caught,
            discard_weight=caught * (1 - landed),
            m_before_spawning=self.spawning_time * ones,
            f_before_spawning=self.spawning_time * ones,
        )
