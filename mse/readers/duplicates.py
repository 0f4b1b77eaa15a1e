"""Two indices that are one and the same."""

import itertools

import numpy as np

from mse.readers.indices import Series

_MIN_SHARED_YEARS = 4
# A copy in other units is rounded, so its ratio to the original varies a little.
_MAX_RANGE_OF_LOG_RATIO = 0.02
_MAX_SHARE_OF_OWN_RANGE = 0.05


def _likeness(first: Series, second: Series) -> str | None:
    """Whether they are "identical" or "proportional" in the years that both have."""
    shared = (first.values > 0) & (second.values > 0)
    if shared.sum() < _MIN_SHARED_YEARS:
        return None
    log_first = np.log(first.values[shared])
    log_ratio = log_first - np.log(second.values[shared])
    if not log_ratio.any():
        return "identical"
    tolerance = min(_MAX_RANGE_OF_LOG_RATIO, _MAX_SHARE_OF_OWN_RANGE * np.ptp(log_first))
    return "proportional" if np.ptp(log_ratio) < tolerance else None


def find_copies(indices: list[Series]) -> dict[str, str]:
    """By the name of each index that is a copy of another, a phrase that says so."""
    copies: dict[str, str] = {}
    longest_first = sorted(indices, key=lambda series: -np.isfinite(series.values).sum())
    for first, second in itertools.combinations(longest_first, 2):
        likeness = _likeness(first, second)
        if likeness and first.name not in copies:
            copies.setdefault(second.name, f"'{first.name}' and '{second.name}' are {likeness}")
    return copies
