"""A brute-force search for the production model's lowest sum of squares. It shares no code with
the product, and no method: no derivatives, no warm starts, and log K measured from the smallest K
that survives. numba only makes it quick enough to check thousands of fits.
"""

import math

import numba
import numpy as np

GOLDEN = (math.sqrt(5) - 1) / 2


@numba.njit(cache=True)
def sum_of_squares(r, K, b0, p, catch, log_index):
    """Of the centred log residuals; infinite if the stock dies, even by the last catch."""
    biomass, n, mean, ssq = b0 * K, 0, 0.0, 0.0
    for year in range(len(catch)):
        if len(log_index) and not math.isnan(log_index[year]):
            residual = log_index[year] - math.log(biomass)
            n += 1
            shift = residual - mean
            mean += shift / n
            ssq += shift * (residual - mean)
        if p == 0:
            biomass += r * biomass * math.log(K / biomass) - catch[year]
        elif p == 1:
            biomass += r * biomass * (1 - biomass / K) - catch[year]
        else:
            biomass += r / p * biomass * (1 - (biomass / K) ** p) - catch[year]
        if not biomass > 0:
            return math.inf
    return ssq


@numba.njit(cache=True)
def best_over_k(r, b0, p, catch, log_index):
    dead, alive = 0.1 * catch.max(), 1e4 * catch.max()
    largest = alive
    if sum_of_squares(r, largest, b0, p, catch, log_index[:0]) == math.inf:
        return math.inf
    for _ in range(44):
        middle = math.sqrt(dead * alive)
        if sum_of_squares(r, middle, b0, p, catch, log_index[:0]) == math.inf:
            dead = middle
        else:
            alive = middle

    # K is the smallest survivor plus exp(x).
    grid = np.linspace(math.log(alive * 1e-11), math.log(largest - alive), 48)
    values = np.array(
        [sum_of_squares(r, alive + math.exp(x), b0, p, catch, log_index) for x in grid]
    )
    best = values.min()
    for i in lowest_dips(values):
        a, b = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        for _ in range(16):
            x, y = b - GOLDEN * (b - a), a + GOLDEN * (b - a)
            at_x = sum_of_squares(r, alive + math.exp(x), b0, p, catch, log_index)
            at_y = sum_of_squares(r, alive + math.exp(y), b0, p, catch, log_index)
            a, b = (a, y) if at_x < at_y else (x, b)
            best = min(best, at_x, at_y)
    return best


@numba.njit(cache=True)
def lowest_dips(values):
    """The two lowest local minima of a sequence."""
    last = len(values) - 1
    dips = [
        i
        for i in np.argsort(values)
        if values[i] <= values[max(i - 1, 0)] and values[i] <= values[min(i + 1, last)]
    ]
    return dips[:2]


@numba.njit(cache=True, nogil=True)
def lowest_sum_of_squares(b0, p, catch, log_index):
    """Over r from 0.001 to 2 and K up to 10,000 times the largest catch."""
    grid = np.linspace(0.001 ** (1 / 3), 2 ** (1 / 3), 36) ** 3
    values = np.array([best_over_k(r, b0, p, catch, log_index) for r in grid])
    best = values.min()
    for i in lowest_dips(values):
        a, b = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        for _ in range(8):
            x, y = b - GOLDEN * (b - a), a + GOLDEN * (b - a)
            at_x = best_over_k(x, b0, p, catch, log_index)
            at_y = best_over_k(y, b0, p, catch, log_index)
            a, b = (a, y) if at_x < at_y else (x, b)
            best = min(best, at_x, at_y)
    return best
