"""The SciPy baseline: the same refits alone, as a scientist would write them in plain Python.

Each is `scipy.optimize.least_squares(method="lm")` in ln r and ln K, warm-started from the last
one, over a plain Python recursion with q concentrated. Nothing is simulated or written.
"""

import math
import time
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Array = NDArray[np.float64]


def residuals(logs: Array, catch: list[float], log_index: Array) -> Array:
    r, K = math.exp(logs[0]), math.exp(logs[1])
    biomass, path = K, []
    for removed in catch:
        path.append(biomass)
        biomass = max(biomass + r * biomass * (1 - biomass / K) - removed, 1e-6 * K)
    errors = log_index - np.log(path)
    return errors - errors.mean()


def refit(start: Array, catch: Array, index: Array) -> Array:
    return least_squares(residuals, start, method="lm", args=(catch.tolist(), np.log(index))).x


def seconds_per_refit(catch: Array, index: Array, lengths: Iterable[int], starts: Array) -> float:
    """Refit each replicate's first `lengths` years in turn, from its own (r, K) in `starts`."""
    lengths, began = list(lengths), time.perf_counter()
    for catches, indices, start in zip(catch, index, starts, strict=True):
        logs = np.log(start)
        for n in lengths:
            logs = refit(logs, catches[:n], indices[:n])
    return (time.perf_counter() - began) / (len(catch) * len(lengths))
