"""An age-structured stock from a stated life history, fished from its virgin state."""

import dataclasses
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from mse.conditioning.age_options import AgeHistory, AgeOptions
from mse.conditioning.age_steps import (
    built_recruitment,
    check_biology,
    check_equilibria,
    check_supplied_years,
    positions,
    resampled_positions,
)
from mse.conditioning.depletion import to_depletion
from mse.conditioning.protocol import Conditioned, Drawn, Source, ended_series
from mse.conditioning.redrawn import with_attempts
from mse.conditioning.shortfall import shortfall_notes
from mse.conditioning.stated_stock import StatedStock
from mse.conditioning.stock_lengths import with_stock_lengths
from mse.conditioning.timetables import stated_timetables
from mse.errors import InputError, located
from mse.readers.fishery_series import FisherySeries, read_fishery_series
from mse.readers.stock_recruit import Pairs
from mse.user_code.fingerprint import digest, resolved
from mse.validation import check
from operating_models.age import EXTRAS, AgeDynamics
from operating_models.arrays import IntArray
from operating_models.biology import Biology
from operating_models.deviates import Normals
from operating_models.distribution import drawn
from operating_models.timetable import Timetable
from scenarios.observer import RealData
from scenarios.streams import Streams

FEWEST_INDEX_VALUES = 3


def stated_source(options: AgeOptions, pairs: Pairs | None) -> Source[tuple[Conditioned, IntArray]]:
    options, real = _with_real_catches(options)
    assert options.history and options.life_history
    check_supplied_years(options, options.history.span.start)
    timetable, _ = _stated_timetables(options, Streams(0, slice(0, 1)))  # to find any fault early
    hashes = {pairs.source: pairs.sha256} if pairs else {}
    source = Source(
        years=options.history.span,
        draw=partial(_condition_stated, options, pairs),
        build=_with_redrawn_recruitment,
        draw_key=digest([resolved(options), hashes]),
        n_ages=len(options.life_history.age_range),
        labels=timetable.schedules.structure.labels(options.life_history.age_range),
        fbar_ages=options.fbar_range,
        life_history=_stated_stock(options).summary,
        extras=EXTRAS,
        hashes=hashes,
        notes=pairs.notes if pairs else (),
    )
    source = with_stock_lengths(
        source, lambda normals: _stated_timetables(options, normals)[0].schedules, options.lengths
    )
    return source if real is None else _with_real_data(source, real)


def _with_real_catches(options: AgeOptions) -> tuple[AgeOptions, FisherySeries | None]:
    """The options with a history of the catches that its `data` hold, and those data."""
    assert options.history
    if options.history.data is None:
        return options, None
    with located("history.data"):
        real = read_fishery_series(options.history.data)
        if options.depletion is not None and not real.catch.any():
            raise InputError("every catch is zero, so the depletion cannot be reached")
        if options.landings_only and real.discards is not None:
            raise InputError(
                'its catch includes discards, and yield = "landings" counts only the landings. Read '
                'those alone, with columns = { catch = "landings" }.'
            )
        history = check(AgeHistory, {"first_year": real.years.start, "catch": real.catch.tolist()})
    return options.model_copy(update={"history": history}), real


def _with_real_data(source: Source[Drawn], real: FisherySeries) -> Source[Drawn]:
    """An index with too few values in the history to show its error is left out."""
    index = real.index[: len(real.years)]
    is_used = (index > 0).sum(axis=0) >= FEWEST_INDEX_VALUES
    series = tuple(itertools.compress(real.series, is_used))
    notes = [
        f"{real.source}: '{name}' has under {FEWEST_INDEX_VALUES} values, and is not used."
        for name in real.series
        if name not in series
    ]
    index = index[:, is_used]
    data = RealData(real.catch, series, index if series else None, discards=real.discards)
    return dataclasses.replace(
        source,
        build=partial(_built_with, source.build, data),
        series=series or None,
        ended=ended_series(real.years, series, index),
        hashes=source.hashes | {real.source: real.sha256},
        notes=(*source.notes, *real.notes, *notes),
        fishery=real,
    )


