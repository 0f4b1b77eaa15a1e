"""The tables of `[observation]` that say how ages and lengths are sampled."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from operating_models import options
from operating_models.distribution import Distribution
from operating_models.options import NonNegative, Options, Real, Whole, Year
from scenarios.uncertain import Change, LogSd, Positive

MOST_FISH = 100_000

SampleSize = Annotated[Whole, Field(ge=1, le=MOST_FISH)]
_Age = Annotated[Whole, Field(ge=0)]


class _AtAge(Options):
    sd: LogSd | tuple[options.LogSd, ...] | None = None
    """SD of the log of each age's error, for all ages or for each of `ages`. By default as fitted,
    or 0."""
    age_rho: Annotated[Real, Field(ge=0, le=1)] = 0.0
    """The correlation of the log errors of neighbouring ages in one year. With 1, all ages share one
    error."""
    sample_size: SampleSize | None = None
    """The effective number of fish that are aged each year. The shares of the ages are then
    multinomial, and an age may have none."""


class CatchSampling(_AtAge):
    """Catches in numbers at age: all the fish that fishing kills, landed or not.

    They are misreported by the same factor as the catch in weight, and then have their own errors.
    """

    ages: tuple[_Age, _Age] | None = None
    """The first age, and the plus group. By default those of the real data, or of the stock."""


class SurveySampling(_AtAge):
    """A survey of the numbers at age: q × numbers at `timing` × error.

    A real survey keeps its `ages`, `timing` and fitted `q`.
    """

    ages: tuple[_Age, _Age] | None = None
    """Its first and last age. By default those of the catches at age, or of the stock."""
    timing: options.Share | None = None
    """The share of the year that has passed when it is taken. By default 0."""
    q: options.Positive | tuple[options.Positive, ...] | None = None
    """Catchability, for all ages or for each of `ages`. By default 1."""
    area: str | None = None
    """The area that it covers, in a stock with several. By default all of them."""
    continues: StrictBool | None = None
    """Whether it is taken in the projection. By default it is, unless it is a real survey that ended
    more than five years before."""


class _OfTheCatch(Options):
    of: Literal["catch", "landings"] = "catch"
    """Which fish are measured: the whole `catch`, with its discards dead or alive, or only the
    `landings`."""
    fleet: str | None = None
    """The fleet whose fish are measured. By default all, in proportion to their numbers."""


class LengthSampling(_OfTheCatch):
    """A multinomial sample of the lengths in the catch. `length_samples = 200` gives its `size`."""

    size: SampleSize | None = None
    """The effective number of fish that are measured each year. It is required unless the stock has
    real lengths. Then it is by default their median number, up to 200."""
    width: options.Positive | None = None
    """The width of the length classes. By default a fiftieth of the mean length of the oldest fish.
    Real lengths keep their own classes."""


class MeanLengthSampling(_OfTheCatch):
    """The mean length of the fish in the catch from `lc` upwards, times a lognormal error."""

    sd: LogSd
    """SD of the log of the error."""
    lc: NonNegative | None = None
    """The length at first capture. By default each replicate's median, over `lc_years`, of the first
    length class with at least half the true catch of the modal class. With no spread of length at
    age, each age is a class."""
    lc_years: tuple[Year, Year] | None = None
    """The first and last year of the history from which `lc` comes. By default all of it."""

    @model_validator(mode="after")
    def _has_one_lc(self) -> Self:
        if self.lc is not None and self.lc_years is not None:
            raise ValueError("give only one of lc and lc_years")
        return self


class Beliefs(Options):
    """The life history as the manager believes it. What is left out is each replicate's true value."""

    linf: Positive | None = None
    """The asymptotic length."""
    k: Positive | None = None
    """The von Bertalanffy growth coefficient, per year."""
    t0: Real | Distribution | None = None
    """The age at which the length would be zero."""
    a: Positive | None = None
    """The coefficient of the length-weight relationship."""
    b: Positive | None = None
    """The exponent of the length-weight relationship."""
    cv: Positive | None = None
    """The SD of length at age, over its mean."""
    m: Positive | None = None
    """Natural mortality per year. The true value is its mean over the ages, weighted by maturity."""
    length50: Positive | None = None
    """The length at which 50% are mature."""
    length95: Positive | None = None
    """The length at which 95% are mature. By default it keeps its true ratio to `length50`."""


def _as_a_size(value: object) -> object:
    is_table = value is None or isinstance(value, Mapping | LengthSampling)
    return value if is_table else {"size": value}


LengthSamples = Annotated[LengthSampling | None, BeforeValidator(_as_a_size)]
Biases = dict[Literal["linf", "k", "a", "b", "cv", "m", "length50", "length95"], Change]
AgeingError = Annotated[NonNegative, Field(le=1)] | tuple[tuple[options.Share, ...], ...]
