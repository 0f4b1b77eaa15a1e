"""The numbers at age of a Stock Synthesis run, and the biology of its fish.

A schedule's first row is the benchmark's, and the others are those of `Structure.years`.
"""

from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers.stock_synthesis.report import Report, Table
from mse.readers.stock_synthesis.structure import Structure, recruit_distribution
from operating_models.arrays import Array, BoolArray

# Six digits are printed, so sums of products agree to better than this.
_PRINTED_PRECISION = 5e-5


class Fecundity(NamedTuple):
    """What one female adds to SSB."""

    at_age: Array  # (schedule, age)
    rescaled: list[int]  # the years in which it had to be scaled to give the file's SSB


def read_numbers(report: Report, structure: Structure) -> Array:
    """At the start of each season, with the shape (year, season, area, sex, age)."""
    table = report.section("NUMBERS_AT_AGE").table("Area", "Sex", "Yr", "Seas")
    table = table.where("Beg/Mid", "B")
    axes = {
        "Yr": structure.years,
        "Seas": structure.season_numbers,
        "Area": structure.area_numbers,
        "Sex": structure.sex_numbers,
    }
    return table.require(table.by_age(axes, structure.n_ages), axes)


def with_benchmark(schedules: Array, structure: Structure) -> Array:
    """The schedules, with those of the last year for a benchmark that the run did not work out."""
    if not np.nan_to_num(schedules[0]).any():
        schedules[0] = schedules[len(structure.history)]
    return schedules


def _mortality_table(report: Report, name: str) -> Table:
    return report.section(name).table("Sex", "Seas")


def prints_yearly_mortality(report: Report) -> bool:
    return _mortality_table(report, "Natural_Mortality").has("Yr")


def read_mortality(report: Report, structure: Structure) -> Array:
    """The yearly rate M, with the shape (schedule, season, sex, age)."""
    axes = {"Seas": structure.season_numbers, "Sex": structure.sex_numbers}
    table = _mortality_table(report, "Natural_Mortality")
    if table.has("Yr"):
        yearly_axes = {"Yr": structure.benchmark_and_years, **axes}
        by_area = table.by_age({"Area": structure.area_numbers, **yearly_axes}, structure.n_ages)
        m = by_area[0]
        if (np.abs(by_area - m) > 0).any():
            raise InputError("the model has what fishmse cannot simulate: M that differs by area")
        return table.require(with_benchmark(m, structure), yearly_axes)

    first = table.require(table.by_age(axes, structure.n_ages), axes)
    m = np.repeat(first[None], len(structure.benchmark_and_years), axis=0)
    last_on = slice(len(structure.history), None)
    for name, rows in (("Natural_Mortality_endyr", last_on), ("Natural_Mortality_Bmark", 0)):
        if report.has(name):
            table = _mortality_table(report, name)
            m[rows] = table.require(table.by_age(axes, structure.n_ages), axes)
    return with_benchmark(m, structure)


def read_weights(report: Report, structure: Structure) -> Array:
    """At the start of each season, with the shape (schedule, season, sex, age)."""
    table = report.section("MEAN_BODY_WT(begin)").table("Morph", "Yr", "Seas")
    axes = {
        "Yr": structure.benchmark_and_years,
        "Seas": structure.season_numbers,
        "Morph": structure.sex_numbers,  # with one growth pattern, a morph is a sex
    }
    weights = with_benchmark(table.by_age(axes, structure.n_ages), structure)
    return table.require(carried_forward(weights), axes)


def carried_forward(schedules: Array) -> Array:
    """With each year's missing values taken from the year before. The benchmark's are its own."""
    for i in range(2, len(schedules)):
        schedules[i] = np.where(np.isnan(schedules[i]), schedules[i - 1], schedules[i])
    return schedules


