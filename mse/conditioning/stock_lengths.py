"""What a stock declares about its lengths, with any real samples of its history."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from mse.conditioning.growth import GrowthInLength
from mse.conditioning.protocol import Source, StockLengths
from mse.errors import InputError, located
from mse.readers.lengths import LengthData, LengthTable, read_lengths
from mse.readers.years_and_ages import describe_years
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.distribution import at_quantile
from operating_models.lengths import SDS_EITHER_SIDE
from operating_models.schedules import Schedules
from scenarios.real_samples import RealLengths
from scenarios.sampling import LengthsAtAge

_MID_YEAR = 0.5
_HIGH_QUANTILE = 2.5  # SDs above the median of every distribution


def _stock_lengths(lengths_at: LengthsAtAge) -> StockLengths:
    """They depend on no seed, so that a study's length classes do not."""
    mean, sd = lengths_at(at_quantile(0))
    high_mean, high_sd = lengths_at(at_quantile(_HIGH_QUANTILE))
    longest = max(
        (mean + SDS_EITHER_SIDE * sd).max(), (high_mean + SDS_EITHER_SIDE * high_sd).max()
    )
    return StockLengths(float(mean.max()), float(longest), bool(sd.any()))


def _within(table: LengthTable, past: range) -> tuple[RealLengths, list[str]]:
    years = range(max(table.years.start, past.start), min(table.years.stop, past.stop))
    is_kept = np.isin(table.years, years)
    if not table.numbers[is_kept].any():
        raise InputError(
            f"{table.source}: its samples are of {table.years[0]}-{table.years[-1]}, and none is in "
            f"the history, {past[0]}-{past[-1]}"
        )
    left_out = np.array(table.years)[~is_kept & table.numbers.any(axis=1)]
    notes = []
    if len(left_out):
        notes.append(
            f"{table.source}: the samples of {describe_years(left_out)} are outside the history, "
            "and are not used in the simulation."
        )
    return RealLengths(years=years, edges=table.edges, numbers=table.numbers[is_kept]), notes


def _with_lengths(source: Source, lengths: StockLengths, data: LengthData | None) -> Source:
    if data is None:
        return dataclasses.replace(source, lengths=lengths)
    with located("lengths"):
        table = read_lengths(data).dated(source.years[-1])
        table.check_unit(lengths.of_oldest)
        real, notes = _within(table, source.years)
    return dataclasses.replace(
        source,
        lengths=lengths._replace(real=real, data=data),
        hashes=source.hashes | {table.source: table.sha256},
        notes=(*source.notes, *table.notes, *notes),
    )


def with_stock_lengths(
    source: Source, schedules_at: Callable[[Normals], Schedules], data: LengthData | None
) -> Source:
    """For a stated stock. `schedules_at` gives its schedules of every year, from random numbers."""

    def lengths_at(normals: Normals) -> tuple[Array, Array]:
        schedules = schedules_at(normals)
        assert schedules.length is not None and schedules.length_sd is not None
        return schedules.length, schedules.length_sd

    if schedules_at(at_quantile(0)).length is not None:
        return _with_lengths(source, _stock_lengths(lengths_at), data)
    if data is not None:
        raise InputError("lengths: needs a life_history with growth or length")
    return source


def with_added_growth(source: Source, growth: GrowthInLength, data: LengthData | None) -> Source:
    """For a stock from an assessment, whose catch is given the lengths of mid-year."""
    lengths_at = partial(growth.lengths, np.array(source.labels["age"]) + _MID_YEAR)
    lengths = _stock_lengths(lengths_at)._replace(added=lengths_at)
    return _with_lengths(dataclasses.replace(source, life_history=growth.drawn), lengths, data)
