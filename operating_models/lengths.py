"""The spread of lengths among the fish of one age, and the shares that depend on length.

Length at age is normal, and is cut off at four SDs from its mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from operating_models.arrays import Array

SDS_EITHER_SIDE = 4.0
LARGEST_CV = 1 / SDS_EITHER_SIDE  # so that no length is negative
_N_SLICES = 100
_CERTAIN = 40.0  # the log odds of a share that rounds to 1
_TINY = 1e-300  # stands in for an SD of zero


class Logistic(NamedTuple):
    """A share by length: 1 / (1 + exp(-`intercept` - `slope` × length)). By default it is 1."""

    intercept: Array | float = _CERTAIN
    slope: Array | float = 0.0

    @classmethod
    def through(cls, x50: Array, spread: Array) -> "Logistic":
        """It is 50% at `x50`, and 95% at `x50 + spread`, where the odds are 19 to 1."""
        slope = np.log(19) / spread
        return cls(-slope * x50, slope)

    def at(self, length: Array) -> Array:
        return scipy.special.expit(self.intercept + self.slope * length)


class SizeSelection(NamedTuple):
    """How a fleet's catching and landing depend on length. Its shares by age multiply these."""

    caught: Logistic = Logistic()
    landed: Logistic = Logistic()
    min_size: Array | float = 0.0  # no shorter fish is landed

    def packed(self) -> Array:
        """As an array of shape (row, 5), from numbers or arrays of shape (row, 1)."""
        values = np.atleast_2d(*self.caught, *self.landed, self.min_size)
        return np.hstack(np.broadcast_arrays(*values))

    @classmethod
    def unpacked(cls, values: Array) -> "SizeSelection":
        """From the last axis of an array."""
        caught_0, caught_1, landed_0, landed_1, min_size = np.moveaxis(values, -1, 0)
        return cls(Logistic(caught_0, caught_1), Logistic(landed_0, landed_1), min_size)


def share_shorter(length: Array | float, mean: Array, sd: Array) -> Array:
    """The share of an age's fish that are shorter than `length`."""
    with np.errstate(over="ignore"):
        z = (length - mean) / np.maximum(sd, _TINY)
    lowest, highest = scipy.special.ndtr(-SDS_EITHER_SIDE), scipy.special.ndtr(SDS_EITHER_SIDE)
    return ((scipy.special.ndtr(z) - lowest) / (highest - lowest)).clip(0, 1)


class Slice(NamedTuple):
    """The fish of an age that have nearly the same length."""

    length: Array
    share: Array | float  # of all the fish of that age
    share_of_legal_size: Array  # the same, without those under the minimum size


def slices(mean: Array, sd: Array, min_size: Array | float = 0.0) -> Iterator[Slice]:
    """To average something over the lengths of each age, add it up over these."""
    undersized = share_shorter(min_size, mean, sd)
    if not np.any(sd):
        yield Slice(mean, 1.0, np.where(mean >= min_size, 1.0, 0.0))
        return
    undersized = np.where(sd > 0, undersized, mean < min_size)
    z = np.linspace(-SDS_EITHER_SIDE, SDS_EITHER_SIDE, _N_SLICES + 1)
    shorter = share_shorter(z, np.zeros(1), np.ones(1))
    for i in range(_N_SLICES):
        legal = (shorter[i + 1] - np.maximum(shorter[i], undersized)).clip(min=0)
        yield Slice(mean + sd * (z[i] + z[i + 1]) / 2, shorter[i + 1] - shorter[i], legal)


def shares_by_class(
    mean: Array, sd: Array, selection: SizeSelection, edges: Array, is_landed: bool, n_parts: int
) -> Array:
    """The share of an age's fish that are in each length class and are caught, or also landed.

    The classes are a new last axis, for which every array must have an axis of length 1. The first
    and last classes take all that is beyond them. Each is worked out in `n_parts` equal parts.
    """
    total = np.zeros(1)
    reach = SDS_EITHER_SIDE * sd
    for part in range(n_parts):
        lower = edges[:-1] + np.diff(edges) * part / n_parts
        upper = edges[1:] - np.diff(edges) * (n_parts - 1 - part) / n_parts
        length = ((lower + upper) / 2).clip(mean - reach, mean + reach)
        if part == 0:
            lower[0] = -np.inf
        if part == n_parts - 1:
            upper[-1] = np.inf
        selected = selection.caught.at(length)
        if is_landed:
            selected = selected * selection.landed.at(length)
            lower = np.maximum(lower, selection.min_size)
        inside = share_shorter(upper, mean, sd) - share_shorter(lower, mean, sd)
        total = total + inside.clip(min=0) * selected
    return total
