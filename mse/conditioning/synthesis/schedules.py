"""A run's biology and fleets as the schedules of our age-structured stock."""

import dataclasses

import numpy as np

from mse.errors import InputError
from mse.readers.stock_synthesis import run as synthesis
from mse.readers.stock_synthesis.run import Run
from operating_models.arrays import Array
from operating_models.per_recruit import with_fbar
from operating_models.schedules import Schedules, Structure


def structure_of(run: Run) -> Structure:
    """Fish spawn on 1 January, as the reader refuses a run in which they do not."""
    given = run.structure
    return Structure(
        sexes=("female", "male") if given.n_sexes == 2 else ("all",),
        areas=tuple(map(str, given.area_numbers)),
        fleets=tuple(fleet.name for fleet in given.fisheries),
        fleet_areas=tuple(fleet.area for fleet in given.fisheries),
        seasons=tuple(given.seasons.tolist()),
    )


def _by_group(by_sex: Array, n_areas: int) -> Array:
    """From (..., sex, age) to (..., group, age), with the same values in every area."""
    return np.concatenate([by_sex] * n_areas, axis=-2)


def _movement(run: Run, follows_ageing: bool) -> Array | None:
    """Stock Synthesis moves fish after they have aged, except in its equilibria."""
    if run.structure.n_areas == 1:
        return None
    by_age = np.moveaxis(run.movement, -1, 1).copy()  # (season, age, from, to)
    if follows_ageing:
        by_age[-1, :-1] = by_age[-1, 1:].copy()
    return np.repeat(by_age[None, :, None], run.structure.n_sexes, axis=2)


def _schedules(
    run: Run, given: synthesis.Schedules, f: Array, movement: Array | None, landings_only: bool
) -> Schedules:
    def per_fish_killed(weight: Array) -> Array:
        return np.divide(weight, given.dead, out=np.zeros_like(weight), where=given.dead > 0)

    n_areas = run.structure.n_areas
    spawning_output = _by_group(given.fecundity, n_areas)
    none_before_spawning = np.zeros_like(spawning_output[:1])
    return Schedules(
        structure=structure_of(run),
        m=_by_group(given.m, n_areas),
        weight=_by_group(given.weight[:, 0], n_areas),
        spawning_output=spawning_output,
        m_before_spawning=none_before_spawning,
        f_before_spawning=none_before_spawning,
        recruit_shares=given.recruit_shares.reshape(len(f), -1),
        movement=movement,
        selectivity=given.dead,
        yield_weight=per_fish_killed(given.kept_weight if landings_only else given.dead_weight),
        discard_weight=per_fish_killed(np.maximum(given.dead_weight - given.kept_weight, 0)),
        fbar_weight=np.ones_like(f),  # until the ages are chosen
        relative_f=f,
    )


def _gears(run: Run) -> dict[str, Array]:
    n_areas = run.structure.n_areas
    area_of_group = np.repeat(np.arange(n_areas), run.structure.n_sexes)
    gears = {}
    for index in run.indices:
        gears[index.name] = _by_group(index.seen, n_areas)
        if index.area is not None:
            gears[index.name][:, area_of_group != index.area] = 0
    return gears


def _shares(values: Array) -> Array:
    """Of each year's total, by season and fleet. A year with none has those of the year before."""
    totals = values.sum(axis=(1, 2))
    if not totals.any():
        raise InputError("no fleet takes a catch in any year")
    own_year = np.where(totals > 0, np.arange(len(totals)), np.flatnonzero(totals)[0])
    years = np.maximum.accumulate(own_year)
    return values[years] / totals[years, None, None]


def _fbar_positions(run: Run, benchmark: Schedules, ages: tuple[int, int] | None) -> slice:
    """Of the stated ages, or of those of the run's own F, or of the benchmark's most fished age."""
    ages = ages or run.fbar_ages
    if ages is None:
        f_at_age = np.einsum("s,sga->a", run.structure.seasons, benchmark.total_selectivity[0])
        ages = int(f_at_age.argmax()), int(f_at_age.argmax())
    first, last = ages
    if not first <= last < run.structure.n_ages:
        oldest = run.structure.n_ages - 1
        raise InputError(f"fbar_ages: should be a first and a last within 0-{oldest}")
    return slice(first, last + 1)


def schedules_of(
    run: Run, landings_only: bool, fbar_ages: tuple[int, int] | None
) -> tuple[Schedules, Schedules]:
    """A row for each year of the history and the forecast, and one row for the benchmark."""
    benchmark = _schedules(
        run, run.benchmark, run.benchmark_f[None], _movement(run, False), landings_only
    )
    yearly = _schedules(
        run, run.yearly, _shares(run.catches.f), _movement(run, True), landings_only
    )
    yearly = dataclasses.replace(
        yearly,
        catch_shares=_shares(run.catches.kept if landings_only else run.catches.dead),
        gears=_gears(run),
        season_long_gears=frozenset(each.name for each in run.indices if each.timing is None),
    )
    ages = _fbar_positions(run, benchmark, fbar_ages)
    yearly, benchmark = with_fbar(yearly, ages), with_fbar(benchmark, ages)
    for each in (yearly[len(run.structure.history) :], benchmark):
        if not (each.relative_f * each.fbar_weight).any(axis=(1, 2)).all():
            raise InputError(f"fbar_ages: no fleet takes ages {ages.start}-{ages.stop - 1}")
    return yearly, benchmark