def _built_with(build: Callable[[Drawn], Conditioned], real: RealData, drawn: Drawn) -> Conditioned:
    return build(drawn)._replace(real=real)


def _stated_stock(options: AgeOptions) -> StatedStock:
    assert options.life_history
    ages = options.life_history.age_range
    return StatedStock(
        life_history=options.life_history,
        sexes=options.sexes,
        areas=options.areas,
        seasons=options.seasons,
        fleets=options.fleets,
        ssb_of=options.ssb_of,
        share_tac_by=options.share_tac_by,
        landings_only=options.landings_only,
        fbar_ages=positions("fbar_ages", options.fbar_ages, ages) if options.fbar_ages else None,
    )


def _stated_timetables(options: AgeOptions, normals: Normals) -> tuple[Timetable, Timetable | None]:
    """The stock's timetable, and that of its reference points if it is another."""
    assert options.history and options.life_history
    if not options.stated_parts:
        schedules = _stated_biology(options, normals).schedules()
        return Timetable.constant(options.life_history.with_lengths(schedules, normals)), None
    stock = _stated_stock(options)
    past = options.history.span
    return stated_timetables(
        stock, options.changes, past, resampled_positions(options, past), normals
    )


def _stated_biology(options: AgeOptions, normals: Normals) -> Biology:
    """The life history's schedules, with the selectivity scaled so that its Fbar is 1."""
    assert options.life_history
    ages = options.life_history.age_range
    biology = options.life_history.biology(options.landings_only, normals)
    if options.fbar_ages:
        fbar = biology.selectivity[:, positions("fbar_ages", options.fbar_ages, ages)].mean(axis=1)
    else:
        fbar = biology.selectivity.max(axis=1)
    if not fbar.all():
        raise InputError("life_history.selectivity: is zero at every age that makes up Fbar")
    biology = dataclasses.replace(biology, selectivity=biology.selectivity / fbar[:, None])
    check_biology(biology, ages)
    return biology


def _condition_stated(
    options: AgeOptions, pairs: Pairs | None, seed: int, n: int
) -> tuple[Conditioned, IntArray]:
    """The stock, and which attempt at drawing its past recruitment each replicate takes."""
    assert options.history and options.life_history
    history = options.history
    normals = Streams(seed, slice(0, n))
    timetable, benchmark = _stated_timetables(options, normals)
    recruitment, notes = built_recruitment(options, timetable, pairs, seed, n)

    catch = None
    f = None
    if history.catch:
        catch = np.array(history.catch)
    elif history.f:
        f = np.array([history.f], float)
    else:
        f = np.arange(1.0, len(history.span) + 1)[None]  # only its pattern matters
    model = AgeDynamics(
        timetable=timetable,
        benchmark=benchmark,
        recruitment=recruitment,
        first_age=options.life_history.ages[0],
        years=history.span,
        replicates=n,
        max_f=options.max_f,
        survival_sd=options.survival_sd or 0.0,
        f=f,
        catch=catch,
    )
    notes += check_equilibria(model)

    attempts = np.zeros(n, np.intp)
    if options.depletion is not None:
        target = drawn(options.depletion, "depletion", normals)
        if (target <= 0).any():
            raise InputError("depletion: a draw is not above zero. Give its distribution a min.")
        model, attempts, depletion_notes = to_depletion(model, target, seed)
        notes += depletion_notes

    if options.depletion_sets_size:
        remedy = "raise depletion or max_f"
    else:
        remedy = "raise recruitment.virgin_ssb or max_f"
    dynamics = with_attempts(model, attempts)
    notes += shortfall_notes(dynamics, history.catch or (), "max_f", remedy, seed, n)
    return Conditioned(model, None, notes), attempts


def _with_redrawn_recruitment(drawn: tuple[Conditioned, IntArray]) -> Conditioned:
    conditioned, attempts = drawn
    assert isinstance(conditioned.dynamics, AgeDynamics)
    return conditioned._replace(dynamics=with_attempts(conditioned.dynamics, attempts))
