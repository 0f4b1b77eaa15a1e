"""One run as the stock that the replicates start from. It keeps only what a projection needs."""

import dataclasses
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mse.conditioning.synthesis import agreement
from mse.conditioning.synthesis.schedules import schedules_of
from mse.errors import InputError, located
from mse.readers.stock_synthesis.estimates import Curve, Errors
from mse.readers.stock_synthesis.files import RunFiles
from mse.readers.stock_synthesis.indices import Index
from mse.readers.stock_synthesis.run import Run, read_run
from operating_models import baranov
from operating_models.arrays import Array
from operating_models.benchmark import Benchmark
from operating_models.past import AssessedPast, RecordedPast
from operating_models.per_recruit import Cohort
from operating_models.recruitment import Relationship, bevholt
from operating_models.recruits import Recruitment
from operating_models.schedules import Schedules
from operating_models.timetable import Timetable
from operating_models.unfished import without_fishing

_PRINTED_PRECISION = 2e-5
_NEARLY_MAX_F = 0.999  # an Fmsy above this share of max_f is taken to be at max_f


class Settings(NamedTuple):
    """The options of a study that change how a run is turned into a stock."""

    landings_only: bool = False
    fbar_ages: tuple[int, int] | None = None
    max_f: float = 3.0
    share_tac_by: Literal["catch", "f"] = "catch"
    keeps_past_at_age: bool = False  # the history's schedules, which take much room


class Series(NamedTuple):
    """A real index, as one run explains it."""

    values: Array  # (year,)
    timing: float  # the share of the year that has passed
    q: float
    q_since: int
    sd: float


@dataclass(frozen=True)
class RunStock:
    """A run's past, its future schedules and its curves."""

    name: str
    version: str
    hashes: dict[str, str]
    years: range  # of the history
    past: RecordedPast  # of this run alone
    fbar_ages: tuple[int, int] | None  # None if its F is that of the most fished age
    future: Schedules  # a row for each year after the history. The last holds from then on.
    benchmark: Schedules
    curve: Curve
    benchmark_curve: Curve
    errors: Errors
    series: dict[str, Series]
    gaps: dict[str, float]  # from the run's own results
    notes: tuple[str, ...]


def recruitment_of(curves: list[Curve]) -> Recruitment:
    """With a row for each curve."""
    rows = [(each.r0, each.virgin_ssb, each.steepness, each.sd, each.rho) for each in curves]
    r0, virgin_ssb, h, sd, rho = np.array(rows).T[..., None]
    values = {"a": 4 * h * r0 / (5 * h - 1), "b": virgin_ssb * (1 - h) / (5 * h - 1)}
    last = [each.last_deviate for each in curves]
    last_deviate = None if None in last else np.array(last)[:, None]
    return Recruitment(Relationship(bevholt), values, sd, rho, last_deviate=last_deviate)


def _timing(run: Run, index: Index) -> float:
    """An index of a season's mean is dated to the middle of that season."""
    seasons = run.structure.seasons
    passed = 0.5 if index.timing is None else index.timing
    return float(seasons[: index.season].sum() + passed * seasons[index.season])


def _abundance(run: Run, yearly: Schedules, index: Index) -> Array:
    """What an index follows in each year: the run's own figure, and ours where it has none."""
    n_years = len(run.structure.history)
    years = np.arange(n_years, dtype=np.intp)
    numbers = baranov.numbers_at(
        yearly.rates,
        years,
        agreement.numbers_by_group(run)[:n_years].copy(),
        run.catches.f[:n_years].copy(),
        np.full(n_years, _timing(run, index)),
        index.timing is None,
    )
    ours = (numbers * yearly.gears[index.name][:n_years]).sum(axis=(1, 2))
    return np.where(np.isnan(index.abundance), ours, index.abundance)


def _with_ages(past: RecordedPast, run: Run, yearly: Schedules) -> RecordedPast:
    years = np.arange(len(run.structure.history))
    schedules = dataclasses.replace(yearly, gears={})[years]
    timetable = Timetable(schedules, years[None])
    return dataclasses.replace(past, timetable=timetable, f=run.catches.f[None, years])


def _unfished(run: Run, yearly: Schedules) -> tuple[Array, Array]:
    """Without fishing, the SSB by year and area, and the numbers after the history."""
    n_years = len(run.structure.history)
    years = np.arange(n_years + 1, dtype=np.intp)
    fished = AssessedPast(
        Timetable(yearly, years[None]),
        numbers=agreement.numbers_by_group(run)[None, years],
        f=run.catches.f[None, years],
        catch=run.catches.dead[None, years].sum(axis=2),
    )
    curve = recruitment_of([run.curve])
    numbers = without_fishing(fished, curve, 0, run.initial_f[None], n=1).numbers[0]
    ssb = (numbers * yearly.spawning_output[years]).reshape(n_years + 1, run.structure.n_areas, -1)
    return ssb[:-1].sum(axis=2), numbers[-1].copy()


