"""One year of an age-structured stock, compiled: Baranov's catch equation, survival and movement.

In a season of length d, for each group and age,

    Z = M + Σ F × selectivity, over the fleets of the group's area
    a fleet's catch = F × selectivity × N (1 - exp(-Z d)) / Z
    survivors = N exp(-Z d), which then move

F and M are instantaneous rates per year. `numbers` has the shape (replicate, group, age), and is at
the start of the year. `f` has the shape (replicate, season, fleet). `rows` gives each replicate's
row of the `rates`. The functions marked `step` work on one replicate, in place.
"""

import numba
import numpy as np

from operating_models.arrays import Array, IntArray
from operating_models.exponential import exp
from operating_models.kernels import compiled
from operating_models.schedules import Rates

# A step makes no array, so numba need not count references, which would cost more than its sums.
step = numba.njit(nogil=True, error_model="numpy", _nrt=False, forceinline=True)


@numba.njit(inline="always")  # a step cannot return an array
def row_of(values: Array, row: int) -> Array:
    """Of an array that may have just one row for all."""
    return values[min(row, len(values) - 1)]


@step
def copy(source: Array, target: Array) -> None:
    for group in range(source.shape[0]):
        for age in range(source.shape[1]):
            target[group, age] = source[group, age]


@step
def sum_fleets(rates: Rates, row: int, season: int, f: Array, F: Array) -> None:
    """Set F, by group and age, from the season's `f` by fleet."""
    selectivity = row_of(rates.selectivity, row)[season]
    n_fleets, n_sexes, n_ages = selectivity.shape
    for group in range(len(F)):
        for age in range(n_ages):
            F[group, age] = 0.0
    for fleet in range(n_fleets):
        for sex in range(n_sexes):
            group = rates.fleet_areas[fleet] * n_sexes + sex
            for age in range(n_ages):
                F[group, age] += f[fleet] * selectivity[fleet, sex, age]


@step
def survive(rates: Rates, row: int, season: int, F: Array, N: Array, exposure: Array) -> None:
    """Bring N to the end of the season. `exposure` gets the years that its fish lived in it."""
    M = row_of(rates.m, row)[season]
    length = rates.seasons[season]
    for group in range(N.shape[0]):
        for age in range(N.shape[1]):
            Z = F[group, age] + M[group, age]
            survival = exp(-Z * length)
            exposure[group, age] = N[group, age] * (1 - survival) / Z
            N[group, age] *= survival


@step
def move(rates: Rates, row: int, season: int, N: Array, spare: Array) -> None:
    """Move the fish among the areas. `spare` has the shape of N, and is written over."""
    if len(rates.movement) == 0:
        return
    movement = row_of(rates.movement, row)[season]
    n_sexes, n_ages, n_areas, _ = movement.shape
    copy(N, spare)
    for sex in range(n_sexes):
        for age in range(n_ages):
            for to in range(n_areas):
                arrived = 0.0
                for origin in range(n_areas):
                    arrived += spare[origin * n_sexes + sex, age] * movement[sex, age, origin, to]
                N[to * n_sexes + sex, age] = arrived


@step
def pass_seasons(
    rates: Rates, row: int, n_seasons: int, f: Array, N: Array, F: Array, spare: Array
) -> None:
    """Bring N through the year's first seasons. F and `spare` are written over."""
    for season in range(n_seasons):
        sum_fleets(rates, row, season, f[season], F)
        survive(rates, row, season, F, N, spare)
        move(rates, row, season, N, spare)


@step
def catch_per_f(
    rates: Rates, row: int, season: int, fleet: int, weight: Array, exposure: Array
) -> float:
    """A fleet's catch over its F. `weight` is the `rates`' yield weight or discard weight."""
    selectivity = row_of(rates.selectivity, row)[season, fleet]
    of_fleet = row_of(weight, row)[season, fleet]
    n_sexes, n_ages = selectivity.shape
    total = 0.0
    for sex in range(n_sexes):
        group = rates.fleet_areas[fleet] * n_sexes + sex
        for age in range(n_ages):
            total += selectivity[sex, age] * of_fleet[sex, age] * exposure[group, age]
    return total


