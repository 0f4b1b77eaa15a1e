"""Quantiles over replicates. NumPy's `nanquantile` would loop over the years in Python."""

from collections.abc import Sequence

import numpy as np

from operating_models.arrays import Array


def in_order(values: Array, axis: int = 0) -> Array:
    """Sorted along that axis, which becomes the last. NaN sorts last."""
    ordered = np.moveaxis(values, axis, -1).copy()
    ordered.sort()
    return ordered


def quantiles_of_ordered(ordered: Array, levels: Sequence[float], highest: float = np.inf) -> Array:
    """By level first, over the last axis, skipping NaN. A value above `highest` counts as that."""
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
    return quantiles_of_ordered(in_order(values, axis), levels)
