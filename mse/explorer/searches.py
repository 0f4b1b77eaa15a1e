"""Trying values along one slider: to meet an objective, or to trace yield against risk.

Only the slider's own steps are tried, so what is found is a number that a committee can adopt.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from mse.analyses.bisection import last_acceptable

_POINTS_IN_SCAN = 9
_POINTS_IN_FIRST_SWEEP = 7
_POINTS_IN_GAPS = 5


def _spread(n_values: int, n_points: int) -> list[int]:
    """Evenly spaced positions, from the first to the last."""
    return sorted({round(x) for x in np.linspace(0, n_values - 1, n_points).tolist()})


def middle(values: Sequence[float]) -> float:
    """The value halfway along, which a sweep tries too."""
    return values[_spread(len(values), 3)[1]]


def just_meeting(
    values: Sequence[float], present: float, is_met: Callable[[float], bool]
) -> float | None:
    """The value near the present one that meets an objective, where its neighbour does not.

    `values` are in order. The result is None if those that are tried all meet it, or all miss it.
    """

    @cache
    def is_met_at(position: int) -> bool:
        return is_met(values[position])

    start = int(np.abs(np.array(values) - present).argmin())
    tried: list[int] = []
    for position in sorted(
        {start, *_spread(len(values), _POINTS_IN_SCAN)}, key=lambda i: abs(i - start)
    ):
        tried = sorted([*tried, position])
        for pair in itertools.pairwise(tried):
            missing, meeting = sorted(pair, key=is_met_at)
            if is_met_at(meeting) and not is_met_at(missing):
                edge = last_acceptable(
                    lambda x: is_met_at(round(x)),
                    meeting,
                    missing,
                    max_steps=math.ceil(math.log2(abs(meeting - missing))) + 1,
                )
                return values[round(edge)]
    return None


def sweep(values: Sequence[float], risk_and_yield: Callable[[float], tuple[float, float]]) -> None:
    """Try values evenly, and then in the widest gaps of the curve that they make."""
    points = {i: risk_and_yield(values[i]) for i in _spread(len(values), _POINTS_IN_FIRST_SWEEP)}
    for _ in range(_POINTS_IN_GAPS):
        positions = np.array(sorted(points))
        risk, mean_yield = np.array([points[i] for i in positions]).T
        # Decisions are made among the low risks, which the root spreads out.
        gaps = np.hypot(np.diff(np.sqrt(risk)), np.diff(mean_yield) / (4 * mean_yield.max() or 1))
        gaps[np.diff(positions) == 1] = 0
        if not gaps.any():
            return
        widest = gaps.argmax()
        middle = int(positions[widest] + positions[widest + 1]) // 2
        points[middle] = risk_and_yield(values[middle])
