"""Root finders and a maximiser for the equilibria of many replicates at once.

All work elementwise, so a replicate's result never depends on the others.
"""

from collections.abc import Callable

import numpy as np

from operating_models.arrays import Array, BoolArray, IntArray

_BISECTION_STEPS = 52  # one for each bit of a float
_GOLDEN_SECTION_STEPS = 36  # these shrink the bracket to 3e-8 of its width
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def find_root(
    function: Callable[[Array], Array], low: Array, high: Array, tolerance: float | None = None
) -> Array:
    """Where each element of a function is zero, between ends of one shape. NaN if it is not.

    `tolerance` is relative. By default it is that of a float.
    """
    from scipy.optimize import elementwise  # slow to import, and only a stock with ages needs it

    x = low.copy()

    # SciPy passes only the elements that are still unsolved, and the function needs every row.
    def of_unsolved(unsolved_x: Array, positions: IntArray) -> Array:
        x.flat[positions] = unsolved_x
        return function(x).ravel()[positions]

    positions = np.arange(x.size).reshape(x.shape)
    result = elementwise.find_root(
        of_unsolved, (low, high), args=(positions,), tolerances={"xrtol": tolerance}
    )
    return np.where(result.success, result.x, np.nan)


def bisect(
    holds: Callable[[Array], BoolArray],
    inside: Array,
    outside: Array,
    steps: int = _BISECTION_STEPS,
) -> Array:
    """The last value from `inside` towards `outside` at which a condition `holds`, elementwise.

    This is for a stock-recruit curve, which is so cheap to evaluate that the overhead of `find_root`
    makes it several times slower. The search for MSY needs such a root at each of its steps.
    """
    for _ in range(steps):
        middle = (inside + outside) / 2
        held = holds(middle)
        inside = np.where(held, middle, inside)
        outside = np.where(held, outside, middle)
    return inside


def maximise(function: Callable[[Array], Array], grid: Array) -> Array:
    """Where each row's function is highest: the best of a grid, refined by golden-section search.

    The grid has the shape (row, point), and the result (row, 1). SciPy's `find_minimum` does not
    serve: it needs a peak inside its bracket, and yield is often highest at an end of its range, or
    at the very F that crashes the stock (segmented regression).
    """
    values = function(grid)
    grid = np.broadcast_to(grid, values.shape)
    column = values.argmax(axis=1, keepdims=True)
    last_column = grid.shape[1] - 1
    low = np.take_along_axis(grid, np.maximum(column - 1, 0), axis=1)
    best = np.take_along_axis(grid, column, axis=1)
    high = np.take_along_axis(grid, np.minimum(column + 1, last_column), axis=1)
    best_value = values.max(axis=1, keepdims=True)

    for _ in range(_GOLDEN_SECTION_STEPS):
        farther_end = np.where(high - best > best - low, high, low)
        trial = best + (1 - _GOLDEN_RATIO) * (farther_end - best)
        trial_value = function(trial)
        is_better = trial_value > best_value
        worse = np.where(is_better, best, trial)
        best = np.where(is_better, trial, best)
        best_value = np.maximum(trial_value, best_value)
        low = np.where(worse < best, worse, low)
        high = np.where(worse > best, worse, high)
    return best
