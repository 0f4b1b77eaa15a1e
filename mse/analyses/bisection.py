"""The edge of a range of acceptable values.

SciPy's `brentq` and `bisect` do not serve here. The test is yes or no, so there is no root, and they
return a point that may be on either side of the step. The answer must be a value that has passed.
"""

from collections.abc import Callable


def last_acceptable(
    is_acceptable: Callable[[float], bool],
    acceptable: float,
    unacceptable: float,
    *,
    max_steps: int,
    relative_tolerance: float = 0.0,
) -> float:
    """By bisection, the value nearest to `unacceptable` that passes the test."""
    for _ in range(max_steps):
        middle = (acceptable + unacceptable) / 2
        if is_acceptable(middle):
            acceptable = middle
        else:
            unacceptable = middle
        if abs(unacceptable - acceptable) < relative_tolerance * abs(acceptable):
            break
    return acceptable
