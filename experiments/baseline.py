"""The SciPy baseline: the same refits alone, as a scientist would write them in plain Python.

Each is `scipy.optimize.least_squares(method="lm")` in ln r and ln K, warm-started from the last
one, over a plain Python recursion with q concentrated. Nothing is simulated or written.
"""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Array = NDArray[np.float64]


def residuals(logs: Array, catch: list[float], log_index: Array) -> Array:
    """The log residuals of a Schaefer model at (ln r, ln K), with q at its best value."""
    r = math.exp(logs[0])
    K = math.exp(logs[1])
    biomass = K
    trajectory = []
    for removed in catch:
        trajectory.append(biomass)
        # The lower limit keeps the log finite if the catches would remove the whole stock.
        biomass = max(biomass + r * biomass * (1 - biomass / K) - removed, 1e-6 * K)
    errors = log_index - np.log(trajectory)
    return errors - errors.mean()


def refit(start: Array, catch: Array, index: Array) -> Array:
    return least_squares(residuals, start, method="lm", args=(catch.tolist(), np.log(index))).x


def seconds_per_refit(catch: Array, index: Array, lengths: Sequence[int], starts: Array) -> float:
    """The CPU time to refit each replicate's first `lengths` years in turn, from its own (r, K)."""
    began = time.process_time()
    for catches, indices, start in zip(catch, index, starts, strict=True):
        logs = np.log(start)
        for n_years in lengths:
            logs = refit(logs, catches[:n_years], indices[:n_years])
    seconds = time.process_time() - began
    return seconds / (len(catch) * len(lengths))
