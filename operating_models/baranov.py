"""One year of an age-structured stock, compiled: Baranov's catch equation and survival.

    catch at age = N F / Z (1 - exp(-Z)),    Z = F + M,    F = Fbar × selectivity

F and M are instantaneous rates per year. Arrays by age have the shape (replicate, age), and the
others (replicate,). A schedule may have one row for all replicates, so its row is `i % len(...)`.
"""

import math

import numpy as np

from operating_models.arrays import Array
from operating_models.kernels import compiled

_MAX_ITERATIONS = 100
_SMALL_STEP = 1e-7  # of F. Newton's next step would then be under 1e-13 of F.


@compiled()
def solve_f(
    attempt: Array, numbers: Array, m: Array, selectivity: Array, weight: Array, max_f: float
) -> Array:
    """The Fbar that takes the attempted catch, or `max_f` if none up to that does.

    It solves attempt = Σ weight × catch at age, so `attempt` is in the units of numbers × weight.
    The catch is concave in F, so Newton's method from zero climbs to the answer and never
    overshoots. A stock with nothing in it just sends the first step past `max_f`. SciPy's solvers
    cannot be called from compiled code.
    """
    fbar = np.zeros(len(attempt))
    for i in range(len(attempt)):
        if not attempt[i] > 0:
            continue
        selectivity_row = i % len(selectivity)
        m_row = i % len(m)
        weight_row = i % len(weight)
        f = 0.0
        for _ in range(_MAX_ITERATIONS):
            catch = 0.0
            slope = 0.0  # the derivative of the catch with respect to Fbar
            for age in range(numbers.shape[1]):
                selected = selectivity[selectivity_row, age]
                biomass = numbers[i, age] * weight[weight_row, age]
                M = m[m_row, age]
                F = f * selected
                Z = F + M
                survival = math.exp(-Z)
                mean_survival = (1 - survival) / Z  # over the year
                catch += biomass * F * mean_survival
                slope += biomass * selected * (M * mean_survival + F * survival) / Z
            step = (attempt[i] - catch) / slope
            f += step
            if not f < max_f:  # NaN too
                f = max_f
                break
            if step < _SMALL_STEP * f:
                break
        fbar[i] = f
    return fbar


@compiled()
def kill(fbar: Array, numbers: Array, m: Array, selectivity: Array) -> tuple[Array, Array]:
    """The catch at age in numbers, and next year's numbers at age, as yet with no recruits.

    The survivors, N exp(-Z), move up one age. Those of the plus group stay in it.
    """
    killed = np.empty_like(numbers)
    survivors = np.zeros_like(numbers)
    plus_group = numbers.shape[1] - 1
    for i in range(len(fbar)):
        selectivity_row = i % len(selectivity)
        m_row = i % len(m)
        for age in range(plus_group + 1):
            F = fbar[i] * selectivity[selectivity_row, age]
            Z = F + m[m_row, age]
            survival = math.exp(-Z)
            killed[i, age] = numbers[i, age] * F / Z * (1 - survival)
            survivors[i, min(age + 1, plus_group)] += numbers[i, age] * survival
    return killed, survivors


@compiled()
def weigh(numbers: Array, weight: Array) -> Array:
    """The sum over ages of numbers × weight."""
    total = np.zeros(len(numbers))
    for i in range(len(numbers)):
        row = i % len(weight)
        for age in range(numbers.shape[1]):
            total[i] += numbers[i, age] * weight[row, age]
    return total
