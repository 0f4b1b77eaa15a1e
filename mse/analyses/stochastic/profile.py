"""Reading an F off a curve that is known on an even grid. It is NaN if it is not on the grid."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from operating_models.arrays import Array


def peak(f: Array, values: Array) -> float:
    """The top of the parabola through the highest value and its two neighbours."""
    i = int(values.argmax())
    if i in (0, len(f) - 1):
        return np.nan
    before, top, after = values[i - 1 : i + 2]
    return float(f[i] + (f[1] - f[0]) * (after - before) / (2 * (2 * top - before - after)))


def _crossing(f: Array, values: Array, level: float, i: int) -> float:
    """Between point `i` and the one before it."""
    curve = PchipInterpolator(f, values - level)
    return float(brentq(curve, f[i - 1], f[i]))


def first_fall(f: Array, values: Array, level: float) -> float:
    """The lowest F at which a curve that starts above a level falls below it."""
    i = int((values < level).argmax())
    return _crossing(f, values, level, i) if i else np.nan


def near_peak(f: Array, values: Array, share: float) -> tuple[float, float]:
    """The lowest and the highest F whose value is at least this share of the highest."""
    if np.isnan(peak(f, values)):
        return np.nan, np.nan
    level = share * values.max()
    first, last = np.flatnonzero(values >= level)[[0, -1]]
    lower = _crossing(f, values, level, first) if first else np.nan
    upper = _crossing(f, values, level, last + 1) if last + 1 < len(f) else np.nan
    return lower, upper


def value_at(f: Array, values: Array, at: float) -> float:
    return float(PchipInterpolator(f, values)(at))
