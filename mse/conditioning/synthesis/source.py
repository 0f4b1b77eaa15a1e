"""The operating model of some runs: every replicate takes the past and the biology of one."""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mse.conditioning.protocol import Conditioned, Source, ended_series
from mse.conditioning.recruitment import RecruitmentModel
from mse.conditioning.synthesis import agreement
from mse.conditioning.synthesis.loading import load_runs
from mse.conditioning.synthesis.real_data import SharedData, shared_data
from mse.conditioning.synthesis.runs import runs_of_replicates
from mse.conditioning.synthesis.stock import RunStock, Settings, recruitment_of
from mse.conditioning.synthesis.uncertainty import AS_ESTIMATED, check_errors, draw_scales
from mse.errors import InputError, located
from mse.readers.source import FilePath
from operating_models.age import EXTRAS, AgeDynamics
from operating_models.arrays import Array, IntArray
from operating_models.past import RecordedPast
from operating_models.schedules import Schedules
from operating_models.timetable import Timetable
from scenarios.streams import Streams

_RECRUITMENT_OPTIONS = "sd", "rho", "median_one", "truncate", "supplied"  # not the curve


class Variation(NamedTuple):
    """The options of a study that say how the replicates of one run differ."""

    recruitment: RecruitmentModel
    is_uncertain: bool
    survival_sd: float


def _layout(stock: RunStock) -> dict[str, object]:
    """What runs must have in common to share the replicates of one scenario."""
    structure = stock.future.structure
    return {
        "years": f"{stock.years[0]}-{stock.years[-1]}",
        "ages": f"0-{stock.future.n_ages - 1}",
        "sexes": len(structure.sexes),
        "areas": len(structure.areas),
        "seasons": structure.seasons,
        "fleets": ", ".join(structure.fleets),
        "fleets' areas": [area + 1 for area in structure.fleet_areas],
    }


def check_alike(stocks: list[RunStock]) -> None:
    first = _layout(stocks[0])
    for stock in stocks[1:]:
        for what, value in _layout(stock).items():
            if value != first[what]:
                raise InputError(
                    f"{stock.name}: its {what} ({value}) are not those of {stocks[0].name} "
                    f"({first[what]}). Give such runs scenarios of their own."
                )


def _check_recruitment(options: RecruitmentModel) -> None:
    defaults = dict(RecruitmentModel())
    for name, value in options:
        is_default = value is None if defaults[name] is None else value == defaults[name]
        if not is_default and name not in _RECRUITMENT_OPTIONS:
            raise InputError(
                f"recruitment.{name}: a run of Stock Synthesis brings its own curve, so only these "
                f"can be set: {', '.join(_RECRUITMENT_OPTIONS)}"
            )


def _weights(given: Sequence[float] | None, n_runs: int) -> Array:
    weights = np.ones(n_runs) if given is None else np.array(given, float)
    if len(weights) != n_runs or not weights.any():
        raise InputError(f"weights: should be one for each of the {n_runs} runs, and not all zero")
    return weights / weights.max()


def _joined_past(stocks: list[RunStock], series: tuple[str, ...]) -> RecordedPast:
    def joined(part: Callable[[RecordedPast], Array]) -> Array:
        return np.concatenate([part(stock.past) for stock in stocks])

    timetables = [stock.past.timetable for stock in stocks if stock.past.timetable is not None]
    timetable = f = None
    if timetables:
        rows = np.arange(len(stocks) * len(stocks[0].years)).reshape(len(stocks), -1)
        timetable = Timetable(Schedules.stacked([each.schedules for each in timetables]), rows)
        f = joined(lambda past: np.asarray(past.f))
    return RecordedPast(
        timetable=timetable,
        f=f,
        runs=np.arange(len(stocks)),
        numbers=joined(lambda past: past.numbers),
        ssb=joined(lambda past: past.ssb),
        catch=joined(lambda past: past.catch),
        discards=joined(lambda past: past.discards),
        fbar=joined(lambda past: past.fbar),
        last_f=joined(lambda past: past.last_f),
        unfished_ssb=joined(lambda past: past.unfished_ssb),
        unfished_numbers=joined(lambda past: past.unfished_numbers),
        abundance={x: np.concatenate([each.past.abundance[x] for each in stocks]) for x in series},
    )


def _joined_future(stocks: list[RunStock], series: tuple[str, ...]) -> Timetable:
    """With a row of the timetable for each run."""
    parts = [
        dataclasses.replace(stock.future, gears={name: stock.future.gears[name] for name in series})
        for stock in stocks
    ]
    counts = np.array([part.n_rows for part in parts])[:, None]
    starts = counts.cumsum(axis=0) - counts
    rows = starts + np.minimum(np.arange(counts.max()), counts - 1)
    return Timetable(Schedules.stacked(parts), rows, first_year=stocks[0].years.stop)


class _Draw(NamedTuple):
    """Drawing is so quick that it is all done in building, and no run needs to keep it."""

    seed: int
    replicates: int


