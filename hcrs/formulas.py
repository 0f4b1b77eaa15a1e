"""Means that skip gaps, and the curve that the target rules share."""

import numpy as np

from hcrs.evidence import Array, BoolArray


def latest_mean(values: Array, n: int, skip: int = 0) -> Array:
    """The mean of each row's last `n` values before its last `skip`, or NaN if it has too few."""
    total = np.zeros(len(values))
    found = np.zeros(len(values))
    for column in values.T[::-1]:
        seen = column > 0
        found += seen
        total += np.where(seen & (found > skip) & (found <= skip + n), column, 0.0)
        if (found >= skip + n).all():
            break
    return np.where(found >= skip + n, total / n, np.nan)


def mean_where(values: Array, is_used: BoolArray) -> Array:
    """Over the last axis, one at a time so that no replicate's rounding depends on its block."""
    total = sum(np.moveaxis(np.where(is_used, values, 0.0), -1, 0))
    count = is_used.sum(axis=-1)
    return total / np.where(count > 0, count, np.nan)


def share_of_reference_catch(value: Array, limit: float, target: float) -> Array:
    """Geromont and Butterworth's (2015) curve: 1 at the target, a half at the limit, then a square."""
    above = 1 + (value - limit) / (target - limit)
    below = (value / limit) ** 2
    return np.where(value >= limit, above, below) / 2
