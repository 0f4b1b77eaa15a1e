"""The F that takes a catch, compiled. Shapes and equations are those of `baranov`.

SciPy's solvers cannot be called from compiled code.
"""

import math

import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.baranov import catch_per_f, copy, move, row_of, step, sum_fleets, survive
from operating_models.exponential import exp
from operating_models.kernels import compiled
from operating_models.schedules import Rates

_MAX_NEWTON_STEPS = 100
_SMALL_NEWTON_STEP = 1e-7  # of F. The next step would then be under 1e-13 of F.
_MAX_FLEET_STEPS = 1000
_SMALL_FLEET_STEP = 1e-13  # of F


@step
def _catch_and_slope(
    rates: Rates,
    row: int,
    selectivity: Array,
    yield_rate: Array,
    fbar: float,
    first_N: Array,
    N: Array,
    dN: Array,
    spare: Array,
) -> tuple[float, float]:
    """The year's catch, and its derivative with respect to Fbar.

    `N` carries the numbers from one season to the next, and `dN` their derivative.
    """
    m = row_of(rates.m, row)
    catch = 0.0
    slope = 0.0
    last_season = len(rates.seasons) - 1
    for season in range(last_season + 1):
        length = rates.seasons[season]
        start = N if season > 0 else first_N
        if season > 0:
            move(rates, row, season - 1, N, spare)
            move(rates, row, season - 1, dN, spare)
        for group in range(N.shape[0]):
            # A loop with no sum in it can work on several ages at once.
            for age in range(N.shape[1]):
                Z = fbar * selectivity[season, group, age] + m[season, group, age]
                spare[group, age] = exp(-Z * length)
            for age in range(N.shape[1]):
                alive = start[group, age]
                selected = selectivity[season, group, age]
                M = m[season, group, age]
                F = fbar * selected
                per_Z = 1 / (F + M)
                survival = spare[group, age]
                exposure = (1 - survival) * per_Z  # the years that one fish lives in the season
                rate = yield_rate[season, group, age]
                catch += rate * fbar * exposure * alive
                slope += rate * alive * (M * exposure + F * length * survival) * per_Z
                if last_season > 0:
                    change = dN[group, age] if season > 0 else 0.0
                    slope += rate * fbar * exposure * change
                    N[group, age] = alive * survival
                    dN[group, age] = (change - alive * selected * length) * survival
    return catch, slope


@compiled()
def solve_fbar(
    rates: Rates,
    rows: IntArray,
    numbers: Array,
    total_selectivity: Array,
    total_yield: Array,
    attempt: Array,
    max_f: float,
) -> Array:
    """The Fbar that takes the attempted catch in a fixed pattern of F, or `max_f` if none does.

    It is Newton's method from zero. A step that leaves the bracket is replaced by bisection.
    """
    n, n_groups, n_ages = numbers.shape
    fbar = np.zeros(n)
    N = np.empty((n_groups, n_ages))
    dN = np.empty((n_groups, n_ages))
    spare = np.empty((n_groups, n_ages))
    for i in range(n):
        if not attempt[i] > 0:
            continue
        row = rows[i]
        selectivity = row_of(total_selectivity, row)
        yield_rate = row_of(total_yield, row)
        first_N = numbers[i]
        f = 0.0
        too_low = 0.0
        too_high = math.inf
        for _ in range(_MAX_NEWTON_STEPS):
            catch, slope = _catch_and_slope(
                rates, row, selectivity, yield_rate, f, first_N, N, dN, spare
            )
            if catch > attempt[i]:
                too_high = f
            elif f == max_f:
                break
            else:
                too_low = f
            newton_step = (attempt[i] - catch) / slope
            if f == 0:  # the catch bends about as F (1 - F/2), and allowing for that saves a step
                newton_step *= 1 + newton_step / 2
            f += newton_step
            if not too_low <= f <= min(too_high, max_f):  # NaN too, from an empty stock
                f = min((too_low + too_high) / 2, max_f)
            elif abs(newton_step) <= _SMALL_NEWTON_STEP * f:
                break
        fbar[i] = f
    return fbar


