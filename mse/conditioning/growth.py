"""The size of the fish of each age, and what a fleet catches and lands of them."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from mse.errors import InputError
from mse.validation import fault
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.distribution import Distribution, drawn
from operating_models.lengths import LARGEST_CV, Logistic, SizeSelection, slices
from operating_models.options import NonNegative, Options, Positive, Real

Uncertain = Positive | Distribution
LengthCv = Annotated[NonNegative, Field(le=LARGEST_CV)] | Distribution


def drawn_positive(
    value: float | tuple[float, ...] | Distribution, name: str, normals: Normals
) -> Array:
    values = drawn(value, name, normals)
    if (values <= 0).any():
        raise InputError(
            f"life_history.{name}: a draw is {values.min():.3g}. Give it a min above 0."
        )
    return values


def drawn_cv(value: float | Distribution, name: str, normals: Normals) -> Array:
    values = drawn(value, name, normals)
    if ((values < 0) | (values > LARGEST_CV)).any():
        raise InputError(
            f"life_history.{name}: a draw is outside 0 to {LARGEST_CV}. Give it a min and a max."
        )
    return values


class Ogive(Options):
    """A share that rises with age or with length. Give one of `age50` and `length50`.

    By age it is 1 / (1 + exp(-ln(19) (age - `age50`) / `spread`)), and likewise by length.
    """

    age50: Real | Distribution | None = None
    """The age at which the share is 50%."""
    length50: Uncertain | None = None
    """The length at which the share is 50%, in the unit of `linf`."""
    spread: Uncertain = 1.0
    """From the age or length at 50% to that at 95%. It is required with `length50`."""

    @model_validator(mode="after")
    def _is_by_age_or_by_length(self) -> Self:
        if (self.age50 is None) == (self.length50 is None):
            raise ValueError("give either age50 or length50")
        if self.length50 is not None and "spread" not in self.model_fields_set:
            raise fault("spread", "is required: the length at 95% less the length at 50%")
        return self

    def drawn(self, name: str, normals: Normals) -> tuple[Array, Array]:
        """The age or length at 50%, and the spread. `name` is its key, which decides its draws."""
        spread = drawn_positive(self.spread, f"{name}.spread", normals)
        if self.length50 is not None:
            return drawn_positive(self.length50, f"{name}.length50", normals), spread
        assert self.age50 is not None
        return drawn(self.age50, f"{name}.age50", normals), spread


class GrowthInLength(Options):
    """Von Bertalanffy growth. The mean length is `linf` (1 - exp(-`k` (age - `t0`)))."""

    linf: Uncertain
    """The asymptotic length, which old fish approach."""
    k: Uncertain
    """The von Bertalanffy growth coefficient, per year."""
    t0: Real | Distribution = 0.0
    """The age at which the length would be zero."""
    cv: LengthCv = 0.0
    """The SD of length at age, over its mean."""

    def drawn(self, normals: Normals) -> dict[str, Array]:
        """Each parameter by (row, 1)."""
        return {
            "linf": drawn_positive(self.linf, "growth.linf", normals),
            "k": drawn_positive(self.k, "growth.k", normals),
            "t0": drawn(self.t0, "growth.t0", normals),
            "cv": drawn_cv(self.cv, "growth.cv", normals),
        }

    def lengths(self, ages: Array, normals: Normals) -> tuple[Array, Array]:
        """The mean and the SD by (row, age), at ages that need not be whole."""
        x = self.drawn(normals)
        years_of_growth = (ages - x["t0"]).clip(min=0)
        length = x["linf"] * -np.expm1(-x["k"] * years_of_growth)
        return length, x["cv"] * length


class Growth(GrowthInLength):
    """Von Bertalanffy growth.

    The mean length is `linf` (1 - exp(-`k` (age - `t0`))), and weight is `a` × length^`b`. With a
    `cv`, the weights and the shares by length are averaged over the lengths of each age.
    """

    a: Uncertain
    """The coefficient of the length-weight relationship. Weight times numbers must be in the units
    of SSB and catch: kg and thousands give tonnes."""
    b: Uncertain = 3.0
    """The exponent of the length-weight relationship."""

    def drawn(self, normals: Normals) -> dict[str, Array]:
        return super().drawn(normals) | {
            "a": drawn_positive(self.a, "growth.a", normals),
            "b": drawn_positive(self.b, "growth.b", normals),
        }

    def sizes(self, ages: Array, normals: Normals) -> "Sizes":
        x = self.drawn(normals)
        return Sizes(*self.lengths(ages, normals), x["a"], x["b"])


class Shares(NamedTuple):
    """A share of the fish, as one by age times one by length."""

    by_age: Array  # (row, age)
    by_length: Logistic = Logistic()

    @classmethod
    def of(cls, value: Ogive | tuple[float, ...], ages: range, name: str, normals: Normals) -> Self:
        """From an ogive or a list. `name` is its key, which decides its draws."""
        ones = np.ones((1, len(ages)))
        if not isinstance(value, Ogive):
            return cls(drawn(value, name, normals) * ones)
        x50, spread = value.drawn(name, normals)
        if value.length50 is not None:
            return cls(ones, Logistic.through(x50, spread))
        # The odds at 95% are 19 to 1.
        return cls(expit(np.log(19) * (np.array(ages) - x50) / spread))


class Fishing(NamedTuple):
    """What a fleet does to each age, by (row, age)."""

    selectivity: Array  # the relative rate at which it kills them
    weight: Array  # the mean of the fish that it kills
    landed_weight: Array  # for each fish that it kills
    discard_weight: Array  # discarded dead, for each fish that it kills


def _ratio(part: Array, whole: Array, otherwise: Array | float) -> Array:
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), otherwise)


class Sizes(NamedTuple):
    """The fish of each age at one time of the year. Each array is by (row, age) or (row, 1)."""

    length: Array  # the mean. It is zero in a stock that has no lengths.
    sd: Array
    a: Array  # weight is a × length^b. A stated weight at age is `a`, with a `b` of zero.
    b: Array

    def with_weight(self, weight: tuple[float, ...]) -> "Sizes":
        return self._replace(a=np.array([weight], float), b=np.zeros((1, 1)))

    def _weight_of(self, length: Array) -> Array:
        return self.a * length**self.b

    def weight(self) -> Array:
        """The mean weight."""
        parts = slices(self.length, self.sd)
        return sum((part.share * self._weight_of(part.length) for part in parts), np.zeros(1))

    def share_of_weight(self, shares: Shares) -> Array:
        """Such as the share of each age's weight that is mature."""
        if not np.any(shares.by_length.slope):
            return shares.by_age
        weight = np.zeros(1)
        for part in slices(self.length, self.sd):
            share = part.share * shares.by_length.at(part.length)
            weight = weight + share * self._weight_of(part.length)
        return shares.by_age * _ratio(weight, self.weight(), 0.0)

    def fished(
        self, caught: Array, landed: Array, selection: SizeSelection, discard_survival: float
    ) -> Fishing:
        """`caught` and `landed` are the shares by age, which those of the `selection` multiply."""
        if not np.any(selection.packed()[:, 1:] != SizeSelection().packed()[:, 1:]):
            return self._fished_by_age(caught, landed, discard_survival)
        killed = landings = discards = np.zeros(1)
        for part in slices(self.length, self.sd, selection.min_size):
            is_caught = selection.caught.at(part.length)
            kept = part.share_of_legal_size * landed * selection.landed.at(part.length)
            dead_discards = (part.share - kept).clip(min=0) * (1 - discard_survival)
            weight = self._weight_of(part.length)
            killed = killed + is_caught * (kept + dead_discards)
            landings = landings + is_caught * kept * weight
            discards = discards + is_caught * dead_discards * weight
        landed_weight = _ratio(landings, killed, self.weight())
        discard_weight = _ratio(discards, killed, 0.0)
        return Fishing(
            caught * killed, landed_weight + discard_weight, landed_weight, discard_weight
        )

    def _fished_by_age(self, caught: Array, landed: Array, discard_survival: float) -> Fishing:
        weight = self.weight()
        dead_discards = (1 - landed) * (1 - discard_survival)
        killed = landed + dead_discards
        return Fishing(
            selectivity=caught * killed,
            weight=weight,
            landed_weight=weight * _ratio(landed, killed, 1.0),
            discard_weight=weight * _ratio(dead_discards, killed, 0.0),
        )
