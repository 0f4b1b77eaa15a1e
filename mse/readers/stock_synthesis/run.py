"""A Stock Synthesis run as plain, checked arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, located
from mse.readers.stock_synthesis import biology, estimates, fishery
from mse.readers.stock_synthesis.estimates import Benchmarks, Curve, Errors
from mse.readers.stock_synthesis.files import RunFiles
from mse.readers.stock_synthesis.fishery import Catches
from mse.readers.stock_synthesis.indices import Index, read_indices
from mse.readers.stock_synthesis.report import Report, Table
from mse.readers.stock_synthesis.structure import Structure, read_structure, varying_biology
from operating_models.arrays import Array

_AS_PRINTED = "It stops varying after the run's last forecast year."
_WHAT_IS_DONE_WITH = {
    "time-varying natural mortality": _AS_PRINTED,
    "time-varying growth": _AS_PRINTED,
    "time-varying maturity or fecundity": _AS_PRINTED,
    "time-varying movement": "Only that of its last year is printed, and it is used for all years.",
}


class Schedules(NamedTuple):
    """The biology and the fisheries. The first axis is the year, of which a benchmark has one."""

    m: Array  # (year, season, sex, age), a yearly rate
    weight: Array  # (year, season, sex, age), at the start of the season
    fecundity: Array  # (year, sex, age): what one fish adds to SSB
    recruit_shares: Array  # (year, area, sex)
    dead: Array  # (year, season, fishery, sex, age): the fishing mortality at an F of 1
    dead_weight: Array  # that, times the mean weight of the fish that die
    kept_weight: Array  # the same for the fish that are landed

    def rows(self, years: slice) -> "Schedules":
        return Schedules(*(each[years] for each in self))


@dataclass(frozen=True)
class Run:
    """What an operating model needs of a run. A year axis covers the history and the forecast.

    Numbers are in thousands and weights in kg, so that catches are in tonnes.
    """

    version: str
    structure: Structure
    numbers: Array  # (year, area, sex, age), on 1 January
    ssb: Array  # (year, area)
    catches: Catches
    initial_f: Array  # (season, fishery), of the equilibrium before the first year
    yearly: Schedules
    benchmark: Schedules
    benchmark_f: Array  # (season, fishery): the shares of F in the benchmark, which sum to 1
    movement: Array  # (season, from, to, age)
    curve: Curve
    benchmarks: Benchmarks
    errors: Errors
    indices: tuple[Index, ...]
    fbar_ages: tuple[int, int] | None  # those over which the run reports its F, if it has any
    notes: tuple[str, ...]  # warnings for the user


def _benchmark_f(
    selex: Table, forecast_report: str, structure: Structure, catches: Catches
) -> tuple[Array, list[str]]:
    f = fishery.benchmark_f(selex, structure)
    if f is None:
        f = fishery.stated_benchmark_f(forecast_report, structure)
    if f is not None:
        return f / f.sum(), []

    fished = np.flatnonzero(catches.f[: len(structure.history)].any(axis=(1, 2)))
    if len(fished) == 0:
        raise InputError("TIME_SERIES: no fleet fishes in any year, so MSY is not defined")
    f = catches.f[fished[-1]]
    if f.size == 1:
        return f / f.sum(), []
    return f / f.sum(), [
        "Neither the report nor a Forecast-report.sso beside it gives the fleets' shares of F in "
        f"the benchmark, so MSY uses those of {structure.years[fished[-1]]}."
    ]


def _biology_notes(report: Report, structure: Structure, rescaled: list[int]) -> list[str]:
    notes = []
    for feature in varying_biology(report, structure.history):
        action = _WHAT_IS_DONE_WITH[feature]
        if "mortality" in feature and not biology.prints_yearly_mortality(report):
            action = "This version prints M only for the first year and the last."
        notes.append(f"The run has {feature}. {action}")
    if rescaled:
        years = str(rescaled[0]) if len(rescaled) == 1 else f"{rescaled[0]}-{rescaled[-1]}"
        notes.append(
            f"The report's fecundity at age (Fecund) does not give its own SSB in {years}, as "
            "happens with empirical weights. It is rebuilt there from the weights at age, and "
            "scaled to give that SSB."
        )
    return notes


def _read(report: Report, forecast_report: str, covariance: str) -> Run:
    structure = read_structure(report)
    selex = fishery.age_selex(report)
    derived = estimates.Derived(report)

    numbers = biology.read_numbers(report, structure)
    ssb = fishery.read_ssb(report, structure)
    weight = biology.read_weights(report, structure)
    of_females = biology.read_fecundity(
        selex,
        structure,
        females=numbers[:, 0, :, 0].sum(axis=1),
        weights=weight[:, 0, 0],
        ssb=ssb.sum(axis=1),
        share=estimates.parameter(report, "FracFemale_GP_1", 1.0),
    )
    fecundity = np.zeros_like(weight[:, 0])
    fecundity[:, 0] = of_females.at_age

    selection = fishery.read_selection(report, selex, structure)
    fisheries = selection.of([i for i, each in enumerate(structure.fleets) if each.is_fishery])
    schedules = Schedules(
        m=biology.read_mortality(report, structure),
        weight=weight,
        fecundity=fecundity,
        recruit_shares=biology.read_recruit_shares(report, structure, numbers),
        dead=fisheries.dead,
        dead_weight=fisheries.dead_weight,
        kept_weight=fisheries.kept_weight,
    )
    catches = fishery.read_catches(report, structure)
    benchmark_f, benchmark_notes = _benchmark_f(selex, forecast_report, structure, catches)
    recruits = numbers[:, 0, :, :, 0].sum(axis=(1, 2))
    curve, curve_notes = estimates.read_curve(report, derived, structure, ssb.sum(axis=1), recruits)
    indices, index_notes = read_indices(report, structure, selection, fecundity)

    errors = estimates.read_errors(derived, structure.history)
    correlation = estimates.stated_correlation(covariance, structure.forecast.start)
    if correlation is not None:
        errors = errors._replace(correlation=correlation)

    biology_notes = _biology_notes(report, structure, of_females.rescaled)
    return Run(
        version=report.version,
        structure=structure,
        numbers=numbers[:, 0].copy(),
        ssb=ssb,
        catches=catches,
        initial_f=fishery.read_initial_f(report, structure),
        yearly=schedules.rows(slice(1, None)),
        benchmark=schedules.rows(slice(0, 1)),
        benchmark_f=benchmark_f,
        movement=biology.read_movement(report, structure),
        curve=curve,
        benchmarks=estimates.read_benchmarks(report, derived),
        errors=errors,
        indices=tuple(indices),
        fbar_ages=estimates.read_fbar_ages(derived, structure),
        notes=(*biology_notes, *curve_notes, *benchmark_notes, *index_notes),
    )


def read_run(files: RunFiles) -> Run:
    text = files.report.text()
    forecast_report = files.forecast_report.text() if files.forecast_report else ""
    covariance = files.covariance.text() if files.covariance else ""
    with located(files.report.name):
        return _read(Report(text), forecast_report, covariance)