@step
def _f_on_favourite(rates: Rates, row: int, season: int, fleet: int, F: Array) -> float:
    """The F of all fleets on the sex and age that this fleet selects most."""
    selectivity = row_of(rates.selectivity, row)[season, fleet]
    n_sexes, n_ages = selectivity.shape
    highest = 0.0
    total = 0.0
    for sex in range(n_sexes):
        for age in range(n_ages):
            if selectivity[sex, age] > highest:
                highest = selectivity[sex, age]
                total = F[rates.fleet_areas[fleet] * n_sexes + sex, age]
    return total


@step
def _solve_season(
    rates: Rates,
    row: int,
    season: int,
    N: Array,
    catches: Array,
    limits: Array,
    f: Array,
    work: Array,
) -> None:
    """Set `f`, by fleet, which starts at zero. `limits` has the highest F in each area.

    Each step gives every fleet the F that would take its catch if the fish lived as long as they did
    in the last step. That rises to the lowest Fs that take all the catches.
    """
    F, survivors, exposure = work[0], work[1], work[2]
    n_sexes = rates.selectivity.shape[3]
    for _ in range(_MAX_FLEET_STEPS):
        sum_fleets(rates, row, season, f, F)
        copy(N, survivors)
        survive(rates, row, season, F, survivors, exposure)
        has_settled = True
        for fleet in range(len(f)):
            if not catches[fleet] > 0:
                continue
            rate = catch_per_f(rates, row, season, fleet, rates.yield_weight, exposure)
            wanted = catches[fleet] / rate
            if not wanted < math.inf:  # there is nothing for this fleet to catch
                continue
            if f[fleet] > 0:
                load = _f_on_favourite(rates, row, season, fleet, F)
                wanted = min(wanted, f[fleet] / load * limits[rates.fleet_areas[fleet]])
            if abs(wanted - f[fleet]) > _SMALL_FLEET_STEP * wanted:
                has_settled = False
            f[fleet] = wanted
        if has_settled:
            break

    # An age that is no fleet's favourite may still be over the limit.
    sum_fleets(rates, row, season, f, F)
    for fleet in range(len(f)):
        area = rates.fleet_areas[fleet]
        highest = limits[area]
        for group in range(area * n_sexes, (area + 1) * n_sexes):
            for age in range(F.shape[1]):
                highest = max(highest, F[group, age])
        f[fleet] *= limits[area] / highest


@compiled()
def solve_fleets(
    rates: Rates, rows: IntArray, numbers: Array, catches: Array, max_f: float
) -> Array:
    """The F by (replicate, season, fleet) that takes the `catches`, which have the same shape.

    No age in any area meets an F above `max_f` in the year. That limit is spread evenly over the
    seasons in which the area is fished. It holds back the fleets that depend on the ages at the
    limit, and no other fleet or season makes up what they leave.
    """
    n, n_groups, n_ages = numbers.shape
    n_seasons, n_fleets = catches.shape[1:]
    n_areas = n_groups // rates.selectivity.shape[3]
    f = np.zeros(catches.shape)
    N = np.empty((n_groups, n_ages))
    work = np.empty((3, n_groups, n_ages))
    limits = np.empty(n_areas)
    for i in range(n):
        for area in range(n_areas):
            open_time = 0.0
            for season in range(n_seasons):
                for fleet in range(n_fleets):
                    if rates.fleet_areas[fleet] == area and catches[i, season, fleet] > 0:
                        open_time += rates.seasons[season]
                        break
            limits[area] = max_f / open_time if open_time > 0 else max_f

        row = rows[i]
        copy(numbers[i], N)
        for season in range(n_seasons):
            _solve_season(rates, row, season, N, catches[i, season], limits, f[i, season], work)
            if season < n_seasons - 1:
                sum_fleets(rates, row, season, f[i, season], work[0])
                survive(rates, row, season, work[0], N, work[1])
                move(rates, row, season, N, work[1])
    return f
