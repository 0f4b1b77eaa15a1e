"""An age-structured stock whose replicates take the iterations of an assessment's table in turn."""

import dataclasses
import logging
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.conditioning.age_from_table import assessed_biology, with_last_residual
from mse.conditioning.age_options import AgeOptions
from mse.conditioning.age_steps import built_recruitment, check_equilibria, resampled_positions
from mse.conditioning.protocol import Conditioned, Source
from mse.conditioning.timetables import resampled_from
from mse.errors import InputError, located
from mse.readers.age_table import AgeTable
from mse.readers.stock_recruit import Pairs, pairs_of
from operating_models.age import AgeDynamics
from operating_models.arrays import Array, IntArray
from operating_models.past import AssessedPast
from operating_models.recruits import Recruitment
from operating_models.schedules import Schedules
from operating_models.timetable import Timetable
from scenarios.observer import RealData
from scenarios.streams import generator

_SAME_CATCH = 0.01  # relative
_SEEDS = 2**62


class _Iteration(NamedTuple):
    label: str
    table: AgeTable
    future: Schedules
    past: AssessedPast
    notes: list[str]


def _check_like_the_first(table: AgeTable, first: AgeTable) -> None:
    for what, own, wanted in (
        ("years", table.years, first.years),
        ("ages", table.ages, first.ages),
    ):
        if own != wanted:
            raise InputError(
                f"its {what} are {own[0]}-{own[-1]}, but the first iteration's are "
                f"{wanted[0]}-{wanted[-1]}"
            )


def _read(options: AgeOptions, first: AgeTable, label: str) -> _Iteration:
    with located(first.source), located(f"iteration {label}"):
        table = first.iterations[label]()
        _check_like_the_first(table, first)
        biology, past, notes = assessed_biology(options, table, fbar_of=first)
    new_notes = [note for note in table.notes if note not in first.notes]
    return _Iteration(label, table, biology.schedules(), past, new_notes + notes)


def _joined_past(iterations: Sequence[_Iteration], taken: IntArray) -> AssessedPast:
    """`taken` has the iteration of each replicate."""
    pasts = [each.past for each in iterations]
    years = iterations[0].table.years
    schedules = Schedules.stacked([past.timetable.schedules for past in pasts])
    rows = taken[:, None] * len(years) + np.arange(len(years))
    return AssessedPast(
        Timetable(schedules, rows, years.start),
        numbers=np.concatenate([past.numbers for past in pasts])[taken],
        f=np.concatenate([past.f for past in pasts])[taken],
        catch=np.concatenate([past.catch for past in pasts])[taken],
    )


def _interleaved(curves: Sequence[Recruitment], n: int) -> Recruitment:
    """Replicate i takes the next row of curve i, counted round and round."""

    def join(parts: Sequence[Array]) -> Array:
        joined = np.empty((n, parts[0].shape[1]))
        for i, part in enumerate(parts):
            joined[i :: len(parts)] = part
        return joined

    first = curves[0]
    pools = [each.multipliers for each in curves if each.multipliers is not None]
    last_deviates = [
        np.zeros((1, 1)) if each.last_deviate is None else each.last_deviate for each in curves
    ]
    return dataclasses.replace(
        first,
        values={name: join([each.values[name] for each in curves]) for name in first.values},
        sd=join([each.sd for each in curves]),
        rho=join([each.rho for each in curves]),
        level=join([each.level for each in curves]),
        multipliers=join(pools) if pools else None,
        last_deviate=join(last_deviates),
    )


def _own_curve(
    options: AgeOptions, iteration: _Iteration, seed: int, n: int
) -> tuple[Recruitment, list[str]]:
    """For the `n` replicates of one iteration, which has random numbers of its own."""
    own_seed = int(generator(seed, f"iteration {iteration.label}").integers(_SEEDS))
    future = Timetable.constant(iteration.future)
    with located(f"iteration {iteration.label}"):
        return built_recruitment(options, future, pairs_of(iteration.table), own_seed, n)


def _summary(iterations: Sequence[_Iteration], notes: Sequence[list[str]]) -> list[str]:
    """Each iteration may word a warning with its own figures, so only the first one's are given."""
    with_notes = [(each.label, own) for each, own in zip(iterations, notes, strict=True) if own]
    if not with_notes:
        return []
    label, first_notes = with_notes[0]
    count = f"{len(with_notes)} of {len(iterations)} iterations have warnings"
    return [f"{count}. In iteration {label}: {note}" for note in first_notes]


def _real_data(iterations: Sequence[_Iteration]) -> tuple[RealData, list[str]]:
    """Those of the first iteration, and a warning if the others have different data."""
    first = iterations[0].table
    catches = np.concatenate([each.past.catch.sum(axis=2) for each in iterations])
    differing = []
    if not np.allclose(catches, catches[0], rtol=_SAME_CATCH, atol=0):
        differing.append("past catches")
    if not all(np.array_equal(x.table.index, first.index, equal_nan=True) for x in iterations):
        differing.append("indices")
    real = RealData(catches[0], first.series, first.index if first.series else None)
    if not differing:
        return real, []
    return real, [
        f"The iterations have different {' and '.join(differing)}, and procedures see those of the "
        "first. To give all of them the real data, put the same catch_n and indices in each."
    ]


def _condition(
    options: AgeOptions, first: AgeTable, pairs: Pairs | None, seed: int, n: int
) -> Conditioned:
    iterations = [_read(options, first, label) for label in list(first.iterations)[:n]]
    taken = np.arange(n) % len(iterations)
    future = Timetable.constant(Schedules.stacked([each.future for each in iterations]), taken)
    past = _joined_past(iterations, taken)

    notes: list[str] = []
    own_notes = [each.notes for each in iterations]
    if pairs is None and options.recruitment.fit is None:
        if options.recruitment.missing_parameters():
            logging.getLogger("mse.readers").info(
                f"Fitting a stock-recruit curve to each of {len(iterations):,} iterations. Each may "
                "take a second."
            )
        curves = []
        for i, iteration in enumerate(iterations):
            n_own = len(range(i, n, len(iterations)))
            curve, fit_notes = _own_curve(options, iteration, seed, n_own)
            curves.append(curve)
            own_notes[i] = own_notes[i] + fit_notes
    else:  # one fit serves them all
        shared, notes = built_recruitment(options, future, pairs, seed, n)
        curves = [shared[slice(i, n, len(iterations))] for i in range(len(iterations))]
    curves = [
        with_last_residual(curve, pairs_of(each.table))
        for curve, each in zip(curves, iterations, strict=True)
    ]

    resampled = resampled_positions(options, first.years)
    model = AgeDynamics(
        timetable=resampled_from(past.timetable, resampled) if resampled else future,
        benchmark=future,
        recruitment=options.recruitment.with_supplied_deviates(_interleaved(curves, n), n),
        first_age=first.ages.start,
        years=first.years,
        replicates=n,
        max_f=options.max_f,
        survival_sd=options.survival_sd or 0.0,
        past=past,
    )
    real, data_notes = _real_data(iterations)
    notes += _summary(iterations, own_notes) + data_notes + check_equilibria(model)
    return Conditioned(model, real, notes)


def with_iterations(
    source: Source[Conditioned], options: AgeOptions, first: AgeTable, pairs: Pairs | None
) -> Source[Conditioned]:
    """The `source` of a table's first iteration, with its replicates shared among all of them."""
    return dataclasses.replace(source, draw=partial(_condition, options, first, pairs))