def _past(run: Run, yearly: Schedules, landings_only: bool) -> RecordedPast:
    n_years = len(run.structure.history)
    f, dead, kept = (each[:n_years] for each in run.catches)
    unfished_ssb, unfished_numbers = _unfished(run, yearly)
    return RecordedPast(
        runs=np.zeros(1, np.intp),
        numbers=agreement.numbers_by_group(run)[None, : n_years + 1].copy(),
        ssb=run.ssb[None, :n_years],
        catch=(kept if landings_only else dead).sum(axis=1)[None],
        discards=np.maximum(dead - kept, 0).sum(axis=(1, 2))[None],
        fbar=(f * yearly.fbar_weight[:n_years]).sum(axis=(1, 2))[None],
        last_f=f[-1:].copy(),
        unfished_ssb=unfished_ssb[None],
        unfished_numbers=unfished_numbers[None],
        abundance={each.name: _abundance(run, yearly, each)[None] for each in run.indices},
    )


def _future(run: Run, yearly: Schedules) -> Schedules:
    """The schedules of the run's forecast, up to the last year that differs from the one before."""
    start = len(run.structure.history)
    last = len(run.structure.years) - 1
    shares = yearly.relative_f if yearly.catch_shares is None else yearly.catch_shares
    arrays = *run.yearly, shares, *yearly.gears.values()

    def is_as_at_the_end(row: int) -> bool:
        return all(np.allclose(x[row], x[-1], rtol=_PRINTED_PRECISION, atol=0) for x in arrays)

    while last > start and is_as_at_the_end(last - 1):
        last -= 1
    return yearly[np.arange(start, last + 1)]  # copies, so that the other years can be freed


def _benchmark_curve(curve: Curve, cohort: Cohort) -> Curve:
    if curve.benchmark_keeps_it:
        return curve
    return curve._replace(virgin_ssb=curve.r0 * cohort.unfished_spr().item())


def _benchmark_notes(run: Run, points: dict[str, Array], max_f: float) -> list[str]:
    notes = []
    if np.isnan(run.benchmarks.msy):
        notes.append(
            "The run has no MSY of its own. Ours uses the biology and selectivity of its benchmark "
            "years, or of its last year if it has none."
        )
    elif not run.benchmarks.is_maximum:
        notes.append(
            f"The run's own MSY, {run.benchmarks.msy:g}, is not the maximum of dead catch (see its "
            "MSY_basis). Status is measured against the true maximum."
        )
    if points["fmsy"].item() > _NEARLY_MAX_F * max_f:
        notes.append("The yield still rises at max_f, which is then Fmsy.")
    return notes


def _stock(run: Run, files: RunFiles, settings: Settings) -> RunStock:
    yearly, benchmark = schedules_of(run, settings.landings_only, settings.fbar_ages)
    if settings.share_tac_by == "f":
        yearly = dataclasses.replace(yearly, catch_shares=None)
    cohort = Cohort(benchmark, np.zeros(1, np.intp))
    benchmark_curve = _benchmark_curve(run.curve, cohort)
    points = Benchmark(cohort, recruitment_of([benchmark_curve]), settings.max_f).points()
    if not points["msy"].item() > 0:
        raise InputError("with the biology and the fleets of its benchmark, the stock has no MSY")
    gaps = agreement.gaps(run, yearly, points, settings.landings_only)
    series = {
        each.name: Series(each.values, _timing(run, each), each.q, each.q_since, each.sd)
        for each in run.indices
    }
    past = _past(run, yearly, settings.landings_only)
    return RunStock(
        name=files.report.name,
        version=run.version,
        hashes=files.hashes,
        years=run.structure.history,
        past=_with_ages(past, run, yearly) if settings.keeps_past_at_age else past,
        fbar_ages=settings.fbar_ages or run.fbar_ages,
        future=_future(run, yearly),
        benchmark=benchmark,
        curve=run.curve,
        benchmark_curve=benchmark_curve,
        errors=run.errors,
        series=series,
        gaps=gaps,
        notes=(
            *run.notes,
            *_benchmark_notes(run, points, settings.max_f),
            *agreement.disagreements(gaps),
        ),
    )


def load_stock(files: RunFiles, settings: Settings) -> RunStock:
    run = read_run(files)
    with located(files.report.name):
        return _stock(run, files, settings)