@dataclass(frozen=True)
class _Runs:
    stocks: list[RunStock]
    weights: Array
    data: SharedData
    variation: Variation
    max_f: float

    def condition(self, draw: _Draw) -> Conditioned:
        seed, n = draw
        stocks = self.stocks
        recruitment, is_uncertain, survival_sd = self.variation
        normals = Streams(seed, slice(0, n))
        runs = runs_of_replicates(self.weights, seed, n)
        rows: IntArray = runs if len(stocks) > 1 else runs[:1]  # one row can serve all
        scales = draw_scales(stocks, runs, normals) if is_uncertain else AS_ESTIMATED

        curve = recruitment_of([stock.curve for stock in stocks])[rows]
        benchmark_curve = recruitment_of([stock.benchmark_curve for stock in stocks])[rows]
        with located("recruitment"):
            curve = recruitment.with_stated_deviates(curve, normals)
        curve = recruitment.with_supplied_deviates(curve, n)
        future = _joined_future(stocks, self.data.series)
        past = _joined_past(stocks, self.data.series)
        model = AgeDynamics(
            timetable=dataclasses.replace(future, rows=future.rows[rows]),
            recruitment=dataclasses.replace(curve, scale=scales.virgin),
            first_age=0,
            years=stocks[0].years,
            replicates=n,
            max_f=self.max_f,
            survival_sd=survival_sd,
            past=dataclasses.replace(past, runs=runs, scale=scales.yearly),
            benchmark=Timetable.constant(Schedules.stacked([x.benchmark for x in stocks]), rows),
            benchmark_recruitment=dataclasses.replace(benchmark_curve, scale=scales.virgin),
        )
        notes = []
        n_unused = np.count_nonzero(self.weights) - len(np.unique(runs))
        if n_unused:
            notes.append(f"With only {n} replicates, {n_unused} of the runs have none.")
        return Conditioned(model, self.data.real(runs, scales.yearly), notes)


def _notes(stocks: list[RunStock], is_uncertain: bool) -> list[str]:
    """Each warning once, with the runs that it is about."""
    runs_of_note: dict[str, list[str]] = {}
    for stock in stocks:
        of_run = list(stock.notes)
        if is_uncertain:
            of_run += check_errors(stock)
        for note in of_run:
            runs_of_note.setdefault(note, []).append(stock.name)
    notes = []
    for note, (first, *others) in runs_of_note.items():
        more = f" and {len(others)} more" if others else ""
        notes.append(f"{first}{more}: {note}")
    return notes


def _count(n: int, one: str, several: str) -> str:
    return f"1 {one}" if n == 1 else f"{n} {several}"


def reading(stocks: list[RunStock]) -> str:
    """What was read, and how well our stock agrees with it."""
    first = stocks[0]
    structure = first.future.structure
    name = first.name if len(stocks) == 1 else f"{len(stocks)} runs, from {first.name}"
    parts = [
        f"ages 0-{first.future.n_ages - 1}",
        _count(len(structure.sexes), "sex", "sexes"),
        _count(len(structure.areas), "area", "areas"),
        _count(len(structure.seasons), "season", "seasons"),
        _count(len(structure.fleets), "fleet", "fleets"),
        _count(len(first.series), "index", "indices"),
    ]
    return (
        f"Read {name} (Stock Synthesis {first.version}), {first.years[0]}-{first.years[-1]}: "
        f"{', '.join(parts)}. {agreement.summary([stock.gaps for stock in stocks])}"
    )


def synthesis_source(
    paths: list[FilePath],
    weights: Sequence[float] | None,
    settings: Settings,
    variation: Variation,
) -> Source:
    """Read the runs, and check them against one another and against their own results."""
    _check_recruitment(variation.recruitment)
    shares = _weights(weights, len(paths))
    stocks = load_runs(paths, settings, with_covariance=variation.is_uncertain)
    check_alike(stocks)
    if not settings.keeps_past_at_age:  # if it does, the runs are being read for the second time
        logging.getLogger("mse.readers").info(reading(stocks))
    data = shared_data(stocks, shares)
    first = stocks[0]
    return Source(
        years=first.years,
        draw=_Draw,
        build=_Runs(stocks, shares, data, variation, settings.max_f).condition,
        series=data.series or None,
        ended=ended_series(first.years, data.series, data.index),
        has_fitted_gears=bool(data.series),
        n_ages=first.future.n_ages,
        fbar_ages=range(first.fbar_ages[0], first.fbar_ages[1] + 1) if first.fbar_ages else None,
        with_past_at_age=partial(
            synthesis_source, paths, weights, settings._replace(keeps_past_at_age=True), variation
        ),
        labels=first.future.structure.labels(range(first.future.n_ages)),
        extras=EXTRAS,
        hashes={name: sha for stock in stocks for name, sha in stock.hashes.items()},
        notes=(*_notes(stocks, variation.is_uncertain), *data.notes),
    )
