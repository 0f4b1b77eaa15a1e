"""The data that a rule may see besides catches and indices: ages, lengths and the life history."""

import dataclasses
from dataclasses import dataclass
from typing import Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DataKind = Literal[
    "catch_at_age",
    "surveys",
    "biology",
    "lengths",
    "mean_length",
    # The parts of the `AssumedLifeHistory`.
    "linf",
    "k",
    "t0",
    "a",
    "b",
    "cv",
    "m",
    "length50",
    "length95",
]
Needs = tuple[DataKind | tuple[DataKind, ...], ...]


@runtime_checkable
class NeedsData(Protocol):
    """A rule or an assessment that needs more than catches and indices."""

    @property
    def needs_data(self) -> Needs:
        """What every scenario must give it. Of an inner tuple, any one kind is enough."""


def needs_of(part: object) -> Needs:
    """What a rule or an assessment declares that it needs. Most declare nothing."""
    needs: object = part.needs_data if isinstance(part, NeedsData) else ()
    if isinstance(needs, str):  # as a user may write it
        needs = (needs,)
    # On a class, a property is not yet a value.
    return tuple(needs) if isinstance(needs, tuple | list) else ()


@dataclass(frozen=True, kw_only=True)
class CatchAtAge:
    """The reported numbers that all fleets killed, landed or not.

    Parameters
    ----------
    ages : range
        The last is a plus group.
    numbers : array of shape (replicate, year, age)
        By the evidence's `years`. NaN in gaps, and where they have not yet come in.
    """

    ages: range
    numbers: Array


@dataclass(frozen=True, kw_only=True)
class SurveyAtAge:
    """An index of the numbers at each age.

    Parameters
    ----------
    ages : range
        Those of its columns.
    timing : float
        The share of the year that has passed when the survey is taken.
    numbers : array of shape (replicate, year, age)
        By the evidence's `years`. NaN in gaps, and where they have not yet come in.
    plus_group : bool, default False
        Whether its oldest age also counts all older fish.
    """

    ages: range
    timing: float
    numbers: Array
    plus_group: bool = False


@dataclass(frozen=True, kw_only=True)
class KnownBiology:
    """What an assessment by age takes as known. It has no error.

    Each array has the shape (replicate, year, age), by the evidence's `years`. Sexes and areas are
    averaged by their numbers, and fleets and seasons by their catches.

    Parameters
    ----------
    ages : range
        The last is a plus group.
    fbar_ages : range or None
        The ages over which the stock's F is averaged. None if it is that of the most fished age.
    m : array
        Instantaneous natural mortality per year.
    stock_weight : array
        The weight of one fish in the stock.
    maturity : array
        The SSB that one fish gives, over its weight.
    catch_weight : array
        What each fish of the catch at age counts towards the TAC. In a year whose catch has not
        yet come in, the last that has stands in.
    discard_weight : array
        The weight discarded for each fish of the catch at age, with the same stand-in.
    m_before_spawning, f_before_spawning : array
        The shares of the year's M and F that come before spawning.
    """

    ages: range
    fbar_ages: range | None
    m: Array
    stock_weight: Array
    maturity: Array
    catch_weight: Array
    discard_weight: Array
    m_before_spawning: Array
    f_before_spawning: Array


@dataclass(frozen=True, kw_only=True)
class Lengths:
    """The fish of the catch that were measured, by length class.

    Parameters
    ----------
    years : range
        The years of the samples.
    edges : array of shape (class + 1,)
        The ends of the classes, in the unit of the life history. Real classes may be uneven.
    numbers : array of shape (replicate, year, class)
        Only the shares within a year have a meaning. A year with no sample is all zeros.
    """

    years: range
    edges: Array
    numbers: Array

    @property
    def middles(self) -> Array:
        """The length in the middle of each class."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def __getitem__(self, years: slice) -> Self:
        """Those of some of the `years`, by position."""
        return dataclasses.replace(self, years=self.years[years], numbers=self.numbers[:, years])


@dataclass(frozen=True, kw_only=True)
class MeanLength:
    """The mean length of the fish in the catch, from the length at first capture upwards.

    Parameters
    ----------
    years : range
        The years of the values.
    values : array of shape (replicate, year)
        NaN in a year with no catch of such fish.
    lc : array of shape (replicate,)
        The length at first capture. It never changes.
    """

    years: range
    values: Array
    lc: Array

    def __getitem__(self, years: slice) -> Self:
        """Those of some of the `years`, by position."""
        return dataclasses.replace(self, years=self.years[years], values=self.values[:, years])


@dataclass(frozen=True, kw_only=True)
class AssumedLifeHistory:
    """The life history as the manager believes it, which may be wrong.

    Each array has one value for each replicate, which is NaN if the study does not give it.

    Parameters
    ----------
    linf, k, t0 : array
        Of von Bertalanffy growth.
    a, b : array
        Weight is `a` × length^`b`.
    cv : array
        The SD of length at age, over its mean.
    m : array
        Instantaneous natural mortality per year, of the mature fish.
    length50, length95 : array
        The lengths at which 50% and 95% of the fish are mature.
    """

    linf: Array
    k: Array
    t0: Array
    a: Array
    b: Array
    cv: Array
    m: Array
    length50: Array
    length95: Array


def first_class_caught(numbers: Array, widths: Array | float = 1.0) -> NDArray[np.intp]:
    """The position of the first class with at least half the numbers of the modal class.

    The classes are along the last axis. Uneven ones are compared by their numbers per unit of
    length. An empty sample gives 0.
    """
    density = numbers / widths
    half_of_mode = density.max(axis=-1, keepdims=True) / 2
    allowing_for_rounding = half_of_mode * (1 - 1e-9)
    return np.asarray((density >= allowing_for_rounding).argmax(axis=-1))


def mean_length_above(numbers: Array, lengths: Array, lc: Array) -> Array:
    """The mean length of the classes from `lc` upwards, as ICES takes it. NaN if they have no fish.

    The classes are along the last axis of `numbers` and `lengths`, which `lc` lacks.
    """
    allowing_for_rounding = lc[..., None] * (1 - 1e-9)
    counted = numbers * (lengths >= allowing_for_rounding)
    total = counted.sum(axis=-1)
    return np.asarray((counted * lengths).sum(axis=-1) / np.where(total > 0, total, np.nan))