def read_fecundity(
    selex: Table, structure: Structure, females: Array, weights: Array, ssb: Array, share: float
) -> Fecundity:
    """The fecundity that gives the file's `ssb` from its `females` (year, age) on 1 January.

    With empirical weights, the file's rows are zero or wrong in some years. There, the fecundity
    for each unit of weight is that of the nearest good year. `weights` are the females', by
    schedule. `share` is the fraction of females, by which a model with sexes = -1 multiplies SSB.
    """
    axes = {"Yr": structure.benchmark_and_years, "Sex": [1]}
    printed = selex.where("Factor", "Fecund").by_age(axes, structure.n_ages)[:, 0]
    fecundity = np.nan_to_num(printed)
    fecundity[:, 0] = 0  # they come from that spawning

    def gives_ssb(at_age: Array) -> BoolArray:
        return np.isclose((females * at_age[1:]).sum(axis=1), ssb, rtol=_PRINTED_PRECISION, atol=0)

    if structure.n_sexes == 1 and not gives_ssb(fecundity).any():
        fecundity *= share
    is_good = gives_ssb(fecundity)
    if not is_good.any():
        raise InputError(
            "AGE_SELEX: in no year do the numbers at age and the rows Fecund give the SpawnBio of "
            "TIME_SERIES. Does the model spawn later than 1 January, or count males in its SSB?"
        )
    per_weight = np.divide(fecundity, weights, out=np.zeros_like(weights), where=weights > 0)
    good = np.flatnonzero(is_good)
    for i in np.flatnonzero(~is_good):
        nearest = good[np.abs(good - i).argmin()]
        fecundity[i + 1] = per_weight[nearest + 1] * weights[i + 1]

    is_still_off = ~gives_ssb(fecundity)
    for i in np.flatnonzero(is_still_off):
        rebuilt_ssb = females[i] @ fecundity[i + 1]
        if rebuilt_ssb > 0:
            fecundity[i + 1] *= ssb[i] / rebuilt_ssb
    years = np.array(structure.years)
    fecundity = with_benchmark(fecundity, structure)
    return Fecundity(fecundity, years[is_still_off].tolist())


def read_movement(report: Report, structure: Structure) -> Array:
    """The share that goes from one area to another, with the shape (season, from, to, age)."""
    n_areas = structure.n_areas
    shape = (len(structure.seasons), n_areas, n_areas, structure.n_ages)
    moving = np.zeros(shape)
    if n_areas > 1 and report.has("MOVEMENT"):
        table = report.section("MOVEMENT").table("Seas", "Source_area", "Dest_area")
        axes = {
            "Seas": structure.season_numbers,
            "Source_area": structure.area_numbers,
            "Dest_area": structure.area_numbers,
        }
        moving = table.require(np.nan_to_num(table.by_age(axes, structure.n_ages)), axes)
    areas = np.arange(n_areas)
    moving[:, areas, areas] = 0
    staying = 1 - moving.sum(axis=2)
    if (staying < -_PRINTED_PRECISION).any():
        raise InputError("MOVEMENT: the shares that leave an area sum to more than 1")
    moving[:, areas, areas] = np.maximum(staying, 0)
    return moving / moving.sum(axis=2, keepdims=True)


def read_recruit_shares(report: Report, structure: Structure, numbers: Array) -> Array:
    """How recruits are shared, with the shape (schedule, area, sex). Each schedule's sum to 1."""
    recruits = numbers[:, 0, :, :, 0]
    totals = recruits.sum(axis=(1, 2), keepdims=True)
    if not (totals > 0).all():
        year = structure.years[int(totals.argmin())]
        raise InputError(f"NUMBERS_AT_AGE: there are no fish of age 0 in {year}")
    yearly = recruits / totals

    benchmark = yearly[len(structure.history) - 1]
    if report.has("RECRUITMENT_DIST_Bmark"):
        table = recruit_distribution(report, "RECRUITMENT_DIST_Bmark")
        column = table.position("Frac/sex", "recr_dist_F")
        by_area = np.nan_to_num(table.grid({"Area": structure.area_numbers}, [column]))
        if by_area.sum() > 0:
            benchmark = by_area / by_area.sum() * benchmark.sum(axis=0)
    return np.concatenate([benchmark[None], yearly])
