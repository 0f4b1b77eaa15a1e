"""One year of an age-structured stock, compiled: Baranov's catch equation and survival.

    catch at age = N F / Z (1 - exp(-Z)),    Z = F + M,    F = Fbar × selectivity

Arrays by age have the shape (replicate, age). A schedule may have one row for all replicates.
"""

import math

import numba
import numpy as np

from operating_models.arrays import Array

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def solve_f(
    attempt: Array, numbers: Array, m: Array, selectivity: Array, weight: Array, max_f: float
) -> Array:
    """The Fbar that takes the attempted catch, or `max_f` if none up to that does.

    The catch is concave in F, so Newton's method from zero climbs to the answer and never
    overshoots. A stock with nothing in it just sends the first step past `max_f`.
    """
    fbar = np.zeros(len(attempt))
    for i in range(len(attempt)):
        f, own = 0.0, (i % len(selectivity), i % len(m), i % len(weight))
        for _ in range(100 if attempt[i] > 0 else 0):
            catch, slope = 0.0, 0.0
            for age in range(numbers.shape[1]):
                s, M = selectivity[own[0], age], m[own[1], age]
                F, mass = f * s, numbers[i, age] * weight[own[2], age]
                Z = F + M
                survival = math.exp(-Z)
                dying = (1 - survival) / Z
                catch += mass * F * dying
                slope += mass * s * (M * dying + F * survival) / Z
            step = (attempt[i] - catch) / slope
            f = f + step if f + step < max_f else max_f
            if f == max_f or step < 1e-7 * f:  # the next step would be under 1e-13 of f
                break
        fbar[i] = f
    return fbar


@_compiled
def kill(fbar: Array, numbers: Array, m: Array, selectivity: Array) -> tuple[Array, Array]:
    """The numbers that fishing kills, and next year's numbers, as yet with no recruits."""
    killed, survivors = np.empty_like(numbers), np.zeros_like(numbers)
    oldest = numbers.shape[1] - 1
    for i in range(len(fbar)):
        own = i % len(selectivity), i % len(m)
        for age in range(oldest + 1):
            F = fbar[i] * selectivity[own[0], age]
            Z = F + m[own[1], age]
            survival = math.exp(-Z)
            killed[i, age] = numbers[i, age] * F / Z * (1 - survival)
            survivors[i, min(age + 1, oldest)] += numbers[i, age] * survival
    return killed, survivors


@_compiled
def weigh(numbers: Array, weight: Array) -> Array:
    """The sum over ages of numbers × weight."""
    total = np.zeros(len(numbers))
    for i in range(len(numbers)):
        row = i % len(weight)
        for age in range(numbers.shape[1]):
            total[i] += numbers[i, age] * weight[row, age]
    return total
