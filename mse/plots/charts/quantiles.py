"""Quantiles over replicates. NumPy's `nanquantile` would loop over the years in Python."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from operating_models.arrays import Array


def quantiles_of_ordered(ordered: Array, levels: Sequence[float], highest: float = np.inf) -> Array:
    """By level first, over a sorted last axis, skipping NaN, which sorts last.

    A value above `highest` counts as that.
    """
    n_known = np.full(ordered.shape[:-1], ordered.shape[-1])
    if np.isnan(ordered[..., -1]).any():
        n_known -= np.isnan(ordered).sum(axis=-1)
    rank = np.multiply.outer(np.maximum(n_known - 1, 0), levels)
    below = np.take_along_axis(ordered, np.floor(rank).astype(int), axis=-1).clip(max=highest)
    above = np.take_along_axis(ordered, np.ceil(rank).astype(int), axis=-1).clip(max=highest)
    with np.errstate(invalid="ignore"):  # both may be infinite
        interpolated = below + (above - below) * (rank % 1)
    return np.moveaxis(np.where(above == below, below, interpolated), -1, 0)


def quantiles(values: Array, levels: Sequence[float], axis: int = 0) -> Array:
    """By level first, skipping NaN."""
    ordered = np.moveaxis(values, axis, -1).copy()
    ordered.sort()
    return quantiles_of_ordered(ordered, levels)


class Spread(NamedTuple):
    """What a chart needs of a variable's projections."""

    first: Array  # (procedure, replicate, year): a few replicates, to be drawn singly
    ordered: Array  # (procedure, year, replicate): all of them, in order within each year

    @classmethod
    def of(cls, by_procedure: Iterable[Array], shape: tuple[int, ...], n_first: int) -> Self:
        """From each procedure's values in turn. `shape` is (procedure, replicate, year)."""
        n_procedures, n_replicates, n_years = shape
        first = np.empty((n_procedures, min(n_first, n_replicates), n_years))
        ordered = np.empty((n_procedures, n_years, n_replicates))
        for i, values in enumerate(by_procedure):
            first[i] = values[:n_first]
            ordered[i] = values.T
            ordered[i].sort()
        return cls(first, ordered)
