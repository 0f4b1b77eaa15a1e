"""The past that a stock would have had without fishing, which gives its dynamic B0.

The unfished stock keeps all of the real one's luck: each year's recruits stand in the same ratio to
the curve, and each age's survivors in the same ratio to those that Baranov's equation gives.
"""

import dataclasses

import numpy as np

from operating_models import baranov
from operating_models.arrays import Array
from operating_models.past import AssessedPast
from operating_models.per_recruit import numbers_per_recruit
from operating_models.recruits import Recruitment


def _ratio(top: Array, bottom: Array) -> Array:
    """It is 1 where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)


def without_fishing(
    past: AssessedPast, curve: Recruitment, first_age: int, f_before: Array, n: int
) -> AssessedPast:
    """The unfished past of `n` replicates.

    The first year's fish are taken to have lived under `f_before`, by (replicate, season, fleet).
    """
    rates = past.timetable.schedules.rates
    n_years = past.numbers.shape[1]
    rows_by_year = np.broadcast_to(past.timetable.rows, (n, n_years)).T.copy()

    def for_each_replicate(values: Array) -> Array:
        return np.full((n, *values.shape[1:]), values, float)

    f_before = for_each_replicate(f_before)
    no_f = np.zeros_like(f_before)
    # What is alive of each age at the start of a year, without fishing and with it.
    unfished = numbers_per_recruit(rates, rows_by_year[0], no_f)
    fished = numbers_per_recruit(rates, rows_by_year[0], f_before)

    numbers = np.empty((n, *past.numbers.shape[1:]))
    # By year of spawning, the curve's recruits without fishing over those with it.
    gains: list[Array] = []
    for t, rows in enumerate(rows_by_year):
        real = for_each_replicate(past.numbers[:, t])
        f = for_each_replicate(past.f[:, t])
        ours = real * _ratio(unfished, fished)
        if 0 < first_age <= t:
            ours[:, :, 0] *= gains[t - first_age]
        real_ssb = baranov.spawn(rates, rows, real, f).sum(axis=1, keepdims=True)
        our_ssb = baranov.spawn(rates, rows, ours, no_f).sum(axis=1, keepdims=True)
        gains.append(_ratio(curve(our_ssb), curve(real_ssb)))
        if first_age == 0:
            ours[:, :, 0] *= gains[t]
        numbers[:, t] = ours
        fished = baranov.fish(rates, rows, real, f)[2]
        unfished = baranov.fish(rates, rows, ours, no_f)[2]
    return dataclasses.replace(past, numbers=numbers, f=0 * past.f, catch=0 * past.catch)
