"""Schedules that differ between the years: changed as stated, or resampled from the past."""

from collections.abc import Sequence

import numpy as np

from mse.conditioning.parts import Change
from mse.conditioning.stated_stock import StatedStock
from mse.errors import InputError, located
from operating_models.deviates import Normals
from operating_models.schedules import Schedules
from operating_models.timetable import Timetable

_MAX_NUMBERS = 20_000_000  # in the selectivities of all replicates and years


def _by_year(
    stock: StatedStock, changes: Sequence[Change], first_year: int, normals: Normals
) -> tuple[list[Schedules], list[int]]:
    """The distinct schedules, and which of them holds in each year until the last change."""
    distinct = [stock.schedules(normals)]
    by_year = [0]
    for i, change in enumerate(changes, 1):
        with located(f"changes[{i}]"):
            settled = first_year + len(by_year) - 1
            if change.last_old_year < settled:
                since = "the history starts" if i == 1 else "the change before it is complete"
                raise InputError(f"it should begin after {settled}, when {since}")
            stock = stock.after(change)
            old, new = distinct[-1], stock.schedules(normals)
            stock.completed(new)  # so that a fault is laid to this change
            n_steps = change.year - change.last_old_year
            n_rows = max(old.n_rows, new.n_rows) * (len(distinct) + n_steps)
            if n_rows * new.selectivity[0].size > _MAX_NUMBERS:
                raise InputError(
                    "each replicate has its own schedules in each year, and they would take too "
                    "much memory. Use fewer replicates, a shorter trend or no distributions."
                )
        by_year += [by_year[-1]] * (change.last_old_year - settled)
        for step in range(1, n_steps + 1):
            by_year.append(len(distinct))
            distinct.append(Schedules.mean([old, new], [n_steps - step, step]))
    return distinct, by_year


def stated_timetables(
    stock: StatedStock,
    changes: Sequence[Change],
    past: range,
    resampled: slice | None,
    normals: Normals,
) -> tuple[Timetable, Timetable | None]:
    """The stock's timetable, and that of its reference points if the schedules change.

    `resampled` are positions in the `past`. The reference points rest on the mean over those years,
    or else on the first year of the projection.
    """
    distinct, by_year = _by_year(stock, changes, past.start, normals)
    if not changes:
        return Timetable.constant(stock.completed(distinct[0])), None
    if resampled and len(by_year) > len(past):
        raise InputError("changes: with resample_years, every change must lie within the history")
    by_year += [by_year[-1]] * (len(past) - len(by_year))

    # Each replicate's rows lie together, so they keep their numbers when replicates are added.
    n = max(each.n_rows for each in distinct)
    sizes = np.array([each.n_rows for each in distinct])
    stacked_rows = np.cumsum(sizes) - sizes + np.arange(n)[:, None] % sizes
    schedules = stock.completed(Schedules.stacked(distinct)[stacked_rows.ravel()])
    rows = len(distinct) * np.arange(n)[:, None] + by_year

    if resampled:
        benchmark = Schedules.mean([distinct[i] for i in by_year[resampled]])
    else:
        benchmark = distinct[by_year[min(len(past), len(by_year) - 1)]]
    timetable = Timetable(schedules, rows, past.start, rows[:, resampled] if resampled else None)
    return timetable, Timetable.constant(stock.completed(benchmark))


def resampled_from(past: Timetable, years: slice) -> Timetable:
    """With each year after the `past` taking the schedules of one of these, given as positions."""
    return Timetable(past.schedules, past.rows, past.first_year, past.rows[:, years])
