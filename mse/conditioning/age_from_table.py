"""An age-structured stock from an assessment's table of numbers and F by year and age."""

import dataclasses
from functools import partial

import numpy as np

from mse.conditioning.age_options import AgeOptions
from mse.conditioning.age_steps import (
    built_recruitment,
    check_biology,
    check_equilibria,
    check_supplied_years,
    last_recruit_ratio,
    positions,
    resampled_positions,
)
from mse.conditioning.assessed import assessed
from mse.conditioning.protocol import Conditioned, Source, already_built, ended_series
from mse.conditioning.timetables import resampled_from
from mse.errors import InputError, located
from mse.readers.age_table import AgeTable
from mse.readers.stock_recruit import Pairs, pairs_of
from mse.user_code.fingerprint import digest, resolved
from operating_models.age import EXTRAS, AgeDynamics
from operating_models.biology import Biology
from operating_models.past import AssessedPast
from operating_models.recruits import Recruitment
from operating_models.schedules import Structure
from operating_models.timetable import Timetable
from scenarios.observer import RealData

_DEFAULT_AVERAGE_YEARS = 3


def table_source(options: AgeOptions, table: AgeTable, pairs: Pairs | None) -> Source[Conditioned]:
    check_supplied_years(options, table.years.stop)
    hashes = {table.source: table.sha256}
    notes = list(table.notes)
    with located(table.source):
        biology, past, catch_notes = assessed_biology(options, table)
        if pairs is None:
            pairs = pairs_of(table)
        else:
            hashes[pairs.source] = pairs.sha256
            notes += pairs.notes
    if options.recruitment.covariate and pairs.covariate is None:
        raise InputError(
            f"recruitment.covariate: '{options.recruitment.covariate}' is not read from a table by "
            "age. Give recruitment.data, a file of year, ssb, rec and that column."
        )
    return Source(
        years=table.years,
        draw=partial(_condition_assessed, options, table, biology, past, pairs),
        build=already_built,
        draw_key=digest([resolved(options), hashes]),
        series=table.series or None,
        ended=ended_series(table.years, table.series, table.index),
        n_ages=len(table.ages),
        fbar_ages=options.fbar_range,
        labels=Structure().labels(table.ages),
        extras=EXTRAS,
        hashes=hashes,
        notes=(*notes, *catch_notes),
    )


def recent_years(options: AgeOptions, past: range) -> slice:
    """Where the years are whose mean schedules hold in the projection, or in its reference points."""
    if options.average_years:
        return positions("average_years", options.average_years, past)
    if options.resample_years:
        return positions("resample_years", options.resample_years, past)
    return slice(max(len(past) - _DEFAULT_AVERAGE_YEARS, 0), len(past))


def assessed_biology(
    options: AgeOptions, table: AgeTable, fbar_of: AgeTable | None = None
) -> tuple[Biology, AssessedPast, list[str]]:
    """The projection's schedules, the past, and any warnings.

    By default Fbar is the F of the most fished age, in `fbar_of` if that table is given.
    """
    if len(table.years) <= table.ages.start:
        raise InputError(
            f"fish recruit at age {table.ages.start}, so the table needs at least "
            f"{table.ages.start + 1} years to link recruits to their spawners, and it has "
            f"{len(table.years)}"
        )
    recent = recent_years(options, table.years)
    most_fished = table.ages[(fbar_of or table).values["harvest"][recent].sum(axis=0).argmax()]
    fbar_ages = positions("fbar_ages", options.fbar_ages or (most_fished, most_fished), table.ages)
    biology, past, notes = assessed(table, fbar_ages, recent, options.landings_only)
    check_biology(biology, table.ages)
    return biology, past, notes


def _condition_assessed(
    options: AgeOptions,
    table: AgeTable,
    biology: Biology,
    past: AssessedPast,
    pairs: Pairs,
    seed: int,
    n: int,
) -> Conditioned:
    average = Timetable.constant(biology.schedules())
    resampled = resampled_positions(options, table.years)
    recruitment, notes = built_recruitment(options, average, pairs, seed, n)
    model = AgeDynamics(
        timetable=resampled_from(past.timetable, resampled) if resampled else average,
        benchmark=average,
        recruitment=with_last_residual(recruitment, pairs_of(table)),
        first_age=table.ages.start,
        years=table.years,
        replicates=n,
        max_f=options.max_f,
        survival_sd=options.survival_sd or 0.0,
        past=past,
    )
    real = RealData(past.catch[0].sum(axis=1), table.series, table.index if table.series else None)
    return Conditioned(model, real, notes + check_equilibria(model))


def with_last_residual(recruitment: Recruitment, pairs: Pairs) -> Recruitment:
    """Start the deviates from ln(observed / expected), so that a run of good or bad years goes on."""
    if len(pairs.rec) == 0 or pairs.rec[-1] <= 0:
        return recruitment
    ratio = last_recruit_ratio(pairs.rec[-1:], recruitment(pairs.ssb[None, -1:]))
    return dataclasses.replace(recruitment, last_deviate=np.log(ratio))