@compiled()
def fish(rates: Rates, rows: IntArray, numbers: Array, f: Array) -> tuple[Array, Array, Array]:
    """The yield by (replicate, season, fleet), the dead discards, and next year's numbers.

    The survivors move up one age, and those of the plus group stay in it. There are no recruits yet.
    """
    n, n_groups, n_ages = numbers.shape
    yields = np.empty(f.shape)
    discards = np.zeros(n)
    survivors = np.zeros(numbers.shape)
    N = np.empty((n_groups, n_ages))
    F = np.empty((n_groups, n_ages))
    exposure = np.empty((n_groups, n_ages))
    for i in range(n):
        row = rows[i]
        copy(numbers[i], N)
        for season in range(f.shape[1]):
            sum_fleets(rates, row, season, f[i, season], F)
            survive(rates, row, season, F, N, exposure)
            for fleet in range(f.shape[2]):
                counted = catch_per_f(rates, row, season, fleet, rates.yield_weight, exposure)
                discarded = catch_per_f(rates, row, season, fleet, rates.discard_weight, exposure)
                yields[i, season, fleet] = f[i, season, fleet] * counted
                discards[i] += f[i, season, fleet] * discarded
            move(rates, row, season, N, exposure)
        for group in range(n_groups):
            for age in range(n_ages):
                survivors[i, group, min(age + 1, n_ages - 1)] += N[group, age]
    return yields, discards, survivors


@compiled()
def spawn(rates: Rates, rows: IntArray, numbers: Array, f: Array) -> Array:
    """The SSB by (replicate, group): Σ N × spawning output × the survival until spawning."""
    n, n_groups, n_ages = numbers.shape
    season = rates.spawning_season
    ssb = np.empty((n, n_groups))
    N = np.empty((n_groups, n_ages))
    F = np.empty((n_groups, n_ages))
    spare = np.empty((n_groups, n_ages))
    for i in range(n):
        row = rows[i]
        copy(numbers[i], N)
        pass_seasons(rates, row, season, f[i], N, F, spare)
        sum_fleets(rates, row, season, f[i, season], F)
        output = row_of(rates.spawning_output, row)
        f_before = row_of(rates.f_before_spawning, row)
        for group in range(n_groups):
            total = 0.0
            for age in range(n_ages):
                fishing = F[group, age] * rates.seasons[season] * f_before[group, age]
                escaped = 1.0 if fishing == 0 else exp(-fishing)
                total += N[group, age] * output[group, age] * escaped
            ssb[i, group] = total
    return ssb


@compiled()
def numbers_at(
    rates: Rates, rows: IntArray, numbers: Array, f: Array, timing: Array, is_season_long: bool
) -> Array:
    """The numbers when the share `timing` of the year has passed, or their mean over that season."""
    n, n_groups, n_ages = numbers.shape
    later = numbers.copy()
    F = np.empty((n_groups, n_ages))
    spare = np.empty((n_groups, n_ages))
    for i in range(n):
        row = rows[i]
        season = 0
        elapsed = timing[i]  # since the start of that season
        while season < len(rates.seasons) - 1 and elapsed > rates.seasons[season] - 1e-9:
            elapsed -= rates.seasons[season]
            season += 1
        N = later[i]
        pass_seasons(rates, row, season, f[i], N, F, spare)
        sum_fleets(rates, row, season, f[i, season], F)
        if is_season_long:
            survive(rates, row, season, F, N, spare)
        M = row_of(rates.m, row)[season]
        for group in range(n_groups):
            for age in range(n_ages):
                if is_season_long:
                    N[group, age] = spare[group, age] / rates.seasons[season]
                else:
                    N[group, age] *= exp(-elapsed * (F[group, age] + M[group, age]))
    return later


@compiled()
def weigh(rows: IntArray, numbers: Array, weight: Array) -> Array:
    """The sum of numbers × weight over groups and ages. `weight` is by (row, group, age)."""
    n, n_groups, n_ages = numbers.shape
    total = np.empty(n)
    for i in range(n):
        row = min(rows[i], len(weight) - 1)
        biomass = 0.0
        for group in range(n_groups):
            for age in range(n_ages):
                biomass += numbers[i, group, age] * weight[row, group, age]
        total[i] = biomass
    return total
